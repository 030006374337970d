"""Radiality of a feeder as read: merge its parallel lines, and find its loops and dead parts."""

import cmath
import math
from collections import Counter, defaultdict
from collections.abc import Container, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Literal, NamedTuple

from gridmend_envs.errors import listed
from gridmend_envs.grid.feeder import Bus, Line, TwoPort, Unit
from gridmend_envs.grid.names import Label
from gridmend_envs.readers.canonical import tidy, two_port

Buses = Sequence[tuple[str, Bus]]
Lines = Sequence[tuple[str, Line]]
"""Rows, each with its place in the file."""

Conductors = dict[Label, list[tuple[Hashable, Hashable]]]
"""For each line, the two nodes that each of its phases joins."""

Angles = dict[tuple[Literal["bus", "line"], Label], float]
"""In degrees: each source's voltage angle, and the lag of each transformer's `to_bus`."""

_SUPPLY = ("supply",)
SWITCHGEAR_OHM = 0.01
"""OpenDSS models a switch as a line with less than this. It is the likeliest to be open."""


class _Groups:
    """Union-find."""

    def __init__(self) -> None:
        self._above: dict[Hashable, Hashable] = {}

    def root(self, node: Hashable) -> Hashable:
        while (above := self._above.get(node, node)) != node:
            self._above[node] = node = self._above.get(above, above)
        return node

    def join(self, one: Hashable, other: Hashable) -> bool:
        """False if they were joined already."""
        one, other = self.root(one), self.root(other)
        self._above[one] = other
        return one != other


def _is_coupler(line: Line) -> bool:
    return not (line.tie or line.can_fail or line.r_ohm or line.x_ohm)


class Bundle(NamedTuple):
    """Closed lines between the same two busbars."""

    place: str
    lines: list[Line]
    is_turned: list[bool]  # for each: it runs the other way than the first
    ratios: list[float]  # of each, the way that the first runs


def bundles(buses: Buses, lines: Lines) -> list[Bundle]:
    """Group parallel lines. Every other line is a bundle of its own."""
    busbars, stations = _Groups(), _supplied(buses)
    spare = set()  # couplers that close a ring of couplers, and so change nothing
    for i, (_, line) in enumerate(lines):
        if _is_coupler(line):
            stations.join(line.from_bus, line.to_bus)
            if not busbars.join(line.from_bus, line.to_bus):
                spare.add(i)
    grouped: defaultdict[Hashable, list[int]] = defaultdict(list)
    for i, (_, line) in enumerate(lines):
        if i not in spare:
            # Substations share one voltage, so transformers from two of them are parallel too.
            groups = busbars if line.can_fail else stations
            ends = frozenset((groups.root(line.from_bus), groups.root(line.to_bus)))
            grouped[i if line.tie or len(ends) == 1 else ends].append(i)
    found = []
    for members in grouped.values():
        (place, first), bundle = lines[members[0]], [lines[i][1] for i in members]
        groups = busbars if first.can_fail else stations
        is_turned = [groups.root(x.from_bus) != groups.root(first.from_bus) for x in bundle]
        pairs = zip(bundle, is_turned, strict=True)
        ratios = [line.two_port.ratio ** (-1 if turned else 1) for line, turned in pairs]
        found.append(Bundle(place, bundle, is_turned, ratios))
    return found


def circulating(buses: Buses, found: list[Bundle], angles_deg: Angles) -> Iterator[str]:
    """Describe each bundle round which unlike sources or phase shifts would drive a current."""
    set_pu = {bus.name: bus.v_set_pu for _, bus in buses if bus.substation}
    for bundle in (bundle for bundle in found if len(bundle.lines) > 1):
        phasors, names = [], " and ".join(str(line.name) for line in bundle.lines)
        for line, turned in zip(bundle.lines, bundle.is_turned, strict=True):
            near, far = (line.from_bus, line.to_bus)[:: -1 if turned else 1]
            angle = angles_deg.get(("bus", near), 0) - angles_deg.get(("bus", far), 0)
            angle -= angles_deg.get(("line", line.name), 0) * (-1 if turned else 1)
            phasors.append(cmath.rect(1, math.radians(angle)))
        sources = {end for x in bundle.lines for end in (x.from_bus, x.to_bus)} & set_pu.keys()
        if len({set_pu[source] for source in sources}) > 1:
            yield f"{names} run in parallel from sources of unlike voltages, which is not modelled"
        elif max(abs(phasor - phasors[0]) for phasor in phasors) > 1e-6:
            yield f"{names} run in parallel with unlike phase angles, which is not modelled"


