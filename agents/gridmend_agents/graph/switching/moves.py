"""Candidate moves. A move opens a few switches, and then closes one.

Each closing that energises something is offered as it is, and with the cuts that keep the most
weighted load at each level of caution. A transfer moves live buses to another line, to make room.
"""

from typing import NamedTuple

import numpy as np

from gridmend_agents.graph.switching.cuts import (
    CUTS,
    MAX_OPENS,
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
    DecisionInputs,
    FeederArrays,
    Scratch,
    build_branch,
    near_limits,
    prepare_scratch,
    reliefs,
)
from gridmend_envs.grid.ac_network import Table, record
from gridmend_envs.grid.jit import NONE, compiled, inner, leaf
from gridmend_envs.grid.network import Floats, Ints

MAX_TRANSFERS, TRANSFERS_TRIED = 6, 16
ENERGISED, DROPPED, HANDED_OVER = 1, 2, 3

MOVE = record(
    "line near far opens is_transfer",
    "picked shed dip left rescue beyond benefit margin more drawn_kw added",
)
"""It energises the worth `picked`, drops `shed`, and loses `dip` while it opens. It cuts off
`left`, of which `rescue` has another way in. `margin` and `more` are of its nearest limit, and
`added` is what it takes of that. `benefit` is the dark worth that a transfer makes room for."""


class Moves(NamedTuple):
    """All the moves of a state, before the shortlist."""

    table: Table
    opens: Ints  # lines, in the order to open them
    changes: np.ndarray  # for each move and bus
    per_kw: Floats  # for each move and bus: what a kW there takes of the nearest limit
    buses: Table


@compiled
def propose(
    arrays: FeederArrays, inputs: DecisionInputs
) -> tuple[Table, Ints, np.ndarray, Floats, Table]:
    """Return the fields of `Moves`."""
    scratch, rows = prepare_scratch(arrays, inputs)
    size, buses = MAX_TRANSFERS, len(inputs.island)
    for line in range(len(inputs.closed)):
        size += (1 + MAX_OPENS * len(inputs.levels)) * (_live_ends(arrays, inputs, line) == 1)
    moves = Moves(
        np.zeros(size, MOVE),
        np.zeros((size, MAX_OPENS), np.int64),
        np.empty((size, buses), np.int8),
        np.empty((size, buses)),
        scratch.buses,
    )
    count = 0
    for line in range(len(inputs.closed)):
        if _live_ends(arrays, inputs, line) == 1:
            near = arrays.ends[line, int(inputs.island[arrays.ends[line, 0]] != 0)]
            count = _offer(arrays, inputs, scratch, moves, count, line, near, NONE)
    if count and inputs.steps_left > 2:
        count = _offer_transfers(arrays, inputs, scratch, rows, moves, count)
    return (
        moves.table[:count],
        moves.opens[:count],
        moves.changes[:count],
        moves.per_kw[:count],
        scratch.buses,
    )


@leaf
def _live_ends(arrays: FeederArrays, inputs: DecisionInputs, line: int) -> int:
    """Return how many ends of a line are energised, or 0 unless it may be closed."""
    if inputs.closed[line] or not inputs.is_free[line]:
        return 0
    return int(inputs.island[arrays.ends[line, 0]] == 0) + int(
        inputs.island[arrays.ends[line, 1]] == 0
    )


@inner
def _offer(
    arrays: FeederArrays,
    inputs: DecisionInputs,
    scratch: Scratch,
    moves: Moves,
    count: int,
    line: int,
    near: int,
    opened: int,
) -> int:
    """Add the moves that end by closing `line`, and return the new count."""
    rows, entry = build_branch(arrays, inputs, scratch, line, near, opened)
    limits = near_limits(arrays, inputs, scratch, rows)
    given, levels = reliefs(arrays, scratch, rows, limits), SHORT_LEVELS + len(inputs.levels)
    # The best set of cuts of each size and level
    best = np.zeros((MAX_OPENS + 1, levels), CUTS)
    cuts = np.zeros((MAX_OPENS + 1, levels, MAX_OPENS), np.int64)
    whole = caution(inputs, limits, given, cuts[0, 0], 0, np.inf)
    if opened != NONE and whole <= SHORT_LEVELS:
        return count
    best[0, whole].is_found, best[0, whole].value = (
        True,
        scratch.sums[entry].weighted_kw * inputs.steps_left,
    )
    if opened == NONE and whole < levels - 1:
        find_cuts(inputs, scratch, rows, entry, limits, given, best, cuts)
        _add_pressure(inputs, scratch, rows, entry, limits, given)
    to_beat = np.zeros(levels)  # with as few opens, and as cautiously
    for size in range(MAX_OPENS + 1):
        for level in range(levels - 1, -1, -1):
            found = best[size, level]
            is_wanted = level >= SHORT_LEVELS and found.value > to_beat[level]
            if found.is_found and (is_wanted or not size):
                for lower in range(level + 1):
                    to_beat[lower] = max(to_beat[lower], found.value)
                move = moves.table[count]
                move.line, move.near, move.far = line, near, scratch.tree[entry].bus
                _write(
                    inputs,
                    scratch,
                    rows,
                    entry,
                    limits,
                    given,
                    cuts[size, level, :size],
                    moves,
                    count,
                )
                if opened != NONE:
                    move.is_transfer, move.opens, moves.opens[count, 0] = True, 1, opened
                    move.dip, move.picked, move.beyond = move.picked, 0.0, 0.0
                is_of_use = move.picked > 0 or move.picked + move.beyond > 0
                count += bool(move.opens or (is_of_use and not inputs.is_refused[line]))
    return count


