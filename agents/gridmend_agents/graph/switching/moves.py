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
    PER_KW,
    SENSITIVITY,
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
    "restored_kw shed interrupted_kw left backed_up_kw best_island_kw relief_kw "
    "margin clpu_sensitivity drawn_kw added",
)
"""In weighted load, it energises `restored_kw`, drops `shed`, and loses `interrupted_kw` while it
opens. It cuts off `left`, of which `backed_up_kw` has another supply. A transfer makes room for
`relief_kw`. `margin` is that of its nearest limit, and `added` is how much of the limit it uses."""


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
    best[0, whole].is_found = True
    best[0, whole].value = scratch.sums[entry].weighted_kw * inputs.steps_left
    if opened == NONE and whole < levels - 1:
        find_cuts(inputs, scratch, rows, entry, limits, given, best, cuts)
        _add_shadow_prices(inputs, scratch, rows, entry, limits, given)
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
                    move.interrupted_kw = move.restored_kw
                    move.restored_kw = 0.0
                    move.best_island_kw = 0.0
                is_of_use = move.restored_kw > 0 or move.restored_kw + move.best_island_kw > 0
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
    nearest, move.margin, move.clpu_sensitivity = nearest_limit(limits, given, cuts, usual)
    move.opens = len(cuts)
    move.restored_kw = move.shed = move.interrupted_kw = move.left = move.backed_up_kw = (
        move.best_island_kw
    ) = 0.0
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
            move.restored_kw += bus.weighted_kw
            move.best_island_kw = max(move.best_island_kw, bus.best_island_kw)
            move.drawn_kw += bus.kw + usual * bus.unmetered_kw
            move.added += (bus.kw + usual * bus.unmetered_kw) * given[i, nearest, PER_KW]
    opens = moves.opens[at]
    for i in range(len(cuts)):  # the cheapest first
        below, place, line = scratch.sums[cuts[i]], i, tree[cuts[i]].line
        move.left += below.weighted_kw
        move.backed_up_kw += below.weighted_kw * below.best_tie_margin
        while place and scratch.lines[opens[place - 1]].loss > scratch.lines[line].loss:
            opens[place], place = opens[place - 1], place - 1
        opens[place] = line
    for i in range(len(cuts)):
        move.interrupted_kw += scratch.lines[opens[i]].loss * (len(cuts) - i)


@leaf
def _add_shadow_prices(
    inputs: DecisionInputs, scratch: Scratch, rows: int, entry: int, limits: Table, given: Floats
) -> None:
    usual = inputs.levels[USUAL, 0]
    nearest, margin, sensitivity = nearest_limit(limits, given, inputs.island[:0], usual)
    added = max(given[entry, nearest, MARGIN] + usual * given[entry, nearest, SENSITIVITY], 0.05)
    weighted_kw = scratch.sums[entry].weighted_kw * min(
        max(0.2 + 4 * (usual * sensitivity - margin), 0.0), 1.0
    )
    for i in range(1, rows):
        scratch.buses[scratch.tree[i].bus].shadow_price += (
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
    live, kw, priced_kw = scratch.live, np.zeros(rows), np.zeros(rows)
    for i in range(rows - 1, -1, -1):
        bus = scratch.buses[live[i].bus]
        kw[i], priced_kw[i] = kw[i] + bus.kw, priced_kw[i] + bus.kw * bus.shadow_price
        if live[i].up != NONE:
            kw[live[i].up] += kw[i]
            priced_kw[live[i].up] += priced_kw[i]
    # For each: its value and its relief; its line, the near bus and the line to open
    scores, ways = np.zeros((TRANSFERS_TRIED, 2)), np.zeros((TRANSFERS_TRIED, 3), np.int64)
    for line in range(len(inputs.closed)):
        for side in range(2 if _live_ends(arrays, inputs, line) == 2 else 0):
            near, cut = arrays.ends[line, side], scratch.buses[arrays.ends[line, 1 - side]].row
            while live[cut].up != NONE and not cut <= scratch.buses[near].row < live[cut].stop:
                opened = live[cut].line
                relief_kw = priced_kw[cut] - kw[cut] * scratch.buses[near].shadow_price
                expected_value = relief_kw * (inputs.steps_left - 2) - scratch.lines[opened].loss
                weakest = scores[:, 0].argmin()
                if inputs.is_free[opened] and expected_value > scores[weakest, 0]:
                    scores[weakest, 0], scores[weakest, 1] = expected_value, relief_kw
                    ways[weakest, 0], ways[weakest, 1], ways[weakest, 2] = line, near, opened
                cut = live[cut].up
    stop = count + MAX_TRANSFERS
    while count < stop and scores[:, 0].max() > 0:
        best = scores[:, 0].argmax()
        moves.table[count].relief_kw, scores[best, 0] = scores[best, 1], 0.0
        line, near, opened = ways[best, 0], ways[best, 1], ways[best, 2]
        count = _offer(arrays, inputs, scratch, moves, count, line, near, opened)
    return count
