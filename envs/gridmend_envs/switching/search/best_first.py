"""One pass of the search: step by step, merging equal states, the most promising first."""

import numpy as np

from gridmend_envs.grid.jit import NONE, compiled, inner, leaf
from gridmend_envs.grid.network import Floats, Ints
from gridmend_envs.switching.search.moves import offer_moves
from gridmend_envs.switching.search.operations import is_reached, offer_operations
from gridmend_envs.switching.search.space import (
    GAIN_KW,
    Case,
    Effort,
    Space,
    mixed,
    new_space,
    take_up,
)

WORK_PER_NODE = 150
MOST_NODES = 1_000_000


@compiled
def search_pass(
    case: Case, steps: int, level_kw: float, most_kw: float, beat_kw: float, effort: Effort
) -> tuple[Ints, float, float, bool, int, int]:
    """Look for a plan whose levels, the present one included, sum to more than `beat_kw`.

    Give its lines, its sum (`beat_kw` if there is none), the most that any reordered plan could
    earn, whether the work ran short, the work done, and the power flows.
    """
    space = new_space(case, steps, min(effort.work // WORK_PER_NODE + 64, MOST_NODES))
    status, root = space.status[0], space.nodes[0]
    status.steps, status.nodes, status.best_node = steps, 1, NONE
    status.most_kw, status.best_kw, status.bound_kw = most_kw, beat_kw, beat_kw
    root.key = mixed(NONE - 1)
    root.parent = root.next_in_layer = root.first_edge = NONE
    root.time = root.ops = root.first_op = space.layers[0] = 0
    root.level, root.earned, root.credited, root.peak = level_kw, 0.0, 0.0, -np.inf
    lines = len(case.closed)
    earlies, expanded = np.empty((effort.work // (3 * lines) + steps + 1, lines)), 0

    for time in range(1 if effort.most_moves == 1 else steps):
        # Later layers get what this one leaves. The last two are cheap for each state.
        stop_work = status.work + (effort.work - status.work) / max((steps - time) / 2, 1)
        for count, node in enumerate(_best_first(space, time)):
            at = space.nodes[node]
            if (
                at.credited + max(at.level, at.peak) + (steps - time) * most_kw
                <= status.best_kw + GAIN_KW
            ):
                continue
            if count and status.work > stop_work:
                status.is_short = True
                break
            take_up(case, space, node)
            if not (case.net.monotone or effort.one_by_one or is_reached(case, space)):
                continue
            at.early_row = expanded
            _find_earlies(space, earlies)
            expanded += 1
            if effort.one_by_one:
                offer_operations(case, space)
            else:
                offer_moves(case, space, effort)
    return (
        _best_plan(space),
        status.best_kw,
        status.bound_kw,
        status.is_short > 0,
        status.work,
        status.flows,
    )


@inner
def _best_first(space: Space, time: int) -> Ints:
    """The layer's nodes by what they earn if they wait. Shell's sort is the quickest to compile."""
    count, node = 0, space.layers[time]
    while node != NONE:
        count, node = count + 1, space.nodes[node].next_in_layer
    nodes, sums = np.empty(count, np.int64), np.empty(count)
    node = space.layers[time]
    for i in range(count):
        at = space.nodes[node]
        nodes[i], sums[i] = node, at.earned + at.level * (space.status[0].steps - time + 1)
        node = at.next_in_layer
    gap = count
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for i in range(gap, count):
            node, total, j = nodes[i], sums[i], i
            while j >= gap and sums[j - gap] < total:
                nodes[j], sums[j], j = nodes[j - gap], sums[j - gap], j - gap
            nodes[j], sums[j] = node, total
    return nodes


@leaf
def _find_earlies(space: Space, earlies: Floats) -> None:
    """Take over each switch's `early` level from all parents, and pass it on with this state's."""
    node, switches = space.nodes[space.status[0].node], space.switches
    for line in range(len(switches)):
        switches[line].early = -np.inf
    edge = node.first_edge
    while edge != NONE:
        row = space.nodes[space.edges[edge].parent].early_row
        for line in range(len(switches)):
            switches[line].early = max(switches[line].early, earlies[row, line])
        edge = space.edges[edge].next
    for line in range(len(switches)):
        switch = switches[line]
        loss = switch.loss
        if not space.closed[line]:  # it is closed ahead of time only between dead buses
            for bus in (switch.one, switch.other):
                row = space.live_row[bus]
                if row != NONE:
                    loss = max(
                        loss, space.live_worth[row] if space.live[row].up != NONE else np.inf
                    )
        earlies[node.early_row, line] = max(switch.early, node.level - loss)


@inner
def _best_plan(space: Space) -> Ints:
    status = space.status[0]
    node = status.best_node
    start = 0 if node == NONE else space.nodes[node].time
    plan = np.empty(start + status.best_ops, np.int64)
    for i in range(status.best_ops):
        plan[start + i] = space.best[i]
    while node > 0:
        at = space.nodes[node]
        for i in range(at.ops):
            plan[at.time - at.ops + i] = space.ops[at.first_op + i]
        node = at.parent
    return plan
