"""Which phases are live, by topology alone, and what a solved circuit shows on them."""

from typing import NamedTuple

import numpy as np

from gridmend_envs.grid.jit import compiled, inlined, leaf
from gridmend_envs.grid.network import Bools, Floats, Ints

GROUNDED, UNGROUNDED, AS_UPSTREAM = range(3)
"""What a line makes of the bus that it feeds. An ungrounded part is a three-wire one."""

GROUND = -1
SPLIT_PHASE_COSINE = -0.87
"""Two phases that are over 150 degrees apart are the halves of a centre-tapped winding."""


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
    grounding: Ints  # [line, is_backwards]


class Reach(NamedTuple):
    """How the sources reach each bus."""

    live_phases: Ints  # as bits
    is_reached: Bools
    is_three_wire: Bools  # its voltages are taken between phases


class Meters(NamedTuple):
    """The positions of our readings in OpenDSS's lists of all nodes and all elements."""

    node_of: Ints  # for each bus: its three phases and its neutral, or -1
    powers: Ints  # for each conductor at a line's `from_bus`: the line, and its position
    rated: Ints  # for each phase with a rating: its line, its position, and its node
    kva: Floats  # those ratings, at 1 pu
    load_shares: Floats  # of its bus's load, for each load
    terminals: Ints  # for each phase of a load: the load, its two nodes, and if both are phases
    three_wire_pu: Floats  # for each of those: its nominal voltage to ground on a three-wire bus


@inlined
def magnitude(phasor: complex) -> float:
    """Return `abs` of a phasor, without its slow guard against overflow."""
    return float(np.sqrt(phasor.real**2 + phasor.imag**2))


@inlined
def _is_fed(live_bits: Ints, elements: Ints, i: int) -> bool:
    has = live_bits[elements[i, 0]]
    return bool(has > 0 and has & elements[i, 1] == elements[i, 1])


@leaf
def _trace(net: Conductors, closed: Bools, sources: Ints, reached: Reach, stack: Ints) -> None:
    """Trace the phases outwards from the sources. The grid may be meshed."""
    (bits, is_reached, is_three_wire), height = reached, 0
    for bus in sources:
        bits[bus], is_reached[bus] = net.source_bits[bus], True
        stack[height, 0], stack[height, 1], height = bus, -1, height + 1
    while height:
        height -= 1
        bus, feed = stack[height, 0], stack[height, 1]
        for link in range(net.first_link[bus], net.first_link[bus + 1]):
            line = net.links[link]
            if line == feed or not closed[line]:
                continue
            other = net.ends[line, 0] + net.ends[line, 1] - bus
            way = int(net.ends[line, 0] == other)
            new = net.passed[line, way, bits[bus]] & ~bits[other]
            if new or not is_reached[other]:
                bits[other], is_reached[other] = bits[other] | new, True
                kind = net.grounding[line, way]
                is_three_wire[other] = (
                    is_three_wire[bus] if kind == AS_UPSTREAM else kind == UNGROUNDED
                )
                stack[height, 0], stack[height, 1], height = other, line, height + 1


@compiled
def reach(net: Conductors, closed: Bools, scale: Floats, sources: Ints) -> tuple[Reach, Floats]:
    """Trace the energised phases. Return that, and each load's and injector's multiplier."""
    buses, loads = len(scale), len(net.loads)
    bits, is_reached = np.zeros(buses, np.int64), np.zeros(buses, np.bool_)
    reached = Reach(bits, is_reached, np.zeros(buses, np.bool_))
    stack = np.empty((4 * buses, 2), np.int64)  # a bus comes again with each new phase
    _trace(net, closed, sources, reached, stack)
    multipliers = np.empty(loads + len(net.injectors))
    for i in range(loads):
        # A load that lacks a phase would draw through its others, so it is taken off.
        bus = net.loads[i, 0]
        multipliers[i] = scale[bus] * (_is_fed(bits, net.loads, i) or not is_reached[bus])
    for i in range(len(net.injectors)):
        multipliers[loads + i] = _is_fed(bits, net.injectors, i)
    return reached, multipliers


@inlined
def _across_pu(node_pu: Floats, volts: np.ndarray, one: int, other: int) -> float:
    """Return the voltage between two nodes of a bus."""
    if other == GROUND:
        return float(node_pu[one])
    sizes = magnitude(volts[one]) + magnitude(volts[other])
    pu_per_volt = (node_pu[one] + node_pu[other]) / max(sizes, 1e-30)
    return float(pu_per_volt * magnitude(volts[one] - volts[other]))


