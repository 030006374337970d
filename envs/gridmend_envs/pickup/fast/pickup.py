"""Load pickup: serve the most that the limits allow, with the switches as they are."""

import numpy as np

from gridmend_envs.grid.jit import ZERO, compiled, inner
from gridmend_envs.grid.lindistflow import P, Q, sweep
from gridmend_envs.grid.network import Bools, Floats, Ints, Network
from gridmend_envs.grid.topology import LIVE, Forest, allowed_actions, spanning_forest
from gridmend_envs.pickup.fast.branch_and_bound import CELLS_PER_WORK, maximise
from gridmend_envs.pickup.fast.knapsack import knapsack_rows

MAX_ROW_CELLS = 25_000_000

PickupAnswer = tuple[bool, Bools, Floats, Bools, Ints, Bools, float]
"""Whether it is proven; served, kvar, live and island for each bus; the mask; the kW served."""


@compiled
def pick_up(
    net: Network,
    closed: Bools,
    locked: Bools,
    settled: Bools,
    command_kvar: Floats,
    hybrid: bool,
    work: Ints,
) -> PickupAnswer:
    """Solve the load pickup problem exactly, branch by branch of the forest.

    `locked` loads stay served. `settled` buses were live at an earlier optimum, so a branch
    made of them alone cannot improve. `work` holds one number, which bounds each branch's search;
    another thread stops the search by setting it to zero.
    """
    forest = spanning_forest(net, closed)
    order, parent = forest.order, forest.parent
    served, live = locked.copy(), forest.island == LIVE
    var_kvar, flow = command_kvar * live, np.zeros((3, len(locked)))
    # Where loads only ever use up room, one that did not fit before does not fit now.
    retry_dark = hybrid or not net.monotone
    is_open = np.zeros(len(locked), np.bool_)
    for bus in order:
        is_open[bus] = not locked[bus] and (retry_dark or not settled[bus])

    # A substation holds its voltage, so each branch out of one is a problem of its own.
    proven, start = True, 0
    while start < len(order) and proven:
        stop, changed = start + 1, hybrid or not settled[order[start]]
        while stop < len(order) and parent[order[stop]] >= 0 and parent[parent[order[stop]]] >= 0:
            changed |= not settled[order[stop]]
            stop += 1
        branch = order[start:stop]
        start = stop
        if changed:
            for bus in branch:
                served[bus] |= is_open[bus] and net.load_w[bus] >= 0
            if not sweep(net, forest, branch, served, var_kvar, flow):
                proven = _shed(net, forest, branch, is_open, served, var_kvar, flow, hybrid, work)
    allowed = allowed_actions(net, closed, forest.island)
    return proven, served, var_kvar, live, forest.island.copy(), allowed, served_kw(net, served)


@compiled
def served_kw(net: Network, served: Bools) -> float:
    """Return the load of the served buses."""
    total = 0.0
    for bus in range(len(served)):
        total += net.given_kw[bus] * served[bus]
    return float(np.rint(total * 1e6) / 1e6)


@inner
def _shed(
    net: Network,
    forest: Forest,
    branch: Ints,
    is_open: Bools,
    served: Bools,
    var_kvar: Floats,
    flow: Floats,
    hybrid: bool,
    work: Ints,
) -> bool:
    """Solve a branch where not all fits. The items are its open loads, in file order, and
    then each capacitor's moves from its command to either end of its range."""
    in_branch = np.zeros(len(served), np.bool_)
    for bus in branch:
        in_branch[bus] = True
    at = np.empty(3 * len(branch), np.int64)
    adds, value_w = np.zeros((2, len(at))), np.empty(len(at))
    items = ZERO
    for bus in range(len(served)):
        if in_branch[bus] and is_open[bus]:
            served[bus] = False
            at[items], value_w[items] = bus, net.load_w[bus]
            adds[P, items], adds[Q, items] = net.p_kw[bus], net.q_kvar[bus]
            items += 1
    loads = items
    if len(branch) * loads > min(MAX_ROW_CELLS, CELLS_PER_WORK * work[0]):
        return False
    for bus in branch:
        if hybrid and net.capacitor_kvar[bus] > 0:
            for end_kvar in (net.capacitor_kvar[bus], -net.capacitor_kvar[bus]):
                at[items], adds[Q, items] = bus, var_kvar[bus] - end_kvar
                value_w[items] = -abs(adds[Q, items]) * net.deviation_w_per_kvar[bus]
                items += 1

    sweep(net, forest, branch, served, var_kvar, flow)
    rows, room = knapsack_rows(net, forest, branch, flow, at[:items], adds)
    x = np.empty(items)
    if not maximise(value_w[:items], rows, room, loads, -np.inf, work, x) > -np.inf:
        return False
    for item in range(loads):
        served[at[item]] = x[item] == 1.0
    for item in range(loads, items):
        var_kvar[at[item]] -= x[item] * adds[Q, item]
    return True
