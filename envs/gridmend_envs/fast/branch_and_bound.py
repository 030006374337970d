"""Exact branch and bound for a knapsack with several rows, of any signs."""

import math

import numpy as np

from gridmend_envs.fast.jit import compiled
from gridmend_envs.fast.simplex import (
    EPSILON,
    SOLVED,
    STALLED,
    Nodes,
    copy_down,
    drop_column,
    fix_item,
    reoptimise,
    root_node,
)
from gridmend_envs.network import TOLERANCE, Floats

MAX_TABLE_CELLS = 50_000_000


@compiled
def maximise(
    value_w: Floats, rows: Floats, room: Floats, whole: int, max_work: int, best: Floats
) -> bool:
    """Maximise value_w @ x under rows @ x <= room, for x in [0, 1] and whole in its first items.

    Totals count in whole watts, and of equal ones the lexicographically greatest wins.
    Write it to `best` and return True; or return False if it was not proven within `max_work`.
    """
    height, items = rows.shape
    if (whole + 1) * (height + 1) * (items + 1) > MAX_TABLE_CELLS:
        return False
    nodes = root_node(value_w, rows, room, whole + 1)
    _fix_misfits(nodes, rows, room, whole)
    step_w = _least_gain_w(nodes, value_w, whole)
    x = np.empty(items)
    best_w, depth = -np.inf, 0
    best[:] = 0.0
    for _ in range(max_work // (height + 1)):
        needed_w = best_w - 0.5
        if not _may_come_earlier(nodes, depth, best, whole):
            needed_w += step_w
        status = reoptimise(nodes, depth, needed_w)
        if status == STALLED:
            return False
        item, taken = -1, True
        if status == SOLVED:
            bound_w = nodes.table[depth, height, 0]
            _fix_costly(nodes, depth, bound_w - needed_w, whole)
            item, taken = _most_fractional(nodes, depth, value_w, whole)
            if item < 0:
                _read_solution(nodes, depth, whole, x)
                if not _holds(rows, room, x):
                    return False
                total_w = np.floor((value_w * x).sum() + 0.5)
                if total_w > best_w or (total_w == best_w and _comes_earlier(x, best, whole)):
                    best_w = total_w
                    for j in range(items):
                        best[j] = x[j]
                    continue
            if item < 0 or bound_w < best_w + step_w - 0.5:
                # Only a tie is left to win, and branching in file order settles it soonest.
                item, taken = _first_free(nodes, depth, whole), True
        if item >= 0:
            copy_down(nodes, depth)
            fix_item(nodes, depth, item, not taken)
            depth += 1
            fix_item(nodes, depth, item, taken)
        elif depth == 0:
            return bool(best_w > -np.inf)
        else:
            depth -= 1
    return False


@compiled
def _fix_misfits(nodes: Nodes, rows: Floats, room: Floats, whole: int) -> None:
    """Leave out each item that breaks a row whatever else is taken."""
    for i in range(len(room)):
        most_room = room[i]
        for j in range(rows.shape[1]):
            most_room -= min(rows[i, j], 0.0)
        for item in range(whole):
            if rows[i, item] > most_room + EPSILON and not nodes.fixed[0, item]:
                fix_item(nodes, 0, item, False)


@compiled
def _least_gain_w(nodes: Nodes, value_w: Floats, whole: int) -> float:
    """The step between totals: if all loads are multiples of 5 kW, no set wins by less."""
    divisor = 0
    for item in range(len(value_w)):
        if item >= whole and value_w[item] != 0:
            return 1.0
        if not nodes.fixed[0, item]:
            divisor = math.gcd(divisor, int(value_w[item]))
    return float(max(divisor, 1))


@compiled
def _fix_costly(nodes: Nodes, depth: int, spare_w: float, whole: int) -> None:
    """Fix each item whose reduced cost is more than the bound has to spare."""
    objective = nodes.basic.shape[1]
    for j in range(nodes.column[depth, 0] - 1, 0, -1):
        if nodes.column[depth, j] < whole and nodes.table[depth, objective, j] > spare_w:
            drop_column(nodes, depth, j)


@compiled
def _most_fractional(nodes: Nodes, depth: int, value_w: Floats, whole: int) -> tuple[int, bool]:
    """The split item with the most value in doubt, and the side that it leans to."""
    chosen, taken, most = -1, True, 0.0
    for i in range(nodes.basic.shape[1]):
        item, level = nodes.basic[depth, i], nodes.table[depth, i, 0]
        if item < whole and EPSILON < level < 1 - EPSILON:
            doubt = min(level, 1 - level) * (abs(value_w[item]) + 1)
            if doubt > most:
                chosen, taken, most = item, (level > 0.5) != nodes.complemented[depth, item], doubt
    return chosen, taken


@compiled
def _first_free(nodes: Nodes, depth: int, whole: int) -> int:
    for item in range(whole):
        if not nodes.fixed[depth, item]:
            return item
    return -1


@compiled
def _read_solution(nodes: Nodes, depth: int, whole: int, x: Floats) -> None:
    for item in range(len(x)):
        x[item] = nodes.complemented[depth, item]
    for i in range(nodes.basic.shape[1]):
        item = nodes.basic[depth, i]
        if item < len(x):
            level = min(max(nodes.table[depth, i, 0], 0.0), 1.0)
            x[item] = abs(x[item] - (np.floor(level + 0.5) if item < whole else level))


@compiled
def _holds(rows: Floats, room: Floats, x: Floats) -> bool:
    """Check on the original rows, which no rounding in the pivots has touched."""
    for i in range(len(room)):
        used = 0.0
        for j in range(len(x)):
            used += rows[i, j] * x[j]
        if used > room[i] + TOLERANCE / 10:
            return False
    return True


@compiled
def _comes_earlier(x: Floats, best: Floats, whole: int) -> bool:
    for item in range(whole):
        if x[item] != best[item]:
            return bool(x[item] > best[item])
    return False


@compiled
def _may_come_earlier(nodes: Nodes, depth: int, best: Floats, whole: int) -> bool:
    for item in range(whole):
        may_take = nodes.complemented[depth, item] or not nodes.fixed[depth, item]
        if may_take != (best[item] == 1.0):
            return bool(may_take)
    return False