@leaf
def _voltage_ranges(
    net: Conductors,
    meters: Meters,
    reached: Reach,
    node_pu: Floats,
    volts: np.ndarray,
    low: Floats,
    high: Floats,
) -> None:
    """Write each bus's lowest and highest pu, and then the same of its phase-to-phase loads."""
    bits, is_three_wire = reached.live_phases, reached.is_three_wire
    for bus in range(len(bits)):
        for phase in range(3 if bits[bus] else 0):
            node = meters.node_of[bus, phase]
            if bits[bus] >> phase & 1 and node >= 0:
                pu = _across_pu(node_pu, volts, node, meters.node_of[bus, 3])
                for turn in range(2, 0, -1) if is_three_wire[bus] else range(0, 0, -1):
                    other = meters.node_of[bus, (phase + turn) % 3]  # the next live phase wins
                    if bits[bus] >> (phase + turn) % 3 & 1 and other >= 0:
                        pu = _across_pu(node_pu, volts, node, other) / np.sqrt(3)
                low[0, bus], high[0, bus] = min(low[0, bus], pu), max(high[0, bus], pu)
    for i in range(len(meters.terminals)):
        load, one = meters.terminals[i, 0], meters.terminals[i, 1]
        other, row = meters.terminals[i, 2], meters.terminals[i, 3]
        if _is_fed(bits, net.loads, load):
            bus, nominal_pu = net.loads[load, 0], 1.0
            if row:
                product = volts[one] * np.conj(volts[other])
                is_split = product.real < SPLIT_PHASE_COSINE * magnitude(product)
                nominal_pu = 2.0 if is_split and not is_three_wire[bus] else np.sqrt(3)
            elif is_three_wire[bus]:
                nominal_pu = meters.three_wire_pu[i]
            pu = _across_pu(node_pu, volts, one, other) / nominal_pu
            low[row, bus], high[row, bus] = min(low[row, bus], pu), max(high[row, bus], pu)


@compiled
def readings(
    net: Conductors,
    meters: Meters,
    closed: Bools,
    reached: Reach,
    solved: tuple[Floats, Floats, np.ndarray],
    limits_pu: tuple[float, float],
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Return the fields of `Solved`, from OpenDSS's raw results.

    `solved` are all nodes' pu, all elements' powers, and all nodes' volts if any voltage is taken
    between two nodes. A bus shows its phase-to-phase loads' voltage only where that is the one
    which breaks `limits_pu`.
    """
    (bits, is_reached, _), (node_pu, powers, volts), lines = reached, solved, len(closed)
    low, high = np.full((2, len(bits)), np.inf), np.zeros((2, len(bits)))
    _voltage_ranges(net, meters, reached, node_pu, volts, low, high)
    lowest, highest, fed = low[0], high[0], np.zeros(len(bits))
    for bus in range(len(bits)):
        if low[1, bus] < limits_pu[0] <= lowest[bus]:
            lowest[bus] = low[1, bus]
        if high[1, bus] > limits_pu[1] >= highest[bus]:
            highest[bus] = high[1, bus]
        lowest[bus], fed[bus] = lowest[bus] if lowest[bus] < np.inf else 0.0, bits[bus] > 0
    for i in range(len(net.loads)):
        bus = net.loads[i, 0]
        if bits[bus] and not _is_fed(bits, net.loads, i):
            fed[bus] = np.rint((fed[bus] - meters.load_shares[i]) * 1e14) / 1e14
    flows, loading = np.zeros(2 * lines), np.zeros(lines)
    for i in range(len(meters.powers)):
        line, at = meters.powers[i, 0], meters.powers[i, 1]
        if closed[line] and is_reached[net.ends[line, 0]]:
            flows[line] += powers[2 * at]
            flows[lines + line] += powers[2 * at + 1]
    for i in range(len(meters.rated)):
        line, at = meters.rated[i, 0], meters.rated[i, 1]
        if closed[line] and is_reached[net.ends[line, 0]]:
            kva = np.sqrt(powers[2 * at] ** 2 + powers[2 * at + 1] ** 2)
            pu = node_pu[meters.rated[i, 2]]
            loading[line] = max(loading[line], kva / max(pu, 1e-3) / meters.kva[i])
    return lowest, highest, flows, loading, fed
