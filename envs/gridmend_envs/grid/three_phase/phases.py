"""Which phases are live, by topology alone, and what a solved circuit shows on them."""

from typing import NamedTuple

import numpy as np

from gridmend_envs.grid.jit import compiled, inner, leaf
from gridmend_envs.grid.network import Bools, Floats, Ints


class Conductors(NamedTuple):
    """A network's adjacency, as a `Network` has it, and its phases as bits."""

    first_link: Ints
    links: Ints
    ends: Ints
    substations: Ints
    source_bits: Ints  # for each bus
    passed: Ints  # [line, is_backwards, bits]: the phases that it makes live, given those bits
    loads: Ints  # for each: its bus, and the phases that it needs
    injectors: Ints


class Meters(NamedTuple):
    """The positions of our readings in OpenDSS's lists of all nodes and all elements."""

    node_of: Ints  # for each bus and phase, or -1
    powers: Ints  # for each conductor at a line's `from_bus`: the line, and its position
    rated: Ints  # for each phase with a rating: its line, its position, and its node
    kva: Floats  # those ratings, at 1 pu
    load_shares: Floats  # of its bus's load, for each load
    is_three_wire: Bools  # for each bus: its voltages are taken between phases


@leaf
def _is_fed(live_bits: Ints, element: Ints) -> bool:
    has = live_bits[element[0]]
    return bool(has > 0 and has & element[1] == element[1])


@inner
def _live_phases(net: Conductors, closed: Bools) -> tuple[Ints, Bools]:
    """Return each bus's live phases, and whether a source reaches it. The grid may be meshed."""
    buses = len(net.source_bits)
    bits, is_reached = np.zeros(buses, np.int64), np.zeros(buses, np.bool_)
    stack, height = np.empty((4 * buses, 2), np.int64), 0  # a bus comes again with each new phase
    for bus in net.substations:
        bits[bus], is_reached[bus] = net.source_bits[bus], True
        stack[height, 0], stack[height, 1], height = bus, -1, height + 1
    while height:
        height -= 1
        bus, feed = stack[height, 0], stack[height, 1]
        for line in net.links[net.first_link[bus] : net.first_link[bus + 1]]:
            other = net.ends[line, 0] + net.ends[line, 1] - bus
            new = net.passed[line, int(net.ends[line, 0] == other), bits[bus]] & ~bits[other]
            if closed[line] and line != feed and (new or not is_reached[other]):
                bits[other], is_reached[other] = bits[other] | new, True
                stack[height, 0], stack[height, 1], height = other, line, height + 1
    return bits, is_reached


@compiled
def reach(net: Conductors, closed: Bools, scale: Floats) -> tuple[Ints, Bools, Floats, Bools]:
    """Trace the energised phases, and work out what OpenDSS must be told.

    Returns:
        Each bus's live phases; whether a source reaches it; each load's multiplier; and whether
        each line, and then each injector, is closed.
    """
    bits, is_reached = _live_phases(net, closed)
    load_scale = np.zeros(len(net.loads))
    for i, load in enumerate(net.loads):
        # A load that lacks a phase would draw through its others, so it is taken off.
        load_scale[i] = scale[load[0]] * (_is_fed(bits, load) or not is_reached[load[0]])
    is_closed = np.zeros(len(closed) + len(net.injectors), np.bool_)
    for i in range(len(is_closed)):
        is_closed[i] = (
            closed[i] if i < len(closed) else _is_fed(bits, net.injectors[i - len(closed)])
        )
    return bits, is_reached, load_scale, is_closed


@compiled
def readings(
    net: Conductors,
    meters: Meters,
    closed: Bools,
    reached: tuple[Ints, Bools],
    solved: tuple[Floats, Floats, np.ndarray],
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Return the fields of `Solved`, from OpenDSS's raw results.

    `solved` are all nodes' pu, all elements' powers, and, if a bus is three-wire, all nodes'
    voltages as unit phasors.
    """
    (bits, is_reached), (node_pu, powers, phasors), lines = reached, solved, len(closed)
    lowest, highest, fed = np.zeros(len(bits)), np.zeros(len(bits)), np.zeros(len(bits))
    for bus in range(len(bits)):
        low = np.inf
        for phase in range(3):
            if bits[bus] >> phase & 1 and meters.node_of[bus, phase] >= 0:
                node = meters.node_of[bus, phase]
                pu = node_pu[node]
                for turn in range(2, 0, -1) if meters.is_three_wire[bus] else range(0, 0, -1):
                    other = meters.node_of[bus, (phase + turn) % 3]  # the next live phase wins
                    if bits[bus] >> (phase + turn) % 3 & 1 and other >= 0:
                        between = node_pu[node] * phasors[node] - node_pu[other] * phasors[other]
                        pu = abs(between) / np.sqrt(3)
                low, highest[bus] = min(low, pu), max(highest[bus], pu)
        lowest[bus], fed[bus] = low if low < np.inf else 0.0, bits[bus] > 0
    for i, load in enumerate(net.loads):
        if bits[load[0]] and not _is_fed(bits, load):
            fed[load[0]] = np.rint((fed[load[0]] - meters.load_shares[i]) * 1e14) / 1e14
    flows, loading = np.zeros(2 * lines), np.zeros(lines)
    for i in range(len(meters.powers)):
        line, at = meters.powers[i, 0], meters.powers[i, 1]
        if closed[line] and is_reached[net.ends[line, 0]]:
            flows[line] += powers[2 * at]
            flows[lines + line] += powers[2 * at + 1]
    for i in range(len(meters.rated)):
        line, at = meters.rated[i, 0], meters.rated[i, 1]
        if closed[line] and is_reached[net.ends[line, 0]]:
            kva, pu = np.hypot(powers[2 * at], powers[2 * at + 1]), node_pu[meters.rated[i, 2]]
            loading[line] = max(loading[line], kva / max(pu, 1e-3) / meters.kva[i])
    return lowest, highest, flows, loading, fed
