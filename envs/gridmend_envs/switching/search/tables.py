"""The search's data: its input, its nodes, and the scratch arrays of the current node."""

from typing import NamedTuple

import numpy as np

from gridmend_envs.grid.ac_flow import ROW, build_live_trees
from gridmend_envs.grid.ac_network import AcNetwork, Table, record
from gridmend_envs.grid.jit import NONE, inlined, inner, leaf
from gridmend_envs.grid.network import Bools, Floats, Ints

GAIN_KW = 1e-5
"""Less than this is no gain."""

NODE = record(
    "key parent first_op ops time next_in_layer first_edge bounds_row",
    "step_reward return_so_far return_bound max_step_reward",
)
"""A state after `time` steps, which earns `step_reward` at each step. `return_so_far` is the best
sum of the steps before it, through `parent` and then `ops`. `return_bound` is an upper bound on
that sum if those steps are reordered, and `max_step_reward` on each of them."""

EDGE = record("parent next", "")
SWITCH = record("key is_free one other row", "loss reorder_bound")
"""For each line. In the state in hand it feeds the live `row`, and opening it drops `loss`.
`reorder_bound` bounds the reward of its step, had it been operated before earlier moves."""

SHED = record("is_kept", "weighted_kw relief per_kw per_kvar")
"""For each row of a trial tree: what cutting it loses, and what it gives back of the limit."""

STATUS = record(
    "node steps left nodes ops edges spent flows is_truncated best_node best_ops overloads",
    "max_kw best_kw bound_kw",
)
"""`best_kw` is the best plan's sum, and `bound_kw` the most that a reordered plan could earn."""


class SearchInput(NamedTuple):
    """The state to search from, with the loads that are known or assumed."""

    net: AcNetwork
    closed: Bools
    scale: Floats
    weighted_load_kw: Floats
    sources: Ints
    is_free: Bools  # for each line: it is a switch, and not locked
    is_barred: Bools  # it may not be operated first


class SearchLimits(NamedTuple):
    """The budget of one pass, and the kinds of move that it may make."""

    search_budget: int  # in rows of trees swept, which is the same on every machine
    max_opens: int  # in one move
    max_moves: int
    one_by_one: bool  # try every single operation in place of moves


class SearchTables(NamedTuple):
    """All that one pass writes to."""

    status: Table  # one record
    nodes: Table
    edges: Table
    ops: Ints
    slots: Ints  # a hash table of nodes
    layers: Ints  # the first node at each time
    switches: Table
    closed: Bools
    live: Table  # the tree of the state in hand
    live_row: Ints  # for each bus
    live_weighted_kw: Floats  # for each row, with its subtree
    feeds_unserved: Bools  # for each row: an open switch to a dark bus lies in its subtree
    trial: Table  # the tree after a move
    spare: Table
    sheds: Table
    move: Ints  # the lines of a move: its opens and then its closing
    cuts: Ints  # the rows of `trial` that are cut
    overloaded: Ints  # on a lossless network, the rows of `trial` that are, with no cut
    best: Ints


@inner
def new_tables(case: SearchInput, steps: int, max_nodes: int) -> SearchTables:
    """Return empty tables with room for `max_nodes` nodes."""
    buses, lines = len(case.scale), len(case.closed)
    slots = 64
    while slots < 2 * max_nodes:
        slots *= 2
    tables = SearchTables(
        np.zeros(1, STATUS),
        np.empty(max_nodes, NODE),
        np.empty(4 * max_nodes, EDGE),
        np.empty(8 * max_nodes + steps, np.int64),
        np.zeros(slots, np.int64),
        np.zeros(steps + 1, np.int64),
        np.zeros(lines, SWITCH),
        np.zeros(lines, np.bool_),
        np.empty(buses, ROW),
        np.zeros(buses, np.int64),
        np.zeros(buses),
        np.zeros(buses, np.bool_),
        np.empty(buses, ROW),
        np.empty(buses, ROW),
        np.zeros(buses, SHED),
        np.zeros(steps + 1, np.int64),
        np.zeros(steps + 1, np.int64),
        np.zeros(buses, np.int64),
        np.zeros(steps + 1, np.int64),
    )
    for bus in range(buses):
        for i in range(case.net.buses[bus].first_link, case.net.buses[bus].last_link):
            switch = tables.switches[case.net.links[i].line]
            switch.one, switch.other = bus, case.net.links[i].other
    for line in range(lines):
        tables.switches[line].key = splitmix64(line)
        tables.switches[line].is_free = case.is_free[line]
    for time in range(steps + 1):
        tables.layers[time] = NONE
    return tables


@inlined
def splitmix64(number: int) -> int:
    """Return a number's SplitMix64 hash. A state's Zobrist key XORs those of its moved switches."""
    bits = np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@leaf
