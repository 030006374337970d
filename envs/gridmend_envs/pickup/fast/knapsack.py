"""State one branch's pickup problem as a knapsack with several rows."""

import numpy as np

from gridmend_envs.grid.jit import inner
from gridmend_envs.grid.lindistflow import DROP, P, Q
from gridmend_envs.grid.network import TOLERANCE, Floats, Ints, Network
from gridmend_envs.grid.topology import Forest

LOW, HIGH = 0, 1


@inner
def knapsack_rows(
    net: Network, forest: Forest, branch: Ints, base: Floats, at: Ints, adds: Floats
) -> tuple[Floats, Floats]:
    """Return `rows` and `room` such that a choice x keeps the limits iff rows @ x <= room.

    Item j adds `adds[P, j]` kW and `adds[Q, j]` kvar at bus `at[j]`, on top of the flow `base`.
    """
    limits = _limits_at_risk(net, forest, branch, base, at, adds)
    rows = np.empty((len(limits), len(at)))
    room = np.empty(len(limits))
    # What one kW and one kvar at each bus add to the quantity that a row limits.
    effect = np.zeros((2, len(net.p_kw)))
    on_path = np.full(len(net.p_kw), -1)
    for i, (kind, limited, sign, limit) in enumerate(limits):
        bus = limited
        while bus >= 0:
            on_path[bus] = i
            bus = forest.parent[bus]
        for bus in branch:
            parent, line = forest.parent[bus], forest.feed[bus]
            effect[P, bus], effect[Q, bus] = effect[P, parent], effect[Q, parent]
            if kind == DROP and on_path[bus] == i:
                effect[P, bus] += net.mpu_per_kw[line]
                effect[Q, bus] += net.mpu_per_kvar[line]
            elif bus == limited:
                effect[kind, bus] = 1.0
        for j, bus in enumerate(at):
            rows[i, j] = sign * (effect[P, bus] * adds[P, j] + effect[Q, bus] * adds[Q, j])
        room[i] = limit + TOLERANCE - sign * base[kind, limited]
    return rows, room


@inner
def _limits_at_risk(
    net: Network, forest: Forest, branch: Ints, base: Floats, at: Ints, adds: Floats
) -> list[tuple[int, int, float, float]]:
    """List (quantity, bus, sign, limit) for each limit that can bind and no other implies."""
    span = np.zeros((2, 3, len(net.p_kw)))  # the least and the most that the items can add
    for j, bus in enumerate(at):
        for kind in (P, Q):
            span[HIGH if adds[kind, j] > 0 else LOW, kind, bus] += adds[kind, j]
    for i in range(len(branch) - 1, 0, -1):
        for side in (LOW, HIGH):
            for kind in (P, Q):
                span[side, kind, forest.parent[branch[i]]] += span[side, kind, branch[i]]

    implied = np.zeros((2, len(net.p_kw)), np.bool_)
    for bus in branch:
        parent, line = forest.parent[bus], forest.feed[bus]
        r, x = net.mpu_per_kw[line], net.mpu_per_kvar[line]
        for side, sign in ((LOW, -1.0), (HIGH, 1.0)):
            added = r * span[side if r >= 0 else 1 - side, P, bus]
            added += x * span[side if x >= 0 else 1 - side, Q, bus]
            span[side, DROP, bus] = span[side, DROP, parent] + added
            # Where the voltage can only fall along a line, its far end guards the near one.
            if sign * (r * base[P, bus] + x * base[Q, bus] + added) <= 0:
                implied[1 - side, parent] = True

    limits = []
    for bus in branch:
        line = forest.feed[bus]
        for side, sign, max_mpu in ((LOW, -1.0, net.max_rise_mpu), (HIGH, 1.0, net.max_drop_mpu)):
            for kind, limit in (
                (P, net.p_max_kw[line]),
                (Q, net.q_max_kvar[line]),
                (DROP, np.inf if implied[side, bus] else max_mpu),
            ):
                if sign * (base[kind, bus] + span[side, kind, bus]) > limit + TOLERANCE:
                    limits.append((kind, bus, sign, limit))
    return limits
