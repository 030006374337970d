"""A generator of plausible radial feeders with ties, the same on every machine.

It draws from `random()` alone, which Python keeps stable, and rounds all that it derives.
"""

import math
import random
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import NamedTuple, TypeVar

from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import Bus, Feeder, Limits, Line

T = TypeVar("T")

MIN_BUSES, MAX_BUSES, USUAL_BUSES = 10, 2000, 40
VOLTAGES_KV = (4.16, 10.0, 11.0, 12.47, 13.8, 20.0, 22.0, 34.5)
TIE_CANDIDATES = 6


class _Style(NamedTuple):
    """The ranges that a feeder's traits are drawn from."""

    fewest_circuits: float
    branching: tuple[float, float]
    most_sigma: tuple[float, float]  # of the loads, and of the impedances
    unloaded_share: tuple[float, float]
    kvar_per_kw: tuple[float, float]
    rating_chance: float
    least_drop: float  # of the allowed drop, where ratings bind instead
    rating_margin: tuple[float, float]  # of the fullest line
    rating_sizes: tuple[float, ...]  # as shares of that line's
    few_switches_chance: float
    switch_share: tuple[float, float]
    has_switched_laterals: bool
    ties_per_bus: tuple[float, float]


_USUAL = _Style(
    fewest_circuits=1.5,
    branching=(0.06, 0.45),
    most_sigma=(1.1, 0.9),
    unloaded_share=(-0.3, 0.4),
    kvar_per_kw=(0.2, 0.8),
    rating_chance=0.35,
    least_drop=0.3,
    rating_margin=(1.1, 1.6),
    rating_sizes=(0.4, 0.65, 1.0),
    few_switches_chance=0.25,
    switch_share=(0.55, 0.9),
    has_switched_laterals=True,
    ties_per_bus=(0.04, 0.16),
)
_WIDE = _Style(
    fewest_circuits=1.0,
    branching=(0.02, 0.45),
    most_sigma=(1.5, 1.5),
    unloaded_share=(-0.2, 0.7),
    kvar_per_kw=(0.05, 0.8),
    rating_chance=0.6,
    least_drop=0.1,
    rating_margin=(1.05, 1.6),
    rating_sizes=(0.1, 0.2, 0.4, 0.65, 1.0),
    few_switches_chance=0.4,
    switch_share=(0.05, 0.9),
    has_switched_laterals=False,
    ties_per_bus=(0.02, 0.14),
)
WIDE_SOURCES_PU, GENERATION_CHANCE = (1.0, 1.02, 1.03, 1.05), 0.6


class Draws(random.Random):
    """Draws that rest on `random()` alone."""

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * self.random()

    def one_of(self, items: Sequence[T]) -> T:
        return items[int(self.random() * len(items))]

    def log_normal(self, sigma: float) -> float:
        """Return a factor with a median of 1, by Box and Muller's method."""
        radius = math.sqrt(-2 * math.log1p(-self.random()))
        return _rounded(math.exp(sigma * radius * math.cos(2 * math.pi * self.random())))


def _rounded(number: float) -> float:
    return float(f"{number:.4g}")


