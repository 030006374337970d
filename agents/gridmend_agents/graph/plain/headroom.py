"""How a dead island's load compares with the headroom along one route to it.

All of it is linear: impedance times load, over the room that is left. No load is chosen.
"""

import numpy as np

from gridmend_envs.grid.jit import compiled, inner
from gridmend_envs.grid.lindistflow import sweep
from gridmend_envs.grid.network import Bools, Floats, Network
from gridmend_envs.grid.topology import Forest, spanning_forest

LEVELS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
"""Shares of the island's load, counted from its electrically nearest bus."""


@compiled
def headroom(
    net: Network, closed: Bools, island: Bools, entry: int, now: Floats, upstream: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the headroom for an island that is entered at bus `entry`, by LinDistFlow.

    For each level, how many times that load fits: on top of the loading `now`, and on top of
    `upstream`, in which the route's earlier islands draw too. Then `upstream` with this island
    drawing as well. Then, for each line of the path, its mpu for a kW at the island's power factor.
    """
    forest = spanning_forest(net, closed)
    per_kw, per_kvar = np.zeros(len(island)), np.zeros(len(island))
    for bus in forest.order:
        line, parent = forest.feed[bus], forest.parent[bus]
        if line >= 0:
            per_kw[bus] = per_kw[parent] + net.mpu_per_kw[line]
            per_kvar[bus] = per_kvar[parent] + net.mpu_per_kvar[line]
    loads = np.flatnonzero(island & (net.p_kw > 0))
    p_kw, q_kvar = net.p_kw[loads], net.q_kvar[loads]
    nearest_first = np.argsort(per_kw[loads] + per_kvar[loads] * q_kvar / p_kw, kind="mergesort")

    bases = (_flow(net, forest, now), _flow(net, forest, upstream))
    times = np.empty((2, len(LEVELS)))
    drawing, most = np.zeros(len(island)), 0.0
    for i, level in enumerate(LEVELS):
        loading, left_kw = np.zeros(len(island)), level * p_kw.sum()
        for j in nearest_first:
            loading[loads[j]] = min(max(left_kw / p_kw[j], 0.0), 1.0)
            left_kw -= p_kw[j]
        added = _flow(net, forest, loading)
        for case in range(2):
            times[case, i] = _loadability(net, forest, bases[case], added)
        scale = min(times[1, i], 1.0)
        if level * scale > most:
            drawing, most = loading * scale, level * scale

    path, bus = np.zeros(len(closed)), entry
    kvar_per_kw = q_kvar.sum() / max(p_kw.sum(), 1e-9)
    while forest.feed[bus] >= 0:
        line = forest.feed[bus]
        path[line] = abs(net.mpu_per_kw[line] + net.mpu_per_kvar[line] * kvar_per_kw)
        bus = forest.parent[bus]
    return times, upstream + drawing, path


@inner
def _flow(net: Network, forest: Forest, loading: Floats) -> Floats:
    flow = np.zeros((3, len(loading)))
    sweep(net, forest, forest.order, loading, np.zeros(len(loading)), flow)
    return flow


@inner
def _loadability(net: Network, forest: Forest, base: Floats, added: Floats) -> float:
    times = 100.0
    for bus in forest.order:
        line = forest.feed[bus]
        if line >= 0:
            limits = (net.p_max_kw[line], net.q_max_kvar[line], net.max_drop_mpu)
            for kind in range(3):
                if added[kind, bus] > 1e-12:
                    times = min(times, (limits[kind] - base[kind, bus]) / added[kind, bus])
    return max(times, 0.0)
