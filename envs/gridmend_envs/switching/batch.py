"""A batch of the switching problem."""

from collections.abc import Sequence
from functools import partial
from itertools import compress, repeat
from typing import Any, cast

import numpy as np

from gridmend_envs.base.batch import Batch, parts_of
from gridmend_envs.base.fault_sampler import NO_FAULT, padded, unpadded
from gridmend_envs.base.observer import AnyObservation
from gridmend_envs.base.thread_pool import KernelThreadPool
from gridmend_envs.base.types import Info, ScenarioParts
from gridmend_envs.grid.ac_flow import FEASIBLE
from gridmend_envs.grid.ac_network import build_ac_network
from gridmend_envs.grid.network import Bools, Floats, Ints
from gridmend_envs.grid.three_phase.compiled.flow import FlowRows, StateRows
from gridmend_envs.switching.batch_kernels import (
    FED_KW,
    LOAD_KW,
    LOAD_ROWS,
    LOAD_SCALE,
    SCALE,
    TOLD_SCALE,
    BatchState,
    Grid,
    begin_batch,
    observe_graphs,
    step_batch,
)
from gridmend_envs.switching.graph_observer import GraphObserver
from gridmend_envs.switching.observer import SwitchingObserver
from gridmend_envs.switching.phase_allocation import allocate_rows
from gridmend_envs.switching.sampler import SwitchingSampler
from gridmend_envs.switching.scenario import (
    BUS_OPTIONS,
    RESET_PARTS,
    Scenario,
    SeededScenario,
    sample_scenario,
    uniforms_needed,
    with_estimate,
)
from gridmend_envs.switching.simulator import State
from gridmend_envs.switching.three_phase_engine import ThreePhaseEngine

_NO_ACTIONS = np.zeros(0, np.int64)


