"""The compiled reset and step of a batch.

They repeat the few lines of `Simulator.step`, which must stay in Python to give planners immutable
states. The mask and the flow are shared, and tests hold the two equal.
"""

from typing import NamedTuple

import numpy as np

from gridmend_envs.grid.ac_flow import FEASIBLE, NO_EXCESS, Excess, ac_flow, max_load_multiplier
from gridmend_envs.grid.ac_network import AcNetwork
from gridmend_envs.grid.jit import NONE, YES, inlined, inner, kernel
from gridmend_envs.grid.load_allocation import allocated_flow
from gridmend_envs.grid.network import Bools, Floats, Ints
from gridmend_envs.grid.three_phase.compiled.flow import FlowRows
from gridmend_envs.grid.work_queue import WorkQueue, next_index
from gridmend_envs.switching.graph_observer import GraphLayout, observe_graph
from gridmend_envs.switching.observer import Layout, observe
from gridmend_envs.switching.scenario import draw_buses, draw_estimate, scale_loads
from gridmend_envs.switching.topology import Topology, isolate, served_totals, trip, update_status

LOAD_SCALE, PRIORITY, COLD_LOAD, TOLD_SCALE, TOLD_KW, LOAD_KW, SCALE, FED_KW = range(LOAD_ROWS := 8)
"""Of `BatchState.loads`. Those that agents are told are the estimates, if there are any. The last
is the load that has all its phases, where a feeder has three."""


class Grid(NamedTuple):
    """The arrays that every row shares."""

    net: AcNetwork
    topology: Topology
    intact: Bools
    is_switch: Bools
    section: Ints
    p_kw: Floats
    layout: Layout
    trips: bool
    intact_net: AcNetwork  # of the feeder as it was before the outage, on which loads are drawn
    intact_sources: Ints
    counted_kw: int  # the row of `loads` that a live bus adds to the load served
    load_error: float


class BatchState(NamedTuple):
    """The arrays of a state, with a row for each episode."""

    loads: Floats
    sources: Ints  # the first `source_count` substations are in service
    source_count: Ints
    locked: Bools
    cold: Bools
    closed: Bools
    measured: Floats
    told: Floats  # what agents see of that; with no `load_error`, the same array
    lowest_pu: Floats
    live: Bools
    served: Bools  # on a balanced feeder, the same array as `live`
    allowed: Bools
    refused: Bools
    served_kw: Floats
    weighted_kw: Floats
    denied: Bools  # of a first state: it breaks a limit
    cost: Floats
    excess: Floats  # of the unsafe operation that it has just made, or else zeros
    spared: Bools  # if it has just tripped: the buses that stayed energised
    steps: Ints
    observations: np.ndarray
    solved: FlowRows  # with three phases, the flows that the next kernel needs; or else no rows


@kernel
def begin_batch(
    queue: WorkQueue, rows: Ints, grid: Grid, now: BatchState, uniforms: Floats, is_drawn: Bools
) -> None:
    """Isolate the faults that `locked` holds, and draw the first four loads where `is_drawn`."""
    place = next_index(queue, NONE, len(rows))
    while place != NONE:
        row = rows[place]
        locked, sources = now.locked[row], now.sources[row]
        _draw(grid, now.loads[row], uniforms[place], is_drawn)
        now.source_count[row] = isolate(
            grid.topology, grid.is_switch, grid.section, locked, sources
        )
        for line in range(len(locked)):
            now.closed[row, line] = grid.intact[line] and not locked[line]
        place = next_index(queue, place, len(rows))


