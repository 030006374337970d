"""What the rules know without a power flow: what is live, and which switches may move."""

from typing import NamedTuple

import numpy as np

from gridmend_envs.grid.jit import compiled
from gridmend_envs.grid.network import Bools, Floats, Ints
from gridmend_envs.grid.topology import LIVE, grow_forest


class Wiring(NamedTuple):
    """What `grow_forest` reads of a network, and the switches."""

    first_link: Ints
    links: Ints
    ends: Ints
    substations: Ints  # those in service
    switches: Ints


@compiled
def survey(
    wiring: Wiring, closed: Bools, locked: Bools, load_kw: Floats, priority: Floats
) -> tuple[Ints, Bools, Bools, float, float]:
    """Give each bus's island, whether it is live, the action mask, and kW served and weighted."""
    island = grow_forest(wiring, closed).island
    live, allowed = np.empty(len(island), np.bool_), np.ones(len(wiring.switches) + 1, np.bool_)
    for i, line in enumerate(wiring.switches):
        joins_two = island[wiring.ends[line, 0]] != island[wiring.ends[line, 1]]
        allowed[i + 1] = not locked[line] and (closed[line] or joins_two)
    served_kw = weighted_kw = 0.0
    for bus in range(len(island)):
        live[bus] = island[bus] == LIVE
        served_kw += load_kw[bus] * live[bus]
        weighted_kw += load_kw[bus] * priority[bus] * live[bus]
    return island, live, allowed, np.rint(served_kw * 1e6) / 1e6, np.rint(weighted_kw * 1e6) / 1e6
