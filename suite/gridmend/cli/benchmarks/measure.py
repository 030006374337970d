"""What benchmarks report, and the scenarios that they draw."""

import operator
import random
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import numpy as np

from gridmend_envs.base.splits import draw_faults
from gridmend_envs.grid.feeder import Faults, Feeder

T = TypeVar("T")


@dataclass(frozen=True)
class Timing:
    """The seconds of repeated calls."""

    name: str
    seconds: Sequence[float]
    cut_short: int = 0  # calls stopped at a time limit, which makes the figures lower bounds

    @property
    def mean(self) -> float:
        return float(np.mean(self.seconds))

    def as_json(self) -> dict[str, Any]:
        median, p99, worst = np.percentile(self.seconds, [50, 99, 100]).tolist()
        figures = {"mean_s": self.mean, "median_s": median, "p99_s": p99, "worst_s": worst}
        return {
            "name": self.name,
            "calls": len(self.seconds),
            **figures,
            "cut_short": self.cut_short,
        }


@dataclass(frozen=True)
class Figure:
    """One measured number, with its bound if it has one."""

    name: str
    value: float
    bound: Literal["at most", "at least"] | None = None
    target: float = 0.0

    def as_json(self) -> dict[str, Any]:
        if self.bound is None:
            return {"name": self.name, "value": self.value}
        compare = operator.le if self.bound == "at most" else operator.ge
        met = bool(compare(self.value, self.target))
        target = f"{self.bound} {self.target:g}"
        return {"name": self.name, "value": self.value, "target": target, "met": met}


Results = Iterator[Timing | Figure]


def timed(function: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    """Return a call's result and its seconds."""
    started = time.perf_counter()
    result = function(*arguments)
    return result, time.perf_counter() - started


def scaled(count: int, scale: float) -> int:
    """Return a count times the benchmark's scale."""
    return max(1, round(count * scale))


def distinct_scenarios(feeder: Feeder, k: int, count: int) -> list[Faults]:
    """Return distinct fault sets: fewer than `count` if the task has too few."""
    draws = draw_faults(feeder.fault_positions(), k, random.Random(f"bench {k}"))
    return list(dict.fromkeys(next(draws) for _ in range(2 * count)))[:count]