def random_feeder(
    seed: int, buses: int = USUAL_BUSES, *, generators: int = 0, wide: bool = False
) -> Feeder:
    """Return a generated radial feeder with ties.

    The seed decides its substations, depth, branching, conductors, loads, ratings and switches.

    Args:
        seed: A whole number from 0.
        buses: How many buses, from 10 to 2,000.
        generators: How many grid-forming generators to add. The rest does not depend on it.
        wide: Draw from wider ranges, which reach long laterals, tight ratings, few switches, local
            generation and other voltages of the source.

    Raises:
        InputError: If an argument is out of range.
    """
    _check("seed", seed, 0, 2**63 - 1)
    _check("buses", buses, MIN_BUSES, MAX_BUSES)
    _check("generators", generators, 0, buses // 3)
    style, suffix = (_WIDE, ":wide") if wide else (_USUAL, "")
    draws = Draws(f"feeder {seed} {buses}{suffix}")
    parent = _radial_topology(draws, buses, style)
    base_kv = draws.one_of(VOLTAGES_KV)
    loads = _loads(draws, parent, base_kv, style)
    v_set_pu = draws.one_of(WIDE_SOURCES_PU) if wide else None
    nodes = [Bus(bus + 1, load.real, load.imag, base_kv) for bus, load in enumerate(loads)]
    for bus in range(parent.count(-1)):
        nodes[bus] = replace(nodes[bus], substation=True, v_set_pu=v_set_pu)
    lines = _lines(draws, parent, loads, base_kv, v_set_pu or Limits.v_substation, style)
    if v_set_pu and v_set_pu < Limits.v_max and draws.random() < GENERATION_CHANCE:
        nodes = _with_generation(draws, parent, nodes, lines, Limits.v_max - v_set_pu)
    name = f"random:{seed}" if buses == USUAL_BUSES else f"random:{seed}:buses={buses}"
    name += f":generators={generators}" if generators else ""
    feeder = Feeder(name + suffix, (*nodes,), (*lines,))
    if not generators:
        return feeder
    places = sorted((bus.name for bus in nodes if not bus.substation), key=lambda _: draws.random())
    mean_kva = draws.between(0.4, 1.0) * feeder.load_kw / generators
    return feeder.with_generators(
        {bus: _rounded(mean_kva * draws.log_normal(0.3)) for bus in places[:generators]}
    )


def _check(name: str, given: object, low: int, high: int) -> None:
    if isinstance(given, bool) or not isinstance(given, Integral) or not low <= int(given) <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high:,}, not {given!r}")


def _radial_topology(draws: Draws, buses: int, style: _Style) -> list[int]:
    """Return each bus's parent, which comes before it; -1 for a substation."""
    circuits = int(draws.between(style.fewest_circuits, 3 + buses / 30))
    substations = min(draws.one_of((1, 1, 1, 2, 2, 3)), circuits)
    branching, parent = draws.between(*style.branching), [-1] * substations
    shares = [draws.between(1, 2) for _ in range(circuits)]
    for circuit in range(circuits):
        first = len(parent)
        size = round((buses - first) * shares[circuit] / math.fsum(shares[circuit:]))
        parent.append(circuit % substations)
        for bus in range(first + 1, first + size):
            starts_a_lateral = draws.random() < branching
            parent.append(draws.one_of(range(first, bus)) if starts_a_lateral else bus - 1)
    return parent


def _loads(draws: Draws, parent: list[int], base_kv: float, style: _Style) -> list[complex]:
    """Return each bus's kW and kvar."""
    median_kw, sigma = draws.between(2, 15) * base_kv, draws.between(0.2, style.most_sigma[0])
    unloaded_share = max(draws.between(*style.unloaded_share), 0)
    kvar_per_kw = draws.between(*style.kvar_per_kw)
    has_children, loads = set(parent), []
    for bus, above in enumerate(parent):
        is_unloaded = above < 0 or (bus in has_children and draws.random() < unloaded_share)
        kw = 0.0 if is_unloaded else _rounded(median_kw * draws.log_normal(sigma))
        loads.append(complex(kw, _rounded(kw * kvar_per_kw * draws.log_normal(0.3))))
    return loads


