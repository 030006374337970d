"""The sweep file's schema, and errors that say where a file departs from it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    JsonValue,
    PositiveFloat,
    StrictInt,
    ValidationError,
)

from gridmend.sweeps.yaml_file import Document
from gridmend.tasks.task import Protocol, Task
from gridmend_agents.stored import Frozen
from gridmend_envs.base.problem import Problem
from gridmend_envs.base.splits import SIZES
from gridmend_envs.catalogue import PROBLEMS
from gridmend_envs.errors import InputError, suggest
from gridmend_envs.grid.feeder import TIME_LIMIT_S, Feeder, Label, Limits
from gridmend_envs.readers import FeederSource, load_feeder

T = TypeVar("T")
Model = TypeVar("Model", bound=BaseModel)

OneOrMore = Annotated[
    list[T], BeforeValidator(lambda v: v if isinstance(v, list) else [v]), Field(min_length=1)
]
Episodes = Annotated[StrictInt, Field(ge=1, le=10_000_000)]
WandbMode = Literal["auto", "online", "offline", "off"]


class FeederEntry(Frozen):
    path: str
    name: str | None = None
    ties: list[Label | tuple[Label, Label, float, float]] = []
    capacitors: dict[Label, float] = {}


class Rules(Frozen):
    """With a feeder and a k, these make a task."""

    hybrid: bool = False
    protocol: Protocol = "held-out"
    test_size: int = Field(SIZES["test"], ge=1, le=SIZES["test"])
    fault_lines: list[Label] | None = None
    v_min: float = Limits.v_min
    v_max: float = Limits.v_max
    v_substation: float = Limits.v_substation
    time_limit_s: PositiveFloat = TIME_LIMIT_S

    @property
    def problem(self) -> str:
        return "hybrid" if self.hybrid else "plain"

    def build(self, feeder: Feeder) -> Problem:
        limits = Limits(self.v_min, self.v_max, self.v_substation)
        return PROBLEMS[self.problem](feeder, limits, self.time_limit_s)

    def task(self, feeder: Feeder, k: int) -> Task:
        options = self.model_dump(include=Rules.model_fields.keys() - {"time_limit_s"})
        return Task.on(feeder, k, **options)


class Grid(Rules):
    """Agents × feeders × k × seeds."""

    agents: OneOrMore[str]
    feeders: OneOrMore[
        Annotated[FeederEntry, BeforeValidator(lambda v: {"path": v} if isinstance(v, str) else v)]
    ]
    k: OneOrMore[Annotated[StrictInt, Field(ge=1)]]
    seeds: OneOrMore[Annotated[StrictInt, Field(ge=0, lt=2**31)]] = [0]
    episodes: Episodes = 2000
    evaluations: int = Field(20, ge=1, le=10_000)
    tuned: bool | str = False  # true for the shipped settings, or a file that `gridmend tune` wrote
    settings: dict[str, dict[str, JsonValue]] = {}


class Wandb(Frozen):
    mode: WandbMode = "auto"
    project: str | None = None
    entity: str | None = None


class Header(Frozen):
    """The keys that stand once, beside the first grid's."""

    version: Literal[1] = 1
    name: str = Field(min_length=1, max_length=100)
    wandb: Wandb = Wandb()
    also: list[dict[str, Any]] = []


def validated(
    model: type[Model], data: Any, document: Document, *at: str | int, also: tuple[str, ...] = ()
) -> Model:
    """Check `data`, found under the keys `at`. `also` are other keys that could stand there."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key also makes one go missing; the misspelling is the cause.
        problem = min(error.errors(), key=lambda e: e["type"] != "extra_forbidden")
    keys = problem["loc"]
    if problem["type"] == "extra_forbidden":
        parts: dict[object, type[BaseModel]] = {"feeders": FeederEntry, "wandb": Wandb}
        nested = parts.get(keys[0], model)
        valid = [*nested.model_fields, *(also if len(keys) == 1 else ())]
        cause = f"unknown key {keys[-1]!r}; {suggest(keys[-1], valid)}"
    elif problem["type"] == "missing":
        cause = "this key is missing"
    elif keys == ("version",):
        cause = f"this GridMend reads version 1, not {problem['input']!r}; upgrade GridMend"
    else:
        cause = f"{problem['msg'][0].lower()}{problem['msg'][1:]}, not {problem['input']!r:.80}"
    raise InputError(f"{document.place(*at, *keys)}: {cause}")


@contextmanager
def blame(document: Document, *at: str | int) -> Iterator[None]:
    """Add a place in the file to any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{document.place(*at)}: {error}") from None


def checked_rules(rules: Mapping[str, Any], caller: str) -> Rules:
    return validated(Rules, rules, Document(caller, None))


def task_from(
    feeder: FeederSource, k: int, rules: Mapping[str, Any], caller: str
) -> tuple[Task, Problem]:
    checked, loaded = checked_rules(rules, caller), load_feeder(feeder)
    return checked.task(loaded, k), checked.build(loaded)
