"""The search's tables: the problem, the states reached, and what is known of the one in hand."""

from typing import NamedTuple

import numpy as np

from gridmend_envs.grid.ac_flow import ROW, grow_live
from gridmend_envs.grid.ac_network import AcNetwork, Table, record
from gridmend_envs.grid.jit import NONE, inlined, inner, leaf
from gridmend_envs.grid.network import Bools, Floats, Ints

GAIN_KW = 1e-5
"""Less than this is no gain."""

NODE = record(
    "key parent first_op ops time next_in_layer first_edge early_row",
    "level earned credited peak",
)
"""A state after `time` steps, worth `level` a step. `earned` is the best sum of the
steps before it, through `parent` and then `ops`. `credited` bounds that sum, and
`peak` each of their levels."""

EDGE = record("parent next", "")
SWITCH = record("key is_free one other row", "loss early")
"""For each line. In the state in hand it feeds the live `row`, and opening it drops `loss`.
`early` bounds the level at which it could have been operated, had that come sooner."""

SHED = record("is_kept", "worth relief per_kw per_kvar")
"""For each row of a trial tree: what cutting it loses, and what it gives back of the limit."""

STATUS = record(
    "node steps left nodes ops edges work flows is_short best_node best_ops",
    "most_kw best_kw bound_kw",
)
"""`best_kw` is the best plan's sum, and `bound_kw` the most that a reordered plan could earn."""


class Case(NamedTuple):
    """What is searched: a state, with the loads that are known or assumed."""

    net: AcNetwork
    closed: Bools
    scale: Floats
    worth_kw: Floats
    sources: Ints
    is_free: Bools  # for each line: it is a switch, and not locked
    is_barred: Bools  # it may not be operated first


class Effort(NamedTuple):
    work: int  # in rows of trees swept, which is the same on every machine
    most_opens: int  # in one move
    most_moves: int
    one_by_one: bool  # try every single operation in place of moves


class Space(NamedTuple):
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
    live_worth: Floats  # for each row, with its subtree
    feeds_dark: Bools  # for each row: an open switch to a dark bus lies in its subtree
    trial: Table  # the tree after a move
    spare: Table
    sheds: Table
    move: Ints  # the lines of a move: its opens and then its closing
    cuts: Ints  # the rows of `trial` that are cut
    best: Ints


@inner
def new_space(case: Case, steps: int, most_nodes: int) -> Space:
    buses, lines = len(case.scale), len(case.closed)
    slots = 64
    while slots < 2 * most_nodes:
        slots *= 2
    space = Space(
        np.zeros(1, STATUS),
        np.empty(most_nodes, NODE),
        np.empty(4 * most_nodes, EDGE),
        np.empty(8 * most_nodes + steps, np.int64),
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
        np.zeros(steps + 1, np.int64),
    )
    for bus in range(buses):
        for i in range(case.net.buses[bus].first_link, case.net.buses[bus].last_link):
            switch = space.switches[case.net.links[i].line]
            switch.one, switch.other = bus, case.net.links[i].other
    for line in range(lines):
        space.switches[line].key, space.switches[line].is_free = mixed(line), case.is_free[line]
    for time in range(steps + 1):
        space.layers[time] = NONE
    return space


@inlined
def mixed(number: int) -> int:
    """SplitMix64. A state's key is the XOR of this over the switches that have moved."""
    bits = np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@leaf
def take_up(case: Case, space: Space, node: int) -> None:
    """Make this node the state in hand."""
    for line in range(len(space.closed)):
        space.closed[line] = case.closed[line]
        space.switches[line].row, space.switches[line].loss = NONE, 0.0
    at = node
    while at != NONE:
        for i in range(space.nodes[at].first_op, space.nodes[at].first_op + space.nodes[at].ops):
            space.closed[space.ops[i]] = not space.closed[space.ops[i]]
        at = space.nodes[at].parent
    for bus in range(len(space.live_row)):
        space.live_row[bus] = NONE
    rows = grow_live(case.net, space.closed, case.scale, space.live, case.sources)
    for i in range(rows):
        space.live_row[space.live[i].bus] = i
        space.live_worth[i] = case.worth_kw[space.live[i].bus]
    for i in range(rows - 1, -1, -1):
        row = space.live[i]
        if row.up != NONE:
            space.live_worth[row.up] += space.live_worth[i]
            space.switches[row.line].row, space.switches[row.line].loss = i, space.live_worth[i]
    status = space.status[0]
    status.node, status.left = node, status.steps - space.nodes[node].time
    status.work += 3 * len(space.closed)


@inlined
def hope_kw(space: Space, ops: int, credited: float, level: float) -> float:
    """The most that a plan can earn which goes on from the state in hand with such a move."""
    status = space.status[0]
    node, left = space.nodes[status.node], status.left - ops
    own = max(level, node.level, node.peak) if left else level
    return node.credited + credited + own + left * status.most_kw  # type: ignore[no-any-return]


@inlined
def is_new_best(space: Space, ops: int, earned: float, level: float) -> bool:
    """Whether such a move from the state in hand, and then waiting, beats the best plan."""
    status = space.status[0]
    earned += space.nodes[status.node].earned
    return earned + level * (status.left - ops + 1) > status.best_kw + GAIN_KW  # type: ignore[no-any-return]


@leaf
def offer(space: Space, ops: int, earned: float, credited: float, level: float) -> None:
    """Record the move in `space.move`, which earns this much on its way to `level`."""
    status = space.status[0]
    parent, is_best = space.nodes[status.node], is_new_best(space, ops, earned, level)
    time, earned, credited = parent.time + ops, parent.earned + earned, parent.credited + credited
    waiting = level * (status.steps - time + 1)
    status.bound_kw = max(status.bound_kw, credited + waiting)
    if is_best:
        status.best_kw, status.best_node, status.best_ops = earned + waiting, status.node, ops
        for i in range(ops):
            space.best[i] = space.move[i]
    if time == status.steps:
        return
    is_full = status.nodes == len(space.nodes) or status.edges == len(space.edges)
    if is_full or status.ops + ops > len(space.ops):
        status.is_short = True
        return
    key = parent.key ^ mixed(-2 - parent.time) ^ mixed(-2 - time)
    for i in range(ops):
        key ^= space.switches[space.move[i]].key
    slot = key & (len(space.slots) - 1)
    while space.slots[slot] and space.nodes[space.slots[slot]].key != key:
        slot = (slot + 1) & (len(space.slots) - 1)
    if not space.slots[slot]:
        space.slots[slot], new = status.nodes, space.nodes[status.nodes]
        new.key, new.time, new.level, new.first_edge = key, time, level, NONE
        new.earned = new.credited = new.peak = -np.inf
        new.next_in_layer, space.layers[time] = space.layers[time], status.nodes
        status.nodes += 1
    node, edge = space.nodes[space.slots[slot]], space.edges[status.edges]
    edge.parent, edge.next, node.first_edge = status.node, node.first_edge, status.edges
    status.edges += 1
    node.credited = max(node.credited, credited)
    node.peak = max(node.peak, parent.peak, parent.level)
    if earned > node.earned + GAIN_KW:
        node.earned, node.parent, node.first_op, node.ops = earned, status.node, status.ops, ops
        for i in range(ops):
            space.ops[status.ops + i] = space.move[i]
        status.ops += ops