def _lines(
    draws: Draws,
    parent: list[int],
    loads: list[complex],
    base_kv: float,
    source_pu: float,
    style: _Style,
) -> list[Line]:
    """Return the lines and then the ties, sized so that the intact feeder keeps the limits."""
    fed, carried = [bus for bus, above in enumerate(parent) if above >= 0], list(loads)
    for bus in reversed(fed):
        carried[parent[bus]] += carried[bus]
    most_kva = max(abs(carried[bus]) for bus in fed)
    taper, sigma = draws.between(0, 0.5), draws.between(0.2, style.most_sigma[1])
    x_over_r, ohms, drops = draws.between(0.4, 2.0), dict[int, complex](), [0.0] * len(parent)
    for bus in fed:  # a line that carries less has a thinner conductor
        r = draws.log_normal(sigma) * (most_kva / abs(carried[bus])) ** taper
        ohms[bus] = complex(r, r * x_over_r * draws.log_normal(0.3))
        drops[bus] = drops[parent[bus]] + (ohms[bus] * carried[bus].conjugate()).real
    has_ratings = draws.random() < style.rating_chance
    allowed_drop = 1000 * base_kv**2 * (source_pu - Limits.v_min)
    scale = allowed_drop / max(drops) * draws.between(style.least_drop if has_ratings else 0.7, 0.9)
    top_kva = most_kva * draws.between(*style.rating_margin)
    has_few_switches = draws.random() < style.few_switches_chance
    switch_share = draws.between(*style.switch_share) if has_few_switches else 1.0
    ties = _tie_ends(draws, parent, fed, style)
    tied = {bus for ends in ties for bus in ends}

    def line(number: int, ends: tuple[int, int], z: complex, kva: float, is_tie: bool) -> Line:
        size = next(
            share for share in style.rating_sizes if share == 1 or 2 * kva < share * top_kva
        )
        rating = _rounded(size * top_kva) if has_ratings else None
        starts_a_lateral = style.has_switched_laterals and ends[1] != ends[0] + 1
        starts_a_circuit_or_lateral = parent[ends[0]] < 0 or starts_a_lateral
        meets_a_tie = not tied.isdisjoint(ends)
        is_switch = draws.random() < switch_share or meets_a_tie or starts_a_circuit_or_lateral
        r_ohm, x_ohm = _rounded(scale * z.real), _rounded(scale * z.imag)
        return Line(
            number, ends[0] + 1, ends[1] + 1, r_ohm, x_ohm, is_tie, rating, rating, switch=is_switch
        )

    lines = [
        line(number, (parent[bus], bus), ohms[bus], abs(carried[bus]), False)
        for number, bus in enumerate(fed, 1)
    ]
    median_ohms = sorted(ohms.values(), key=abs)[len(ohms) // 2]
    for ends in ties:
        z = median_ohms * draws.between(0.5, 2.5)
        lines.append(line(len(lines) + 1, ends, z, draws.between(0, 0.5) * top_kva, True))
    return lines


def _with_generation(
    draws: Draws, parent: list[int], nodes: list[Bus], lines: list[Line], room_pu: float
) -> list[Bus]:
    """Return the buses with fixed generation, which keeps the limits even with no load at all."""
    fed, chance = range(parent.count(-1), len(parent)), draws.between(0.02, 0.2)
    shares = [
        draws.log_normal(1.0) * (bus in fed and draws.random() < chance)
        for bus in range(len(parent))
    ]
    if not any(shares):
        return nodes
    carried, rises = list(shares), [0.0] * len(parent)
    for bus in reversed(fed):
        carried[parent[bus]] += carried[bus]
    most_kw = [draws.between(0.05, 0.6) * math.fsum(bus.p_kw for bus in nodes) / math.fsum(shares)]
    for bus, line in zip(fed, lines, strict=False):
        rises[bus] = rises[parent[bus]] + line.r_ohm * carried[bus] / (1000 * nodes[0].base_kv ** 2)
        most_kw += [0.8 * line.p_max_kw / carried[bus]] if line.p_max_kw and carried[bus] else []
    unit_kw = min(*most_kw, 0.8 * room_pu / max(rises))
    return [
        replace(bus, gen_kw=_rounded(unit_kw * x)) for bus, x in zip(nodes, shares, strict=True)
    ]


def _tie_ends(
    draws: Draws, parent: list[int], fed: list[int], style: _Style
) -> list[tuple[int, int]]:
    """Return the ties. Of a few candidates, each backs up the most lines that none does yet."""
    paths: list[frozenset[int]] = []
    for bus, above in enumerate(parent):
        paths.append(frozenset() if above < 0 else paths[above] | {bus})
    count, backed_up = 2 + round(len(parent) * draws.between(*style.ties_per_bus)), set[int]()
    ties: list[tuple[int, int]] = []
    while len(ties) < count:
        pairs = [sorted((draws.one_of(fed), draws.one_of(fed))) for _ in range(TIE_CANDIDATES)]
        loops = {(a, b): paths[a] ^ paths[b] for a, b in pairs if (a, b) not in ties}
        if loops := {ends: loop for ends, loop in loops.items() if len(loop) > 1}:
            ties.append(max(loops, key=lambda ends: len(loops[ends] - backed_up)))
            backed_up |= loops[ties[-1]]
    return ties
