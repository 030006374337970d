"""The power flow of three-phase feeders: compiled where that is sure, and otherwise by OpenDSS."""

import threading

import numpy as np

from gridmend_envs.base.thread_pool import KernelThreadPool
from gridmend_envs.grid.ac_flow import NO_SOLUTION
from gridmend_envs.grid.feeder import Feeder, Limits
from gridmend_envs.grid.jit import hot
from gridmend_envs.grid.network import Bools, Floats, Ints
from gridmend_envs.grid.three_phase.circuit import Circuit, shared_circuit
from gridmend_envs.grid.three_phase.compiled.check import compiled_circuit
from gridmend_envs.grid.three_phase.compiled.flow import (
    UNDECIDED,
    FlowRows,
    StateRows,
    compiled_flow,
    compiled_flows,
)
from gridmend_envs.grid.three_phase.verdict import build_bounds, judge
from gridmend_envs.switching.engine import Flow, PowerFlow, search_load_multiplier
from gridmend_envs.switching.phase_allocation import allocated_by_trial
from gridmend_envs.switching.topology import Topology

_judge = hot(judge)
_ONE_AT_A_TIME = threading.Lock()


class ThreePhaseEngine:
    """The engine of an OpenDSS feeder. It holds no OpenDSS circuit, so it can be pickled.

    Attributes:
        opendss_reason: Why OpenDSS solves every state, or None if the compiled flow is used.
    """

    def __init__(self, feeder: Feeder, limits: Limits, power_flow: PowerFlow = "auto") -> None:
        self._feeder, self._v_min, self._v_substation = feeder, limits.v_min, limits.v_substation
        self._bounds = build_bounds(feeder, limits)
        with _ONE_AT_A_TIME:
            self.rules_version = self._circuit().rules_version  # refuses a feeder at once
            found = (
                compiled_circuit(self._feeder, self._v_substation)
                if power_flow == "auto"
                else "the option power_flow asks for it"
            )
        self._compiled = None if isinstance(found, str) else found
        self.opendss_reason = found if isinstance(found, str) else None

    def flow(self, closed: Bools, scale: Floats, sources: Ints) -> Flow:
        return self.compiled_flow(closed, scale, sources) or self.opendss_flow(
            closed, scale, sources
        )

    def compiled_flow(self, closed: Bools, scale: Floats, sources: Ints) -> Flow | None:
        """Return the compiled flow's result, or None if the state is left to OpenDSS."""
        if self._compiled is None:
            return None
        measured, fed = np.empty(2 * (len(scale) + len(closed))), np.empty(len(scale))
        violation, place, level, excess, highest_pu = compiled_flow(
            self._compiled, self._bounds, closed, scale, sources, measured, fed
        )
        found = violation, place, level, excess, measured, fed, highest_pu, None
        return None if violation == UNDECIDED else tuple.__new__(Flow, found)

    def opendss_flow(self, closed: Bools, scale: Floats, sources: Ints) -> Flow:
        """Return OpenDSS's result."""
        with _ONE_AT_A_TIME:
            solved = self._circuit().solve(closed, scale, sources, self._bounds.limits_pu)
        measured = np.zeros(2 * (len(scale) + len(closed)))
        if isinstance(solved, str):
            excess, fed = (self._v_min, 0.0, 0.0), np.zeros(len(scale))
            return Flow(NO_SOLUTION, 0, 0.0, excess, measured, fed, failure=solved)
        violation, place, level, excess, highest_pu, _ = _judge(
            self._bounds, closed, scale, sources, solved[:-1], measured
        )
        return Flow(violation, place, level, excess, measured, solved.fed, highest_pu)

    def flows(
        self, thread_pool: KernelThreadPool, rows: Ints, states: StateRows, out: FlowRows
    ) -> None:
        """Solve these rows of a batch."""
        out.violation[rows] = UNDECIDED
        if self._compiled:
            thread_pool.run(compiled_flows, rows, self._compiled, self._bounds, states, out)
        for row in rows[out.violation[rows] == UNDECIDED]:
            sources = states.sources[row, : states.source_count[row]]
            flow = self.opendss_flow(states.closed[row], states.scale[row], sources)
            out.violation[row], out.level[row] = flow.violation, flow.level
            out.excess[row], out.measured[row], out.fed[row] = flow.excess, flow.measured, flow.fed

    def allocated(
        self, topology: Topology, closed: Bools, estimate: Floats, truth: Flow
    ) -> tuple[Floats, Floats]:
        return allocated_by_trial(self.flow, topology, self._bounds.p_kw, closed, estimate, truth)

    def max_load_multiplier(self, closed: Bools, scale: Floats, sources: Ints) -> float:
        return search_load_multiplier(self, closed, scale, sources)

    def generation_kw(self) -> Floats:
        with _ONE_AT_A_TIME:
            (circuit := self._circuit()).solve_intact()
            return circuit.generation_kw()

    def _circuit(self) -> Circuit:
        circuit = shared_circuit(self._feeder, self._v_substation)
        self._feeder = circuit.feeder  # an equal copy is compared bus by bus at each lookup
        return circuit
