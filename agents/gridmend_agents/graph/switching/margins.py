"""Linearised margins of a closing to each limit: LinDistFlow, corrected by the meters.

It solves nothing. A margin is a share of the voltage drop allowed, or of a rating. An excess is a
cold load factor less 1, and `clpu_sensitivity` is the margin that each unit takes.
"""

from typing import NamedTuple

import numpy as np

from gridmend_envs.grid.ac_flow import ROW, build_live_trees, build_tree
from gridmend_envs.grid.ac_network import AcNetwork, Table, record
from gridmend_envs.grid.jit import NONE, ZERO, inner, leaf
from gridmend_envs.grid.network import Bools, Floats, Ints

LOSSES = 0.21
"""Losses add to a fall in the squared voltage about this times its own square."""

USUAL = 2
"""The level of caution that takes the median excess."""

BUS = record(
    "row",
    "kw kvar unmetered_kw unmetered_kvar kvar_per_kw weighted_kw "
    "best_tie_margin best_island_kw shadow_price",
)
"""`best_tie_margin` is the best voltage margin that one of its open switches leads to, and
`best_island_kw` the weighted load of the best de-energised island that one does. `shadow_price` is
the unserved weighted load that each kW drawn here keeps from being restored."""

LINE = record("feeds", "loss unexplained_v2 unexplained_kva")
"""`loss` is the weighted load that opening it drops. The others are the errors of LinDistFlow."""

SUM = record(
    "zone section phases is_end is_kept",
    "weight kw kvar unmetered_kw unmetered_kvar weighted_kw best_tie_margin v2 v2_sensitivity",
)
"""For a row and its subtree. A zone starts at a substation or a regulator, and a section at a
switch. `weight` multiplies the row's own load."""

MARGIN, SENSITIVITY, PER_KW = range(3)
LIMIT = record("row kind", "margin clpu_sensitivity room per_kw per_kvar")
VOLTAGE, RATING, UNFIT = range(3)
"""A line is unfit if it would lack a phase, or is a regulator fed backwards, which runs away."""


class FeederArrays(NamedTuple):
    """The feeder's static data."""

    net: AcNetwork
    ends: Ints
    is_switch: Bools
    regulated: Ints  # for each line: the bus whose voltage it holds, or NONE
    phases: Ints
    substations: Ints
    source_v2: float
    fall: float  # of the squared voltage at the limit, for each unit of impedance times load


class DecisionInputs(NamedTuple):
    """The measurements and the belief of one state."""

    closed: Bools
    is_free: Bools  # for each line: it may be operated
    is_refused: Bools  # closing it has just been denied
    weights: Floats  # how many times heavier than its figures the load behind it has proved
    island: Ints
    load_kw: Floats
    load_kvar: Floats
    priority: Floats
    clpu_excess: Floats  # NaN where it is not known
    voltages_pu: Floats
    flows: Floats
    levels: Floats  # ever more cautious pairs: an excess, and a margin to keep at it
    steps_left: int


class Scratch(NamedTuple):
    """The working arrays of one decision."""

    buses: Table
    lines: Table
    closed: Bools
    ones: Floats
    live: Table  # the present tree
    tree: Table  # the branch that a closing adds to
    sums: Table


@inner
def prepare_scratch(arrays: FeederArrays, inputs: DecisionInputs) -> tuple[Scratch, int]:
    """Return the tables of the present state, and the rows of its tree."""
    count, lines = len(inputs.island), len(inputs.closed)
    scratch = Scratch(
        np.zeros(count, BUS),
        np.zeros(lines, LINE),
        np.zeros(lines, np.bool_),
        np.zeros(count),
        np.empty(count, ROW),
        np.empty(count, ROW),
        np.zeros(count, SUM),
    )
    island_weighted_kw, sources, fed = np.zeros(count + 1), np.zeros(count, np.int64), 0
    for i in range(count):
        bus, kw, kvar = scratch.buses[i], inputs.load_kw[i], inputs.load_kvar[i]
        is_known = not np.isnan(inputs.clpu_excess[i])
        drawn = 1 + (inputs.clpu_excess[i] if is_known else 0.0)
        bus.kw = kw * drawn - arrays.net.buses[i].gen_kw
        bus.kvar = kvar * drawn - arrays.net.buses[i].gen_kvar
        bus.unmetered_kw, bus.unmetered_kvar = (0.0, 0.0) if is_known else (kw, kvar)
        bus.kvar_per_kw = min(max(kvar / kw, -2.0), 2.0) if kw > 0 else 0.5
        bus.row, bus.weighted_kw = NONE, max(kw, 0.0) * inputs.priority[i]
        island_weighted_kw[inputs.island[i]] += bus.weighted_kw if inputs.island[i] else 0.0
    for source in arrays.substations:
        sources[fed] = source
        fed += inputs.island[source] == 0
    for line in range(lines):
        scratch.closed[line], scratch.lines[line].feeds = inputs.closed[line], NONE
        for side in range(2 if inputs.is_free[line] and not inputs.closed[line] else 0):
            here, there = arrays.ends[line, side], arrays.ends[line, 1 - side]
            bus = scratch.buses[here]
            bus.best_tie_margin = max(
                bus.best_tie_margin, voltage_margin(arrays, inputs.voltages_pu[there] ** 2)
            )
            if inputs.island[there] != inputs.island[here]:
                bus.best_island_kw = max(
                    bus.best_island_kw, island_weighted_kw[inputs.island[there]]
                )
    rows = build_live_trees(arrays.net, scratch.closed, scratch.ones, scratch.live, sources[:fed])
    _sum_loads(scratch, scratch.live, rows, ZERO, 1.0)
    fallen = np.zeros(rows)  # at the lowest bus below
    for i in range(rows - 1, -1, -1):
        row, below = scratch.live[i], scratch.sums[i]
        scratch.buses[row.bus].row = i
        if row.up != NONE:
            fallen[i] = max(fallen[i], arrays.source_v2 - inputs.voltages_pu[row.bus] ** 2)
            fallen[row.up], now = max(fallen[row.up], fallen[i]), 2 * (1 + LOSSES * fallen[i])
            fall = (
                inputs.voltages_pu[scratch.live[row.up].bus] ** 2 - inputs.voltages_pu[row.bus] ** 2
            )
            kva = _kva(inputs.flows[0, row.line], inputs.flows[1, row.line])
            feed = scratch.lines[row.line]
            feed.feeds, feed.loss = row.bus, below.weighted_kw
            feed.unexplained_v2 = fall - now * (row.r * below.kw + row.x * below.kvar)
            feed.unexplained_kva = kva - _kva(below.kw, below.kvar)
    return scratch, rows


