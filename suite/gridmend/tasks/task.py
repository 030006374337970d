"""A task: a problem on a feeder, with k faults or with a user's own scenarios."""

from collections.abc import Iterable
from functools import cached_property
from typing import Annotated, Any, Literal, cast

from pydantic import Field, field_validator

from gridmend.tasks.digest import digest
from gridmend.tasks.own_scenarios import OwnScenarios
from gridmend.tasks.restoration import STEP_MINUTES
from gridmend_agents.stored import Frozen
from gridmend_envs.base.problem import Problem
from gridmend_envs.base.splits import SIZES, FaultSets
from gridmend_envs.catalogue import PROBLEMS
from gridmend_envs.errors import InputError, counted
from gridmend_envs.grid.feeder import TIME_LIMIT_S, Feeder, Limits
from gridmend_envs.grid.names import Label, unpadded

Protocol = Literal["held-out", "paper"]

_IN_THE_NAME = {"feeder", "feeder_digest", "k", "problem"}
_NOT_KEYS = {"feeder", "feeder_digest", "k", "rules_version", "options", "scenarios"}


class Task(Frozen):
    """A task: all that decides the scenarios and the rules. Its feeder counts by content."""

    feeder: str
    feeder_digest: str
    k: int
    v_min: float = Limits.v_min
    v_max: float = Limits.v_max
    v_substation: float = Limits.v_substation
    fault_lines: Annotated[tuple[Label, ...], Field(min_length=1)] | None = None
    protocol: Protocol = "held-out"
    test_size: int = SIZES["test"]
    rules_version: int = 0
    problem: str = "plain"
    options: dict[str, float | list[float] | int | str] = {}  # the problem's own
    test_seed: int = 0  # any other draws new loads for the same test faults
    # A stored id covers these only where they are set.
    step_minutes: float = Field(STEP_MINUTES, exclude_if=lambda minutes: minutes == STEP_MINUTES)
    scenarios: OwnScenarios | None = Field(None, exclude_if=lambda own: own is None)

    @field_validator("problem")
    @classmethod
    def _is_known(cls, problem: str) -> str:
        if problem not in PROBLEMS:
            raise ValueError(f"the problem {problem!r} is not known; upgrade GridMend")
        return problem

    @classmethod
    def on(
        cls, problem: Problem, k: int, fault_lines: Iterable[Label] | None = None, **splitting: Any
    ) -> "Task":
        """Return the task of a problem with k faults, or raise InputError."""
        feeder = problem.feeder
        pool = feeder.fault_positions(fault_lines)
        if isinstance(k, bool) or not isinstance(k, int) or not 1 <= k <= len(pool):
            raise InputError(
                f"k must be a whole number from 1 to {len(pool)}, the number of lines that can "
                f"fail in {feeder.name}, not {k!r}"
            )
        names = None if pool == feeder.fault_positions() else tuple(feeder.line_names(pool))
        return cls.of(problem, k, fault_lines=names, **splitting)

    @classmethod
    def of(cls, problem: Problem, k: int, **splitting: Any) -> "Task":
        """Return the task of a problem with k faults, unchecked."""
        return cls(
            feeder=problem.feeder.name,
            feeder_digest=problem.traits.feeder_digest(problem.feeder),
            k=k,
            problem=problem.name,
            rules_version=problem.rules_version,
            options=problem.options,
            **vars(problem.limits),
            **splitting,
        )

    @cached_property
    def id(self) -> str:
        lines = self.fault_lines and [unpadded(name) for name in self.fault_lines]
        return digest(self.brief().model_dump(exclude={"feeder"}) | {"fault_lines": lines})

    @property
    def name(self) -> str:
        return f"{self.feeder} {self.faults}{self.suffix}"

    @property
    def faults(self) -> str:
        """What its name says of its scenarios."""
        return counted(self.scenarios.count, "own scenario") if self.scenarios else f"N-{self.k}"

    @property
    def title(self) -> str:
        """Its name, with its conditions if it has any."""
        return f"{self.name} ({self.conditions})" if self.conditions else self.name

    @property
    def suffix(self) -> str:
        """What a title adds to name the problem."""
        return f" {self.problem}".removesuffix(" plain")

    @property
    def conditions(self) -> str:
        """What sets it apart from the standard task of its name."""
        standard = {name: field.default for name, field in Task.model_fields.items()}
        found = self.model_dump(exclude={*_IN_THE_NAME, "options", "scenarios"}) | self.options
        found |= {"set": self.scenarios.digest[:6]} if self.scenarios else {}
        unusual = {name: value for name, value in found.items() if value != standard.get(name)}
        return ", ".join(f"{name} {_shown(value)}" for name, value in unusual.items())

    @property
    def problem_class(self) -> type[Problem]:
        return PROBLEMS[self.problem]

    @property
    def load_error(self) -> float:
        return cast(float, self.options.get("load_error", 0.0))

    @property
    def limits(self) -> Limits:
        return Limits(self.v_min, self.v_max, self.v_substation)

    def fault_sets(self, feeder: Feeder) -> FaultSets:
        return FaultSets(feeder.fault_positions(self.fault_lines), self.protocol != "paper")

    def rules(self) -> dict[str, Any]:
        """Return the keys that give this task in a sweep, beside the feeder and k."""
        own = {"scenarios": self.scenarios.options} if self.scenarios else {}
        return self.model_dump(exclude=_NOT_KEYS) | self.options | own

    def brief(self) -> "Task":
        """Return the same task without the bulk of a user's own scenarios."""
        own = self.scenarios and self.scenarios.model_copy(update={"options": []})
        return self.model_copy(update={"scenarios": own}) if own else self

    def build(self, feeder: Feeder, time_limit_s: float = TIME_LIMIT_S) -> Problem:
        return self.problem_class(feeder, self.limits, time_limit_s, **self.options)


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return f"by bus ({digest(value)[:6]})"
    if not isinstance(value, tuple):
        return str(value)
    names, first = value, value[0]
    if len(names) > 2 and isinstance(first, int) and names == (*range(first, first + len(names)),):
        return f"{first} to {names[-1]}"
    return " ".join(map(str, names))