@kernel
def step_batch(queue: WorkQueue, rows: Ints, grid: Grid, now: BatchState, actions: Ints) -> None:
    """Step these rows. With no `actions`, find their first states, after `begin_batch`."""
    place = next_index(queue, NONE, len(rows))
    while place != NONE:
        row = rows[place]
        loads, live = now.loads[row], now.live[row]
        if now.cost[row] and grid.trips:  # the island that tripped is back
            totals = served_totals(live, loads[grid.counted_kw], loads[PRIORITY])
            now.served_kw[row], now.weighted_kw[row] = totals
        now.cost[row] = 0.0
        _keep_excess(now, row, NO_EXCESS)
        if len(actions):
            _step(grid, now, row, actions[row])
        else:
            _start(grid, now, row)
        flags = (
            now.closed[row],
            now.locked[row],
            now.refused[row],
            now.served[row],
            live,
            now.cold[row],
        )
        numbers = loads[TOLD_SCALE], loads[TOLD_KW], loads[PRIORITY], now.told[row]
        observe(grid.layout, flags, numbers, now.steps[row], now.observations[row])
        place = next_index(queue, place, len(rows))


@kernel
def observe_graphs(
    queue: WorkQueue,
    rows: Ints,
    layout: GraphLayout,
    now: BatchState,
    nodes: np.ndarray,
    edges: np.ndarray,
) -> None:
    """Write the features of these rows' graph observations."""
    place = next_index(queue, NONE, len(rows))
    while place != NONE:
        row = rows[place]
        loads, masks = now.loads[row], (now.allowed[row], now.refused[row])
        flags = now.closed[row], now.locked[row], *masks, now.live[row], now.cold[row]
        numbers = loads[TOLD_SCALE], loads[TOLD_KW], loads[PRIORITY], now.told[row]
        observe_graph(layout, flags, numbers, now.steps[row], nodes[row], edges[row])
        place = next_index(queue, place, len(rows))


@inlined
def _keep_excess(now: BatchState, row: int, excess: Excess) -> None:
    now.excess[row, 0], now.excess[row, 1], now.excess[row, 2] = excess


@inlined
def _start(grid: Grid, now: BatchState, row: int) -> None:
    loads = now.loads[row]
    # No cold bus is live yet.
    now.denied[row] = not _update_row(grid, now, row, loads[LOAD_SCALE], YES)
    for bus, is_live in enumerate(now.live[row]):
        now.cold[row, bus] = not is_live
        loads[SCALE, bus] = loads[LOAD_SCALE, bus] * (1.0 if is_live else loads[COLD_LOAD, bus])


@inlined
def _step(grid: Grid, now: BatchState, row: int, action: int) -> None:
    now.denied[row] = not now.allowed[row, action]
    if action and now.allowed[row, action]:
        line, live, ends = grid.topology.switches[action - 1], now.live[row], grid.topology.ends
        now.closed[row, line] ^= True
        needs_flow = live[ends[line, 0]] or live[ends[line, 1]]
        if not _update_row(grid, now, row, now.loads[row, SCALE], needs_flow):
            now.closed[row, line] ^= True
            now.allowed[row, action] = False
            now.refused[row, action] = now.denied[row] = True
            now.cost[row] = 1.0
            if grid.trips:
                _trip_row(grid, now, row, line)


@inlined
def _trip_row(grid: Grid, now: BatchState, row: int, line: int) -> None:
    fed, loads = _in_service(grid, now, row), now.loads[row]
    now.served_kw[row], now.weighted_kw[row] = trip(
        fed, now.closed[row], line, loads[grid.counted_kw], loads[PRIORITY], now.spared[row]
    )


@inlined
def _in_service(grid: Grid, now: BatchState, row: int) -> Topology:
    every, sources = grid.topology, now.sources[row, : now.source_count[row]]
    return Topology(every.first_link, every.links, every.ends, sources, every.switches)


