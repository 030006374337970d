"""Which phases are live, by topology alone, and what a solved circuit shows on them."""

import numpy as np

from gridmend_envs.grid.jit import compiled
from gridmend_envs.grid.network import Bools, Floats, Ints
from gridmend_envs.grid.topology import Forest


@compiled
def live_phases(forest: Forest, ends: Ints, passed: Ints, source_bits: Ints) -> Ints:
    """`passed[line, is_backwards, bits]` are the phases that it makes live, given those bits."""
    bits = np.zeros(len(source_bits), np.int64)
    for bus in forest.order:
        up, line = forest.parent[bus], forest.feed[bus]
        bits[bus] = (
            source_bits[bus] if up < 0 else passed[line, int(ends[line, 0] == bus), bits[up]]
        )
    return bits


@compiled
def are_fed(live_bits: Ints, buses: Ints, needed_bits: Ints) -> Bools:
    fed = np.empty(len(buses), np.bool_)
    for i in range(len(buses)):
        has = live_bits[buses[i]]
        fed[i] = has > 0 and has & needed_bits[i] == needed_bits[i]
    return fed


@compiled
def voltage_ranges(node_pu: Floats, node_of: Ints, live_bits: Ints) -> tuple[Floats, Floats]:
    """Each bus's lowest and highest live phase, or 0 if it has none."""
    lowest, highest = np.zeros(len(live_bits)), np.zeros(len(live_bits))
    for bus in range(len(live_bits)):
        low = np.inf
        for phase in range(3):
            if live_bits[bus] >> phase & 1 and node_of[bus, phase] >= 0:
                pu = node_pu[node_of[bus, phase]]
                low, highest[bus] = min(low, pu), max(highest[bus], pu)
        lowest[bus] = low if low < np.inf else 0.0
    return lowest, highest


@compiled
def line_flows(powers: Floats, meters: Ints, is_flowing: Bools) -> Floats:
    """Each line's kW, and then each line's kvar. A meter is a line, and a conductor's position."""
    flows = np.zeros(2 * len(is_flowing))
    for i in range(len(meters)):
        line, at = meters[i, 0], meters[i, 1]
        if is_flowing[line]:
            flows[line] += powers[2 * at]
            flows[len(is_flowing) + line] += powers[2 * at + 1]
    return flows
