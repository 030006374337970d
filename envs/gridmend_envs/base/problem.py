"""The base class of a problem, which owns all that differs from one problem to another."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self

import numpy as np

from gridmend_envs.base.actions import SwitchActions
from gridmend_envs.base.batch import Batch
from gridmend_envs.base.cold_load import ColdLoadPrior
from gridmend_envs.base.observer import Observer
from gridmend_envs.base.plan import Plan, Planner
from gridmend_envs.base.problem_spec import ProblemSpec
from gridmend_envs.base.rewards import REWARDS, Reward
from gridmend_envs.base.scoring import Scoring
from gridmend_envs.base.thread_pool import KernelThreadPool
from gridmend_envs.base.types import A, Episode, Info, Report, S, Scenario, ScenarioParts
from gridmend_envs.base.usage import UsageCounter
from gridmend_envs.base.view import StateView
from gridmend_envs.errors import InputError, suggest
from gridmend_envs.grid.feeder import TIME_LIMIT_S, Faults, Feeder, Limits
from gridmend_envs.grid.network import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_DRAWS = 100
_NO_NUMBERS = np.zeros(0)


class Problem(ABC, Generic[S, A]):
    """One problem's rules on one feeder. It holds no episode, so batches and searches share it.

    A subclass sets `name`, `default_observation`, `steps` and `actions`, and writes `reset`,
    `step`, `make_observer` and `best_actions`. The other members have defaults, which suit a
    problem that hides nothing and whose scenario is its faults.
    """

    name: ClassVar[str]
    default_observation: tuple[str, ...]
    steps: int
    actions: SwitchActions

    env_id: ClassVar[str | None] = None
    """Its Gymnasium id that takes `feeder=`, if it has one."""

    rewards: ClassVar[Mapping[str, Reward]] = REWARDS
    scoring: ClassVar[Scoring] = Scoring()

    option_types: ClassVar[Mapping[str, Any]] = {}
    """The type of each keyword that it adds to the constructor, and so to sweep files."""

    scenario_parts: ClassVar[tuple[str, ...]] = ()
    """The reset options beside `faults`. If there are any, `test_seed` draws them afresh."""

    planners: ClassVar[Mapping[Planner, int]] = {"expert": 100}
    """Its experts, each with the number of plans that take it a few seconds."""

    has_unsafe_operations: ClassVar[bool] = False
    """Whether the physics can refuse an operation that the mask allows."""

    has_hybrid_actions: ClassVar[bool] = False
    cold_load_prior: ClassVar[ColdLoadPrior | None] = None

    def __init__(
        self, feeder: Feeder, limits: Limits | None = None, time_limit_s: float = TIME_LIMIT_S
    ) -> None:
        self.feeder, self.time_limit_s = feeder, time_limit_s
        self.limits = limits or self.limits_on(feeder, Limits.v_min, Limits.v_max, None)
        self.options: dict[str, Any] = {}  # those that differ from their defaults, as JSON
        self._observers: dict[tuple[str, ...], Observer] = {}

    @abstractmethod
    def reset(self, scenario: Any) -> S:
        """Return a scenario's initial state."""

    @abstractmethod
    def step(self, state: S, action: A) -> tuple[S, bool]:
        """Return the next state, and whether the action was denied. The action is well formed."""

    @abstractmethod
    def make_observer(self, parts: str | Sequence[str]) -> Observer:
        """Return a new observer of the named parts."""

    @abstractmethod
    def best_actions(self, state: S, steps: int) -> Sequence[A]:
        """Return the expert's next action, or more of its plan, when `steps` steps are left."""

    # The task

    @property
    def rules_version(self) -> int:
        """The version of the rules on this feeder, which is part of every run's id.

        A correction raises it only where it changes results, so that other runs stay done.
        """
        return 0

    @classmethod
    def feeder_digest(cls, feeder: Feeder) -> str:
        """Return a hash of all in the feeder that can change a result."""
        return feeder.digest

    @classmethod
    def usual_v_substation(cls, feeder: Feeder) -> float:
        """Return the substation's voltage in pu, for a user who gives none."""
        return Limits.v_substation

    @classmethod
    def limits_on(
        cls, feeder: Feeder, v_min: float, v_max: float, v_substation: float | None
    ) -> Limits:
        """Return the voltage limits, with the usual substation voltage if none is given."""
        if v_substation is not None:
            return Limits(v_min, v_max, v_substation)
        usual = cls.usual_v_substation(feeder)
        try:
            return Limits(v_min, v_max, usual)
        except InputError:
            Limits(v_min, v_max, v_min)  # raises if the mistake is in the two that were given
            side, flag = ("over v_max", "--v-max") if usual > v_max else ("under v_min", "--v-min")
            whose = (
                "pu of the file's source"
                if usual == feeder.v_set_pu
                else "usual voltage of a substation"
            )
            raise InputError(
                f"feeder {feeder.name}: {usual} is the {whose}, and it is {side} "
                f"({v_max if usual > v_max else v_min}); widen that limit with {flag} {usual}, or "
                "set the source's voltage with --v-substation"
            ) from None

    def warning(self) -> str | None:
        """Return what suggests a mistake in the feeder, if anything does."""
        return None

    # What agents get

    def problem_spec(self) -> ProblemSpec:
        """Return the description of the problem that an agent gets."""
        public = self._without_scenarios()
        return ProblemSpec(
            problem=self.name,
            feeder=self.feeder,
            equivalent_feeder=self.equivalent_feeder,
            limits=self.limits,
            steps=self.steps,
            actions=self.actions,
            default_observation=self.default_observation,
            cold_load_prior=self.cold_load_prior,
            observer=public.observer,
            _intact_state=public.intact_state,
        )

    @property
    def equivalent_feeder(self) -> Feeder:
        """The feeder as it is solved, with any generators as sources behind ties."""
        return self.feeder

    def _without_scenarios(self) -> Self:
        """Return itself, or a copy that has forgotten every hidden part of a scenario."""
        return self

    def intact_state(self) -> S:
        """Return a state with no fault, on which the built-in networks centre their inputs."""
        return self.reset(self.make_scenario((), {}))

    def observer(self, parts: str | Sequence[str]) -> Observer:
        """Return the shared observer of the named parts."""
        names = (parts,) if isinstance(parts, str) else tuple(parts)
        if names not in self._observers:
            self._observers[names] = self.make_observer(names)
        return self._observers[names]

    def view(self, state: S, step: int, usage: UsageCounter) -> StateView:
        """Return an agent's read-only view of a state. Its trials are counted in `usage`."""
        return StateView(self, state, step, usage)

    def info(self, state: S, action: A | None, denied: bool) -> Info:
        """Return an environment's `info` for a step. `action` is None after reset."""
        mask = state.allowed.copy()
        return {"served_kw": state.served_kw, "denied": denied, "cost": 0.0, "action_mask": mask}

    def compiled_batch(
        self, observer: Any, size: int, thread_pool: KernelThreadPool
    ) -> Batch | None:
        """Return a batch that steps in compiled code, or None to have a Python loop do it."""
        return None

    # Scenarios

    def scenario(self, faults: Faults, draw: str) -> Scenario:
        """Return the scenario with these faults. The name `draw` seeds whatever else is random."""
        return faults

    def scenario_set(self, fault_sets: Sequence[Faults], draw: str, size: int) -> list[Scenario]:
        """Return at most `size` scenarios on these fault sets, the same on every machine."""
        return [self.scenario(faults, draw) for faults in fault_sets]

    def make_scenario(self, faults: Faults, parts: Mapping[str, Any]) -> Scenario:
        """Return the scenario with these faults and other parts, in which nothing is drawn."""
        for name in parts:
            raise InputError(f"a scenario of the {self.name} problem has faults alone, not {name}")
        return faults

    def with_loads(self, scenario: Any, scale: Floats) -> tuple[Self, Scenario]:
        """Return a problem and a scenario in which each bus's load is multiplied by `scale`."""
        p_kw, q_kvar = np.array([(bus.p_kw, bus.q_kvar) for bus in self.feeder.buses]).T
        feeder = self.feeder.with_loads(p_kw.round(3) * scale, q_kvar * scale)
        return type(self)(feeder, self.limits, self.time_limit_s, **self.options), scenario

    def reset_options(self, scenario: Any) -> dict[str, Any]:
        """Return the options with which an environment's `reset` starts this scenario."""
        return {"faults": self.feeder.line_names(scenario)}

    def checked_options(self, options: Mapping[str, Any]) -> tuple[Faults | None, ScenarioParts]:
        """Return the faults and the other parts that a reset's options name."""
        known = ("faults", *self.scenario_parts)
        for key in options:
            if key not in known:
                raise InputError(f"unknown reset option {key!r}; {suggest(key, known)}")
        named = options.get("faults")
        return None if named is None else self.feeder.fault_positions(named), {}

    def sample_initial_state(
        self,
        named: Faults | None,
        draw_faults: Callable[[], Faults],
        given: ScenarioParts,
        rng: np.random.Generator,
        on_redraw: Callable[[S], None] = lambda state: None,
    ) -> S:
        """Return a feasible initial state, by rejection sampling of what is not named or given."""
        count = self.uniforms_needed(named, given)
        for _ in range(MAX_DRAWS if count else 1):
            faults = draw_faults() if named is None else named
            state = self.first_state(faults, given, rng.random(count) if count else _NO_NUMBERS)
            if self.is_feasible(state):
                return state
            on_redraw(state)
        raise self.infeasibility_error(state)

    def uniforms_needed(self, named: Faults | None, given: ScenarioParts) -> int:
        """Return how many uniform random numbers complete a scenario that has its faults."""
        return 0

    def first_state(self, faults: Faults, given: ScenarioParts, uniforms: Floats) -> S:
        """Return the initial state that these random numbers give, feasible or not."""
        return self.reset(faults)

    def is_feasible(self, first: S) -> bool:
        """Return whether an initial state keeps the limits."""
        return True

    def is_overvoltage(self, first: S) -> bool:
        """Return whether an initial state is over `v_max`."""
        return False

    def infeasibility_error(self, first: S) -> InputError:
        """Return the error that names the limit that an initial state breaks."""
        return InputError("the first state breaks a limit")

    def without_overvoltage(
        self, scenarios: Iterable[Any], left_out: set[Faults]
    ) -> list[Scenario]:
        """Return the scenarios less those whose fault set leaves the grid over voltage.

        `left_out` holds the fault sets that are known to, and gains those that are found.
        """
        return list(scenarios)

    # The expert, and scores

    @classmethod
    def planner(cls, asked: Planner) -> Planner:
        """Return the expert that makes the plans asked of this one."""
        if asked not in cls.planners:
            raise InputError(f"the {cls.name} problem has no {asked}; use expert")
        return asked

    def plan(self, scenario: Any, planner: Planner = "expert") -> Plan:
        """Return an expert's plan for a whole episode."""
        self.planner(planner)
        actions: list[Any] = self._expert_rollout(self.reset(scenario), self.steps).actions
        return Plan(tuple(actions))

    def action_value_w(self, state: S, action: A, steps: int) -> int:
        """Return Q(state, action): the weighted watts of `steps` steps, if the expert goes on."""
        return round(1e6 * self._expert_rollout(self.step(state, action)[0], steps - 1).value_mw)

    def _expert_rollout(self, start: S, steps: int) -> Episode[S, A]:
        episode = Episode[S, A]([start], [], [])
        while left := steps - len(episode.actions):
            for action in self.best_actions(episode.states[-1], left):
                episode.add(action, *self.step(episode.states[-1], action))
        return episode

    def rollout(self, start: S, actions: Iterable[Any]) -> Episode[S, A]:
        """Return the episode that these actions, or a plan, make from an initial state."""
        episode = Episode[S, A]([start], [], [])
        for action in actions:
            episode.add(action, *self.step(episode.states[-1], action))
        return episode

    def noop_value_mw(self, start: S) -> float:
        """Return the value of the no-op policy, which waits at every step. Gains count from it."""
        return self.rollout(start, [0] * self.steps).value_mw

    def measures(self, episode: Episode[S, A]) -> dict[str, float]:
        """Return an episode's `scoring.metrics`, and any `ac_min_voltage_pu` and `unsafe`."""
        return {}

    # Showing an episode

    def report(self, episode: Episode[S, A], plan: Plan | None) -> Report:
        """Return an episode as text and as data. `plan` is the expert's, if that was played."""
        served_kw = [state.served_kw for state in episode.states]
        steps = enumerate(zip(["", *episode.actions], served_kw, strict=True))
        table = [[str(step), str(action), f"{kw:,.1f}"] for step, (action, kw) in steps]
        data = {"actions": episode.actions, "served_kw": served_kw, "value": episode.value_mw}
        return Report(data, [["Step", "Action", "Served, kW"], *table], [])

    def render_text(self, state: S, step: int) -> str:
        """Return a state as the `ansi` render mode shows it."""
        return (
            f"{self.feeder.name}, step {step} of {self.steps}: {state.served_kw:,.1f} kW served\n"
        )

    def render_image(self, state: S, step: int) -> np.ndarray:
        """Return a state as the `rgb_array` render mode shows it."""
        raise InputError(f"the {self.name} problem has no pictures")

    def figure(self, episodes: Mapping[str, Episode[S, A]]) -> "Figure":
        """Return the plot of some agents' episodes, side by side."""
        raise InputError(f"the {self.name} problem has no pictures")