class SwitchingBatch(Batch):
    """A batch that steps in compiled code.

    A three-phase flow may need OpenDSS, so those flows are solved ahead of the step's kernel.
    """

    def __init__(
        self,
        sampler: SwitchingSampler,
        observer: SwitchingObserver | GraphObserver,
        size: int,
        thread_pool: KernelThreadPool,
    ) -> None:
        simulator = sampler.simulator
        super().__init__(size, simulator.actions.choices)
        self._sampler, self._observe, self._thread_pool = sampler, observer, thread_pool
        self._simulator, topology = simulator, simulator.topology
        # The step's kernel writes a vector of parts, and a graph has a kernel of its own.
        is_flat = isinstance(observer, SwitchingObserver)
        flat = observer if is_flat else SwitchingObserver(simulator, "step")
        self._has_phases = isinstance(simulator.engine, ThreePhaseEngine)
        self._grid = Grid(
            net=build_ac_network(simulator.equivalent, simulator.limits),
            topology=topology,
            intact=simulator.intact_closed,
            is_switch=simulator.is_switch,
            section=simulator.section,
            p_kw=simulator.p_kw,
            layout=cast(SwitchingObserver, flat).layout,
            trips=simulator.trips,
            intact_net=build_ac_network(simulator.feeder, simulator.limits),
            intact_sources=simulator.intact_sources,
            counted_kw=FED_KW if self._has_phases else LOAD_KW,
            load_error=sampler.load_error,
        )
        self._parts = RESET_PARTS if sampler.load_error else BUS_OPTIONS
        self._own_buses, self._last_actions = slice(simulator.buses), np.zeros(size, np.int64)
        buses, lines = len(simulator.p_kw), len(simulator.ends)

        def each(*shape: int, of: Any = np.float64) -> np.ndarray:
            return np.zeros((size, *shape), of)

        self._failed, live = each(lines, of=np.bool_), each(buses, of=np.bool_)
        solved = each(of=np.int64), each(), each(3), each(2 * (buses + lines)), each(buses)
        measured = each(2 * (buses + lines))
        self._now = BatchState(
            loads=each(LOAD_ROWS, buses),
            sources=each(len(topology.substations), of=np.int64),
            source_count=each(of=np.int64),
            locked=each(lines, of=np.bool_),
            cold=each(buses, of=np.bool_),
            closed=each(lines, of=np.bool_),
            measured=measured,
            told=measured.copy() if sampler.load_error else measured,
            lowest_pu=each(),
            live=live,
            served=live.copy() if self._has_phases else live,
            allowed=self.allowed,
            refused=np.zeros_like(self.allowed),
            served_kw=each(),
            weighted_kw=self.weighted_kw,
            denied=self.denied,
            cost=each(),
            excess=each(3),
            spared=each(buses, of=np.bool_),
            steps=self.steps,
            observations=each(*flat.space.shape, of=np.float32),
            solved=FlowRows(*(part if self._has_phases else part[:0].copy() for part in solved)),
        )

    def draw(self, rows: Ints, faults: Ints, given: ScenarioParts, uniforms: Floats) -> Bools:
        fixed = self._sampler.fixed | dict(given)
        if "load_scale" in fixed or (self._grid.intact_net.has_loads_only and not self._has_phases):
            self._begin(rows, faults, fixed, uniforms)
        else:  # taps, generators and phases leave the most load to be found by trial
            scenarios = [
                sample_scenario(failed, parts_of(fixed, i), self._sampler.loadability, uniforms[i])
                for i, failed in enumerate(unpadded(faults))
            ]
            error = self._sampler.load_error
            self.start(rows, [*map(with_estimate, scenarios, repeat(error), uniforms)])
        return ~self.denied[rows]

    def start(self, rows: Ints, scenarios: Sequence[Any]) -> None:
        if all(isinstance(one, SeededScenario) and not one.given for one in scenarios):
            # Their first draws are made here, which is far quicker than one by one.
            count = uniforms_needed(self._simulator.buses)
            uniforms = np.array([scenario.generator().random(count) for scenario in scenarios])
            is_feasible = self.draw(rows, padded([one.faults for one in scenarios]), {}, uniforms)
            rows, scenarios = rows[~is_feasible], [*compress(scenarios, ~is_feasible)]
            if not scenarios:
                return
        whole = [self._sampler.in_full(scenario) for scenario in scenarios]
        parts = {name: np.array([getattr(each, name) for each in whole]) for name in self._parts}
        faults = padded([scenario.faults for scenario in whole])
        self._begin(rows, faults, parts, np.zeros((len(rows), 0)))

    def _begin(self, rows: Ints, faults: Ints, fixed: ScenarioParts, uniforms: Floats) -> None:
        failed = np.zeros((len(rows), self._failed.shape[1] + 1), np.bool_)
        failed[np.arange(len(rows))[:, None], faults] = True
        self._failed[rows] = self._now.locked[rows] = failed[:, :NO_FAULT]
        for name, numbers in fixed.items():
            self._now.loads[rows, RESET_PARTS.index(name), self._own_buses] = numbers
        is_drawn = np.array([name not in fixed for name in RESET_PARTS])
        self._thread_pool.run(begin_batch, rows, self._grid, self._now, uniforms, is_drawn)
        if self._has_phases:
            self._solve(rows, self._now.closed, LOAD_SCALE)
        self._thread_pool.run(step_batch, rows, self._grid, self._now, _NO_ACTIONS)

    def step(self, rows: Ints, actions: Any) -> None:
        self._last_actions = actions
        if self._has_phases:
            operating = rows[(actions[rows] > 0) & self.allowed[rows, actions[rows]]]
            lines, closed = (
                self._simulator.switches[actions[operating] - 1],
                self._now.closed.copy(),
            )
            closed[operating, lines] ^= True
            needs_flow = self._now.live[operating[:, None], self._simulator.ends[lines]].any(axis=1)
            self._solve(operating[needs_flow], closed, SCALE)
        self._thread_pool.run(step_batch, rows, self._grid, self._now, actions)

    def _solve(self, rows: Ints, closed: Bools, scale: int) -> None:
        """Solve the three-phase flows of these rows, under one of their rows of `loads`."""
        engine, now = cast(ThreePhaseEngine, self._simulator.engine), self._now
        states = StateRows(closed, now.loads[:, scale].copy(), now.sources, now.source_count)
        solve = partial(engine.flows, self._thread_pool)
        solve(rows, states, now.solved)
        if self._grid.load_error:
            estimated = states._replace(scale=now.loads[:, TOLD_SCALE].copy())
            accepted, grid = rows[now.solved.violation[rows] == FEASIBLE], self._grid
            allocate_rows(
                solve, grid.topology, grid.p_kw, accepted, estimated, now.solved, now.told
            )

    def state(self, row: int) -> State:
        faults = tuple(np.flatnonzero(self._failed[row]).tolist())
        scenario = Scenario(
            faults, *self._now.loads[row, : len(self._parts), self._own_buses].copy()
        )
        first, closed = self._simulator.reset(scenario), self._now.closed[row].copy()
        state = self._simulator.state_of(first.outage, closed, first.scale, scenario)
        state = state._replace(
            allowed=self.allowed[row].copy(), refused=self._now.refused[row].copy()
        )
        if self._now.cost[row]:  # take the unsafe operation again, to learn why it failed
            state.allowed[action := int(self._last_actions[row])] = True
            state, _ = self._simulator.step(state, action)
        return state

    def observations(self) -> AnyObservation:
        if not isinstance(self._observe, GraphObserver):
            return self._now.observations.copy()
        rows = np.arange(len(self.steps), dtype=np.int64)
        graphs, layout = self._observe.empty(len(rows)), self._observe.layout
        features = graphs["nodes"], graphs["edges"]
        self._thread_pool.run(observe_graphs, rows, layout, self._now, *features)
        return graphs

    def info(self) -> Info:
        served, is_unsafe = self._now.served[:, self._own_buses].copy(), self._now.cost > 0
        voltage, rating, generator = self._now.excess.T.copy()
        if self._grid.trips:
            served[is_unsafe] &= self._now.spared[is_unsafe, self._own_buses]
        return {
            "served_kw": self._now.served_kw.copy(),
            "weighted_kw": self.weighted_kw.copy(),
            "min_voltage_pu": self._now.lowest_pu.copy(),
            "served": served,
            "denied": self.denied.copy(),
            "cost": self._now.cost.copy(),
            "voltage_violation_pu": voltage,
            "rating_violation_pu": rating,
            "generator_violation_pu": generator,
            "action_mask": self.allowed.copy(),
        } | ({"tripped": is_unsafe} if self._grid.trips else {})