def merged(buses: Buses, found: list[Bundle], keeps_units: bool) -> list[tuple[str, Line]]:
    """Make each bundle one line, under the first one's name.

    Their own ratings are kept as its units if asked, or if one rating cannot stand for them.
    """
    base_kv, lines = {bus.name: bus.base_kv for _, bus in buses}, []
    for place, bundle, is_turned, ratios in found:
        joint = replace(_in_parallel(bundle, base_kv), in_full=_joint(bundle, is_turned, base_kv))
        circulates = joint.in_full is not None and not math.isclose(min(ratios), max(ratios))
        if len(bundle) > 1 and (keeps_units or circulates or any(x.units for x in bundle)):
            joint = replace(joint, units=_units(bundle, is_turned, base_kv))
        lines.append((place, joint))
    return lines


def _units(
    bundle: list[Line], is_turned: list[bool], base_kv: Mapping[Label, float]
) -> tuple[Unit, ...]:
    """Return each member's ratings and model, with its ends in the order of the first one's."""
    units = []
    for line, turned in zip(bundle, is_turned, strict=True):
        rating = line.p_max_kw or line.q_max_kvar
        own = Unit(rating, rating, line.two_port)
        for unit in line.units or [own] * (1 + len(line.parallel)):
            if turned and (full := unit.in_full):
                squared = (full.ratio * base_kv[line.to_bus] / base_kv[line.from_bus]) ** 2
                ends = complex(full.to_kw, full.to_kvar), complex(full.from_kw, full.from_kvar)
                full = two_port(complex(full.r_ohm, full.x_ohm) * squared, 1 / full.ratio, *ends)
                unit = Unit(unit.to_kva, unit.from_kva, full)
            units.append(unit)
    return tuple(units)


def _joint(
    bundle: list[Line], is_turned: list[bool], base_kv: Mapping[Label, float]
) -> TwoPort | None:
    """Admittances add up, whatever the ratios. The first one's ratio serves for all."""
    first = bundle[0]
    if len(bundle) == 1:
        return first.in_full
    if not any(x.in_full for x in bundle) or not all(x.r_ohm or x.x_ohm for x in bundle):
        return None
    each = (line.two_port.admittances(base_kv[line.from_bus]) for line in bundle)
    aligned = (ys[::-1] if turned else ys for ys, turned in zip(each, is_turned, strict=True))
    y11, y12, y22 = map(sum, zip(*aligned, strict=True))
    ratio = first.two_port.ratio
    series = -y12 * ratio or 1e-9
    ohms = 1000 * base_kv[first.from_bus] ** 2 / series
    return two_port(ohms, ratio, (y11 - series / ratio**2).conjugate(), (y22 - series).conjugate())


def _in_parallel(bundle: list[Line], base_kv: Mapping[Label, float]) -> Line:
    first = bundle[0]
    if len(bundle) == 1:
        return first
    ohms = [
        complex(line.r_ohm, line.x_ohm) * (base_kv[first.from_bus] / base_kv[line.from_bus]) ** 2
        for line in bundle
    ]
    siemens = [1 / z for z in ohms] if all(ohms) else [complex(not z) for z in ohms]
    total = sum(siemens) or 1e-9
    joint = 1 / total if all(ohms) else 0j

    def rating(column: str) -> float | None:
        """The flow at which the first of them is full."""
        pairs = zip((getattr(line, column) for line in bundle), siemens, strict=True)
        minimum = min(
            (limit * abs(total / y) for limit, y in pairs if limit and y), default=math.inf
        )
        return tidy(minimum) if minimum < math.inf else None

    return replace(
        first,
        r_ohm=tidy(joint.real),
        x_ohm=tidy(joint.imag),
        p_max_kw=rating("p_max_kw"),
        q_max_kvar=rating("q_max_kvar"),
        can_fail=any(line.can_fail for line in bundle),
        switch=all(line.switch for line in bundle),
        parallel=tuple(name for line in bundle for name in (line.name, *line.parallel))[1:],
    )


def _supplied(buses: Buses) -> _Groups:
    groups = _Groups()
    for _, bus in buses:
        if bus.substation:
            groups.join(bus.name, _SUPPLY)
    return groups


