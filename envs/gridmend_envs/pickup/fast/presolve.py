"""Presolve for a knapsack: implied rows, fixed items and dominance."""

import math

import numpy as np

from gridmend_envs.grid.jit import inner, leaf
from gridmend_envs.grid.network import Bools, Floats
from gridmend_envs.pickup.fast.simplex import EPSILON, ROOT, Nodes, fix_item


@inner
def without_implied_rows(rows: Floats, room: Floats) -> tuple[Floats, Floats]:
    """Drop each row that holds whenever another does, as along a chain of rated lines."""
    kept = np.ones(len(room), np.bool_)
    for row in range(len(room)):
        for other in range(len(room)):
            spare = room[row] - room[other]
            if other != row and kept[other] and kept[row]:
                for j in range(rows.shape[1]):
                    spare -= max(rows[row, j] - rows[other, j], 0.0)
                    if spare < 0:
                        break
                kept[row] = spare < 0
    height = 0
    for row in range(len(room)):
        if kept[row]:
            room[height] = room[row]
            for j in range(rows.shape[1]):
                rows[height, j] = rows[row, j]
            height += 1
    return rows[:height], room[:height]


@inner
def fix_obvious(nodes: Nodes, value_w: Floats, rows: Floats, room: Floats, whole: int) -> None:
    """Take each item that costs nothing; leave each that breaks a row whatever else is taken."""
    max_room = room.copy()
    for i in range(len(room)):
        for j in range(rows.shape[1]):
            max_room[i] -= min(rows[i, j], 0.0)
    for item in range(whole):
        is_free, fits = value_w[item] >= 0, True
        for i in range(len(room)):
            is_free &= rows[i, item] <= 0
            fits &= rows[i, item] <= max_room[i] + EPSILON
        if is_free or not fits:
            fix_item(nodes, ROOT, item, is_free)


@leaf
def min_gain_w(nodes: Nodes, value_w: Floats, whole: int) -> float:
    """Return the step between totals: if all loads are multiples of 5 kW, no set wins by less."""
    divisor = 0
    for item in range(len(value_w)):
        if item >= whole and value_w[item] != 0:
            return 1.0
        if not nodes.fixed[0, item]:
            divisor = math.gcd(divisor, int(value_w[item]))
    return float(max(divisor, 1))


@inner
def dominance(value_w: Floats, rows: Floats, whole: int) -> Bools:
    """Return a matrix whose [a, b] says that a is worth as much as b and takes no more room.

    Some optimum then never has b without a, which spares the search every swap of equal loads.
    """
    beats = np.zeros((whole, whole), np.bool_)
    for a in range(whole):
        for b in range(whole):
            if a != b and value_w[a] >= value_w[b] and not beats[b, a]:
                row = 0
                while row < rows.shape[0] and rows[row, a] <= rows[row, b]:
                    row += 1
                beats[a, b] = row == rows.shape[0]
    return beats