@leaf
def voltage_margin(arrays: FeederArrays, v2: float) -> float:
    """Return a squared voltage's margin, as a share of the drop allowed."""
    return (v2 - arrays.net.min_v2) / max(arrays.source_v2 - arrays.net.min_v2, 1e-3)


@leaf
def _kva(kw: float, kvar: float) -> float:
    return np.sqrt(kw**2 + kvar**2)  # type: ignore[no-any-return]


@leaf
def _sum_loads(scratch: Scratch, tree: Table, rows: int, entry: int, weight: float) -> None:
    for i in range(rows):
        own, bus = scratch.sums[i], scratch.buses[tree[i].bus]
        own.weight = weight if entry <= i < tree[entry].stop else 1.0
        own.kw, own.unmetered_kw = own.weight * bus.kw, own.weight * bus.unmetered_kw
        own.kvar, own.unmetered_kvar = own.weight * bus.kvar, own.weight * bus.unmetered_kvar
        own.weighted_kw = bus.weighted_kw
        own.best_tie_margin = bus.best_tie_margin
        own.is_end = True
    for i in range(rows - 1, 0, -1):
        if tree[i].up != NONE:
            own, up = scratch.sums[i], scratch.sums[tree[i].up]
            up.kw, up.unmetered_kw = up.kw + own.kw, up.unmetered_kw + own.unmetered_kw
            up.kvar, up.unmetered_kvar = up.kvar + own.kvar, up.unmetered_kvar + own.unmetered_kvar
            up.weighted_kw += own.weighted_kw
            up.best_tie_margin = max(up.best_tie_margin, own.best_tie_margin)


@leaf
def build_branch(
    arrays: FeederArrays,
    inputs: DecisionInputs,
    scratch: Scratch,
    line: int,
    near: int,
    opened: int,
) -> tuple[int, int]:
    """Sum the loads of the branch that grows if `line` closes at `near`, after `opened` opens.

    Give its rows, and the first that the line feeds.
    """
    root, branch, tree = scratch.buses[near].row, line, scratch.tree
    while scratch.live[root].up != NONE:
        root, branch = scratch.live[root].up, scratch.live[root].line
    scratch.closed[opened] &= opened == NONE
    scratch.closed[line] = True
    rows = build_tree(
        arrays.net, scratch.closed, scratch.ones, tree, ZERO, scratch.live[root].bus, branch
    )
    scratch.closed[opened], scratch.closed[line] = inputs.closed[opened], False
    entry = ZERO
    while tree[entry].line != line:
        entry += 1
    _sum_loads(scratch, tree, rows, entry, inputs.weights[line])
    for i in range(rows):
        row, own, up = tree[i], scratch.sums[i], scratch.sums[max(tree[i].up, 0)]
        is_as_now = i == 0 or scratch.lines[row.line].feeds == row.bus
        own.is_kept = i == 0 or not inputs.is_free[row.line]
        own.section = i if i == 0 or arrays.is_switch[row.line] else up.section
        own.phases = 3 if is_as_now else min(up.phases, arrays.phases[row.line])
        if i == 0 or arrays.regulated[row.line] == row.bus:
            own.v2 = inputs.voltages_pu[row.bus] ** 2 if is_as_now else arrays.source_v2
            own.zone, own.v2_sensitivity = i, 0.0
        else:
            own.v2 = up.v2 - arrays.fall * (row.r * own.kw + row.x * own.kvar)
            own.v2 -= scratch.lines[row.line].unexplained_v2 if is_as_now else 0.0
            own.v2_sensitivity = up.v2_sensitivity + arrays.fall * (
                row.r * own.unmetered_kw + row.x * own.unmetered_kvar
            )
            own.zone, up.is_end = up.zone, False
    at = entry
    while at != NONE:
        scratch.sums[at].is_kept, at = True, tree[at].up
    return rows, entry


