"""Exact branch and bound for a knapsack with several rows, of any signs."""

from typing import NamedTuple

import numpy as np

from gridmend_envs.grid.jit import YES, compiled, leaf
from gridmend_envs.grid.network import TOLERANCE, Bools, Floats, Ints
from gridmend_envs.pickup.fast.presolve import (
    dominance,
    fix_obvious,
    min_gain_w,
    without_implied_rows,
)
from gridmend_envs.pickup.fast.simplex import (
    EPSILON,
    ROOT,
    SOLVED,
    STALLED,
    Nodes,
    copy_down,
    drop_column,
    fix_item,
    reoptimise,
    root_node,
)

MAX_TABLE_CELLS = 200_000_000
CELLS_PER_WORK = 20
"""How large a knapsack is begun at all, so that little work means little time."""

MIN_PENALTY = 0.01
"""Where rounding seems free, as under a bare power limit, this makes the largest item go first."""

FIRST_DIVE = 2000
"""The nodes that a plain search gets. Nearly every knapsack needs far fewer."""


class Search(NamedTuple):
    """One knapsack's data and its remaining budget."""

    value_w: Floats
    rows: Floats
    room: Floats
    whole: int
    step_w: float
    beats: Bools
    best: Floats
    x: Floats  # the solution in hand
    nodes_left: Ints  # one number, below zero once the search has given up
    work: Ints


@compiled
def maximise(
    value_w: Floats,
    rows: Floats,
    room: Floats,
    whole: int,
    min_w: float,
    work: Ints,
    best: Floats,
) -> float:
    """Maximise value_w @ x under rows @ x <= room, for x in [0, 1] and whole in its first items.

    Totals count in whole watts, and of equal ones the lexicographically greatest wins.
    Write it to `best` and give its total: -inf if none reaches `min_w`, and NaN if it was not
    proven within `work[0]`. `rows` and `room` are overwritten.
    """
    if len(room) ** 2 * len(value_w) > CELLS_PER_WORK**2 * work[0]:
        return np.nan
    if len(room) > 8:
        rows, room = without_implied_rows(rows, room)
    height = len(room)
    if (whole + 2) * (height + 1) * (len(value_w) + 1) > min(
        MAX_TABLE_CELLS, CELLS_PER_WORK * work[0]
    ):
        return np.nan
    nodes = root_node(value_w, rows, room, whole + 2)
    fix_obvious(nodes, value_w, rows, room, whole)
    status = reoptimise(nodes, ROOT, min_w - 0.5)
    if status != SOLVED:
        return np.nan if status == STALLED else -np.inf
    max_nodes, step_w = work[0] // (height + 1), min_gain_w(nodes, value_w, whole)
    nodes_left = np.empty(1, np.int64)
    nodes_left[0] = min(FIRST_DIVE, max_nodes)
    beats = dominance(value_w, rows, whole)
    search = Search(
        value_w, rows, room, whole, step_w, beats, best, np.empty(len(best)), nodes_left, work
    )

    copy_down(nodes, ROOT)
    best_w = _improve(search, nodes, min_w, np.inf)
    settled, nodes_left[0] = nodes_left[0] >= 0, max_nodes
    # A search that must come close to the bound fixes most items at once. So ask for nearly
    # all of it, and then for less and less, rather than climb from a poor first answer.
    bound_w = nodes.table[0, height, 0]
    gap_w = max((bound_w - max(best_w, min_w, 0.0)) / 64, step_w)
    while not settled and nodes_left[0] >= 0:
        needed_w = max(bound_w - gap_w, best_w + step_w, min_w)
        copy_down(nodes, ROOT)
        best_w = max(best_w, _improve(search, nodes, needed_w, np.inf))
        settled, gap_w = needed_w <= max(best_w + step_w, min_w), 1.5 * gap_w
    if nodes_left[0] >= 0 and best_w > -np.inf:
        _prefer_earliest(search, nodes, best_w)
    return best_w if nodes_left[0] >= 0 else np.nan


@leaf
def _prefer_earliest(search: Search, nodes: Nodes, best_w: float) -> None:
    """Go through the items in order, and take each one that some optimum still has."""
    for item in range(search.whole):
        if not nodes.fixed[0, item] and search.best[item] == 0.0:
            if reoptimise(nodes, ROOT, -np.inf) != SOLVED:
                search.nodes_left[0] = -1
                return
            _fix_costly(
                nodes, ROOT, nodes.table[0, len(search.room), 0] - best_w + 0.5, search.whole
            )
            if not nodes.fixed[0, item]:
                copy_down(nodes, ROOT)
                fix_item(nodes, ROOT + 1, item, YES)
                _improve(search, nodes, best_w, best_w)
        if not nodes.fixed[0, item]:
            fix_item(nodes, ROOT, item, search.best[item] == 1.0)


