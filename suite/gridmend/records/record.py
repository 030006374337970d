"""The stored models of a run: its settings, its cost, and its record."""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Final, Literal, NamedTuple, Self

from pydantic import Field, JsonValue, model_validator

from gridmend.tasks.digest import digest
from gridmend.tasks.results import Metrics, Results
from gridmend.tasks.task import Task
from gridmend_agents.importing import is_users
from gridmend_agents.stored import Frozen

FORMAT_VERSION: Final = 4
CONFIDENT = 0.8
EXTERNAL = "external"
"""The agent of a policy that was trained elsewhere."""


class Budget(NamedTuple):
    """What the learners of a table share: seconds, or else episodes. A rule has none."""

    seconds: float = 0
    episodes: int = 0
    unit: str = ""  # of the seconds
    train_k: tuple[int, ...] = ()  # if the seconds are spent once, for several k together

    def __bool__(self) -> bool:
        return any(self)

    @property
    def clock(self) -> "Budget":
        """Its seconds alone."""
        return Budget(self.seconds, unit=self.unit)

    def __str__(self) -> str:
        if not self.seconds:
            return f"{self.episodes:,} episodes"
        seconds = f"{self.seconds:,g} {self.unit} seconds"
        return f"{seconds} on {faults_text(self.train_k)}" if self.train_k else seconds


def faults_text(ks: Iterable[int]) -> str:
    """Return some numbers of faults as N-1 to N-5, or as a list."""
    some = sorted(set(ks))
    if len(some) > 2 and some[-1] - some[0] + 1 == len(some):
        return f"N-{some[0]} to N-{some[-1]}"
    return ", ".join(f"N-{k}" for k in some)


class AgentConfig(Frozen):
    """An agent as it is to be run: all of a run but its task, its seed and the code's version."""

    label: str
    agent: str
    settings: dict[str, JsonValue]
    episodes: int = 0  # with `budget_s` it is a cap, or 0 for none
    evaluations: int = 0
    budget_s: int | float | None = None  # with the planning of labels
    budget_unit: Literal["reference", "processor"] = "reference"  # the second stopped no learner
    train_k: tuple[int, ...] = ()  # what one training draws from, if not the task's k
    init: str | None = None  # the label and hash of the run that it started from
    train_on: str | None = None  # how many feeders it trained on, and their hash
    # What drew its training scenarios
    scenario_sampler: str | None = Field(default=None, exclude_if=lambda name: name is None)
    trained_on: Task | None = None  # if a stored policy was scored afterwards
    weights_digest: str | None = None  # of that policy, or of a stored one that it started from

    @property
    def budget(self) -> Budget:
        if not self.budget_s:
            return Budget(episodes=self.episodes)
        return Budget(self.budget_s, 0, self.budget_unit, tuple(sorted(set(self.train_k))))

    @property
    def training_functions(self) -> list[str]:
        """The user's own sampler and reward, each as `module:function`, if the run trains."""
        reward = None if is_users(self.agent) else self.settings.get("reward")
        names = (self.scenario_sampler, reward) if not self.trained_on else ()
        return [name for name in names if isinstance(name, str) and ":" in name]

    @property
    def users_code(self) -> list[str]:
        """All of the user's own that the run imports."""
        return [*filter(is_users, [self.agent]), *self.training_functions]


class Run(AgentConfig):
    """A run's identity: all that is known beforehand to decide its scores."""

    task: Task
    seed: int
    agent_digest: str | None = None  # of a user's agent's module
    code_digest: str | None = None  # of GridMend; None if it is not known

    def changed(self, **changes: object) -> "Run":
        return Run.model_validate(self.model_dump() | changes)

    @property
    def config(self) -> AgentConfig:
        return AgentConfig(**{name: getattr(self, name) for name in AgentConfig.model_fields})

    @property
    def budget(self) -> Budget:
        budget = super().budget
        return budget._replace(train_k=()) if budget.train_k == (self.task.k,) else budget

    @cached_property
    def variant(self) -> str:
        """An id that is the same for runs that differ by seed alone, which may be averaged."""
        return self._digest_without("seed")

    @cached_property
    def id(self) -> str:
        return digest([self.variant, self.seed])

    @cached_property
    def settings_id(self) -> str:
        """An id of what the user asked for. A run with other code or weights replaces its like."""
        return self._digest_without("agent_digest", "code_digest", "weights_digest")

    def _digest_without(self, *fields: str) -> str:
        tasks = [task.id for task in (self.task, self.trained_on) if task]
        return digest([self.model_dump(exclude={"task", "trained_on", *fields}), *tasks])

    def brief(self) -> "Run":
        """Return the same run without the bulk of a user's own scenarios."""
        return self.model_copy(update={"task": self.task.brief()})

    def at(self, k: int) -> "Run":
        """Return the same run on the task with k faults."""
        return self.changed(task=self.task.model_dump() | {"k": k})

    @cached_property
    def training_id(self) -> str:
        """An id that is the same for the runs that score one trained policy at different k."""
        return self.at(0).id if self.train_k else self.id

    @property
    def entrant(self) -> str:
        """Its name where tables are mixed: its label, with its budget if that is in seconds."""
        return f"{self.label} ({self.budget_s:,g} s)" if self.budget_s else self.label

    @property
    def name(self) -> str:
        return f"{self.task.name} {self.label} seed {self.seed}"

    @property
    def slug(self) -> str:
        return f"{re.sub(r'[^a-z0-9]+', '-', self.name.lower())[:100].strip('-')}-{self.id}"


