"""A task, and the split of its scenarios into train, validation and test."""

import hashlib
import json
import math
import random
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, lru_cache
from itertools import combinations
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import RULES_VERSION, TIME_LIMIT_S, Faults, Feeder, Label, Limits
from gridmend_envs.pickup.simulator import Simulator

Split = Literal["train", "validation", "test"]
Protocol = Literal["held-out", "paper"]

TEST_SIZE, VALIDATION_SIZE = 1000, 200
FEWEST_TO_SPLIT = 100
MOST_TO_LIST = 50_000


class Frozen(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


class Task(Frozen):
    """All that decides the scenarios and the rules. The feeder counts by content, not by name."""

    feeder: str
    feeder_digest: str
    k: int
    hybrid: bool = False
    v_min: float = Limits.v_min
    v_max: float = Limits.v_max
    v_substation: float = Limits.v_substation
    fault_lines: tuple[Label, ...] | None = None
    protocol: Protocol = "held-out"
    test_size: int = TEST_SIZE
    rules_version: int = RULES_VERSION

    @classmethod
    def on(
        cls, feeder: Feeder, k: int, fault_lines: Iterable[Label] | None = None, **options: Any
    ) -> "Task":
        pool = feeder.fault_positions(fault_lines)
        if isinstance(k, bool) or not isinstance(k, int) or not 1 <= k <= len(pool):
            raise InputError(
                f"k must be a whole number from 1 to {len(pool)}, the number of lines that can "
                f"fail in {feeder.name}, not {k!r}"
            )
        names = None if pool == feeder.fault_positions() else tuple(feeder.line_names(pool))
        task = cls(
            feeder=feeder.name, feeder_digest=feeder.digest, k=k, fault_lines=names, **options
        )
        task.simulator(feeder)  # refuses bad limits, and a hybrid task without capacitors
        return task

    @cached_property
    def id(self) -> str:
        return digest(self.model_dump(exclude={"feeder"}))

    @property
    def name(self) -> str:
        return f"{self.feeder} N-{self.k}" + " hybrid" * self.hybrid

    @property
    def limits(self) -> Limits:
        return Limits(self.v_min, self.v_max, self.v_substation)

    def simulator(self, feeder: Feeder, time_limit_s: float = TIME_LIMIT_S) -> Simulator:
        return Simulator(feeder, self.limits, hybrid=self.hybrid, time_limit_s=time_limit_s)


def split_of(faults: Faults) -> Split:
    """70% train, 10% validation, 20% test, by a hash of the fault set alone."""
    tenth = _hash(faults) % 10
    return "test" if tenth < 2 else "validation" if tenth == 2 else "train"


def _hash(faults: Faults) -> int:
    return int.from_bytes(hashlib.sha256(",".join(map(str, faults)).encode()).digest()[:8], "big")


class Scenarios:
    """The fault sets of one task."""

    def __init__(self, feeder: Feeder, task: Task) -> None:
        self._task, self._pool = task, feeder.fault_positions(task.fault_lines)
        self.seen = self._is_seen(task.k)

    @property
    def test(self) -> tuple[Faults, ...]:
        return _frozen(self._pool, self._task.k, "test", self.seen, self._task.test_size)

    @property
    def validation(self) -> tuple[Faults, ...]:
        return _frozen(self._pool, self._task.k, "validation", self.seen, VALIDATION_SIZE)

    def training(self, seed: int) -> Callable[[int | None], Faults]:
        """A function that draws the next training scenario, of the task's k or of another."""
        rng = random.Random(f"train {seed}")

        def draw(k: int | None) -> Faults:
            k = min(k or self._task.k, len(self._pool))
            seen = self._is_seen(k)
            return next(
                f for f in draw_faults(self._pool, k, rng) if seen or split_of(f) == "train"
            )

        return draw

    def _is_seen(self, k: int) -> bool:
        too_few = k == 1 or math.comb(len(self._pool), k) < FEWEST_TO_SPLIT
        return too_few or self._task.protocol == "paper"


@lru_cache(maxsize=64)
def _frozen(pool: Faults, k: int, split: Split, seen: bool, size: int) -> tuple[Faults, ...]:
    if math.comb(len(pool), k) <= MOST_TO_LIST:
        listed = sorted(combinations(pool, k), key=_hash, reverse=split == "validation")
        return tuple(sorted([f for f in listed if seen or split_of(f) == split][:size]))
    found: set[Faults] = set()
    draws = draw_faults(pool, k, random.Random(split))
    while len(found) < size:
        faults = next(draws)
        if seen or split_of(faults) == split:
            found.add(faults)
    return tuple(sorted(found))


def draw_faults(pool: Faults, k: int, rng: random.Random) -> Iterator[Faults]:
    """Uniform fault sets from `random()` alone, the one stream that Python keeps stable."""
    while True:
        chosen: set[int] = set()
        while len(chosen) < k:
            chosen.add(pool[int(rng.random() * len(pool))])
        yield tuple(sorted(chosen))