def load_node(case: SearchInput, tables: SearchTables, node: int) -> None:
    """Make this the current node, and build its trees."""
    for line in range(len(tables.closed)):
        tables.closed[line] = case.closed[line]
        tables.switches[line].row, tables.switches[line].loss = NONE, 0.0
    at = node
    while at != NONE:
        for i in range(tables.nodes[at].first_op, tables.nodes[at].first_op + tables.nodes[at].ops):
            tables.closed[tables.ops[i]] = not tables.closed[tables.ops[i]]
        at = tables.nodes[at].parent
    for bus in range(len(tables.live_row)):
        tables.live_row[bus] = NONE
    rows = build_live_trees(case.net, tables.closed, case.scale, tables.live, case.sources)
    for i in range(rows):
        tables.live_row[tables.live[i].bus] = i
        tables.live_weighted_kw[i] = case.weighted_load_kw[tables.live[i].bus]
    for i in range(rows - 1, -1, -1):
        row = tables.live[i]
        if row.up != NONE:
            tables.live_weighted_kw[row.up] += tables.live_weighted_kw[i]
            tables.switches[row.line].row = i
            tables.switches[row.line].loss = tables.live_weighted_kw[i]
    status = tables.status[0]
    status.node, status.left = node, status.steps - tables.nodes[node].time
    status.spent += 3 * len(tables.closed)


@inlined
def upper_bound_kw(
    tables: SearchTables, ops: int, return_bound: float, step_reward: float
) -> float:
    """Return an upper bound on plans that go on from the current node with such a move."""
    status = tables.status[0]
    node, left = tables.nodes[status.node], status.left - ops
    own = max(step_reward, node.step_reward, node.max_step_reward) if left else step_reward
    return node.return_bound + return_bound + own + left * status.max_kw  # type: ignore[no-any-return]


@inlined
def is_new_best(tables: SearchTables, ops: int, return_so_far: float, step_reward: float) -> bool:
    """Return whether such a move from the current node, and then waiting, is the best so far."""
    status = tables.status[0]
    return_so_far += tables.nodes[status.node].return_so_far
    return return_so_far + step_reward * (status.left - ops + 1) > status.best_kw + GAIN_KW  # type: ignore[no-any-return]


@leaf
def add_successor(
    tables: SearchTables, ops: int, return_so_far: float, return_bound: float, step_reward: float
) -> None:
    """Record the move in `tables.move`, which earns this much on its way."""
    status = tables.status[0]
    parent = tables.nodes[status.node]
    is_best = is_new_best(tables, ops, return_so_far, step_reward)
    time = parent.time + ops
    return_so_far = parent.return_so_far + return_so_far
    return_bound = parent.return_bound + return_bound
    waiting = step_reward * (status.steps - time + 1)
    status.bound_kw = max(status.bound_kw, return_bound + waiting)
    if is_best:
        status.best_kw = return_so_far + waiting
        status.best_node = status.node
        status.best_ops = ops
        for i in range(ops):
            tables.best[i] = tables.move[i]
    if time == status.steps:
        return
    is_full = status.nodes == len(tables.nodes) or status.edges == len(tables.edges)
    if is_full or status.ops + ops > len(tables.ops):
        status.is_truncated = True
        return
    key = parent.key ^ splitmix64(-2 - parent.time) ^ splitmix64(-2 - time)
    for i in range(ops):
        key ^= tables.switches[tables.move[i]].key
    slot = key & (len(tables.slots) - 1)
    while tables.slots[slot] and tables.nodes[tables.slots[slot]].key != key:
        slot = (slot + 1) & (len(tables.slots) - 1)
    if not tables.slots[slot]:
        tables.slots[slot], new = status.nodes, tables.nodes[status.nodes]
        new.key, new.time, new.step_reward, new.first_edge = key, time, step_reward, NONE
        new.return_so_far = new.return_bound = new.max_step_reward = -np.inf
        new.next_in_layer, tables.layers[time] = tables.layers[time], status.nodes
        status.nodes += 1
    node, edge = tables.nodes[tables.slots[slot]], tables.edges[status.edges]
    edge.parent, edge.next, node.first_edge = status.node, node.first_edge, status.edges
    status.edges += 1
    node.return_bound = max(node.return_bound, return_bound)
    node.max_step_reward = max(node.max_step_reward, parent.max_step_reward, parent.step_reward)
    if return_so_far > node.return_so_far + GAIN_KW:
        node.return_so_far = return_so_far
        node.parent = status.node
        node.first_op = status.ops
        node.ops = ops
        for i in range(ops):
            tables.ops[status.ops + i] = tables.move[i]
        status.ops += ops
