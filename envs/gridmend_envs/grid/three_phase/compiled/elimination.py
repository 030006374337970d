"""Solve Y V = I on a radial grid, by block elimination from the leaves, which has no fill-in.

For each row, OWN is the admittance of its bus's shunts and loads. INVERSE is the inverse of that
plus its line's and its subtree's. Then UPWARD takes its currents to its parent's, DOWNWARD takes
the parent's voltages to its own, and SCHUR is the admittance that it adds to the parent.
"""

import numpy as np

from gridmend_envs.grid.ac_network import Table
from gridmend_envs.grid.jit import NONE, inlined, leaf
from gridmend_envs.grid.network import Bools
from gridmend_envs.grid.three_phase.compiled.simd import WIDTH, filled, load, product, store
from gridmend_envs.grid.three_phase.compiled.tables import (
    DOWNWARD,
    INVERSE,
    OWN,
    SCHUR,
    UPWARD,
    WHOLE,
    Tables,
    Work,
)
from gridmend_envs.grid.three_phase.phases import Conductors

_IDENTITY = np.eye(WIDTH, dtype=complex)


@inlined
def _add_row(tables: Tables, work: Work, i: int, bus: int) -> None:
    row, work.row_of[bus] = work.rows[i], i
    row.bus, row.size = bus, tables.sizes[bus]
    row.line, row.side, row.up, row.tapped = NONE, 0, NONE, NONE


@leaf
def build_rows(net: Conductors, tables: Tables, work: Work, closed: Bools) -> int:
    """List the buses that the sources energise. Return their number, or NONE if there is a loop."""
    for i, bus in enumerate(tables.roots):
        _add_row(tables, work, i, bus)
    here, count = 0, len(tables.roots)
    while here < count:
        row = work.rows[here]
        row.first_child = count
        for link in range(net.first_link[row.bus], net.first_link[row.bus + 1]):
            line = net.links[link]
            if closed[line] and line != row.line:
                side = int(net.ends[line, 0] == row.bus)
                if work.row_of[net.ends[line, side]] != NONE:
                    return NONE
                _add_row(tables, work, count, net.ends[line, side])
                new, count = work.rows[count], count + 1
                new.line, new.side = line, side
                new.up, new.up_bus, new.up_size = here, row.bus, row.size
        row.last_child, here = count, here + 1
    return count


@leaf
def begin_matrix(tables: Tables, work: Work, count: int, matrix: int) -> None:
    """Give each row the shunts that one of the matrices has, and nothing else."""
    for i in range(count):
        row = work.rows[i]
        row.is_stale = True
        for column in range(row.size):
            store(work.blocks[OWN, i, column], load(tables.shunts[matrix, row.bus, column]))


@inlined
def _invert(block: np.ndarray, inverse: np.ndarray, size: int) -> None:
    """Invert by Gauss-Jordan elimination on the columns, which uses up `block`."""
    for column in range(size):
        store(inverse[column], load(_IDENTITY[column]))
    for k in range(size):
        pivot = block[k, k]
        scale = pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))
        unit, solved = load(block[k]) * scale, load(inverse[k]) * scale
        for column in range(size):
            multiple = -block[column, k]
            store(block[column], load(block[column]) + unit * multiple)
            store(inverse[column], load(inverse[column]) + solved * multiple)
        store(block[k], unit)
        store(inverse[k], solved)


