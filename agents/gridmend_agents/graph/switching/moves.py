"""The moves to choose among. A move opens a few switches, and then closes one.

Each closing that energises something is offered as it is, and with the cuts that keep the most
worth at each level of caution. A transfer hands live buses to another line, to make room.
"""

from typing import NamedTuple

import numpy as np

from gridmend_agents.graph.switching.cuts import (
    CUTS,
    MOST_OPENS,
    SHORT_LEVELS,
    caution,
    find_cuts,
    nearest_limit,
)
from gridmend_agents.graph.switching.margins import (
    MARGIN,
    MORE,
    PER_KW,
    USUAL,
    Sight,
    Wires,
    Work,
    lay_out,
    near_limits,
    reliefs,
    take_in,
)
from gridmend_envs.grid.ac_network import Table, record
from gridmend_envs.grid.jit import NONE, compiled, inner, leaf
from gridmend_envs.grid.network import Floats, Ints

MOST_TRANSFERS, TRANSFERS_TRIED = 6, 16
ENERGISED, DROPPED, HANDED_OVER = 1, 2, 3

MOVE = record(
    "line near far opens is_transfer",
    "picked shed dip left rescue beyond benefit margin more drawn_kw added",
)
"""It energises the worth `picked`, drops `shed`, and loses `dip` while it opens. It cuts off
`left`, of which `rescue` has another way in. `margin` and `more` are of its nearest limit, and
`added` is what it takes of that. `benefit` is the dark worth that a transfer makes room for."""


class Moves(NamedTuple):
    table: Table
    opens: Ints  # lines, in the order to open them
    changes: np.ndarray  # for each move and bus
    per_kw: Floats  # for each move and bus: what a kW there takes of the nearest limit
    buses: Table


@compiled
def propose(wires: Wires, sight: Sight) -> tuple[Table, Ints, np.ndarray, Floats, Table]:
    """The fields of `Moves`."""
    work, rows = take_in(wires, sight)
    size, buses = MOST_TRANSFERS, len(sight.island)
    for line in range(len(sight.closed)):
        size += (1 + MOST_OPENS * len(sight.levels)) * (_live_ends(wires, sight, line) == 1)
    moves = Moves(
        np.zeros(size, MOVE),
        np.zeros((size, MOST_OPENS), np.int64),
        np.empty((size, buses), np.int8),
        np.empty((size, buses)),
        work.buses,
    )
    count = 0
    for line in range(len(sight.closed)):
        if _live_ends(wires, sight, line) == 1:
            near = wires.ends[line, int(sight.island[wires.ends[line, 0]] != 0)]
            count = _offer(wires, sight, work, moves, count, line, near, NONE)
    if count and sight.steps_left > 2:
        count = _offer_transfers(wires, sight, work, rows, moves, count)
    return (
        moves.table[:count],
        moves.opens[:count],
        moves.changes[:count],
        moves.per_kw[:count],
        work.buses,
    )


@leaf
def _live_ends(wires: Wires, sight: Sight, line: int) -> int:
    """0 unless it may be closed."""
    if sight.closed[line] or not sight.is_free[line]:
        return 0
    return int(sight.island[wires.ends[line, 0]] == 0) + int(sight.island[wires.ends[line, 1]] == 0)


@inner
def _offer(
    wires: Wires,
    sight: Sight,
    work: Work,
    moves: Moves,
    count: int,
    line: int,
    near: int,
    parted: int,
) -> int:
    """Add the moves that end by closing `line`, and give the new count."""
    rows, entry = lay_out(wires, sight, work, line, near, parted)
    limits = near_limits(wires, sight, work, rows)
    given, levels = reliefs(wires, work, rows, limits), SHORT_LEVELS + len(sight.levels)
    # The best set of cuts of each size and level
    best = np.zeros((MOST_OPENS + 1, levels), CUTS)
    cuts = np.zeros((MOST_OPENS + 1, levels, MOST_OPENS), np.int64)
    whole = caution(sight, limits, given, cuts[0, 0], 0, np.inf)
    if parted != NONE and whole <= SHORT_LEVELS:
        return count
    best[0, whole].is_found, best[0, whole].value = True, work.sums[entry].worth * sight.steps_left
    if parted == NONE and whole < levels - 1:
        find_cuts(sight, work, rows, entry, limits, given, best, cuts)
        _add_pressure(sight, work, rows, entry, limits, given)
    to_beat = np.zeros(levels)  # with as few opens, and as cautiously
    for size in range(MOST_OPENS + 1):
        for level in range(levels - 1, -1, -1):
            found = best[size, level]
            is_wanted = level >= SHORT_LEVELS and found.value > to_beat[level]
            if found.is_found and (is_wanted or not size):
                for lower in range(level + 1):
                    to_beat[lower] = max(to_beat[lower], found.value)
                move = moves.table[count]
                move.line, move.near, move.far = line, near, work.tree[entry].bus
                _write(
                    sight, work, rows, entry, limits, given, cuts[size, level, :size], moves, count
                )
                if parted != NONE:
                    move.is_transfer, move.opens, moves.opens[count, 0] = True, 1, parted
                    move.dip, move.picked, move.beyond = move.picked, 0.0, 0.0
                is_of_use = move.picked > 0 or move.picked + move.beyond > 0
                count += bool(move.opens or (is_of_use and not sight.is_refused[line]))
    return count