@inlined
def _update_row(grid: Grid, now: BatchState, row: int, scale: Floats, needs_flow: bool) -> bool:
    """Solve a row from its switches. If that is infeasible, leave it and return False."""
    fed, closed, loads = _in_service(grid, now, row), now.closed[row], now.loads[row]
    if needs_flow:
        solved, measured = now.solved, now.measured[row]
        has_phases = len(solved.level) > 0
        if has_phases:
            violation, level = solved.violation[row], solved.level[row]
            excess = solved.excess[row, 0], solved.excess[row, 1], solved.excess[row, 2]
        else:
            violation, level, excess = _flow_if_feasible(grid.net, fed, closed, scale, measured)
        if violation != FEASIBLE:
            _keep_excess(now, row, excess)
            return False
        now.lowest_pu[row] = level
        if has_phases:
            _keep_solved(now, row)
        elif grid.load_error:
            _allocate(grid.net, fed, closed, loads[TOLD_SCALE], measured, now.told[row])
    flags = closed, now.locked[row], now.live[row], now.allowed[row]
    now.served_kw[row], now.weighted_kw[row] = _status(
        fed, flags, loads[grid.counted_kw], loads[PRIORITY]
    )
    for action in range(now.refused.shape[1]):
        now.refused[row, action] = False
    return True


@inlined
def _keep_solved(now: BatchState, row: int) -> None:
    loads, fed, measured = now.loads[row], now.solved.fed[row], now.solved.measured[row]
    for bus in range(len(fed)):
        loads[FED_KW, bus], now.served[row, bus] = loads[LOAD_KW, bus] * fed[bus], fed[bus] == 1
    for i in range(len(measured)):
        now.measured[row, i] = measured[i]


# These three make arrays, so they count references to all that they are given. They get little.


@inner
def _flow_if_feasible(
    net: AcNetwork, fed: Topology, closed: Bools, scale: Floats, measured: Floats
) -> tuple[int, float, Excess]:
    found = np.empty(len(measured))
    violation, _, level, excess = ac_flow(net, fed.ends, closed, scale, fed.substations, found)
    for i in range(len(found) if violation == FEASIBLE else 0):
        measured[i] = found[i]
    return violation, level, excess


@inner
def _allocate(
    net: AcNetwork, fed: Topology, closed: Bools, estimate: Floats, truth: Floats, told: Floats
) -> None:
    known = closed, estimate, fed.substations
    allocated_flow(net, fed.ends, known, truth, np.empty(len(estimate)), told)


@inner
def _status(
    fed: Topology, flags: tuple[Bools, ...], load_kw: Floats, priority: Floats
) -> tuple[float, float]:
    closed, locked, live, allowed = flags
    return update_status(
        fed, closed, locked, load_kw, priority, np.empty(len(live), np.int64), live, allowed
    )


@inner
def _draw(grid: Grid, loads: Floats, uniforms: Floats, is_drawn: Bools) -> None:
    drawn = np.empty((TOLD_SCALE, len(grid.intact_net.buses)))
    if len(uniforms):
        draw_buses(uniforms, drawn[LOAD_SCALE], drawn[PRIORITY], drawn[COLD_LOAD])
    if is_drawn[LOAD_SCALE]:
        multiplier = max_load_multiplier(
            grid.intact_net, grid.intact, drawn[LOAD_SCALE], grid.intact_sources
        )
        scale_loads(uniforms, multiplier, drawn[LOAD_SCALE])
    for part in range(TOLD_SCALE):
        for bus in range(drawn.shape[1] if is_drawn[part] else 0):
            loads[part, bus] = drawn[part, bus]
    if grid.load_error and is_drawn[TOLD_SCALE]:
        estimate = loads[TOLD_SCALE, : drawn.shape[1]]
        draw_estimate(uniforms[0], grid.load_error, loads[LOAD_SCALE], estimate)
    for bus in range(drawn.shape[1]):
        loads[TOLD_SCALE, bus] = loads[TOLD_SCALE if grid.load_error else LOAD_SCALE, bus]
        loads[LOAD_KW, bus] = grid.p_kw[bus] * loads[LOAD_SCALE, bus]
        loads[TOLD_KW, bus] = grid.p_kw[bus] * loads[TOLD_SCALE, bus]