@leaf
def factor(tables: Tables, work: Work, count: int, matrix: int) -> None:
    """Factor the stale rows, and the paths from them to their sources."""
    blocks, lines = work.blocks, tables.lines[matrix]
    for i in range(count - 1, -1, -1):
        row = work.rows[i]
        if not row.is_stale:
            continue
        row.is_stale, size, near, far = False, row.size, row.side, 1 - row.side
        inverse, upward, schur = blocks[INVERSE, i], blocks[UPWARD, i], blocks[SCHUR, i]
        line = lines[row.line] if row.tapped == NONE else work.tapped_lines[row.tapped]
        for j in range(size):
            total = load(blocks[OWN, i, j])
            for child in range(row.first_child, row.last_child):
                total += load(blocks[SCHUR, child, j])
            store(schur[j], total if row.up == NONE else total + load(line[near, near, j]))
        _invert(schur, inverse, size)
        if row.up == NONE:
            continue
        work.rows[row.up].is_stale = True
        for j in range(size):
            store(upward[j], product(line[far, near], inverse[j], size) * -1.0)
        for j in range(row.up_size):
            store(blocks[DOWNWARD, i, j], product(inverse, line[near, far, j], size) * -1.0)
            store(schur[j], load(line[far, far, j]) + product(upward, line[near, far, j], size))


@leaf
def apply_tap(tables: Tables, work: Work, number: int, at: Table, row: Table) -> None:
    """Find the blocks of a regulator's element at its present tap, and of its row's line."""
    work.tapped_of[at.element], row.tapped, row.is_stale = number, number, True
    for one in range(2):
        for other in range(2):
            change = (at.first_tap / at.tap) ** ((one == at.side) + (other == at.side)) - 1
            for j in range(WIDTH):
                added = load(tables.windings[number, one, other, j]) * change
                first = load(tables.primitives[at.element, one, other, j])
                store(work.tapped_elements[number, one, other, j], first + added)
                total = filled(0.0)
                for each in range(tables.first_element[at.line], tables.first_element[at.line + 1]):
                    tapped = work.tapped_of[each]
                    blocks = (
                        tables.primitives[each] if tapped == NONE else work.tapped_elements[tapped]
                    )
                    total += load(blocks[one, other, j])
                store(work.tapped_lines[number, one, other, j], total)


@leaf
def self_admittance(tables: Tables, work: Work, node: int) -> complex:
    """Return an energised node's diagonal entry in Y, before any tap has moved."""
    i, at = work.row_of[node // WIDTH], node % WIDTH
    row, total = work.rows[i], work.blocks[OWN, i, at, at]
    if row.up != NONE:
        total += tables.lines[WHOLE, row.line, row.side, row.side, at, at]
    for child in work.rows[row.first_child : row.last_child]:
        total += tables.lines[WHOLE, child.line, 1 - child.side, 1 - child.side, at, at]
    return total  # type: ignore[no-any-return]


@leaf
def substitute(tables: Tables, work: Work, count: int) -> None:
    """Find the voltages that the sources and `work.amps` give, and set those amps back to 0."""
    blocks, volts, amps, roots = work.blocks, work.volts, work.amps, len(tables.roots)
    for i in range(count - 1, roots - 1, -1):
        row = work.rows[i]
        passed = product(blocks[UPWARD, i], amps[row.bus], row.size)
        store(amps[row.up_bus], load(amps[row.up_bus]) + passed)
    for i, bus in enumerate(tables.roots):
        store(amps[bus], load(amps[bus]) + load(tables.source_amps[bus]))
        store(volts[bus], product(blocks[INVERSE, i], amps[bus], work.rows[i].size))
        store(amps[bus], filled(0.0))
    for i in range(roots, count):
        row = work.rows[i]
        own = product(blocks[INVERSE, i], amps[row.bus], row.size)
        store(volts[row.bus], own + product(blocks[DOWNWARD, i], volts[row.up_bus], row.up_size))
        store(amps[row.bus], filled(0.0))


@inlined
def find_amps(
    net: Conductors, tables: Tables, work: Work, line: int, element: int, side: int, out: np.ndarray
) -> None:
    """Write the currents that enter one of a closed line's elements at one side."""
    tapped, near, far = work.tapped_of[element], net.ends[line, 0], net.ends[line, 1]
    blocks = tables.primitives[element] if tapped == NONE else work.tapped_elements[tapped]
    by_near = product(blocks[side, 0], work.volts[near], tables.sizes[near])
    store(out, by_near + product(blocks[side, 1], work.volts[far], tables.sizes[far]))