@leaf
def _write(
    inputs: DecisionInputs,
    scratch: Scratch,
    rows: int,
    entry: int,
    limits: Table,
    given: Floats,
    cuts: Ints,
    moves: Moves,
    at: int,
) -> None:
    move, tree, usual = moves.table[at], scratch.tree, inputs.levels[USUAL, 0]
    nearest, move.margin, move.more = nearest_limit(limits, given, cuts, usual)
    move.opens = len(cuts)
    move.picked = move.shed = move.dip = move.left = move.rescue = move.beyond = 0.0
    move.drawn_kw = move.added = 0.0
    for bus in range(len(scratch.buses)):
        moves.changes[at, bus], moves.per_kw[at, bus] = 0, 0.0
    cut_until = 0
    for i in range(1, rows):
        bus, is_new = scratch.buses[tree[i].bus], entry <= i < tree[entry].stop
        moves.per_kw[at, tree[i].bus] = given[i, nearest, PER_KW]
        for cut in cuts:
            cut_until = tree[i].stop if cut == i else cut_until
        if i < cut_until and not is_new:
            moves.changes[at, tree[i].bus] = DROPPED
            move.shed += bus.weighted_kw
        elif i >= cut_until and is_new:
            moves.changes[at, tree[i].bus] = ENERGISED if bus.row == NONE else HANDED_OVER
            move.picked, move.beyond = move.picked + bus.weighted_kw, max(move.beyond, bus.beyond)
            move.drawn_kw += bus.kw + usual * bus.more_kw
            move.added += (bus.kw + usual * bus.more_kw) * given[i, nearest, PER_KW]
    opens = moves.opens[at]
    for i in range(len(cuts)):  # the cheapest first
        below, place, line = scratch.sums[cuts[i]], i, tree[cuts[i]].line
        move.left, move.rescue = (
            move.left + below.weighted_kw,
            move.rescue + below.weighted_kw * below.door,
        )
        while place and scratch.lines[opens[place - 1]].loss > scratch.lines[line].loss:
            opens[place], place = opens[place - 1], place - 1
        opens[place] = line
    for i in range(len(cuts)):
        move.dip += scratch.lines[opens[i]].loss * (len(cuts) - i)


@leaf
def _add_pressure(
    inputs: DecisionInputs, scratch: Scratch, rows: int, entry: int, limits: Table, given: Floats
) -> None:
    usual = inputs.levels[USUAL, 0]
    nearest, margin, more = nearest_limit(limits, given, inputs.island[:0], usual)
    added = max(given[entry, nearest, MARGIN] + usual * given[entry, nearest, MORE], 0.05)
    weighted_kw = scratch.sums[entry].weighted_kw * min(
        max(0.2 + 4 * (usual * more - margin), 0.0), 1.0
    )
    for i in range(1, rows):
        scratch.buses[scratch.tree[i].bus].pressure += (
            given[i, nearest, PER_KW] * weighted_kw / added
        )


@inner
def _offer_transfers(
    arrays: FeederArrays,
    inputs: DecisionInputs,
    scratch: Scratch,
    rows: int,
    moves: Moves,
    count: int,
) -> int:
    """Add the load transfers that make the most room, for what they drop meanwhile."""
    live, kw, pressed = scratch.live, np.zeros(rows), np.zeros(rows)
    for i in range(rows - 1, -1, -1):
        bus = scratch.buses[live[i].bus]
        kw[i], pressed[i] = kw[i] + bus.kw, pressed[i] + bus.kw * bus.pressure
        if live[i].up != NONE:
            kw[live[i].up] += kw[i]
            pressed[live[i].up] += pressed[i]
    # For each: its promise and its benefit; its line, the near bus and the line to part
    scores, ways = np.zeros((TRANSFERS_TRIED, 2)), np.zeros((TRANSFERS_TRIED, 3), np.int64)
    for line in range(len(inputs.closed)):
        for side in range(2 if _live_ends(arrays, inputs, line) == 2 else 0):
            near, cut = arrays.ends[line, side], scratch.buses[arrays.ends[line, 1 - side]].row
            while live[cut].up != NONE and not cut <= scratch.buses[near].row < live[cut].stop:
                opened, benefit = (
                    live[cut].line,
                    pressed[cut] - kw[cut] * scratch.buses[near].pressure,
                )
                promise = benefit * (inputs.steps_left - 2) - scratch.lines[opened].loss
                weakest = scores[:, 0].argmin()
                if inputs.is_free[opened] and promise > scores[weakest, 0]:
                    scores[weakest, 0], scores[weakest, 1] = promise, benefit
                    ways[weakest, 0], ways[weakest, 1], ways[weakest, 2] = line, near, opened
                cut = live[cut].up
    stop = count + MAX_TRANSFERS
    while count < stop and scores[:, 0].max() > 0:
        best = scores[:, 0].argmax()
        moves.table[count].benefit, scores[best, 0] = scores[best, 1], 0.0
        line, near, opened = ways[best, 0], ways[best, 1], ways[best, 2]
        count = _offer(arrays, inputs, scratch, moves, count, line, near, opened)
    return count
