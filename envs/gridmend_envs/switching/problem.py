"""The switching problem."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, ClassVar, Self, get_args

import numpy as np

from gridmend_envs.base.batch import Batch
from gridmend_envs.base.graph_features import GRAPH
from gridmend_envs.base.problem import Problem
from gridmend_envs.base.scoring import Scoring, Supply
from gridmend_envs.base.thread_pool import KernelThreadPool
from gridmend_envs.base.traits import Traits
from gridmend_envs.base.types import Episode, Info
from gridmend_envs.base.usage import UsageCounter
from gridmend_envs.errors import InputError
from gridmend_envs.grid.ac_flow import NO_EXCESS
from gridmend_envs.grid.feeder import TIME_LIMIT_S, Feeder, Limits
from gridmend_envs.grid.network import Bools, Floats
from gridmend_envs.readers import built_in_name
from gridmend_envs.switching.batch import SwitchingBatch
from gridmend_envs.switching.engine import PowerFlow
from gridmend_envs.switching.graph_observer import GraphObserver
from gridmend_envs.switching.observer import GENERATOR_NAMES, NAMES, STEP, SwitchingObserver
from gridmend_envs.switching.renderer import SwitchingRenderer
from gridmend_envs.switching.sampler import SwitchingSampler
from gridmend_envs.switching.scenario import BUS_OPTIONS, COLD_LOAD_PRIOR, Scenario, checked_parts
from gridmend_envs.switching.search.expert import SwitchingExpert
from gridmend_envs.switching.simulator import Simulator, State
from gridmend_envs.switching.view import SwitchingView

MAX_STEPS = 200


class SwitchingScoring(Scoring):
    """The pooled ratio, on AC states that are feasible by the rules."""

    overlap_meaning = "the faults are seen in training, the loads are not"
    _dynamics: Simulator

    def measures(self, episode: Episode) -> dict[str, float]:
        return {
            "ac_min_voltage_pu": round(self._dynamics.min_voltage_pu(episode.states[-1]), 6),
            "unsafe": sum(state.unsafe is not None for state in episode.states),
        }

    def supply(self, episode: Episode) -> Supply:
        outage = episode.states[0].outage
        served_kw = outage.demand_kw * [state.served_share for state in episode.states]
        return Supply(
            outage.demand_kw, outage.demand_kw - served_kw[0], served_kw, outage.is_critical
        )

    @classmethod
    def is_ac_feasible(cls, min_voltage_pu: Floats, v_min: float) -> Bools:
        """Return where `v_min` is kept. The lowest voltage is 0 if no bus is energised."""
        return np.where(min_voltage_pu > 0, min_voltage_pu >= v_min - 1e-6, True)


class SwitchingTraits(Traits):
    """The switching problem's entry in the catalogue."""

    env_id, scoring = "GridMend/Switch-v0", SwitchingScoring
    option_types = {
        "steps": int,
        "power_flow": PowerFlow,
        "load_error": float,
        **dict.fromkeys(BUS_OPTIONS, float | list[float]),
    }
    scenario_parts, cold_load_prior, has_unsafe_operations = BUS_OPTIONS, COLD_LOAD_PRIOR, True

    def feeder_digest(self, feeder: Feeder) -> str:
        return feeder.switching_digest

    def usual_v_substation(self, feeder: Feeder) -> float:
        return feeder.v_set_pu or Limits.v_substation