@inner
def near_limits(arrays: FeederArrays, inputs: DecisionInputs, scratch: Scratch, rows: int) -> Table:
    """Return the limits that the most cautious level breaks: of each kind, each section's nearest.

    The nearest of all and the lowest voltage always count.
    """
    clpu_excess, reserve = inputs.levels[-1, 0], inputs.levels[-1, 1]
    found, smallest = np.zeros(3 * rows + 1, LIMIT), np.full(3 * rows + 1, np.inf)
    limit, usual = found[-1], inputs.levels[USUAL, 0]
    for i in range(1, rows):
        row, own, feed = scratch.tree[i], scratch.sums[i], scratch.lines[scratch.tree[i].line]
        is_as_now, regulated = feed.feeds == row.bus, arrays.regulated[row.line]
        lacks_a_phase = own.phases < arrays.phases[row.line] and arrays.is_switch[row.line]
        for kind in range(UNFIT + 1):
            limit.row, limit.kind = i, kind
            if kind == VOLTAGE and own.is_end:
                limit.room = max(arrays.source_v2 - arrays.net.min_v2, 1e-3)
                limit.margin = voltage_margin(arrays, own.v2)
                limit.clpu_sensitivity = own.v2_sensitivity / limit.room
            elif kind == RATING and row.max_i2 < np.inf:
                room = np.sqrt(
                    row.max_i2 * max(own.v2 - usual * own.v2_sensitivity, arrays.net.min_v2)
                )
                kw, kvar = own.kw + usual * own.unmetered_kw, own.kvar + usual * own.unmetered_kvar
                share = 1 / (max(_kva(kw, kvar), 1e-9) * room)
                limit.per_kw, limit.per_kvar = kw * share, kvar * share
                limit.margin = 1 - limit.per_kw * own.kw - limit.per_kvar * own.kvar
                limit.margin -= feed.unexplained_kva / room * is_as_now
                limit.clpu_sensitivity = (
                    limit.per_kw * own.unmetered_kw + limit.per_kvar * own.unmetered_kvar
                )
            elif (
                kind == UNFIT and not is_as_now and (lacks_a_phase or NONE != regulated != row.bus)
            ):
                limit.margin, limit.clpu_sensitivity = -3.0, 0.0
            else:
                continue
            slot = 3 * own.section + kind
            margin = limit.margin - clpu_excess * limit.clpu_sensitivity
            if margin < smallest[slot]:
                found[slot], smallest[slot] = limit, margin
    count, nearest, lowest_voltage_margin = 0, smallest.min(), smallest[VOLTAGE::3].min()
    for slot in range(3 * rows):
        if (
            smallest[slot] < reserve
            or smallest[slot] == nearest
            or smallest[slot] == lowest_voltage_margin
        ):
            found[count] = found[slot]
            count += smallest[slot] < np.inf
    return found[:count]


@inner
def reliefs(arrays: FeederArrays, scratch: Scratch, rows: int, limits: Table) -> Floats:
    """Return, by row and limit, the margin and sensitivity that a cut frees, and a kW's share."""
    given = np.zeros((rows, len(limits), 3))
    per_kw, per_kvar = np.zeros(rows), np.zeros(rows)
    for k in range(len(limits)):
        limit = limits[k]
        for i in range(1, rows):
            row, bus = scratch.tree[i], scratch.buses[scratch.tree[i].bus]
            per_kw[i], per_kvar[i] = per_kw[row.up], per_kvar[row.up]
            if limit.kind == RATING and i == limit.row:
                per_kw[i], per_kvar[i] = limit.per_kw, limit.per_kvar
            elif limit.kind == VOLTAGE and scratch.sums[limit.row].zone < i <= limit.row < row.stop:
                per_kw[i] += arrays.fall * row.r / limit.room
                per_kvar[i] += arrays.fall * row.x / limit.room
            weight = scratch.sums[i].weight
            given[i, k, MARGIN] = weight * (per_kw[i] * bus.kw + per_kvar[i] * bus.kvar)
            given[i, k, SENSITIVITY] = weight * (
                per_kw[i] * bus.unmetered_kw + per_kvar[i] * bus.unmetered_kvar
            )
            given[i, k, PER_KW] = weight * (per_kw[i] + per_kvar[i] * bus.kvar_per_kw)
        given[limit.row, k, MARGIN] += 9 * (limit.kind == UNFIT)
        for i in range(rows - 1, 0, -1):
            given[scratch.tree[i].up, k, MARGIN] += given[i, k, MARGIN]
            given[scratch.tree[i].up, k, SENSITIVITY] += given[i, k, SENSITIVITY]
    return given
