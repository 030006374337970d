"""Make a feeder's closed lines a forest: merge the parallel ones, and find what else is wrong."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace

from gridmend_envs.errors import listed
from gridmend_envs.grid.feeder import Bus, Line, TwoPort
from gridmend_envs.grid.names import Label
from gridmend_envs.readers.figures import tidy, two_port

Buses = Sequence[tuple[str, Bus]]
Lines = Sequence[tuple[str, Line]]
"""Rows, each with its place in the file."""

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


def merged(buses: Buses, lines: Lines) -> list[tuple[str, Line]]:
    """Closed lines between the same two busbars become one, under the first one's name."""
    busbars, stations = _Groups(), _supplied(buses)
    spare = set()  # couplers that close a ring of couplers, and so change nothing
    for i, (_, line) in enumerate(lines):
        if _is_coupler(line):
            stations.join(line.from_bus, line.to_bus)
            if not busbars.join(line.from_bus, line.to_bus):
                spare.add(i)
    bundles: defaultdict[Hashable, list[int]] = defaultdict(list)
    for i, (_, line) in enumerate(lines):
        if i not in spare:
            # Substations share one voltage, so transformers from two of them are parallel too.
            groups = busbars if line.can_fail else stations
            ends = frozenset((groups.root(line.from_bus), groups.root(line.to_bus)))
            bundles[i if line.tie or len(ends) == 1 else ends].append(i)
    base_kv = {bus.name: bus.base_kv for _, bus in buses}
    found = []
    for members in bundles.values():
        (place, first), bundle = lines[members[0]], [lines[i][1] for i in members]
        groups = busbars if first.can_fail else stations
        is_turned = [groups.root(x.from_bus) != groups.root(first.from_bus) for x in bundle]
        joint = replace(_in_parallel(bundle, base_kv), in_full=_joint(bundle, is_turned, base_kv))
        found.append((place, joint))
    return found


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
        least = min((limit * abs(total / y) for limit, y in pairs if limit and y), default=math.inf)
        return tidy(least) if least < math.inf else None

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
    """A line of each loop. It is a transformer or a coupler only if the loop has nothing else."""

    def readiness(row: tuple[str, Line]) -> tuple[bool, bool]:
        line = row[1]
        is_switchgear = line.switch and 0 < math.hypot(line.r_ohm, line.x_ohm) < SWITCHGEAR_OHM
        return is_switchgear and not line.can_fail, line.can_fail

    groups = _supplied(buses)
    closed = sorted((row for row in lines if not row[1].tie), key=readiness)
    return [(place, line) for place, line in closed if not groups.join(line.from_bus, line.to_bus)]


def unsupplied_islands(buses: Buses, lines: Lines) -> list[list[tuple[str, Bus]]]:
    groups = _supplied(buses)
    for _, line in lines:
        if not line.tie:
            groups.join(line.from_bus, line.to_bus)
    cut_off: defaultdict[Hashable, list[tuple[str, Bus]]] = defaultdict(list)
    for place, bus in buses:
        if groups.root(bus.name) != groups.root(_SUPPLY):
            cut_off[groups.root(bus.name)].append((place, bus))
    return list(cut_off.values())


def mistakes(source: str, buses: Buses, lines: Lines) -> Iterator[tuple[str, str]]:
    """Every loop and every part without a supply, each with its place."""
    closing = loop_closers(buses, lines)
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
    if not any(bus.substation for _, bus in buses):
        yield source, "no bus is a substation, so none has a supply"
        return
    for (place, bus), *others in unsupplied_islands(buses, lines):
        yield (
            place,
            (
                f"bus {bus.name} has no supply: with the ties open, it is not connected to any "
                "substation" + f", nor are the {len(others)} buses joined to it" * bool(others)
            ),
        )
