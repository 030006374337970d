"""Graph observations laid out as rooted trees, by topology alone.

An energised island is rooted at its source. A de-energised one has no root, so it appears once for
each open switch or stopped generator that could feed it, rooted there.
"""

from typing import NamedTuple

import numpy as np

from gridmend_envs.base.graph_features import EDGE_FEATURES, NODE_FEATURES
from gridmend_envs.grid.jit import NONE, compiled, inlined
from gridmend_envs.grid.network import Bools, Ints

_SUBSTATION, _ENERGISED, _RATING, _RUNNING, _TRIPS = map(
    NODE_FEATURES.index,
    ("substation", "energised", "generator_rating", "generator_running", "trips"),
)
_CLOSED, _SWITCH, _LOCKED, _ALLOWED, _PHASES = map(
    EDGE_FEATURES.index, ("closed", "switch", "locked", "allowed", "phases")
)
_NODE, _EDGE, _PARENT, _ROOT, _ACTION, _COLUMNS = range(6)


class Trees(NamedTuple):
    """A batch of graphs as rows, each one appearance of a bus. Parents come before children.

    Nodes and edges are numbered through the batch, and NONE is -1. The other arrays have two
    entries for each open switch that is not locked, one from each end.
    """

    node: Ints
    edge: Ints  # to its parent
    parent: Ints  # for the root of a de-energised island, the row that could feed it
    root: Ints
    action: Ints  # that operates that edge, or a root's generator; 0 if there is none
    near: Ints
    far: Ints
    joining_action: Ints  # its action, if it may be closed and both its ends are de-energised


def rooted_trees(nodes: np.ndarray, edges: np.ndarray, edge_index: Ints, shown: Bools) -> Trees:
    """Return the trees over the `shown` buses of a batch of graphs. Rows of zeros are padding."""
    rows, switches = _lay_out(nodes, edges, edge_index, shown)
    return Trees(*rows.T.copy(), *switches.T.copy())


class _Graph(NamedTuple):
    """One graph's closed lines as linked lists of half-edges, which are 2 * edge + end."""

    first: Ints
    following: Ints
    ends: Ints
    action: Ints
    last_row: Ints  # of each bus
    node_offset: int
    edge_offset: int


@compiled
def _lay_out(
    nodes: np.ndarray, edges: np.ndarray, edge_index: Ints, shown: Bools
) -> tuple[Ints, Ints]:
    graphs, buses, lines = len(nodes), nodes.shape[1], edges.shape[1]
    rows, count = np.empty((2 * graphs * buses, _COLUMNS), np.int64), 0
    switches, opened = np.empty((2 * graphs * lines, 3), np.int64), 0
    roots = np.empty((2 * buses + lines, 4), np.int64)
    for i in range(graphs):
        node, edge, ends = nodes[i], edges[i], edge_index[i]
        first, following = np.full(buses, NONE), np.empty(2 * lines, np.int64)
        action, is_real, actions = np.zeros(lines, np.int64), np.zeros(buses, np.bool_), 0
        for line in range(lines):
            is_shown = shown[i, ends[0, line]] and shown[i, ends[1, line]]
            actions += edge[line, _SWITCH] > 0
            action[line] = actions if is_shown and edge[line, _SWITCH] else 0
            for end in range(2 * (is_shown and edge[line, _PHASES] > 0)):
                bus = ends[end, line]
                is_real[bus] = True
                if edge[line, _CLOSED]:
                    following[2 * line + end], first[bus] = first[bus], 2 * line + end
        graph = _Graph(first, following, ends, action, np.full(buses, NONE), i * buses, i * lines)
        found = _sources(node, actions, roots)
        for line in range(lines):
            for end in range(2 * (action[line] > 0)):
                if not (edge[line, _CLOSED] or edge[line, _LOCKED]):
                    near, far = ends[end, line], ends[1 - end, line]
                    is_dead = not (node[near, _ENERGISED] or node[far, _ENERGISED])
                    joining = action[line] if is_dead and edge[line, _ALLOWED] else 0
                    switches[opened] = i * buses + near, i * buses + far, joining
                    opened += 1
                    if node[far, _ENERGISED] and not node[near, _ENERGISED]:
                        roots[found] = near, line, far, action[line]
                        found += 1
        for bus in range(buses):  # then whatever is left, from its first bus
            roots[found + bus] = bus, NONE, NONE, 0
        for place in range(found + buses):
            bus, line, feeding, its_action = roots[place]
            if is_real[bus] and (place < found or graph.last_row[bus] == NONE):
                if count + buses > len(rows):
                    rows = np.concatenate((rows, np.empty_like(rows)))
                count = _add_tree(graph, bus, line, feeding, its_action, rows, count)
    return rows[:count], switches[:opened]


@inlined
def _sources(node: np.ndarray, actions: int, roots: Ints) -> int:
    """List the sources that feed an island or could, as roots, and return their number."""
    found = 0
    for bus in range(len(node)):
        is_live, has_generator = node[bus, _ENERGISED] > 0, node[bus, _RATING] > 0
        actions += has_generator
        is_fed = is_live and node[bus, _SUBSTATION] > 0 and not node[bus, _TRIPS]
        if is_fed or node[bus, _RUNNING] or (has_generator and not is_live):
            roots[found, 0], roots[found, 1], roots[found, 2] = bus, NONE, NONE
            roots[found, 3] = 0 if is_fed else actions
            found += 1
    return found


@inlined
def _add_tree(
    graph: _Graph, bus: int, line: int, feeding: int, action: int, rows: Ints, count: int
) -> int:
    """Append a bus's island by breadth-first search, and return the new number of rows."""
    root, above = count, NONE if feeding == NONE else graph.last_row[feeding]
    _write(graph, rows, root, bus, line, above, root, action)
    row, count = root, count + 1
    while row < count:
        half = graph.first[rows[row, _NODE] - graph.node_offset]
        while half != NONE:
            line, child = half // 2, graph.ends[1 - half % 2, half // 2]
            if graph.last_row[child] < root:
                _write(graph, rows, count, child, line, row, root, graph.action[line])
                count += 1
            half = graph.following[half]
        row += 1
    return count


@inlined
def _write(
    graph: _Graph, rows: Ints, row: int, bus: int, line: int, parent: int, root: int, action: int
) -> None:
    graph.last_row[bus], rows[row, _NODE] = row, graph.node_offset + bus
    rows[row, _EDGE] = NONE if line == NONE else graph.edge_offset + line
    rows[row, _PARENT], rows[row, _ROOT], rows[row, _ACTION] = parent, root, action
