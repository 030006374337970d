"""What a circuit's voltages are measured against: the ground, a neutral, or another phase."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridmend_envs.grid.feeder import Feeder
from gridmend_envs.grid.network import Ints
from gridmend_envs.grid.three_phase import opendss
from gridmend_envs.grid.three_phase.opendss import ALL_PHASES, TRANSFORMERS, Context, Element
from gridmend_envs.grid.three_phase.phases import AS_UPSTREAM, GROUNDED, UNGROUNDED

HIGH_LEG_PU = 1.0, 3**0.5 / 2, 1.5
"""A low-voltage delta may be grounded at a winding's midpoint, which gives the last two."""


class LoadTerminals(NamedTuple):
    """The two nodes between which one phase of a load is connected. The first is a phase."""

    phase: int
    other: int  # 0 is the ground
    rated_kv: float

    @property
    def is_between_phases(self) -> bool:
        return 1 <= self.other <= 3


def neutral_nodes(dss: Context) -> dict[str, list[int]]:
    """Return each bus's neutrals: the nodes past 3 that join a branch to some other element."""
    joined = Counter[tuple[str, int]]()
    carried = set()
    for element in opendss.elements(dss, *opendss.BRANCHES, "Load"):
        terminals = zip(element.buses, element.nodes, strict=True)
        nodes = {(bus, node) for bus, its in terminals for node in its if node > 3}
        joined.update(nodes)
        if element.kind != "Load":
            carried |= nodes
    found: dict[str, list[int]] = {}
    for bus, node in sorted(carried):
        if joined[bus, node] > 1:
            found.setdefault(bus, []).append(node)
    return found


def load_terminals(dss: Context, load: Element) -> Iterator[LoadTerminals]:
    """Yield the terminals of each of a load's phases."""
    dss.Loads.Name(load.name.partition(".")[2])
    nodes, is_delta = load.nodes[0], dss.Loads.IsDelta()
    rated_kv = dss.Loads.kV() / (1 if is_delta or load.phases == 1 else 3**0.5)
    for i in range(load.phases):
        ends = nodes[i], nodes[(i + 1) % len(nodes) if is_delta else -1]
        phase, other = sorted(ends, key=lambda node: not 1 <= node <= 3)
        if 1 <= phase <= 3 and phase != other:
            yield LoadTerminals(phase, other, rated_kv)


def three_wire_nominal_pu(terminals: LoadTerminals, base_kv: float) -> float:
    """Return the voltage that a load to ground or neutral expects where its bus is three-wire."""
    rated_pu = terminals.rated_kv * 3**0.5 / base_kv
    return min(HIGH_LEG_PU, key=lambda pu: abs(pu - rated_pu)) if base_kv < 1 else 1.0


def grounding_by_line(
    dss: Context, feeder: Feeder, ends: Ints, members: Sequence[Sequence[Element]]
) -> Ints:
    """Return how each line grounds the bus that it feeds, forwards and then backwards.

    `members` are each line's elements. A spare winding, which supplies nothing, counts as grounded.
    """
    neutrals = neutral_nodes(dss)
    lines_at = np.bincount(ends.ravel(), minlength=len(feeder.buses))

    def is_spare(position: int) -> bool:
        bus = feeder.buses[position]
        return lines_at[position] == 1 and not (bus.p_kw or bus.q_kvar)

    def winding(bank: Sequence[Element], position: int) -> tuple[bool, bool]:
        """Return whether a bank has all three phases at a bus, and whether it floats there."""
        bus, phases, floats = str(feeder.buses[position].name).lower(), 0, False
        for element in bank:
            for terminal in (i for i, its in enumerate(element.buses) if its == bus):
                phases |= element.phase_bits(terminal)
                last = element.nodes[terminal][-1]
                if element.kind not in TRANSFORMERS:
                    continue
                if element.phases == 1:
                    floats |= element.phase_bits(terminal).bit_count() == 2
                else:
                    floats |= last > 3 and last not in neutrals.get(bus, ())
                    floats |= opendss.delta_windings(dss, element)[terminal]
        return phases == ALL_PHASES, floats

    def grounding(bank: Sequence[Element], near: int, far: int) -> int:
        if all(element.kind not in TRANSFORMERS for element in bank):
            return AS_UPSTREAM
        is_three_phase, floats = winding(bank, far)
        never_feeds = is_spare(near) and not feeder.buses[near].substation
        if never_feeds or is_spare(far) or not is_three_phase:
            return GROUNDED
        if floats:
            return UNGROUNDED
        # Grounded wye on both sides passes a ground on, and makes none.
        return GROUNDED if winding(bank, near)[1] else AS_UPSTREAM

    return np.array(
        [
            (grounding(bank, one, other), grounding(bank, other, one))
            for bank, (one, other) in zip(members, ends.tolist(), strict=True)
        ],
        np.int64,
    ).reshape(-1, 2)
