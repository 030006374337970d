"""The sweep file's schema, and errors that say where a file departs from it."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import takewhile
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    JsonValue,
    PositiveFloat,
    StrictFloat,
    StrictInt,
    ValidationError,
    ValidationInfo,
    create_model,
    field_validator,
)
from pydantic_core import ErrorDetails, PydanticKnownError

from gridmend.tasks.config import value_parsing
from gridmend.tasks.config.yaml_file import Document
from gridmend.tasks.own_scenarios import read_scenarios
from gridmend.tasks.restoration import STEP_MINUTES
from gridmend.tasks.task import Protocol, Task
from gridmend_agents.stored import Frozen
from gridmend_envs.base.problem import Problem
from gridmend_envs.base.splits import SIZES
from gridmend_envs.catalogue import PROBLEMS
from gridmend_envs.errors import InputError, listed, suggest
from gridmend_envs.grid.feeder import TIME_LIMIT_S, Feeder, Limits
from gridmend_envs.grid.names import Label
from gridmend_envs.readers import FeederSource, load_feeder

T = TypeVar("T")
Model = TypeVar("Model", bound=BaseModel)

_TYPE_NAME = re.compile(r"int|str|bool|float|[\w-]+\[.*\]")

Whole = Annotated[StrictInt, BeforeValidator(value_parsing.whole)]
Episodes = Annotated[Whole, Field(ge=1, le=10_000_000)]
Counts = Annotated[list[T], BeforeValidator(value_parsing.wholes), Field(min_length=1)]
Seconds = Annotated[StrictInt | StrictFloat, BeforeValidator(value_parsing.seconds)]
TrainK = Annotated[
    list[Annotated[StrictInt, Field(ge=1)]],
    BeforeValidator(lambda ks: [] if ks is None else value_parsing.wholes(ks)),
]
USUAL_EPISODES, USUAL_EVALUATIONS = 2000, 20
PROBLEM_OPTIONS = {
    name: kind
    for problem in PROBLEMS.values()
    for name, kind in problem.traits.option_types.items()
}
WandbMode = Literal["auto", "online", "offline", "off"]


def _tie(value: Any) -> Any:
    parts = value.split(":") if isinstance(value, str) and value.count(":") == 3 else value
    if not isinstance(parts, list | tuple):
        return value
    try:
        from_bus, to_bus, r_ohm, x_ohm = parts
        return from_bus, to_bus, float(r_ohm), float(x_ohm)
    except (TypeError, ValueError):
        raise ValueError(
            "a tie is a line's name, or a new one as [from_bus, to_bus, r_ohm, x_ohm]"
        ) from None


def _one_or_more(value: Any) -> list[Any]:
    """Return a single name as a list. It is not split, since names may hold commas."""
    return [value] if isinstance(value, str | int | Mapping) else value


def _with_key(key: str) -> Callable[[Any], Any]:
    """Return a validator that reads a bare value as a mapping's main key."""
    return lambda value: {key: value} if isinstance(value, str | bool) else value


def _wandb_mode(value: Any) -> Any:
    said = value_parsing.flag(value)
    return "auto" if said is True else "off" if said is False or said == "disabled" else value


class FeederEntry(Frozen):
    """A sweep's feeder: its path, and `load_feeder`'s options."""

    path: str
    name: str | None = None
    ties: Annotated[
        list[Annotated[Label | tuple[Label, Label, float, float], BeforeValidator(_tie)]],
        BeforeValidator(_one_or_more),
    ] = []
    capacitors: dict[Label, float] = {}
    generators: dict[Label, float] | list[tuple[Label, float]] | None = None
    encoding: str | None = None
    all_switches: bool = False
    accept_mismatch: bool = False


if TYPE_CHECKING:
    _ProblemOptions = Frozen
else:
    _ProblemOptions = create_model(
        "_ProblemOptions",
        __base__=Frozen,
        **{
            name: ((Whole if kind is int else kind) | None, None)
            for name, kind in PROBLEM_OPTIONS.items()
        },
    )