@leaf
def _improve(search: Search, nodes: Nodes, needed_w: float, enough_w: float) -> float:
    """Search below the node at depth 1 for totals of `needed_w` or more, and return the best."""
    value_w, rows, room, whole, step_w, beats, best, x, nodes_left, work = search
    found_w, depth = -np.inf, ROOT + 1
    while depth > 0 and found_w < enough_w and nodes_left[0] >= 0:
        nodes_left[0] = nodes_left[0] - 1 if work[0] else -1
        status = reoptimise(nodes, depth, needed_w - 0.5)
        if status != SOLVED:
            depth -= 1
            if status == STALLED:
                nodes_left[0] = -1
            continue
        _fix_costly(nodes, depth, nodes.table[depth, len(room), 0] - needed_w + 0.5, whole)
        item, taken = _choose_branch(nodes, depth, value_w, whole)
        if item >= 0:
            copy_down(nodes, depth)
            _decide(nodes, depth, item, not taken, beats)
            depth += 1
            _decide(nodes, depth, item, taken, beats)
            continue
        _read_solution(nodes, depth, whole, x)
        total_w = 0.5
        for j in range(len(x)):
            total_w += value_w[j] * x[j]
        total_w = np.floor(total_w)
        if not _is_feasible(rows, room, x):
            nodes_left[0] = -1
        elif total_w >= needed_w:
            found_w, needed_w = total_w, total_w + step_w
            for j in range(len(x)):
                best[j] = x[j]
        depth -= 1
    return found_w


@leaf
def _decide(nodes: Nodes, depth: int, item: int, taken: bool, beats: Bools) -> None:
    fix_item(nodes, depth, item, taken)
    for other in range(len(beats)):
        if (beats[other, item] if taken else beats[item, other]) and not nodes.fixed[depth, other]:
            fix_item(nodes, depth, other, taken)


@leaf
def _fix_costly(nodes: Nodes, depth: int, spare_w: float, whole: int) -> None:
    """Fix each item whose reduced cost is more than the bound has to spare."""
    objective = nodes.basic.shape[1]
    for j in range(nodes.column[depth, 0] - 1, 0, -1):
        if nodes.column[depth, j] < whole and nodes.table[depth, objective, j] > spare_w:
            drop_column(nodes, depth, j)


@leaf
def _choose_branch(nodes: Nodes, depth: int, value_w: Floats, whole: int) -> tuple[int, bool]:
    """Return the fractional item whose rounding lowers the bound most, and its cheaper side."""
    table, objective = nodes.table, nodes.basic.shape[1]
    chosen, taken, most = -1, YES, 0.0
    for i in range(objective):
        item, level = nodes.basic[depth, i], table[depth, i, 0]
        if item < whole and EPSILON < level < 1 - EPSILON:
            down, up = 1e12, 1e12
            for j in range(1, nodes.column[depth, 0]):
                if table[depth, i, j] > EPSILON:
                    down = min(down, table[depth, objective, j] / table[depth, i, j])
                elif table[depth, i, j] < -EPSILON:
                    up = min(up, -table[depth, objective, j] / table[depth, i, j])
            floor = MIN_PENALTY * (abs(value_w[item]) + 1)
            down, up = (max(down, 0.0) + floor) * level, (max(up, 0.0) + floor) * (1 - level)
            if down * up > most:
                chosen = item
                taken = (up < down) != nodes.complemented[depth, item]
                most = down * up
    return chosen, taken


@leaf
def _read_solution(nodes: Nodes, depth: int, whole: int, x: Floats) -> None:
    for item in range(len(x)):
        x[item] = nodes.complemented[depth, item]
    for i in range(nodes.basic.shape[1]):
        item = nodes.basic[depth, i]
        if item < len(x):
            level = min(max(nodes.table[depth, i, 0], 0.0), 1.0)
            x[item] = abs(x[item] - (np.floor(level + 0.5) if item < whole else level))


@leaf
def _is_feasible(rows: Floats, room: Floats, x: Floats) -> bool:
    """Return whether `x` keeps the original rows, which no pivot's rounding has touched."""
    for i in range(len(room)):
        used = 0.0
        for j in range(len(x)):
            used += rows[i, j] * x[j]
        if used > room[i] + TOLERANCE / 10:
            return False
    return True
