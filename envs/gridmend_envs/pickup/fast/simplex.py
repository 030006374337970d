"""A dense dual simplex with bounded variables, for the LP relaxations in branch and bound.

Row i of `table` says: basic[i] = table[i, 0] - sum over j of table[i, j] * column[j], with every
column at zero. The last row is the objective. An item that sits at 1 is stored complemented
(as 1 - x), and a fixed item's column is dropped, so deep nodes are cheap. Variables numbered
past the items are the rows' slacks.
"""

from typing import NamedTuple

import numpy as np

from gridmend_envs.grid.jit import ZERO, inner, leaf
from gridmend_envs.grid.network import Bools, Floats, Ints

EPSILON = 1e-9
SOLVED, CUT_OFF, STALLED = 0, 1, 2
ROOT = ZERO


class Nodes(NamedTuple):
    """A stack of LPs. The first index of each array is the depth in the search."""

    table: Floats
    basic: Ints
    column: Ints  # column[depth, 0] counts the columns in use, the constant's included
    complemented: Bools
    fixed: Bools


@inner
def root_node(value: Floats, rows: Floats, room: Floats, depths: int) -> Nodes:
    """Return a stack of `depths` LPs, of which the first is the whole relaxation."""
    height, items = rows.shape
    nodes = Nodes(
        np.empty((depths, height + 1, items + 1)),
        np.empty((depths, height), np.int64),
        np.empty((depths, items + 1), np.int64),
        np.zeros((depths, items), np.bool_),
        np.zeros((depths, items), np.bool_),
    )
    for i in range(height):
        scale = 1e-3
        for j in range(items):
            scale = max(scale, abs(rows[i, j]))
        nodes.basic[0, i] = items + i
        nodes.table[0, i, 0] = room[i] / scale
        for j in range(items):
            nodes.table[0, i, j + 1] = rows[i, j] / scale
    nodes.table[0, height, 0] = 0.0
    nodes.column[0, 0] = items + 1
    for j in range(items):
        nodes.column[0, j + 1] = j
        nodes.table[0, height, j + 1] = -value[j]
        if value[j] >= 0:
            complement_column(nodes, ROOT, j + 1)
    return nodes


@leaf
def copy_down(nodes: Nodes, depth: int) -> None:
    """Copy the LP at this depth to the next."""
    table, basic, column, complemented, fixed = nodes
    width = column[depth, 0]
    for i in range(table.shape[1]):
        for j in range(width):
            table[depth + 1, i, j] = table[depth, i, j]
    for i in range(basic.shape[1]):
        basic[depth + 1, i] = basic[depth, i]
    for j in range(width):
        column[depth + 1, j] = column[depth, j]
    for item in range(fixed.shape[1]):
        complemented[depth + 1, item] = complemented[depth, item]
        fixed[depth + 1, item] = fixed[depth, item]


@leaf
def complement_column(nodes: Nodes, depth: int, j: int) -> None:
    """Replace a column's variable x by 1 - x."""
    table = nodes.table
    for i in range(table.shape[1]):
        table[depth, i, 0] -= table[depth, i, j]
        table[depth, i, j] = -table[depth, i, j]
    nodes.complemented[depth, nodes.column[depth, j]] ^= True


@leaf
def _mirror_row(nodes: Nodes, depth: int, i: int) -> None:
    """Measure a basic item from its other bound. A fixed item's two bounds are both zero."""
    for j in range(nodes.column[depth, 0]):
        nodes.table[depth, i, j] = -nodes.table[depth, i, j]
    item = nodes.basic[depth, i]
    if not nodes.fixed[depth, item]:
        nodes.table[depth, i, 0] += 1.0
        nodes.complemented[depth, item] ^= True


@leaf
def drop_column(nodes: Nodes, depth: int, j: int) -> None:
    """Fix a column's item where it stands."""
    table, column = nodes.table, nodes.column
    nodes.fixed[depth, column[depth, j]] = True
    column[depth, 0] -= 1
    last = column[depth, 0]
    column[depth, j] = column[depth, last]
    for i in range(table.shape[1]):
        table[depth, i, j] = table[depth, i, last]


@leaf
def fix_item(nodes: Nodes, depth: int, item: int, taken: bool) -> None:
    """Fix an item at 1 if it is `taken`, and otherwise at 0."""
    must_turn = nodes.complemented[depth, item] != taken
    for i in range(nodes.basic.shape[1]):
        if nodes.basic[depth, i] == item:
            if must_turn:
                _mirror_row(nodes, depth, i)
            nodes.fixed[depth, item] = True
            return
    for j in range(1, nodes.column[depth, 0]):
        if nodes.column[depth, j] == item:
            if must_turn:
                complement_column(nodes, depth, j)
            drop_column(nodes, depth, j)
            return


@leaf
def reoptimise(nodes: Nodes, depth: int, cutoff: float) -> int:
    """Pivot until the LP is solved, or is shown to be infeasible or worth less than `cutoff`."""
    table, basic, column, _, fixed = nodes
    height, items = basic.shape[1], fixed.shape[1]
    for _ in range(100 + 10 * (height + items)):
        if table[depth, height, 0] < cutoff:
            return CUT_OFF
        leaving, worst = -1, EPSILON
        for i in range(height):
            excess = -table[depth, i, 0]
            if basic[depth, i] < items:
                upper = 0.0 if fixed[depth, basic[depth, i]] else 1.0
                excess = max(excess, table[depth, i, 0] - upper)
            if excess > worst:
                leaving, worst = i, excess
        if leaving < 0:
            return SOLVED
        if table[depth, leaving, 0] > 0:
            _mirror_row(nodes, depth, leaving)
        entering = _entering_column(nodes, depth, leaving)
        if entering < 0:
            return CUT_OFF
        _pivot(nodes, depth, leaving, entering)
        if column[depth, entering] < items and fixed[depth, column[depth, entering]]:
            drop_column(nodes, depth, entering)
    return STALLED


@leaf
def _entering_column(nodes: Nodes, depth: int, row: int) -> int:
    """Return the cheapest column to mend a row.

    Items too small to mend it move to their other bound.
    """
    table, column = nodes.table, nodes.column
    objective, items = table.shape[1] - 1, nodes.fixed.shape[1]
    while True:
        best, best_cost, best_help = -1, 1.0, 0.0
        for j in range(1, column[depth, 0]):
            helps = -table[depth, row, j]
            if helps > EPSILON and table[depth, objective, j] * best_help < best_cost * helps:
                best, best_cost, best_help = j, table[depth, objective, j], helps
        if best < 0 or column[depth, best] >= items or table[depth, row, 0] + best_help > -EPSILON:
            return best
        complement_column(nodes, depth, best)


@leaf
def _pivot(nodes: Nodes, depth: int, row: int, entering: int) -> None:
    table, basic, column = nodes.table, nodes.basic, nodes.column
    width = column[depth, 0]
    inverse = 1.0 / table[depth, row, entering]
    table[depth, row, entering] = 1.0
    for j in range(width):
        table[depth, row, j] *= inverse
    for i in range(table.shape[1]):
        factor = table[depth, i, entering]
        if i != row and factor != 0.0:
            table[depth, i, entering] = 0.0
            for j in range(width):
                table[depth, i, j] -= factor * table[depth, row, j]
    basic[depth, row], column[depth, entering] = column[depth, entering], basic[depth, row]