@leaf
def _write(
    sight: Sight,
    work: Work,
    rows: int,
    entry: int,
    limits: Table,
    given: Floats,
    cuts: Ints,
    moves: Moves,
    at: int,
) -> None:
    move, tree, usual = moves.table[at], work.tree, sight.levels[USUAL, 0]
    nearest, move.margin, move.more = nearest_limit(limits, given, cuts, usual)
    move.opens = len(cuts)
    move.picked = move.shed = move.dip = move.left = move.rescue = move.beyond = 0.0
    move.drawn_kw = move.added = 0.0
    for bus in range(len(work.buses)):
        moves.changes[at, bus], moves.per_kw[at, bus] = 0, 0.0
    cut_until = 0
    for i in range(1, rows):
        bus, is_new = work.buses[tree[i].bus], entry <= i < tree[entry].stop
        moves.per_kw[at, tree[i].bus] = given[i, nearest, PER_KW]
        for cut in cuts:
            cut_until = tree[i].stop if cut == i else cut_until
        if i < cut_until and not is_new:
            moves.changes[at, tree[i].bus] = DROPPED
            move.shed += bus.worth
        elif i >= cut_until and is_new:
            moves.changes[at, tree[i].bus] = ENERGISED if bus.row == NONE else HANDED_OVER
            move.picked, move.beyond = move.picked + bus.worth, max(move.beyond, bus.beyond)
            move.drawn_kw += bus.kw + usual * bus.more_kw
            move.added += (bus.kw + usual * bus.more_kw) * given[i, nearest, PER_KW]
    opens = moves.opens[at]
    for i in range(len(cuts)):  # the cheapest first
        below, place, line = work.sums[cuts[i]], i, tree[cuts[i]].line
        move.left, move.rescue = move.left + below.worth, move.rescue + below.worth * below.door
        while place and work.lines[opens[place - 1]].loss > work.lines[line].loss:
            opens[place], place = opens[place - 1], place - 1
        opens[place] = line
    for i in range(len(cuts)):
        move.dip += work.lines[opens[i]].loss * (len(cuts) - i)


@leaf
def _add_pressure(
    sight: Sight, work: Work, rows: int, entry: int, limits: Table, given: Floats
) -> None:
    usual = sight.levels[USUAL, 0]
    nearest, margin, more = nearest_limit(limits, given, sight.island[:0], usual)
    added = max(given[entry, nearest, MARGIN] + usual * given[entry, nearest, MORE], 0.05)
    worth = work.sums[entry].worth * min(max(0.2 + 4 * (usual * more - margin), 0.0), 1.0)
    for i in range(1, rows):
        work.buses[work.tree[i].bus].pressure += given[i, nearest, PER_KW] * worth / added


@inner
def _offer_transfers(
    wires: Wires, sight: Sight, work: Work, rows: int, moves: Moves, count: int
) -> int:
    """Those that take the most pressure off, for what they drop meanwhile."""
    live, kw, pressed = work.live, np.zeros(rows), np.zeros(rows)
    for i in range(rows - 1, -1, -1):
        bus = work.buses[live[i].bus]
        kw[i], pressed[i] = kw[i] + bus.kw, pressed[i] + bus.kw * bus.pressure
        if live[i].up != NONE:
            kw[live[i].up] += kw[i]
            pressed[live[i].up] += pressed[i]
    # For each: its promise and its benefit; its line, the near bus and the line to part
    scores, ways = np.zeros((TRANSFERS_TRIED, 2)), np.zeros((TRANSFERS_TRIED, 3), np.int64)
    for line in range(len(sight.closed)):
        for side in range(2 if _live_ends(wires, sight, line) == 2 else 0):
            near, cut = wires.ends[line, side], work.buses[wires.ends[line, 1 - side]].row
            while live[cut].up != NONE and not cut <= work.buses[near].row < live[cut].stop:
                parted, benefit = live[cut].line, pressed[cut] - kw[cut] * work.buses[near].pressure
                promise = benefit * (sight.steps_left - 2) - work.lines[parted].loss
                weakest = scores[:, 0].argmin()
                if sight.is_free[parted] and promise > scores[weakest, 0]:
                    scores[weakest, 0], scores[weakest, 1] = promise, benefit
                    ways[weakest, 0], ways[weakest, 1], ways[weakest, 2] = line, near, parted
                cut = live[cut].up
    stop = count + MOST_TRANSFERS
    while count < stop and scores[:, 0].max() > 0:
        best = scores[:, 0].argmax()
        moves.table[count].benefit, scores[best, 0] = scores[best, 1], 0.0
        line, near, parted = ways[best, 0], ways[best, 1], ways[best, 2]
        count = _offer(wires, sight, work, moves, count, line, near, parted)
    return count