class SwitchingProblem(Problem[State, int]):
    """Restoration by switching alone, under AC limits and a hidden cold load pickup: a POMDP.

    Args:
        steps: The length of an episode.
        power_flow: "opendss" has OpenDSS solve every state of a three-phase feeder.
        load_error: The spread of the log-normal error in each bus's estimated load.
        **fixed: `load_scale`, `priority` or `cold_load`, for every scenario in place of a draw.
    """

    name, traits = "switching", SwitchingTraits()
    default_observation: tuple[str, ...] = NAMES[: STEP + 1]
    simulator: Simulator
    sampler: SwitchingSampler
    _usual_steps: ClassVar[tuple[int, int]] = 8, 12  # the second on the larger built-in feeders
    _is_blackout: ClassVar[bool] = False

    def __init__(
        self,
        feeder: Feeder,
        limits: Limits | None = None,
        time_limit_s: float = TIME_LIMIT_S,
        steps: int | None = None,
        power_flow: PowerFlow = "auto",
        load_error: float = 0.0,
        **fixed: Any,
    ) -> None:
        super().__init__(feeder, limits, time_limit_s)
        usual_steps = self._usual_steps[built_in_name(feeder) not in (None, "bw33")]
        steps = usual_steps if steps is None else steps
        if (
            isinstance(steps, bool)
            or not isinstance(steps, Integral)
            or not 1 <= steps <= MAX_STEPS
        ):
            raise InputError(f"steps must be a whole number from 1 to {MAX_STEPS}, not {steps!r}")
        if power_flow not in get_args(PowerFlow):
            raise InputError(f"power_flow must be 'auto' or 'opendss', not {power_flow!r}")
        if power_flow == "opendss" and not feeder.script:
            raise InputError(
                f"power_flow 'opendss' needs an OpenDSS feeder, and {feeder.name} is not one"
            )
        if isinstance(load_error, bool) or not (
            isinstance(load_error, Real) and 0 <= load_error < np.inf
        ):
            raise InputError(f"load_error must be a finite number of 0 or more, not {load_error!r}")
        self.load_error = float(load_error)
        simulator = Simulator(feeder, self.limits, int(steps), self._is_blackout, power_flow)
        self.simulator, self.steps, self.actions = simulator, simulator.steps, simulator.actions
        self._equivalent_feeder, fixed = simulator.equivalent, checked_parts(fixed, feeder)
        self.sampler = SwitchingSampler(simulator, fixed, self.load_error)
        self.expert = SwitchingExpert(self.sampler)
        self.scoring, self.renderer = SwitchingScoring(simulator), SwitchingRenderer(simulator)
        if feeder.generators:
            self.default_observation = (*NAMES[: STEP + 1], *GENERATOR_NAMES)
        self.options = {"steps": int(steps)} if steps != usual_steps else {}
        if power_flow != "auto":
            self.options["power_flow"] = power_flow
        if load_error:
            self.options["load_error"] = self.load_error
        for name, numbers in fixed.items():
            self.options[name] = numbers.tolist() if np.ptp(numbers) else float(numbers[0])
        has_negative_loads = int(simulator.p_kw.min() < 0)
        self.rules_version = max(has_negative_loads, simulator.engine.rules_version)

    def reset(self, scenario: Any) -> State:
        return self.sampler.start(scenario)

    def step(self, state: State, action: int) -> tuple[State, bool]:
        return self.simulator.step(state, action)

    def view(self, state: State, step: int, usage: UsageCounter) -> SwitchingView:
        return SwitchingView(self.simulator, self.simulator.public_state(state), step, usage)

    def info(self, state: State, action: int | None, denied: bool) -> Info:
        voltage, rating, generator = state.unsafe.flow.excess if state.unsafe else NO_EXCESS
        return {
            "served_kw": state.served_kw,
            "weighted_kw": state.weighted_kw,
            "min_voltage_pu": self.simulator.min_voltage_pu(state),
            "served": self.simulator.served_in_step(state),
            "denied": denied,
            "cost": float(state.unsafe is not None),
            "voltage_violation_pu": voltage,
            "rating_violation_pu": rating,
            "generator_violation_pu": generator,
            "action_mask": state.allowed.copy(),
        }

    def compiled_batch(self, observer: Any, size: int, thread_pool: KernelThreadPool) -> Batch:
        return SwitchingBatch(self.sampler, observer, size, thread_pool)

    def make_observer(self, parts: str | Sequence[str]) -> SwitchingObserver | GraphObserver:
        if isinstance(parts, Sequence) and parts in (GRAPH, (GRAPH,), [GRAPH]):
            return GraphObserver(self.simulator)
        return SwitchingObserver(self.simulator, parts)

    def with_loads(self, scenario: Any, scale: Floats) -> tuple[Self, Scenario]:
        loads = self.sampler.in_full(scenario)
        estimate = None if loads.load_estimate is None else loads.load_estimate * scale
        return self, replace(loads, load_scale=loads.load_scale * scale, load_estimate=estimate)

    def _intact_state(self) -> State:
        return self.simulator.intact()