class Rules(_ProblemOptions):
    """The task keys: with a feeder and a k, they make a task."""

    problem: str | None = None
    hybrid: bool | None = None
    protocol: Protocol = "held-out"
    test_size: Whole = Field(SIZES["test"], ge=1, le=SIZES["test"])
    test_seed: Whole = Field(0, ge=0, lt=2**63)
    fault_lines: Annotated[list[Label] | None, BeforeValidator(_one_or_more)] = None
    v_min: float = Limits.v_min
    v_max: float = Limits.v_max
    v_substation: float | None = None  # by default, as the problem has it on the feeder
    time_limit_s: PositiveFloat = TIME_LIMIT_S
    step_minutes: float = Field(STEP_MINUTES, gt=0, le=1e6)
    scenarios: Any = None  # a list of options for `reset`, or a JSON file of them

    @property
    def problem_name(self) -> str:
        if self.problem and self.hybrid not in (None, self.problem == "hybrid"):
            raise InputError(
                f"problem: {self.problem} and hybrid: {self.hybrid} contradict each other"
            )
        name = self.problem or ("hybrid" if self.hybrid else "plain")
        if name not in PROBLEMS:
            raise InputError(f"unknown problem {name!r}; {suggest(name, PROBLEMS)}")
        return name

    def build(self, feeder: Feeder) -> Problem:
        cls = PROBLEMS[self.problem_name]
        limits = cls.traits.limits_on(feeder, self.v_min, self.v_max, self.v_substation)
        options = self.model_dump(include={*PROBLEM_OPTIONS}, exclude_none=True)
        for name in sorted(options.keys() - cls.traits.option_types.keys()):
            owners = listed(
                (key for key, other in PROBLEMS.items() if name in other.traits.option_types),
                " or ",
            )
            raise InputError(f"{name} is for the {owners} problem, and this is the {cls.name} one")
        return cls(feeder, limits, self.time_limit_s, **options)

    def task(self, problem: Problem, k: int) -> Task:
        pool = self.fault_pool(problem.feeder)
        if self.test_seed and not problem.traits.scenario_parts:
            raise InputError(
                f"test_seed draws new loads, and the {problem.name} problem draws none"
            )
        splitting = self.model_dump(include={"protocol", "test_size", "test_seed", "step_minutes"})
        if self.scenarios is not None:
            most = self.test_size if self.test_size < SIZES["test"] else None
            own = read_scenarios(self.scenarios, problem, self.test_seed, most)
            splitting |= {"scenarios": own, "test_size": SIZES["test"]}
            # That of the validation scenarios
            k = max(1, *(len(one["faults"]) for one in own.options))
            k = min(k, len(problem.feeder.fault_positions(pool)))
        return Task.on(problem, k, pool, **splitting)

    def fault_pool(self, feeder: Feeder) -> list[Label] | None:
        """Return `fault_lines`, with ranges and lists spelt out where they name no line."""

        def spread(name: Label) -> Iterable[Label]:
            if feeder.find_line(name) is not None:
                return [name]
            if len(parts := value_parsing.items(name)) > 1:
                return [line for part in parts for line in spread(part)]
            try:
                numbers = value_parsing.span(name)
            except ValueError:
                numbers = None
            return numbers if numbers and len(numbers) <= len(feeder.lines) else [name]

        return self.fault_lines and [line for name in self.fault_lines for line in spread(name)]


class Tasks(Rules):
    """Some tasks: feeders × k."""

    feeders: Annotated[
        list[Annotated[FeederEntry, BeforeValidator(_with_key("path"))]],
        BeforeValidator(_one_or_more),
        Field(min_length=1),
    ]
    k: Counts[Annotated[StrictInt, Field(ge=1)]] | None = Field(None, validate_default=True)

    @field_validator("k")
    @classmethod
    def _is_needed(cls, k: list[int] | None, known: ValidationInfo) -> list[int] | None:
        if k is None and known.data.get("scenarios") is None:
            raise PydanticKnownError("missing")
        return k


class Grid(Tasks):
    """A grid of runs: agents × feeders × k × seeds."""

    agents: Annotated[list[str], BeforeValidator(value_parsing.items), Field(min_length=1)]
    seeds: Counts[Annotated[StrictInt, Field(ge=0, lt=2**31)]] = [0]
    episodes: Episodes | None = None  # with `budget_s` it is a cap
    budget_s: Seconds | None = None  # reference seconds, the planning of labels included
    train_k: TrainK = []  # one training draws from these, and is scored at each k
    # Learners train on these in place of the task. Each entry changes the grid's own task keys.
    train_on: Annotated[list[dict[str, Any]], BeforeValidator(_one_or_more)] = []
    scenario_sampler: str | None = None  # as module:function, it draws what learners train on
    evaluations: Whole = Field(USUAL_EVALUATIONS, ge=1, le=10_000)
    # True, the name of a preset, or a file that `gridmend tune` wrote.
    tuned: Annotated[bool | str, BeforeValidator(value_parsing.flag)] = False
    mask: bool | None = None  # that setting, for every agent that has it
    settings: dict[str, dict[str, JsonValue]] = {}

    def budget(self) -> dict[str, Any]:
        """Return the keys that say how a learner trains, as a run has them."""
        episodes = self.episodes or (0 if self.budget_s else USUAL_EPISODES)
        keys = {"evaluations", "budget_s", "train_k", "scenario_sampler"}
        return self.model_dump(include=keys) | {"episodes": episodes}


