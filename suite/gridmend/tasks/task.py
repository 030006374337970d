"""A task: a problem on a feeder with k faults, and its scenarios."""

import hashlib
import itertools
import json
import random
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, Literal

from gridmend_agents.stored import Frozen
from gridmend_envs.base.problem import Problem, Scenario
from gridmend_envs.base.splits import SIZES, FaultSets, Split
from gridmend_envs.catalogue import PROBLEMS
from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import RULES_VERSION, TIME_LIMIT_S, Feeder, Label, Limits

Protocol = Literal["held-out", "paper"]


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
    test_size: int = SIZES["test"]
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
        task.build(feeder)  # refuses bad limits, and a feeder that does not suit the problem
        return task

    @cached_property
    def id(self) -> str:
        return digest(self.model_dump(exclude={"feeder"}))

    @property
    def name(self) -> str:
        return f"{self.feeder} N-{self.k}{self.suffix}"

    @property
    def problem(self) -> str:
        return "hybrid" if self.hybrid else "plain"

    @property
    def suffix(self) -> str:
        """What a title adds to name the problem."""
        return f" {self.problem}".removesuffix(" plain")

    @property
    def problem_class(self) -> type[Problem]:
        return PROBLEMS[self.problem]

    @property
    def limits(self) -> Limits:
        return Limits(self.v_min, self.v_max, self.v_substation)

    def rules(self) -> dict[str, Any]:
        """The keys that give this task in a sweep, beside the feeder and k."""
        return self.model_dump(exclude={"feeder", "feeder_digest", "k", "rules_version"})

    def build(self, feeder: Feeder, time_limit_s: float = TIME_LIMIT_S) -> Problem:
        return self.problem_class(feeder, self.limits, time_limit_s)


class Scenarios:
    """The scenarios of one task."""

    def __init__(self, problem: Problem, task: Task) -> None:
        self._problem, self._task = problem, task
        pool = problem.feeder.fault_positions(task.fault_lines)
        self._sets = FaultSets(pool, held_out=task.protocol != "paper")
        self.seen = self._sets.seen(task.k)

    @property
    def test(self) -> list[Scenario]:
        return self._frozen("test", self._task.test_size)

    @property
    def validation(self) -> list[Scenario]:
        return self._frozen("validation", SIZES["validation"])

    def training(self, seed: int) -> Callable[[int | None], Scenario]:
        """A function that draws the next training scenario, of the task's k or of another."""
        rng, count = random.Random(f"train {seed}"), itertools.count()

        def draw(k: int | None) -> Scenario:
            faults = self._sets.drawn(min(k or self._task.k, len(self._sets.pool)), "train", rng)
            return self._problem.scenario(faults, f"train {seed} {next(count)}")

        return draw

    def _frozen(self, split: Split, size: int) -> list[Scenario]:
        return self._problem.frozen(self._sets.frozen(self._task.k, split, size), split, size)
