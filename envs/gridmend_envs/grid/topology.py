"""Connectivity: islands, the spanning forest of the energised buses, and radiality."""

from typing import Any, NamedTuple

import numpy as np

from gridmend_envs.grid.jit import compiled
from gridmend_envs.grid.network import Bools, Ints, Network

LIVE = 0
"""The island of every bus that a substation reaches. Dead islands count from 1."""


class Forest(NamedTuple):
    """The energised buses as trees rooted at the substations, and each bus's island."""

    order: Ints  # live buses, depth first: each subtree is one slice that starts at its root
    parent: Ints  # -1 for a substation
    feed: Ints  # the line from the parent
    island: Ints


@compiled
def spanning_forest(net: Any, closed: Bools) -> Forest:
    """Return the forest of the closed lines, by depth-first search.

    `net` has a `Network`'s `first_link`, `links`, `ends` and `substations`.
    """
    buses = len(net.first_link) - 1
    scratch = np.full((5, buses), -1, np.int64)
    order, parent, feed, island, stack = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    height = len(net.substations)
    for i in range(height):
        stack[i] = net.substations[i]
        island[stack[i]] = LIVE
    live, label, unseen = 0, LIVE, 0
    while True:
        while height:
            height -= 1
            bus = stack[height]
            if label == LIVE:
                order[live] = bus
                live += 1
            for link in range(net.first_link[bus], net.first_link[bus + 1]):
                line = net.links[link]
                other = net.ends[line, 0] + net.ends[line, 1] - bus
                if closed[line] and island[other] < 0:
                    island[other], parent[other], feed[other] = label, bus, line
                    stack[height] = other
                    height += 1
        while unseen < buses and island[unseen] >= 0:
            unseen += 1
        if unseen == buses:
            return Forest(order[:live], parent, feed, island)
        label += 1
        island[unseen], stack[0], height = label, unseen, 1


@compiled
def allowed_actions(net: Network, closed: Bools, island: Ints) -> Bools:
    """Return the paper's action mask, by radiality: no island has more lines than buses.

    Substations take no parent, so the live island already has all the lines it can hold.
    """
    spare = np.zeros(island.max() + 1, np.int64)
    for bus in range(len(island)):
        spare[island[bus]] += 1
    spare[LIVE] -= len(net.substations)
    for line in range(len(closed)):
        if closed[line]:
            spare[island[net.ends[line, 0]]] -= 1
    allowed = np.ones(len(net.ties) + 1, np.bool_)
    for i, tie in enumerate(net.ties):
        a, b = island[net.ends[tie, 0]], island[net.ends[tie, 1]]
        allowed[i + 1] = not closed[tie] and spare[a] + spare[b] > 0
    return allowed