def loop_closers(buses: Buses, lines: Lines) -> list[tuple[str, Line]]:
    """Return a line of each loop: a transformer or coupler only if the loop has no other."""

    def readiness(row: tuple[str, Line]) -> tuple[bool, bool]:
        line = row[1]
        is_switchgear = line.switch and 0 < math.hypot(line.r_ohm, line.x_ohm) < SWITCHGEAR_OHM
        return is_switchgear and not line.can_fail, line.can_fail

    groups = _supplied(buses)
    closed = sorted((row for row in lines if not row[1].tie), key=readiness)
    return [(place, line) for place, line in closed if not groups.join(line.from_bus, line.to_bus)]


def unsupplied_islands(buses: Buses, lines: Lines) -> list[list[tuple[str, Bus]]]:
    """Return the islands that no substation reaches."""
    groups = _supplied(buses)
    for _, line in lines:
        if not line.tie:
            groups.join(line.from_bus, line.to_bus)
    cut_off: defaultdict[Hashable, list[tuple[str, Bus]]] = defaultdict(list)
    for place, bus in buses:
        if groups.root(bus.name) != groups.root(_SUPPLY):
            cut_off[groups.root(bus.name)].append((place, bus))
    return list(cut_off.values())


def unreachable_islands(buses: Buses, lines: Lines) -> list[list[tuple[str, Bus]]]:
    """Return the islands that no substation reaches, even with every tie closed."""
    return unsupplied_islands(buses, [(at, replace(line, tie=False)) for at, line in lines])


def dead_ends(buses: Buses, lines: Lines, kept: Container[Label]) -> list[Bus]:
    """Return the buses without a supply through which no tie leads from one live bus to another.

    The `kept` buses count as live.
    """
    supplied = [
        (at, replace(bus, substation=True) if bus.name in kept else bus) for at, bus in buses
    ]
    islands = dict(enumerate(unsupplied_islands(supplied, lines)))
    island_of = {bus.name: i for i, island in islands.items() for _, bus in island}
    ties = [[island_of.get(end, -1) for end in (x.from_bus, x.to_bus)] for _, x in lines if x.tie]
    while True:
        ties = [ends for ends in ties if ends[0] != ends[1]]
        counts, groups = Counter(end for ends in ties for end in ends), _Groups()
        through = [ends for ends in ties if all(end < 0 or counts[end] > 1 for end in ends)]
        if len(through) == len(ties):
            break
        ties = through
    for ends in ties:
        groups.join(*ends)
    lost = (island for i, island in islands.items() if groups.root(i) != groups.root(-1))
    return [bus for island in lost for _, bus in island]


def _is_radial_by_phase(lines: Lines, conductors: Conductors, sources: list[Label]) -> bool:
    groups = _Groups()
    for source, phase in product(sources, (1, 2, 3)):
        groups.join((str(source).lower(), phase), (_SUPPLY, phase))
    closed = (name for _, x in lines if not x.tie for name in (x.name, *x.parallel))
    return all(groups.join(*nodes) for name in closed for nodes in conductors.get(name, ()))


def mistakes(
    source: str, buses: Buses, lines: Lines, conductors: Conductors, may_be_dead: bool
) -> Iterator[tuple[str, str]]:
    """Yield every loop and every part without a supply, each with its place.

    If buses `may_be_dead`, those are accepted that ties can energise.
    """
    closing, sources = loop_closers(buses, lines), [b.name for _, b in buses if b.substation]
    if closing and conductors and _is_radial_by_phase(lines, conductors, sources):
        for place, line in closing:
            yield (
                place,
                f"the grid is radial phase by phase, but not bus by bus: line {line.name} "
                f"({line.from_bus} to {line.to_bus}) gives a bus some phases by another path than "
                "the rest. GridMend judges loops bus by bus; give those phases a bus of their own",
            )
        return
    for place, line in closing:
        cause = "closes a loop, or a path between substations"
        ends = f"{line.from_bus} to {line.to_bus}"
        yield place, f"the grid is meshed: line {line.name} ({ends}) {cause}"
    if closing:
        names = listed((name for _, line in closing for name in (line.name, *line.parallel)), ",")
        yield (
            source,
            (
                "in each loop, mark the line that is really open as a tie, in the file or with the "
                f"ties option; --ties '{names}' makes it radial, but may not be how the grid is run"
            ),
        )
    if not sources:
        yield source, "no bus is a substation, so none has a supply"
        return
    islands = unreachable_islands if may_be_dead else unsupplied_islands
    for (place, bus), *others in islands(buses, lines):
        yield (
            place,
            f"bus {bus.name} has no supply: with the ties open, it is not connected to any "
            f"substation{f', nor are the {len(others)} buses joined to it' if others else ''}",
        )
