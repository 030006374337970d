"""The circuits that an outage touches, found by topology alone.

A substation holds its voltage, so what happens on one of its circuits leaves the others alone.
"""

import numpy as np

from gridmend_envs.base.graph_features import EDGE_FEATURES, NODE_FEATURES
from gridmend_envs.grid.jit import compiled, inlined
from gridmend_envs.grid.network import Bools, Ints

_SUBSTATION, _ENERGISED, _COLD = map(NODE_FEATURES.index, ("substation", "energised", "cold"))
_CLOSED, _NORMALLY_OPEN, _LOCKED, _PHASES = map(
    EDGE_FEATURES.index, ("closed", "normally_open", "locked", "phases")
)


@compiled
def near_the_outage(nodes: np.ndarray, edges: np.ndarray, edge_index: Ints) -> Bools:
    """Return which buses lie on a circuit that has lost some supply, or is tied to a cold bus.

    A circuit is what hangs from one line out of a substation, and that substation comes with it.
    Closed ties join circuits into one. Where nothing has lost supply, every bus counts.
    """
    graphs, buses, lines = len(nodes), nodes.shape[1], edges.shape[1]
    shown = np.zeros((graphs, buses), np.bool_)
    for i in range(graphs):
        node, edge, ends = nodes[i], edges[i], edge_index[i]
        circuit, is_near = np.arange(buses), np.zeros(buses, np.bool_)
        for line in range(lines):
            a, b = ends[0, line], ends[1, line]
            is_within = edge[line, _CLOSED] or not edge[line, _NORMALLY_OPEN]
            if is_within and not (node[a, _SUBSTATION] or node[b, _SUBSTATION]):
                circuit[_find(circuit, a)] = _find(circuit, b)
        for line in range(lines):
            for end in range(2 * (edge[line, _PHASES] > 0)):  # rows of zeros are padding
                bus, other = ends[end, line], ends[1 - end, line]
                is_tied = node[other, _COLD] and not edge[line, _LOCKED]
                if is_tied or node[bus, _COLD] or not node[bus, _ENERGISED]:
                    is_near[_find(circuit, bus)] = True
        has_outage = is_near.any()
        for bus in range(buses):
            shown[i, bus] = is_near[_find(circuit, bus)] or not has_outage
        for line in range(lines):
            for end in range(2):
                bus, other = ends[end, line], ends[1 - end, line]
                if node[bus, _SUBSTATION] and shown[i, other] and not node[other, _SUBSTATION]:
                    shown[i, bus] = True
    return shown


@inlined
def _find(circuit: Ints, bus: int) -> int:
    """Return the bus that stands for a bus's circuit: union-find, with path halving."""
    while circuit[bus] != bus:
        circuit[bus] = circuit[circuit[bus]]
        bus = circuit[bus]
    return bus
