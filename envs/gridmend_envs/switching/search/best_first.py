"""One pass of branch and bound, a step at a time: equal states merge, and the best go first."""

import numpy as np

from gridmend_envs.grid.jit import NONE, compiled, inner, leaf
from gridmend_envs.grid.network import Floats, Ints
from gridmend_envs.switching.search.moves import expand_moves
from gridmend_envs.switching.search.operations import expand_operations, is_reached
from gridmend_envs.switching.search.tables import (
    GAIN_KW,
    SearchInput,
    SearchLimits,
    SearchTables,
    load_node,
    new_tables,
    splitmix64,
)

COST_PER_NODE = 150
MAX_NODES = 1_000_000


@compiled
def search_pass(
    case: SearchInput,
    steps: int,
    reward_kw: float,
    max_kw: float,
    beat_kw: float,
    limits: SearchLimits,
) -> tuple[Ints, float, float, bool, int, int]:
    """Search for a plan whose weighted kW, the present state included, exceed `beat_kw`.

    Returns:
        Its lines; its sum, or `beat_kw` if there is none; an upper bound on any reordered plan;
        whether the budget truncated the search; the budget spent; and the power flows.
    """
    tables = new_tables(case, steps, min(limits.search_budget // COST_PER_NODE + 64, MAX_NODES))
    status, root = tables.status[0], tables.nodes[0]
    status.steps, status.nodes, status.best_node = steps, 1, NONE
    status.max_kw, status.best_kw, status.bound_kw = max_kw, beat_kw, beat_kw
    root.key = splitmix64(NONE - 1)
    root.parent = root.next_in_layer = root.first_edge = NONE
    root.time = root.ops = root.first_op = tables.layers[0] = 0
    root.step_reward = reward_kw
    root.return_so_far = 0.0
    root.return_bound = 0.0
    root.max_step_reward = -np.inf
    lines = len(case.closed)
    reorder_bounds, expanded = np.empty((limits.search_budget // (3 * lines) + steps + 1, lines)), 0

    for time in range(1 if limits.max_moves == 1 else steps):
        # Later layers get what this one leaves. The last two are cheap for each state.
        max_spent = status.spent + (limits.search_budget - status.spent) / max(
            (steps - time) / 2, 1
        )
        for count, node in enumerate(_best_first(tables, time)):
            at = tables.nodes[node]
            if (
                at.return_bound + max(at.step_reward, at.max_step_reward) + (steps - time) * max_kw
                <= status.best_kw + GAIN_KW
            ):
                continue
            if count and status.spent > max_spent:
                status.is_truncated = True
                break
            load_node(case, tables, node)
            if not (case.net.monotone or limits.one_by_one or is_reached(case, tables)):
                continue
            at.bounds_row = expanded
            _propagate_reorder_bounds(tables, reorder_bounds)
            expanded += 1
            if limits.one_by_one:
                expand_operations(case, tables)
            else:
                expand_moves(case, tables, limits)
    return (
        _best_plan(tables),
        status.best_kw,
        status.bound_kw,
        status.is_truncated > 0,
        status.spent,
        status.flows,
    )


@inner
def _best_first(tables: SearchTables, time: int) -> Ints:
    """Return the layer's nodes by what they earn if they wait.

    Shell's sort is the quickest to compile.
    """
    count, node = 0, tables.layers[time]
    while node != NONE:
        count, node = count + 1, tables.nodes[node].next_in_layer
    nodes, sums = np.empty(count, np.int64), np.empty(count)
    node = tables.layers[time]
    for i in range(count):
        at = tables.nodes[node]
        nodes[i] = node
        sums[i] = at.return_so_far + at.step_reward * (tables.status[0].steps - time + 1)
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
def _propagate_reorder_bounds(tables: SearchTables, reorder_bounds: Floats) -> None:
    """Take each switch's `reorder_bound` from all parents, and pass it on with this state's."""
    node, switches = tables.nodes[tables.status[0].node], tables.switches
    for line in range(len(switches)):
        switches[line].reorder_bound = -np.inf
    edge = node.first_edge
    while edge != NONE:
        row = tables.nodes[tables.edges[edge].parent].bounds_row
        for line in range(len(switches)):
            switches[line].reorder_bound = max(
                switches[line].reorder_bound, reorder_bounds[row, line]
            )
        edge = tables.edges[edge].next
    for line in range(len(switches)):
        switch = switches[line]
        loss = switch.loss
        if not tables.closed[line]:  # it is closed ahead of time only between dead buses
            for bus in (switch.one, switch.other):
                row = tables.live_row[bus]
                if row != NONE:
                    loss = max(
                        loss,
                        tables.live_weighted_kw[row] if tables.live[row].up != NONE else np.inf,
                    )
        reorder_bounds[node.bounds_row, line] = max(switch.reorder_bound, node.step_reward - loss)


@inner
def _best_plan(tables: SearchTables) -> Ints:
    status = tables.status[0]
    node = status.best_node
    start = 0 if node == NONE else tables.nodes[node].time
    plan = np.empty(start + status.best_ops, np.int64)
    for i in range(status.best_ops):
        plan[start + i] = tables.best[i]
    while node > 0:
        at = tables.nodes[node]
        for i in range(at.ops):
            plan[at.time - at.ops + i] = tables.ops[at.first_op + i]
        node = at.parent
    return plan
