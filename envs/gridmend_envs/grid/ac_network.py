"""A feeder as the arrays that the AC power flow reads. Powers are in kW, voltages in pu squared."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gridmend_envs.grid.feeder import Feeder, Limits, Line
from gridmend_envs.grid.generators import SourceBus

Table = Any
"""A NumPy array of records. Compiled code reads their fields as attributes."""

TOLERANCE = 1e-9
"""How far a limit may be passed, in pu, so that one met exactly counts as kept."""


def record(ints: str, floats: str) -> np.dtype[Any]:
    """Return a NumPy record type with these integer fields and these float fields."""
    fields = [(name, "i8") for name in ints.split()] + [(name, "f8") for name in floats.split()]
    return np.dtype(fields)


BUS = record("first_link last_link is_generator", "p_kw q_kvar source_v2 gen_kw gen_kvar g b")
"""A bus draws `g` kW and `b` kvar at 1 pu."""

LINK = record("line other first_unit last_unit", "r x max_i2")
"""A line as seen from one of its ends. A current is in kVA at 1 pu, and `r` in pu for each kVA."""

PORT = record("", "gain near_g near_b far_g far_b near_idle_g near_idle_b far_idle_g far_idle_b")
"""The rest of each link. `gain` multiplies the near voltage ahead of the impedance. Both ends draw
power. What the line draws while open, when it is `idle`, is part of its bus's `g` and `b`."""

UNIT = record("", "a_real a_imag b_real b_imag")
"""One rated end of one of a link's units. With S the kVA that enter the link at its far end, its
current is |a conj(S) + b v2| / v, as a multiple of its rating."""


class AcNetwork(NamedTuple):
    """A feeder's buses and lines as record arrays, with its voltage limits."""

    buses: Table
    links: Table
    ports: Table
    units: Table
    min_v2: float
    max_v2: float
    monotone: bool  # dropping a load never breaks a limit
    has_loads_only: bool  # it has only loads and series impedances
    is_lossless: bool  # it has only active loads, and no impedance


def rating_kva(line: Line) -> float:
    """Return the current that a line may carry, as the kVA that it makes at the nominal voltage."""
    return line.p_max_kw or line.q_max_kvar or np.inf


def build_ac_network(feeder: Feeder, limits: Limits) -> AcNetwork:
    """Return the arrays of a feeder, with its substations at `limits.v_substation`."""
    position = {bus.name: i for i, bus in enumerate(feeder.buses)}
    leaving: list[list[tuple[Any, ...]]] = [[] for _ in feeder.buses]
    shunts = [complex(bus.shunt_kw, bus.shunt_kvar) for bus in feeder.buses]
    units: list[tuple[float, ...]] = []
    for number, line in enumerate(feeder.lines):
        a, b = position[line.from_bus], position[line.to_bus]
        full, base_kv = line.two_port, feeder.buses[a].base_kv
        per_ohm, squared = 1 / (1000 * base_kv**2), full.ratio**2
        r, x = full.r_ohm * per_ohm, full.x_ohm * per_ohm
        max_i2 = (rating_kva(line) * (1 + TOLERANCE)) ** 2
        draws = (full.from_kw, full.from_kvar), (full.to_kw, full.to_kvar)
        idle_a, idle_b = full.idle_kva(base_kv)
        shunts[a] += idle_a
        shunts[b] += idle_b
        idles = (idle_a.real, idle_a.imag), (idle_b.real, idle_b.imag)
        onward = 1 / squared, *draws[0], *draws[1], *idles[0], *idles[1]
        back = squared, *draws[1], *draws[0], *idles[1], *idles[0]
        spans = []
        for is_backwards in (False, True):
            rows = list(_unit_rows(line, base_kv, is_backwards))
            spans.append((len(units), len(units) + len(rows)))
            units += rows
        leaving[a].append(((number, b, *spans[0], r, x, max_i2), onward))
        leaving[b].append(((number, a, *spans[1], r * squared, x * squared, max_i2), back))
    links = np.array([link for some in leaving for link, _ in some], LINK)
    ports = np.array([port for some in leaving for _, port in some], PORT)
    buses = np.zeros(len(leaving), BUS)
    buses["last_link"] = np.cumsum([len(some) for some in leaving])
    buses["first_link"][1:] = buses["last_link"][:-1]
    for name in ("p_kw", "q_kvar", "gen_kw", "gen_kvar"):
        buses[name] = [getattr(bus, name) for bus in feeder.buses]
    buses["is_generator"] = [isinstance(bus, SourceBus) for bus in feeder.buses]
    buses["g"], buses["b"] = np.real(shunts), np.imag(shunts)
    source_pu = limits.v_substation * np.array(feeder.source_shares)
    buses["source_v2"][[bus.substation for bus in feeder.buses]] = source_pu**2
    minimum = min(buses["p_kw"].min(), buses["q_kvar"].min(), links["x"].min())
    bounds = (limits.v_min - TOLERANCE) ** 2, (limits.v_max + TOLERANCE) ** 2
    monotone = bool(minimum >= 0) and feeder.has_loads_only
    is_lossless = monotone and not (links["r"].any() or links["x"].any() or buses["q_kvar"].any())
    kinds = monotone, feeder.has_loads_only, is_lossless
    return AcNetwork(buses, links, ports, np.array(units, UNIT), *bounds, *kinds)


def _unit_rows(line: Line, base_kv: float, is_backwards: bool) -> Iterator[tuple[float, ...]]:
    """Yield the `UNIT` rows of a line.

    A unit's current is linear in the far voltage and current.
    """
    rated = [(unit, unit.in_full) for unit in line.units if unit.in_full]
    if not rated or not all(z.r_ohm or z.x_ohm for z in (line.two_port, *(z for _, z in rated))):
        return
    order = -1 if is_backwards else 1
    _, joint_12, joint_22 = line.two_port.admittances(base_kv)[::order]
    for unit, model in rated:
        y11, y12, y22 = model.admittances(base_kv)[::order]
        ends = zip((unit.from_kva, unit.to_kva)[::order], ((y11, y12), (y12, y22)), strict=True)
        for kva, (by_near, by_far) in ends:
            a, b = by_near / joint_12, by_far - by_near * joint_22 / joint_12
            if kva:
                yield a.real / kva, a.imag / kva, b.real / kva, b.imag / kva
