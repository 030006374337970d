"""Find the three-wire (delta) parts of a circuit, whose voltage is taken between phases."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from gridmend_envs.grid.feeder import Feeder
from gridmend_envs.grid.network import Bools, Network
from gridmend_envs.grid.three_phase import opendss
from gridmend_envs.grid.three_phase.opendss import ALL_PHASES, TRANSFORMERS, Context, Element
from gridmend_envs.grid.topology import spanning_forest


def three_wire_buses(
    dss: Context, feeder: Feeder, net: Network, members: Sequence[Sequence[Element]]
) -> Bools:
    """Return, for each bus, whether its nearest transformer feeds it by ungrounded windings.

    `members` are each line's elements. A spare winding, which supplies nothing, is left as it is.
    """
    neutrals = Counter(
        (bus, node)
        for element in opendss.elements(dss, "Reactor", "Capacitor")
        for bus, nodes in zip(element.buses, element.nodes, strict=True)
        for node in nodes
    )
    for element in (element for its in members for element in its):
        neutrals.update(
            (b, n) for b, its in zip(element.buses, element.nodes, strict=True) for n in its
        )

    def is_ungrounded(bank: Sequence[Element], bus: str) -> bool:
        phases, found = 0, False
        for element in bank:
            for terminal in (i for i, its in enumerate(element.buses) if its == bus):
                phases |= element.phase_bits(terminal)
                last = element.nodes[terminal][-1]
                if element.kind not in TRANSFORMERS:
                    continue
                if element.phases == 1:
                    found |= element.phase_bits(terminal).bit_count() == 2
                else:
                    is_floating = last > 3 and neutrals[bus, last] == 1
                    found |= is_floating or opendss.delta_windings(dss, element)[terminal]
        return found and phases == ALL_PHASES

    is_three_wire, is_known = np.zeros((2, len(feeder.buses)), np.bool_)
    intact, lines_at = np.array([not line.tie for line in feeder.lines]), np.diff(net.first_link)
    for closed in (intact, np.ones_like(intact)):  # ties alone reach some buses
        forest = spanning_forest(net, closed)
        for bus in forest.order[~is_known[forest.order] & (forest.parent[forest.order] >= 0)]:
            bank, row = members[forest.feed[bus]], feeder.buses[bus]
            if all(element.kind not in TRANSFORMERS for element in bank):
                is_three_wire[bus] = is_three_wire[forest.parent[bus]]
            elif lines_at[bus] > 1 or row.p_kw or row.q_kvar:
                is_three_wire[bus] = is_ungrounded(bank, str(row.name).lower())
        is_known[forest.order] = True
    return is_three_wire
