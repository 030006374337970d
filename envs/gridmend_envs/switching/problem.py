"""The switching problem."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from gridmend_envs.base.batch import Batch
from gridmend_envs.base.deadline import Deadline
from gridmend_envs.base.graph_features import GRAPH
from gridmend_envs.base.plan import Plan, Planner
from gridmend_envs.base.problem import Problem
from gridmend_envs.base.scoring import Scoring
from gridmend_envs.base.thread_pool import KernelThreadPool
from gridmend_envs.base.types import Episode, Info, Report, ScenarioParts
from gridmend_envs.base.usage import UsageCounter
from gridmend_envs.errors import InputError, OvervoltageError, suggest
from gridmend_envs.grid.ac_flow import FEASIBLE, OVERVOLTAGE
from gridmend_envs.grid.feeder import TIME_LIMIT_S, Faults, Feeder, Limits
from gridmend_envs.grid.network import Bools, Floats
from gridmend_envs.readers import built_in_name
from gridmend_envs.switching.batch import SwitchingBatch
from gridmend_envs.switching.graph_observer import GraphObserver
from gridmend_envs.switching.observer import GENERATOR_NAMES, NAMES, STEP, SwitchingObserver
from gridmend_envs.switching.report import episode_report, needed_range, state_text, violation_text
from gridmend_envs.switching.scenario import (
    BUS_OPTIONS,
    COLD_LOAD_PRIOR,
    Scenario,
    SeededScenario,
    checked_parts,
    sample_scenario,
    uniforms_needed,
)
from gridmend_envs.switching.search.local_search import improved
from gridmend_envs.switching.search.plan import SearchResult
from gridmend_envs.switching.search.surrogate_search import make_search
from gridmend_envs.switching.simulator import Simulator, State
from gridmend_envs.switching.view import SwitchingView

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_STEPS = 200
STARTS_KEPT = 1000
"""Drawing loads takes several flows, and a scenario is often checked before it is played."""


class SwitchingScoring(Scoring):
    """The pooled ratio, on AC states that are feasible by the rules."""

    overlap_meaning = "the faults are seen in training, the loads are not"

    def is_ac_feasible(self, min_voltage_pu: Floats, v_min: float) -> Bools:
        """Return where `v_min` is kept. The lowest voltage is 0 if no bus is energised."""
        return np.where(min_voltage_pu > 0, min_voltage_pu >= v_min - 1e-6, True)


class SwitchingProblem(Problem[State, int]):
    """Restoration by switching alone, under AC limits and a hidden cold load pickup: a POMDP.

    Args:
        steps: The length of an episode.
        **fixed: `load_scale`, `priority` or `cold_load`, for every scenario in place of a draw.
    """

    name, env_id = "switching", "GridMend/Switch-v0"
    default_observation: tuple[str, ...] = NAMES[: STEP + 1]
    scenario_parts = BUS_OPTIONS
    option_types = {"steps": int, **dict.fromkeys(BUS_OPTIONS, float | list[float])}
    scoring = SwitchingScoring()
    has_unsafe_operations = True
    cold_load_prior = COLD_LOAD_PRIOR
    usual_steps: ClassVar[tuple[int, int]] = 8, 12  # the second on the larger built-in feeders
    is_blackout: ClassVar[bool] = False
    simulator: Simulator
    fixed: dict[str, Floats]
    _priority: Floats

    def __init__(
        self,
        feeder: Feeder,
        limits: Limits | None = None,
        time_limit_s: float = TIME_LIMIT_S,
        steps: int | None = None,
        **fixed: Any,
    ) -> None:
        super().__init__(feeder, limits, time_limit_s)
        usual_steps = self.usual_steps[built_in_name(feeder) not in (None, "bw33")]
        steps = usual_steps if steps is None else steps
        if (
            isinstance(steps, bool)
            or not isinstance(steps, Integral)
            or not 1 <= steps <= MAX_STEPS
        ):
            raise InputError(f"steps must be a whole number from 1 to {MAX_STEPS}, not {steps!r}")
        self.simulator = Simulator(feeder, self.limits, int(steps), self.is_blackout)
        if feeder.generators:
            self.default_observation = (*NAMES[: STEP + 1], *GENERATOR_NAMES)
        self.steps, self.actions = self.simulator.steps, self.simulator.actions
        self._starts: dict[SeededScenario, State] = {}
        self.fixed = checked_parts(fixed, feeder)
        self.options = {"steps": int(steps)} if steps != usual_steps else {}
        for name, numbers in self.fixed.items():
            self.options[name] = numbers.tolist() if np.ptp(numbers) else float(numbers[0])
        given = [1 if bus.priority is None else bus.priority for bus in feeder.buses]
        self._priority = np.array(given, np.float64)
        if any(bus.priority is not None for bus in feeder.buses):
            self.fixed.setdefault("priority", self._priority)

    @classmethod
    def feeder_digest(cls, feeder: Feeder) -> str:
        return feeder.switching_digest

    @classmethod
    def usual_v_substation(cls, feeder: Feeder) -> float:
        return feeder.v_set_pu or Limits.v_substation

    @property
    def rules_version(self) -> int:
        """The last correction that touched this feeder. Version 1 mended negative loads."""
        if built_in_name(self.feeder) == "ieee123":
            return 0  # version 3 judges its few phase-to-phase loads too, and they never bind
        return max(int(self.simulator.p_kw.min() < 0), self.simulator.engine.rules_version)

    def warning(self) -> str | None:
        if self.feeder.script or not self.feeder.has_loads_only:
            return needed_range(self.simulator)
        share = self.simulator.max_load_multiplier(np.ones(len(self.feeder.buses)))
        if share >= 0.5:
            return None
        return (
            f"with no fault, feeder {self.feeder.name} carries only {share:.1%} of its load within "
            "the limits; check its units (kW, kvar, kV, ohms)"
        )

    def scenario(self, faults: Faults, draw: str) -> SeededScenario:
        return SeededScenario(faults, draw)

    def make_scenario(self, faults: Faults, parts: Mapping[str, Any]) -> Scenario:
        for name in parts.keys() - {*BUS_OPTIONS}:
            raise InputError(f"unknown key {name!r}; {suggest(name, ('faults', *BUS_OPTIONS))}")
        ones = np.ones(len(self.feeder.buses))
        usual = {"load_scale": ones, "priority": self._priority, "cold_load": ones}
        return Scenario(faults, **usual | self.fixed | checked_parts(parts, self.feeder))

    def scenario_set(self, fault_sets: Sequence[Faults], draw: str, size: int) -> list[Any]:
        """Return `size` scenarios. Fault sets come round again with other loads."""
        rounds = 1 if len(self.fixed) == len(BUS_OPTIONS) else size
        drawn = (
            SeededScenario(faults, f"{draw} {i}") for i in range(rounds) for faults in fault_sets
        )
        return list(itertools.islice(drawn, size))

    def with_loads(self, scenario: Any, scale: Floats) -> tuple[Self, Scenario]:
        loads = self.in_full(scenario)
        return self, replace(loads, load_scale=loads.load_scale * scale)

    def checked_options(self, options: Mapping[str, Any]) -> tuple[Faults | None, ScenarioParts]:
        return super().checked_options(options)[0], checked_parts(options, self.feeder)

    def uniforms_needed(self, named: Faults | None, given: ScenarioParts) -> int:
        is_whole = named is not None and len(given) == len(BUS_OPTIONS)
        return 0 if is_whole else uniforms_needed(len(self.feeder.buses))

    def first_state(self, faults: Faults, given: ScenarioParts, uniforms: Floats) -> State:
        fixed = self.fixed | dict(given)
        scenario = sample_scenario(faults, fixed, self.loadability, uniforms)
        return self.simulator.reset(scenario)

    def loadability(self, shape: Floats) -> float:
        """Return the largest multiple of these loads that the intact feeder carries.

        It is 0 only if the feeder's own loads would do in their place.
        """
        multiple = self.simulator.max_load_multiplier(shape)
        if not multiple and (needed := needed_range(self.simulator)):
            raise InputError(f"no multiple of a scenario's drawn loads keeps the limits; {needed}")
        return multiple

    def is_feasible(self, first: State) -> bool:
        return first.flow.violation == FEASIBLE

    def is_overvoltage(self, first: State) -> bool:
        return first.flow.violation == OVERVOLTAGE

    def infeasibility_error(self, first: State) -> InputError:
        is_high, flow = self.is_overvoltage(first), first.flow
        v_max = math.ceil(100 * flow.level) / 100
        advice = (
            f"raise v_max, as in --v-max {v_max}"
            if is_high
            else "lower load_scale, or widen the limits"
        )
        return (OvervoltageError if is_high else InputError)(
            f"feeder {self.feeder.name}, faults {self.feeder.line_names(first.faults)}: the "
            f"first state breaks a limit: {violation_text(self.simulator, flow)}; "
            f"{needed_range(self.simulator) or advice}"
        )

    def without_overvoltage(self, scenarios: Iterable[Any], left_out: set[Faults]) -> list[Any]:
        candidates = list(scenarios)
        if not self.feeder.script and self.simulator.network.monotone:
            return candidates
        for scenario in (each for each in candidates if each.faults not in left_out):
            try:
                self.reset(scenario)
            except OvervoltageError:
                left_out.add(scenario.faults)
        return [scenario for scenario in candidates if scenario.faults not in left_out]

    def reset(self, scenario: Any) -> State:
        if isinstance(scenario, SeededScenario):
            return self._seeded_start(scenario)._replace(scenario=scenario)
        if not self.is_feasible(state := self.simulator.reset(scenario)):
            raise self.infeasibility_error(state)
        return state

    def _seeded_start(self, scenario: SeededScenario) -> State:
        if scenario not in self._starts:
            if len(self._starts) == STARTS_KEPT:
                del self._starts[next(iter(self._starts))]
            generator = scenario.generator()
            self._starts[scenario] = self.sample_initial_state(
                None, lambda: scenario.faults, {}, generator
            )
        return self._starts[scenario]

    def in_full(self, scenario: Any) -> Scenario:
        """Return a scenario with its loads, which a seeded one draws."""
        is_drawn = isinstance(scenario, SeededScenario)
        return self._seeded_start(scenario).scenario if is_drawn else scenario  # type: ignore[no-any-return]

    def info(self, state: State, action: int | None, denied: bool) -> Info:
        return {
            "served_kw": state.served_kw,
            "weighted_kw": state.weighted_kw,
            "min_voltage_pu": self.simulator.min_voltage_pu(state),
            "served": self.simulator.served_in_step(state),
            "denied": denied,
            "cost": float(state.unsafe is not None),
            "action_mask": state.allowed.copy(),
        }

    def compiled_batch(
        self, observer: Any, size: int, thread_pool: KernelThreadPool
    ) -> Batch | None:
        return None if self.feeder.script else SwitchingBatch(self, observer, size, thread_pool)

    def make_observer(self, parts: str | Sequence[str]) -> SwitchingObserver | GraphObserver:
        if isinstance(parts, Sequence) and parts in (GRAPH, (GRAPH,), [GRAPH]):
            return GraphObserver(self.simulator)
        return SwitchingObserver(self.simulator, parts)

    @property
    def equivalent_feeder(self) -> Feeder:
        return self.simulator.equivalent

    def intact_state(self) -> State:
        return self.simulator.intact()

    def _without_scenarios(self) -> Self:
        public = copy(self)
        vars(public).update(fixed={}, options={}, _starts={})
        return public

    def step(self, state: State, action: int) -> tuple[State, bool]:
        return self.simulator.step(state, action)

    def view(self, state: State, step: int, usage: UsageCounter) -> SwitchingView:
        return SwitchingView(self.simulator, SwitchingView.public_state(state), step, usage)

    def reset_options(self, scenario: Any) -> dict[str, Any]:
        return vars(self.in_full(scenario)) | {"faults": self.feeder.line_names(scenario.faults)}

    def plan(self, scenario: Any, planner: Planner = "expert") -> Plan:
        self.planner(planner)
        found = self._best(self.reset(scenario), self.steps)
        actions = found.actions + (0,) * (self.steps - len(found.actions))
        return Plan(actions, proven=found.proven, trials=found.flows)

    def best_actions(self, state: State, steps: int) -> Sequence[int]:
        actions = self._best(state, steps).actions
        return actions + (0,) * (steps - len(actions))

    def action_value_w(self, state: State, action: int, steps: int) -> int:
        after = self.step(state, action)[0]
        lost_kw = after.restored().weighted_kw - after.weighted_kw
        return round(1000 * (self._best(after, steps - 1).weighted_kw - lost_kw))

    def _best(self, state: State, steps: int) -> SearchResult:
        """Run the expert's search. Work bounds it, not the clock; the thread is for Ctrl-C."""
        state = state.restored()
        search = partial(make_search(self.simulator).best, state, steps)
        # OpenDSS can crash in a new thread, and needs none: Ctrl-C is heard between its flows.
        found = search() if self.feeder.script else Deadline(np.inf).run(search)
        if found.proven or (not self.feeder.script and self.simulator.network.monotone):
            return found
        return improved(self.simulator, state, steps, found)

    def measures(self, episode: Episode) -> dict[str, float]:
        return {
            "ac_min_voltage_pu": round(self.simulator.min_voltage_pu(episode.states[-1]), 6),
            "unsafe": sum(state.unsafe is not None for state in episode.states),
        }

    def report(self, episode: Episode, plan: Plan | None) -> Report:
        return episode_report(self.simulator, episode, plan)

    def render_text(self, state: State, step: int) -> str:
        return state_text(self.simulator, state, step)

    def render_image(self, state: State, step: int) -> np.ndarray:
        from gridmend_envs.switching.plot import state_image  # Matplotlib is slow to import

        return state_image(self.simulator, state, step)

    def figure(self, episodes: Mapping[str, Episode]) -> "Figure":
        from gridmend_envs.switching.plot import episode_figure  # Matplotlib is slow to import

        return episode_figure(self.simulator, episodes)