class Point(Frozen):
    """A point of a learning curve. Ratios are None where the expert never gains."""

    episodes: int
    ratio: float | None
    success_rate: float | None
    value: float | None  # None in a curve that a user stated


class RunCost(Frozen):
    """What a run cost. All None for a policy that was trained elsewhere.

    Training and scoring are in processor seconds, which other work on the machine inflates least.
    """

    env_steps: int | None = None
    expert_queries: int | None = None
    train_s: float | None = None  # without validation, and without plans made beforehand
    score_s: float | None = None
    wall_s: float | None = None
    trial_steps: int | None = None  # in training
    trials_per_decision: float | None = None  # on the test scenarios
    decision_ms: float | None = None
    # What training had cost at each point of the curve
    curve_env_steps: list[int] | None = None
    curve_train_s: list[float] | None = None
    curve_reference_s: list[float] | None = None
    # Under a budget in seconds: for each stage, how often the learner gave control back in each
    # percent of the budget; and the totals of those counts at which training was resumed.
    updates: list[list[int]] | None = None
    resumed_at: list[int] | None = None
    workload_version: int | None = None  # that its reference seconds were measured with
    on_accelerator: bool | None = None


class Summary(Frozen):
    """A record less its per-scenario table: all that the leaderboard reads."""

    format: Literal["gridmend-record"] = "gridmend-record"
    version: Literal[4] = FORMAT_VERSION
    id: str
    former_id: str | None = None  # under which an earlier release stored and logged it
    sweep: str
    run: Run
    first_stage: AgentConfig | None = None  # that its `init` names, if the run trained that too
    seen: bool  # training could meet this task's test fault sets
    overlap: dict[str, list[int]] = {}  # those of any task that the weights' training could meet
    trained_elsewhere: bool = False  # some of its training was not done by GridMend
    left_out: int = 0  # test fault sets whose first state is over voltage
    built_in_physics: bool = False  # as a user's agent declares it
    metrics: Metrics
    curve: list[Point]
    effort: RunCost
    warnings: list[str]
    libraries: dict[str, str]
    git_commit: str | None = None  # of the user's code
    processor: str | None = None  # that its times come from
    # A hash of each file or variable that a user's agent read; None if those cannot be known.
    dependencies: dict[str, str] | None = None
    checksums: dict[str, str] = {}  # of the files beside it

    @property
    def first_id(self) -> str:
        """The id that it was first stored under, by which W&B and other runs know it."""
        return self.former_id or self.id

    @model_validator(mode="after")
    def _id_fits(self) -> Self:
        if self.id != self.run.id:
            raise ValueError("its id does not match its settings")
        return self


class Record(Summary):
    """A run's stored result, with a row for each test scenario."""

    test: Results

    @model_validator(mode="after")
    def _metrics_fit(self) -> Self:
        for name in {*(self.test.model_extra or ())} - {
            *self.run.task.problem_class.traits.scoring.metrics
        }:
            raise ValueError(f"its problem has no measure {name!r}")
        if self.metrics.scores() != self.test.metrics(self.run.task):
            raise ValueError("its metrics do not match its per-scenario results")
        return self

    def summary(self) -> Summary:
        return Summary.model_construct(**{key: value for key, value in self if key != "test"})


def confident_episode(curve: Sequence[Point]) -> int | None:
    """Return the first evaluation from which the success rate stays at or above 80%."""
    first = None
    for point in reversed(curve):
        if (point.success_rate or 0) < CONFIDENT:
            break
        first = point.episodes
    return first
