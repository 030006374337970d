"""The rules that need no power flow: fault isolation, energised buses, and the action mask."""

from typing import NamedTuple

import numpy as np

from gridmend_envs.grid.jit import NONE, compiled, inlined
from gridmend_envs.grid.network import Bools, Floats, Ints
from gridmend_envs.grid.topology import LIVE, spanning_forest


class Topology(NamedTuple):
    """A network's adjacency, its sources and its switches."""

    first_link: Ints
    links: Ints
    ends: Ints
    substations: Ints  # those in service
    switches: Ints


@compiled
def update_status(
    topology: Topology,
    closed: Bools,
    locked: Bools,
    load_kw: Floats,
    priority: Floats,
    island: Ints,
    live: Bools,
    allowed: Bools,
) -> tuple[float, float]:
    """Fill in `island`, `live` and the mask `allowed`. Return the served and weighted kW."""
    found, ends = spanning_forest(topology, closed).island, topology.ends
    allowed[0] = True
    for i, line in enumerate(topology.switches):
        joins_two = found[ends[line, 0]] != found[ends[line, 1]]
        allowed[i + 1] = (not locked[line]) & (closed[line] | joins_two)
    for bus in range(len(island)):
        island[bus], live[bus] = found[bus], found[bus] == LIVE
    return served_totals(live, load_kw, priority)


@inlined
def served_totals(served: Bools, load_kw: Floats, priority: Floats) -> tuple[float, float]:
    """Return the kW of the served buses, and their weighted kW."""
    served_kw = weighted_kw = 0.0
    for bus in range(len(served)):
        counted_kw = max(load_kw[bus], 0.0)  # a negative load is generation
        served_kw += counted_kw * served[bus]
        weighted_kw += counted_kw * priority[bus] * served[bus]
    return np.rint(served_kw * 1e6) / 1e6, np.rint(weighted_kw * 1e6) / 1e6


@compiled
def trip(
    topology: Topology, closed: Bools, line: int, load_kw: Floats, priority: Floats, spared: Bools
) -> tuple[float, float]:
    """Trip the energised island that `line` touches. Return the served and weighted kW left.

    `spared` is filled in with the buses that stay energised.
    """
    source = sources_of(topology, closed)
    tripped = max(source[topology.ends[line, 0]], source[topology.ends[line, 1]])
    for bus in range(len(spared)):
        spared[bus] = source[bus] != NONE and source[bus] != tripped
    return served_totals(spared, load_kw, priority)


@compiled
def sources_of(topology: Topology, closed: Bools) -> Ints:
    """Return, for each bus, the source bus that energises it, or NONE."""
    forest = spanning_forest(topology, closed)
    source = np.full(len(forest.island), NONE)
    for bus in forest.order:
        source[bus] = bus if forest.parent[bus] < 0 else source[forest.parent[bus]]
    return source


@compiled
def isolate(
    topology: Topology, is_switch: Bools, section: Ints, locked: Bools, sources: Ints
) -> int:
    """Isolate the faults in `locked`, by adding to it the switches round their sections.

    The substations that stay in service go to `sources`, and their number is given.
    """
    is_out, ends = np.zeros(len(section) + 1, np.bool_), topology.ends
    for line in range(len(locked)):
        is_out[section[ends[line, 0]]] |= locked[line] and not is_switch[line]
    for line in topology.switches:
        locked[line] |= is_out[section[ends[line, 0]]] | is_out[section[ends[line, 1]]]
    count = 0
    for bus in topology.substations:
        sources[count] = bus
        count += not is_out[section[bus]]
    return count
