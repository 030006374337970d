"""LinDistFlow (Baran and Wu, 1989): the linear, lossless power flow of the paper's MIPs."""

import numpy as np

from gridmend_envs.grid.jit import compiled, leaf
from gridmend_envs.grid.network import TOLERANCE, Bools, Floats, Ints, Network
from gridmend_envs.grid.topology import Forest, spanning_forest

P, Q, DROP = 0, 1, 2
"""Rows of a flow array: the kW and kvar that enter each bus, and its mpu below the substation."""


@leaf
def sweep(
    net: Network, forest: Forest, buses: Ints, served: np.ndarray, var_kvar: Floats, flow: Floats
) -> bool:
    """Fill `flow` for whole branches by one backward/forward sweep. Return if the limits hold.

    `served` is the share of each bus's load that it draws.
    """
    for bus in buses:
        flow[P, bus] = net.p_kw[bus] * served[bus]
        flow[Q, bus] = net.q_kvar[bus] * served[bus] - var_kvar[bus]
    for i in range(len(buses) - 1, -1, -1):
        bus = buses[i]
        parent = forest.parent[bus]
        if parent >= 0:
            flow[P, parent] += flow[P, bus]
            flow[Q, parent] += flow[Q, bus]
    within_limits = True
    for bus in buses:
        line = forest.feed[bus]
        if line < 0:
            continue
        p, q = flow[P, bus], flow[Q, bus]
        drop = flow[DROP, forest.parent[bus]] + net.mpu_per_kw[line] * p
        drop += net.mpu_per_kvar[line] * q
        flow[DROP, bus] = drop
        if (
            drop > net.max_drop_mpu + TOLERANCE
            or -drop > net.max_rise_mpu + TOLERANCE
            or abs(p) > net.p_max_kw[line] + TOLERANCE
            or abs(q) > net.q_max_kvar[line] + TOLERANCE
        ):
            within_limits = False
    return within_limits


@compiled
def linear_flow(
    net: Network, closed: Bools, served: Bools, var_kvar: Floats
) -> tuple[Floats, Floats, bool]:
    """Return each line's kW and kvar (from → to), each bus's drop, and whether the limits hold."""
    forest = spanning_forest(net, closed)
    flow = np.zeros((3, len(served)))
    within_limits = sweep(net, forest, forest.order, served, var_kvar, flow)
    line_flow = np.zeros((2, len(closed)))
    for bus in forest.order:
        line = forest.feed[bus]
        if line >= 0:
            direction = 1.0 if net.ends[line, 1] == bus else -1.0
            line_flow[P, line] = direction * flow[P, bus]
            line_flow[Q, line] = direction * flow[Q, bus]
    return line_flow, flow[DROP], within_limits


@compiled
def linear_flows(
    net: Network, closed: Bools, served: Bools, var_kvar: Floats
) -> tuple[Floats, Floats]:
    """Return the flows and drops of `linear_flow`, for each row of the arrays."""
    line_flows, drops = np.empty((len(closed), 2, closed.shape[1])), np.empty(served.shape)
    for row in range(len(closed)):
        line_flow, drop, _ = linear_flow(net, closed[row], served[row], var_kvar[row])
        for line in range(closed.shape[1]):
            for kind in (P, Q):
                line_flows[row, kind, line] = line_flow[kind, line]
        for bus in range(len(drop)):
            drops[row, bus] = drop[bus]
    return line_flows, drops
