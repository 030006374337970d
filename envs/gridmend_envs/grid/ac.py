"""A feeder as the tables that the full AC flow reads. Powers are in kW, voltages in pu squared."""

from typing import Any, NamedTuple

import numpy as np

from gridmend_envs.grid.feeder import Feeder, Limits, Line

Table = Any
"""A NumPy array of records. Compiled code reads their fields as attributes."""

TOLERANCE = 1e-9
"""How far a limit may be passed, in pu, so that one met exactly counts as kept."""


def record(ints: str, floats: str) -> np.dtype[Any]:
    fields = [(name, "i8") for name in ints.split()] + [(name, "f8") for name in floats.split()]
    return np.dtype(fields)


BUS = record("first_link last_link", "p_kw q_kvar source_v2")
LINK = record("line other", "r x max_i2")
"""A line as seen from one of its ends. A current is in kVA at 1 pu, and `r` in pu for each kVA."""


class AcNetwork(NamedTuple):
    buses: Table
    links: Table
    min_v2: float
    max_v2: float
    monotone: bool  # dropping a load never breaks a limit


def rating_kva(line: Line) -> float:
    """The current that a line may carry, as the kVA that it makes at the nominal voltage."""
    return line.p_max_kw or line.q_max_kvar or np.inf


def build_ac_network(feeder: Feeder, limits: Limits) -> AcNetwork:
    position = {bus.name: i for i, bus in enumerate(feeder.buses)}
    leaving: list[list[tuple[Any, ...]]] = [[] for _ in feeder.buses]
    for number, line in enumerate(feeder.lines):
        a, b = position[line.from_bus], position[line.to_bus]
        per_ohm = 1 / (1000 * feeder.buses[a].base_kv ** 2)
        figures = (
            line.r_ohm * per_ohm,
            line.x_ohm * per_ohm,
            (rating_kva(line) * (1 + TOLERANCE)) ** 2,
        )
        leaving[a].append((number, b, *figures))
        leaving[b].append((number, a, *figures))
    links = np.array([link for some in leaving for link in some], LINK)
    ends = np.cumsum([len(some) for some in leaving])
    rows = [
        (end - len(some), end, bus.p_kw, bus.q_kvar, bus.substation * limits.v_substation**2)
        for bus, some, end in zip(feeder.buses, leaving, ends, strict=True)
    ]
    buses = np.array(rows, BUS)
    least = min(buses["p_kw"].min(), buses["q_kvar"].min(), links["x"].min())
    bounds = (limits.v_min - TOLERANCE) ** 2, (limits.v_max + TOLERANCE) ** 2
    return AcNetwork(buses, links, *bounds, monotone=bool(least >= 0))
