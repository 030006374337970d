"""Single operations, each judged by a flow of the whole live grid."""

import numpy as np

from gridmend_envs.grid.ac_flow import HOLDS, grow_live, grow_tree, solve
from gridmend_envs.grid.jit import NO, NONE, ONE, ZERO, inlined, leaf
from gridmend_envs.grid.network import Ints
from gridmend_envs.switching.search.space import GAIN_KW, Case, Space, hope_kw, offer


@leaf
def offer_operations(case: Case, space: Space) -> None:
    """Every single operation that would be accepted."""
    for line in range(len(space.closed)):
        switch = space.switches[line]
        if switch.is_free and (
            space.closed[line] or not _makes_loop(case, space, switch.one, switch.other)
        ):
            offer_operation(case, space, line)


@leaf
def offer_operation(case: Case, space: Space, line: int) -> None:
    status = space.status[0]
    if status.node == 0 and case.is_barred[line]:
        return
    start = space.nodes[status.node].level
    toggle(space, line, NONE)
    level = _level_if_it_holds(case, space)
    toggle(space, line, NONE)
    if level > -np.inf and hope_kw(space, ONE, start, level) > status.best_kw + GAIN_KW:
        space.move[0] = line
        offer(space, ONE, start, start, level)


@leaf
def _makes_loop(case: Case, space: Space, one: int, other: int) -> bool:
    if space.live_row[one] != NONE or space.live_row[other] != NONE:
        return bool(space.live_row[one] != NONE and space.live_row[other] != NONE)
    is_joined = False
    for i in range(grow_tree(case.net, space.closed, case.scale, space.spare, ZERO, one, NONE)):
        is_joined |= space.spare[i].bus == other
    return is_joined


@leaf
def every_step_holds(case: Case, space: Space, lines: Ints, ops: int) -> bool:
    """Where an opening can break a limit too, each state of a move needs its own flow."""
    done, holds = 0, True
    while holds and done < ops:
        toggle(space, lines[done], NONE)
        done += 1
        holds = _level_if_it_holds(case, space) > -np.inf
    for i in range(done):
        toggle(space, lines[i], NONE)
    return holds


@leaf
def is_reached(case: Case, space: Space) -> bool:
    """Whether every step holds of the move that led to the state in hand.

    Few of the states that are offered are ever expanded, so their moves are checked only then.
    """
    node = space.nodes[space.status[0].node]
    lines = space.ops[node.first_op : node.first_op + node.ops]
    for line in lines:
        toggle(space, line, NONE)
    holds = every_step_holds(case, space, lines, node.ops)
    for line in lines:
        toggle(space, line, NONE)
    return holds


@leaf
def _level_if_it_holds(case: Case, space: Space) -> float:
    rows = grow_live(case.net, space.closed, case.scale, space.spare, case.sources)
    verdict, _, sweeps = solve(case.net, space.spare, rows, NO)
    space.status[0].flows += 1
    space.status[0].work += (2 * sweeps + 2) * rows
    level = 0.0 if verdict == HOLDS else -np.inf
    for i in range(rows):
        level += case.worth_kw[space.spare[i].bus]
    return level


@inlined
def toggle(space: Space, line: int, other: int) -> None:
    space.closed[line] = not space.closed[line]
    if other != NONE:
        space.closed[other] = not space.closed[other]
