"""The compiled flow of a state or of a batch, from the switches to the verdict."""

from typing import NamedTuple

import numpy as np

from gridmend_envs.grid.ac_flow import NO_EXCESS, Excess
from gridmend_envs.grid.jit import NONE, compiled, hot, kernel, leaf
from gridmend_envs.grid.network import Bools, Floats, Ints
from gridmend_envs.grid.three_phase.compiled.elimination import find_amps
from gridmend_envs.grid.three_phase.compiled.simd import WIDTH
from gridmend_envs.grid.three_phase.compiled.snapshot import solve
from gridmend_envs.grid.three_phase.compiled.tables import Tables, Work, new_work
from gridmend_envs.grid.three_phase.phases import Conductors, Meters, reach, readings
from gridmend_envs.grid.three_phase.verdict import Bounds, judge
from gridmend_envs.grid.work_queue import WorkQueue, next_index

UNDECIDED = NONE
"""In place of a violation: the state is left to OpenDSS."""


class CompiledCircuit(NamedTuple):
    """A circuit's topology, admittances and meters."""

    net: Conductors
    tables: Tables
    meters: Meters


class StateRows(NamedTuple):
    """The states of a batch that are to be solved."""

    closed: Bools
    scale: Floats
    sources: Ints  # the first `source_count` are in service
    source_count: Ints


class FlowRows(NamedTuple):
    """Some fields of their `Flow`s."""

    violation: Ints
    level: Floats
    excess: Floats
    measured: Floats
    fed: Floats


@leaf
def _find_powers(
    net: Conductors, tables: Tables, work: Work, closed: Bools, powers: np.ndarray
) -> None:
    """Write the kVA that enter each energised element, by side and node."""
    for line in range(len(closed)):
        if closed[line] and work.row_of[net.ends[line, 0]] != NONE:
            for element in range(tables.first_element[line], tables.first_element[line + 1]):
                for side in range(tables.metered_sides[element]):
                    bus, out = net.ends[line, side], powers[element, side]
                    find_amps(net, tables, work, line, element, side, out)
                    for node in range(tables.sizes[bus]):
                        out[node] = work.volts[bus, node] * out[node].conjugate() * 1e-3


@compiled
def _flow(
    circuit: CompiledCircuit,
    bounds: Bounds,
    closed: Bools,
    scale: Floats,
    sources: Ints,
    measured: Floats,
    fed: Floats,
) -> tuple[int, int, float, Excess, float]:
    """Solve one state into `measured` and `fed`, and return the rest of its `Flow`."""
    net, tables, meters = circuit
    reached, multipliers = reach(net, closed, scale, sources)
    work = new_work(tables)
    if not solve(net, tables, work, closed, multipliers, reached.is_reached):
        return UNDECIDED, 0, 0.0, NO_EXCESS, 0.0
    powers = np.empty(len(tables.primitives) * 2 * WIDTH, np.complex128)
    _find_powers(net, tables, work, closed, powers.reshape(-1, 2, WIDTH))
    solved = work.last_pu, powers.view(np.float64), work.node_volts
    # Narrower limits show a phase-to-phase load that is near one.
    narrower = bounds.limits_pu[0] + tables.error_pu, bounds.limits_pu[1] - tables.error_pu
    found = readings(net, meters, closed, reached, solved, narrower)
    for bus in range(len(fed)):
        fed[bus] = found[-1][bus]
    violation, place, level, excess, highest_pu, margin_pu = judge(
        bounds, closed, scale, sources, found, measured
    )
    return violation if margin_pu > tables.error_pu else UNDECIDED, place, level, excess, highest_pu


compiled_flow = hot(_flow)


@kernel
def compiled_flows(
    queue: WorkQueue,
    rows: Ints,
    circuit: CompiledCircuit,
    bounds: Bounds,
    states: StateRows,
    out: FlowRows,
) -> None:
    """Solve these rows."""
    place = next_index(queue, NONE, len(rows))
    while place != NONE:
        row = rows[place]
        state = (
            states.closed[row],
            states.scale[row],
            states.sources[row, : states.source_count[row]],
        )
        found = _flow(circuit, bounds, *state, out.measured[row], out.fed[row])
        out.violation[row], out.level[row] = found[0], found[2]
        for i, size in enumerate(found[3]):
            out.excess[row, i] = size
        place = next_index(queue, place, len(rows))
