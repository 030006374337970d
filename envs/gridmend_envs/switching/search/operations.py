"""The successors of a node by single operations, each checked by a full power flow."""

import numpy as np

from gridmend_envs.grid.ac_flow import FEASIBLE, build_live_trees, build_tree, solve
from gridmend_envs.grid.jit import NO, NONE, ONE, ZERO, inlined, leaf
from gridmend_envs.grid.network import Ints
from gridmend_envs.switching.search.tables import (
    GAIN_KW,
    SearchInput,
    SearchTables,
    add_successor,
    upper_bound_kw,
)


@leaf
def expand_operations(case: SearchInput, tables: SearchTables) -> None:
    """Add every feasible single operation to the search."""
    for line in range(len(tables.closed)):
        switch = tables.switches[line]
        if switch.is_free and (
            tables.closed[line] or not _makes_loop(case, tables, switch.one, switch.other)
        ):
            expand_operation(case, tables, line)


@leaf
def expand_operation(case: SearchInput, tables: SearchTables, line: int) -> None:
    """Add one operation to the search, if it is feasible and promising."""
    status = tables.status[0]
    if status.node == 0 and case.is_barred[line]:
        return
    start = tables.nodes[status.node].step_reward
    toggle(tables, line, NONE)
    step_reward = _reward_if_feasible(case, tables)
    toggle(tables, line, NONE)
    if (
        step_reward > -np.inf
        and upper_bound_kw(tables, ONE, start, step_reward) > status.best_kw + GAIN_KW
    ):
        tables.move[0] = line
        add_successor(tables, ONE, start, start, step_reward)


@leaf
def _makes_loop(case: SearchInput, tables: SearchTables, one: int, other: int) -> bool:
    if tables.live_row[one] != NONE or tables.live_row[other] != NONE:
        return bool(tables.live_row[one] != NONE and tables.live_row[other] != NONE)
    is_joined = False
    for i in range(build_tree(case.net, tables.closed, case.scale, tables.spare, ZERO, one, NONE)):
        is_joined |= tables.spare[i].bus == other
    return is_joined


@leaf
def is_every_step_feasible(case: SearchInput, tables: SearchTables, lines: Ints, ops: int) -> bool:
    """Return whether each state of a move is feasible, where an opening can break a limit."""
    done, is_feasible = 0, True
    while is_feasible and done < ops:
        toggle(tables, lines[done], NONE)
        done += 1
        is_feasible = _reward_if_feasible(case, tables) > -np.inf
    for i in range(done):
        toggle(tables, lines[i], NONE)
    return is_feasible


@leaf
def is_reached(case: SearchInput, tables: SearchTables) -> bool:
    """Return whether each step was feasible of the move that led to the current node.

    Few of the states that are offered are ever expanded, so their moves are checked only then.
    """
    node = tables.nodes[tables.status[0].node]
    lines = tables.ops[node.first_op : node.first_op + node.ops]
    for line in lines:
        toggle(tables, line, NONE)
    is_feasible = is_every_step_feasible(case, tables, lines, node.ops)
    for line in lines:
        toggle(tables, line, NONE)
    return is_feasible


@leaf
def _reward_if_feasible(case: SearchInput, tables: SearchTables) -> float:
    rows = build_live_trees(case.net, tables.closed, case.scale, tables.spare, case.sources)
    violation, _, sweeps = solve(case.net, tables.spare, rows, NO)
    tables.status[0].flows += 1
    tables.status[0].spent += (2 * sweeps + 2) * rows
    step_reward = 0.0 if violation == FEASIBLE else -np.inf
    for i in range(rows):
        step_reward += case.weighted_load_kw[tables.spare[i].bus]
    return step_reward


@inlined
def toggle(tables: SearchTables, line: int, other: int) -> None:
    """Operate a line, and `other` too unless it is NONE."""
    tables.closed[line] = not tables.closed[line]
    if other != NONE:
        tables.closed[other] = not tables.closed[other]
