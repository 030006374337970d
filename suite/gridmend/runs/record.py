"""What a run is, and the record that it leaves."""

import math
import re
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import JsonValue, model_validator

from gridmend.tasks.task import Frozen, Task, digest
from gridmend_envs.grid.feeder import Label

RECORD_VERSION = 1
ONE_WATT_MW = 1e-6
HYBRID_SUCCESS = 0.999
CONFIDENT = 0.8


class Run(Frozen):
    """All that decides a run's scores."""

    label: str
    agent: str
    agent_digest: str | None = None
    settings: dict[str, JsonValue]
    task: Task
    episodes: int
    evaluations: int
    seed: int

    @cached_property
    def variant(self) -> str:
        """The same for runs that differ by seed alone, which are the ones that may be averaged."""
        return digest([self.model_dump(exclude={"task", "seed"}), self.task.id])

    @cached_property
    def id(self) -> str:
        return digest([self.variant, self.seed])

    @property
    def name(self) -> str:
        return f"{self.task.name} {self.label} seed {self.seed}"

    @property
    def slug(self) -> str:
        return f"{re.sub(r'[^a-z0-9]+', '-', self.name.lower())[:100].strip('-')}-{self.id}"


class Point(Frozen):
    """Validation scores after some episodes. Ratios are None where the expert never gains."""

    episodes: int
    ratio: float | None
    success_rate: float | None
    value: float


class Metrics(Frozen):
    ratio: float | None
    success_rate: float | None
    value: float
    scenarios: int
    no_gain: int  # scenarios where the expert gains nothing, left out of ratio and success rate
    ac_share: float
    var_frequency: float | None = None
    deviation_kvar: float | None = None


class Results(Frozen):
    """One column for each measure, one row for each scenario. Values are in MW-steps."""

    faults: list[list[Label]]
    value: list[float]
    waiting_value: list[float]
    expert_value: list[float]
    ac_min_voltage_pu: list[float]  # 0 where the AC flow collapses
    var_frequency: list[float] | None = None
    deviation_kvar: list[float] | None = None

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if {len(column) for _, column in self if column is not None} != {max(len(self.faults), 1)}:
            raise ValueError("its columns are empty or differ in length")
        return self

    def metrics(self, task: Task) -> Metrics:
        value, waiting = np.array(self.value), np.array(self.waiting_value)
        possible = np.array(self.expert_value) - waiting
        counts = possible > ONE_WATT_MW / 2
        gain, possible = (value - waiting)[counts], possible[counts]
        needed = HYBRID_SUCCESS * possible if task.hybrid else possible - ONE_WATT_MW
        return Metrics(
            ratio=mean(gain / possible),
            success_rate=mean(gain >= needed - 1e-12),
            value=mean(value) or 0.0,
            scenarios=len(value),
            no_gain=int(np.sum(~counts)),
            ac_share=mean(np.array(self.ac_min_voltage_pu) >= task.v_min) or 0.0,
            var_frequency=mean(self.var_frequency or []),
            deviation_kvar=mean(self.deviation_kvar or []),
        )


def mean(numbers: np.ndarray | list[float]) -> float | None:
    """An exactly rounded mean, the same on every machine; None if there are no numbers."""
    return math.fsum(np.asarray(numbers, float).tolist()) / len(numbers) if len(numbers) else None


class Effort(Frozen):
    """What a run cost. All None for a policy that was trained elsewhere.

    Training and scoring are in processor seconds, which other work on the machine inflates least.
    """

    env_steps: int | None = None
    expert_queries: int | None = None
    train_s: float | None = None  # without validation, and without plans made beforehand
    score_s: float | None = None
    wall_s: float | None = None


class Summary(Frozen):
    """A record less its per-scenario table: all that the leaderboard reads."""

    format: Literal["gridmend-record"] = "gridmend-record"
    version: int = RECORD_VERSION
    id: str
    sweep: str
    run: Run
    seen: bool
    metrics: Metrics
    curve: list[Point]
    effort: Effort
    warnings: list[str]
    libraries: dict[str, str]

    @model_validator(mode="after")
    def _id_fits(self) -> Self:
        if self.id != self.run.id:
            raise ValueError("its id does not match its settings")
        return self


class Record(Summary):
    test: Results

    @model_validator(mode="after")
    def _metrics_fit(self) -> Self:
        if self.metrics != self.test.metrics(self.run.task):
            raise ValueError("its metrics do not match its per-scenario results")
        return self

    def summary(self) -> Summary:
        return Summary.model_construct(**{key: value for key, value in self if key != "test"})


def confident_episode(curve: list[Point]) -> int | None:
    """The first evaluation from which the success rate stays at or above 80%."""
    first = None
    for point in reversed(curve):
        if (point.success_rate or 0) < CONFIDENT:
            break
        first = point.episodes
    return first
