"""A problem: the one object that the suite asks for everything that differs between them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import gymnasium
import numpy as np

from gridmend_envs.base.actions import Action, SwitchActions
from gridmend_envs.base.cold_load import ColdLoadPrior
from gridmend_envs.base.observer import Observation, Observer
from gridmend_envs.base.plan import Plan, Planner
from gridmend_envs.base.thread_pool import KernelThreadPool
from gridmend_envs.base.view import GridView, UsageCounter
from gridmend_envs.errors import InputError, suggest
from gridmend_envs.grid.feeder import Faults, Feeder, Limits
from gridmend_envs.grid.network import Bools, Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gridmend_envs.base.batch import Batch

ONE_WATT_MW = 1e-6

Scenario = Hashable
"""All that decides an episode but the actions. Its text names it in the plan cache."""

State = Any
"""One moment of an episode, with `scenario`, `faults`, `allowed`, `served_kw` and `weighted_kw`."""


ScenarioParts = Mapping[str, Floats]
"""The parts of a scenario, beside its faults, that a reset names."""

Info = dict[str, Any]
MAX_DRAWS = 100
_NO_NUMBERS = np.zeros(0)


@dataclass(frozen=True)
class Episode:
    """The state after reset and after each step, with the action that led to each but the first."""

    states: list[State]
    actions: list[Action]
    denied: list[bool]

    @property
    def value_mw(self) -> float:
        return round(sum(state.weighted_kw for state in self.states) / 1000, 9)

    def add(self, action: Action, state: State, denied: bool) -> None:
        self.actions.append(action)
        self.states.append(state)
        self.denied.append(denied)


class Report(NamedTuple):
    """One episode, for programs and for people."""

    data: dict[str, Any]
    table: list[list[str]]  # a header, and a row for each step
    summary: list[str]
    warning: str | None = None


@dataclass(frozen=True)
class ProblemSpec:
    """All that an agent is told of its problem. Nothing in it leads to a scenario."""

    problem: str
    feeder: Feeder
    limits: Limits
    steps: int
    actions: SwitchActions
    default_observation: tuple[str, ...]
    cold_load_prior: ColdLoadPrior | None  # how the hidden cold load is drawn, if there is one
    _observer_class: Callable[[Any, Sequence[str]], Observer]
    _simulator: Any

    def observer(self, parts: Sequence[str]) -> Observer:
        return self._observer_class(self._simulator, parts)

    def intact(self, parts: Sequence[str]) -> Observation:
        """The observation of the feeder without a fault."""
        return self.observer(parts)(self._simulator.intact(), 0)


class Problem(ABC):
    """One problem's rules on one feeder. It holds no episode, so batches can share it."""

    name: ClassVar[str]
    default_observation: ClassVar[tuple[str, ...]]
    option_names: ClassVar[tuple[str, ...]] = ()
    """The keywords that it takes beside those of every problem."""

    scenario_parts: ClassVar[tuple[str, ...]] = ()
    """The reset options beside `faults`."""

    plans_at_once: ClassVar[Mapping[Planner, int]]
    """How many plans a worker is given in one call: a few seconds' worth."""

    has_unsafe_operations: ClassVar[bool] = False
    """Whether the physics can refuse an operation that the mask allows."""

    draws_loads: ClassVar[bool] = False
    """Whether a scenario has more than its faults, so that a test can be drawn afresh."""

    cold_load_prior: ClassVar[ColdLoadPrior | None] = None

    ratio_meaning: ClassVar[str]
    overlap_meaning: ClassVar[str] = "trained and tested on the same scenarios"
    columns: ClassVar[Mapping[str, tuple[str, str]]] = {}
    """The leaderboard's title and number format for each metric that only this problem has."""

    simulator: Any
    actions: SwitchActions
    observer_class: ClassVar[Any]
    """Takes the simulator and the names of the parts."""

    @abstractmethod
    def __init__(self, feeder: Feeder, limits: Limits, time_limit_s: float, **options: Any) -> None:
        self.feeder, self.limits, self.time_limit_s = feeder, limits, time_limit_s
        self.options: dict[str, Any] = {}  # those that differ from their defaults, as JSON
        self._observers: dict[tuple[str, ...], Observer] = {}

    @property
    def steps(self) -> int:
        return int(self.simulator.steps)

    @property
    def rules_version(self) -> int:
        """The version of the rules on this feeder, which is part of every run's id.

        A correction raises it only where it changes results, so that other runs stay done.
        """
        return 0

    @classmethod
    def feeder_digest(cls, feeder: Feeder) -> str:
        """A hash of all in the feeder that can change a result."""
        return feeder.digest

    @classmethod
    def usual_v_substation(cls, feeder: Feeder) -> float:
        return Limits.v_substation

    @classmethod
    def limits_on(
        cls, feeder: Feeder, v_min: float, v_max: float, v_substation: float | None
    ) -> Limits:
        if v_substation is None:
            v_substation = cls.usual_v_substation(feeder)
        return Limits(v_min, v_max, v_substation)

    def problem_spec(self) -> ProblemSpec:
        rules = self.name, self.feeder, self.limits, self.steps, self.actions
        known = self.default_observation, self.cold_load_prior
        return ProblemSpec(*rules, *known, type(self).observer_class, self.simulator)

    def observer(self, parts: str | Sequence[str]) -> Observer:
        names = (parts,) if isinstance(parts, str) else tuple(parts)
        if names not in self._observers:
            self._observers[names] = self.observer_class(self.simulator, names)
        return self._observers[names]

    def warning(self) -> str | None:
        """What suggests a mistake in the feeder."""
        return None

    # Scenarios

    @abstractmethod
    def scenario(self, faults: Faults, draw: str) -> Scenario:
        """The scenario with these faults. Whatever else is random follows from the name `draw`."""

    @abstractmethod
    def make_scenario(self, faults: Faults, parts: Mapping[str, Any]) -> Scenario:
        """The scenario with these faults and other parts, in which nothing is drawn."""

    def scenario_set(self, fault_sets: Sequence[Faults], draw: str, size: int) -> list[Scenario]:
        """At most `size` scenarios on these fault sets, the same on every machine."""
        return [self.scenario(faults, draw) for faults in fault_sets]

    @abstractmethod
    def with_loads(self, scenario: Scenario, scale: Floats) -> "tuple[Problem, Scenario]":
        """The same scenario with each bus's load multiplied."""

    def checked_options(self, options: Mapping[str, Any]) -> tuple[Faults | None, ScenarioParts]:
        """The faults and the other parts that a reset's options name."""
        known = ("faults", *self.scenario_parts)
        for key in options:
            if key not in known:
                raise InputError(f"unknown reset option {key!r}; {suggest(key, known)}")
        named = options.get("faults")
        return None if named is None else self.feeder.fault_positions(named), {}

    def uniforms_needed(self, named: Faults | None, given: ScenarioParts) -> int:
        """How many random numbers complete a scenario, once it has its faults."""
        return 0

    def sample_initial_state(
        self,
        named: Faults | None,
        draw_faults: Callable[[], Faults],
        given: ScenarioParts,
        rng: np.random.Generator,
        on_redraw: Callable[[State], None] = lambda state: None,
    ) -> State:
        """The first state of a scenario that is drawn again for as long as it breaks a limit."""
        count = self.uniforms_needed(named, given)
        for _ in range(MAX_DRAWS if count else 1):
            faults = draw_faults() if named is None else named
            state = self.first_state(faults, given, rng.random(count) if count else _NO_NUMBERS)
            if self.is_feasible(state):
                return state
            on_redraw(state)
        raise self.infeasibility_error(state)

    def first_state(self, faults: Faults, given: ScenarioParts, uniforms: Floats) -> State:
        """Whether or not it keeps the limits."""
        return self.reset(faults)

    def is_feasible(self, first: State) -> bool:
        return True

    def is_overvoltage(self, first: State) -> bool:
        return False

    def without_overvoltage(
        self, scenarios: Iterable[Scenario], left_out: set[Faults]
    ) -> list[Scenario]:
        """Return the scenarios less those whose fault set leaves the grid over voltage.

        `left_out` holds the fault sets that are known to, and gains those that are found.
        """
        return list(scenarios)

    def infeasibility_error(self, first: State) -> InputError:
        return InputError("the first state breaks a limit")

    # Episodes

    @abstractmethod
    def reset(self, scenario: Scenario) -> State: ...

    @abstractmethod
    def step(self, state: State, action: Action) -> tuple[State, bool]:
        """The next state, and whether the action, which must have been checked, was denied."""

    @abstractmethod
    def info(self, state: State, action: Action | None, denied: bool) -> Info:
        """What an environment tells of a step. `action` is None after reset."""

    @abstractmethod
    def batch(self, observer: Observer, size: int, thread_pool: KernelThreadPool) -> "Batch": ...

    def rollout(self, start: State, actions: Iterable[Action]) -> Episode:
        episode = Episode([start], [], [])
        for action in actions:
            episode.add(action, *self.step(episode.states[-1], action))
        return episode

    def rollout_plan(self, start: State, plan: Plan) -> Episode:
        return self.rollout(start, map(plan.action, range(self.steps)))

    @abstractmethod
    def view(self, state: State, step: int, usage: UsageCounter) -> GridView: ...

    @abstractmethod
    def make_env(self, observation: Sequence[str], reward: str) -> gymnasium.Env[Any, Any]: ...

    @abstractmethod
    def reset_options(self, scenario: Scenario) -> dict[str, Any]:
        """What makes the environment start this scenario."""

    # The expert

    @classmethod
    def planner(cls, asked: Planner) -> Planner:
        """Who makes the plans that are asked of this planner."""
        return asked

    @abstractmethod
    def plan(self, scenario: Scenario, planner: Planner = "expert") -> Plan: ...

    @abstractmethod
    def best_actions(self, state: State, steps: int) -> Sequence[Action]:
        """How the expert would go on with `steps` steps left: its next action, or more."""

    @abstractmethod
    def action_value_w(self, state: State, action: Action, steps: int) -> int:
        """The weighted watts, summed over `steps` steps, of an action and then the expert's."""

    # Metrics. A gain is a scenario's value less that of waiting.

    @abstractmethod
    def measures(self, episode: Episode) -> dict[str, Any]:
        """An episode's figures besides its value, by the name of their column in a record."""

    @classmethod
    def is_ac_feasible(cls, min_voltage_pu: Floats, v_min: float) -> Bools:
        return min_voltage_pu >= v_min

    @classmethod
    @abstractmethod
    def ratio_terms(cls, gain: Floats, expert_gain: Floats) -> tuple[Floats, Floats]:
        """Each scenario's part of the ratio's numerator, and of its denominator."""

    @classmethod
    @abstractmethod
    def successes(cls, gain: Floats, expert_gain: Floats) -> Bools:
        """For each scenario that counts, whether the agent did as well as the expert."""

    # Showing an episode

    @abstractmethod
    def report(self, episode: Episode, plan: Plan | None) -> Report:
        """`plan` is the expert's, if that was played."""

    @abstractmethod
    def figure(self, episode: Episode, agent: str) -> "Figure": ...