class TrainingKeys(Frozen):
    """The keys of a budget in seconds, where they stand outside a grid."""

    budget_s: Seconds | None = None
    train_k: TrainK = []


class Wandb(Frozen):
    """A sweep's `wandb` key."""

    mode: Annotated[WandbMode, BeforeValidator(_wandb_mode)] = "auto"
    project: str | None = None
    entity: str | None = None


class Header(Frozen):
    """The keys that stand once, beside the first grid's."""

    version: Whole | None = None
    name: str = Field(min_length=1, max_length=100)
    wandb: Annotated[Wandb, BeforeValidator(_with_key("mode"))] = Wandb()
    also: Annotated[list[dict[str, Any]], BeforeValidator(_one_or_more)] = []


def validated(
    model: type[Model], data: Any, document: Document, *at: str | int, also: tuple[str, ...] = ()
) -> Model:
    """Return `data` as a model, or raise InputError with each mistake's place.

    `at` are the keys that it was found under, and `also` other keys that could stand there.
    """
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problems = error.errors()
    if any(problem["type"] == "extra_forbidden" for problem in problems):
        # A misspelt key also makes one go missing; the misspelling is the cause.
        problems = [problem for problem in problems if problem["type"] != "missing"]
    found: dict[str, str] = {}
    for problem in problems:
        # Pydantic adds the name of each type that it tried.
        keys = [*takewhile(lambda key: not _TYPE_NAME.fullmatch(str(key)), problem["loc"])]
        found.setdefault(document.place(*at, *keys), _cause(model, problem, also))
    raise InputError("\n  ".join([f"{place}: {cause}" for place, cause in found.items()][:30]))


def _cause(model: type[BaseModel], problem: ErrorDetails, also: tuple[str, ...]) -> str:
    keys, given = problem["loc"], problem["input"]
    if problem["type"] == "extra_forbidden":
        parts: dict[object, type[BaseModel]] = {"feeders": FeederEntry, "wandb": Wandb}
        valid = [*parts.get(keys[0], model).model_fields, *(also if len(keys) == 1 else ())]
        return f"unknown key {keys[-1]!r}; {suggest(keys[-1], valid)}"
    if problem["type"] == "missing":
        return "this key is missing"
    message = problem["msg"].removeprefix("Value error, ")
    return f"{message[0].lower()}{message[1:]}, not {given!r:.80}"


@contextmanager
def error_context(document: Document, *at: str | int) -> Iterator[None]:
    """Add a place in the file to any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{document.place(*at)}: {error}") from None


def overridden(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys with these changes. A change of problem drops the first one's options."""

    def said(given: Mapping[str, Any]) -> str:
        return "hybrid" if value_parsing.flag(given.get("hybrid")) else "plain"

    before = keys.get("problem") or said(keys)
    after = changes.get("problem") or before
    has_flag = "problem" not in changes and changes.get("hybrid") is not None
    if has_flag and "hybrid" in (before, said(changes)):
        after = said(changes)
    dropped = {"problem", "hybrid", "test_seed", *PROBLEM_OPTIONS} if after != before else set()
    return {key: value for key, value in keys.items() if key not in dropped} | dict(changes)


def checked_rules(rules: Mapping[str, Any], caller: str) -> Rules:
    """Return task keys as `Rules`. Errors name `caller` as their place."""
    return validated(Rules, rules, Document(caller, None))


def task_from(
    feeder: FeederSource, k: int, rules: Mapping[str, Any], caller: str
) -> tuple[Task, Problem]:
    """Return the task and the problem of a feeder, a k and some task keys."""
    checked = checked_rules(rules, caller)
    problem = checked.build(load_feeder(feeder))
    return checked.task(problem, k), problem
