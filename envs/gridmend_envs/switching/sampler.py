"""The switching problem's scenario sampler, which draws loads that the intact feeder carries."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from gridmend_envs.base.scenario_sampler import ResetOptions, ScenarioSampler
from gridmend_envs.base.types import ScenarioParts
from gridmend_envs.errors import InputError, OvervoltageError, suggest
from gridmend_envs.grid.ac_flow import FEASIBLE, OVERVOLTAGE
from gridmend_envs.grid.feeder import Faults
from gridmend_envs.grid.network import Floats
from gridmend_envs.switching.report import needed_range, violation_text
from gridmend_envs.switching.scenario import (
    BUS_OPTIONS,
    RESET_PARTS,
    Scenario,
    SeededScenario,
    checked_parts,
    sample_scenario,
    uniforms_needed,
    with_estimate,
)
from gridmend_envs.switching.simulator import Simulator, State

STARTS_KEPT = 1000
"""Drawing loads takes several flows, and a scenario is often checked before it is played."""


class SwitchingSampler(ScenarioSampler[State]):
    """Draws each bus's load, priority and cold load pickup, except those that are `fixed`."""

    def __init__(
        self, simulator: Simulator, fixed: Mapping[str, Floats], load_error: float
    ) -> None:
        super().__init__(simulator, RESET_PARTS)
        self.load_error = load_error
        self.simulator, self._feeder, self.fixed = simulator, simulator.feeder, dict(fixed)
        self._starts: dict[SeededScenario, State] = {}
        given = [bus.priority for bus in self._feeder.buses]
        self._priority = np.array([1 if value is None else value for value in given], np.float64)
        if any(value is not None for value in given):
            self.fixed.setdefault("priority", self._priority)

    def scenario(
        self, faults: Faults, draw: str, given: ScenarioParts | None = None
    ) -> SeededScenario:
        parts = ((name, numbers.tobytes()) for name, numbers in (given or {}).items())
        return SeededScenario(faults, draw, tuple(sorted(parts)))

    def make_scenario(self, faults: Faults, parts: Mapping[str, Any]) -> Scenario:
        for name in parts.keys() - {*RESET_PARTS}:
            raise InputError(f"unknown key {name!r}; {suggest(name, ('faults', *RESET_PARTS))}")
        ones = np.ones(len(self._feeder.buses))
        usual = {"load_scale": ones, "priority": self._priority, "cold_load": ones}
        scenario = Scenario(faults, **usual | self.fixed | self._checked_parts(parts))
        return with_estimate(scenario, self.load_error, np.zeros(1))

    def scenario_set(self, fault_sets: Sequence[Faults], draw: str, size: int) -> list[Any]:
        """Return `size` scenarios. Fault sets come round again with other loads."""
        rounds = 1 if len(self.fixed) == len(BUS_OPTIONS) and not self.load_error else size
        drawn = (
            SeededScenario(faults, f"{draw} {i}") for i in range(rounds) for faults in fault_sets
        )
        return list(itertools.islice(drawn, size))

    def checked_options(self, options: Any) -> ResetOptions:
        faults = super().checked_options(options).faults
        return ResetOptions(faults, self._checked_parts(options))

    def _checked_parts(self, options: Mapping[str, Any]) -> dict[str, Floats]:
        if (
            "load_estimate" in (parts := checked_parts(options, self._feeder))
            and not self.load_error
        ):
            raise InputError(
                "load_estimate needs a load_error above 0, or agents see the true loads"
            )
        return parts

    def uniforms_needed(self, named: Faults | None, given: ScenarioParts) -> int:
        is_whole = named is not None and len(given) == len(BUS_OPTIONS) + bool(self.load_error)
        return 0 if is_whole else uniforms_needed(len(self._feeder.buses))

    def first_state(self, faults: Faults, given: ScenarioParts, uniforms: Floats) -> State:
        fixed = self.fixed | dict(given)
        scenario = sample_scenario(faults, fixed, self.loadability, uniforms)
        return self.simulator.reset(with_estimate(scenario, self.load_error, uniforms))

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
            f"feeder {self._feeder.name}, faults {self._feeder.line_names(first.faults)}: the "
            f"first state breaks a limit: {violation_text(self.simulator, flow)}; "
            f"{needed_range(self.simulator) or advice}"
        )

    def without_overvoltage(self, scenarios: Iterable[Any], left_out: set[Faults]) -> list[Any]:
        candidates = list(scenarios)
        if not self._feeder.script and self.simulator.network.monotone:
            return candidates
        for scenario in (each for each in candidates if each.faults not in left_out):
            try:
                self.start(scenario)
            except OvervoltageError:
                left_out.add(scenario.faults)
        return [scenario for scenario in candidates if scenario.faults not in left_out]

    def start(self, scenario: Any) -> State:
        """Return a scenario's initial state, or raise InputError if it breaks a limit."""
        if isinstance(scenario, SeededScenario):
            return self._seeded_start(scenario)._replace(scenario=scenario)
        if not self.is_feasible(state := self.simulator.reset(scenario)):
            raise self.infeasibility_error(state)
        return state

    def _seeded_start(self, scenario: SeededScenario) -> State:
        if scenario not in self._starts:
            if len(self._starts) == STARTS_KEPT:
                del self._starts[next(iter(self._starts))]
            parts = {name: np.frombuffer(numbers).copy() for name, numbers in scenario.given}
            self._starts[scenario] = self.sample_initial_state(
                ResetOptions(None, parts), lambda: scenario.faults, scenario.generator()
            )
        return self._starts[scenario]

    def in_full(self, scenario: Any) -> Scenario:
        """Return a scenario with its loads, which a seeded one draws."""
        is_drawn = isinstance(scenario, SeededScenario)
        return self._seeded_start(scenario).scenario if is_drawn else scenario  # type: ignore[no-any-return]

    def reset_options(self, scenario: Any) -> dict[str, Any]:
        parts = {name: x for name, x in vars(self.in_full(scenario)).items() if x is not None}
        return parts | {"faults": self._feeder.line_names(scenario.faults)}
