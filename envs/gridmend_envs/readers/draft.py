"""A feeder as it was read, with each row's place, and the checks that every format shares."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import Bus, Feeder, Label, Line, Number

MAX_BUSES = 20_000
MAX_LINES = 40_000
MAX_NUMBER = 1e9

TieOption = Label | Sequence[Any]


def check_count(place: object, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{place}: has more than the limit of {limit:,} {what}")


def tidy(number: float) -> float:
    """Undo the rounding noise of a unit conversion, so that equal feeders hash alike."""
    return float(f"{number:.12g}")


@dataclass
class Draft:
    name: str
    source: str
    buses: list[tuple[str, Bus]] = field(default_factory=list)
    lines: list[tuple[str, Line]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, feeder: Feeder, source: str = "") -> "Draft":
        source = source or f"feeder {feeder.name}"
        buses = [(f"{source}, bus {bus.name}", bus) for bus in feeder.buses]
        lines = [(f"{source}, line {line.name}", line) for line in feeder.lines]
        return cls(feeder.name, source, buses, lines, list(feeder.notes))

    def note(self, count: int, what: str, fate: str) -> None:
        if count:
            self.notes.append(f"{what} ({count}): {fate}")

    def note_approximations(self, transformers: int) -> None:
        """What holds for every format that was made for AC power flow."""
        fate = "series impedances at nominal ratio, taps left out; they fail only when named"
        self.note(transformers, "transformers", fate)
        rated = sum(line.p_max_kw is not None for _, line in self.lines)
        self.note(rated, "ratings", "each limits P and Q apart, not their apparent power")
        self.notes.append("voltage set points and limits: left out for GridMend's own settings")

    def add_ties(self, ties: Iterable[TieOption]) -> None:
        for tie in ties:
            place = f"{self.source}, ties option {tie!r}"
            if isinstance(tie, str) or not isinstance(tie, Sequence):
                i = _find(self.lines, tie, place, "line")
                self.lines[i] = self.lines[i][0], replace(self.lines[i][1], tie=True)
            elif len(tie) == 4:
                r_ohm, x_ohm = cast(Sequence[float], tie[2:])
                a, b = (self.buses[_find(self.buses, end, place, "bus")][1].name for end in tie[:2])
                self.lines.append((place, Line(f"{a}-{b}", a, b, r_ohm, x_ohm, tie=True)))
            else:
                raise InputError(f"{place}: a new tie is (from_bus, to_bus, r_ohm, x_ohm)")

    def add_capacitors(self, capacitors: Mapping[Label, float]) -> None:
        for name, kvar in capacitors.items():
            place = f"{self.source}, capacitors option"
            i = _find(self.buses, name, place, "bus")
            self.buses[i] = self.buses[i][0], replace(self.buses[i][1], capacitor_kvar=kvar)

    def finish(self) -> Feeder:
        check_count(self.source, len(self.buses), MAX_BUSES, "buses")
        check_count(self.source, len(self.lines), MAX_LINES, "lines")
        _check_rows(self.buses, "bus")
        _check_rows(self.lines, "line")
        self._check_radial()
        buses, lines = (tuple(row for _, row in rows) for rows in (self.buses, self.lines))
        feeder = Feeder(self.name, buses, lines, tuple(self.notes))  # type: ignore[arg-type]
        if not feeder.ties:
            raise InputError(
                f"{self.source}: the feeder has no ties, so nothing could be restored; mark "
                "them in the file, or add some with the ties option (--ties FROM:TO:R_OHM:X_OHM)"
            )
        return feeder

    def _check_radial(self) -> None:
        supply = object()  # all substations count as one node
        group: dict[object, object] = {supply: supply}
        group |= {bus.name: supply if bus.substation else bus.name for _, bus in self.buses}
        if not any(bus.substation for _, bus in self.buses):
            raise InputError(f"{self.source}: no bus is a substation, so none has a supply")

        def root(node: object) -> object:
            while group[node] != node:
                group[node] = group[group[node]]
                node = group[node]
            return node

        for place, line in self.lines:
            for end in (line.from_bus, line.to_bus):
                if end not in group:
                    raise InputError(f"{place}: line {line.name} ends at unknown bus {end}")
            if line.from_bus == line.to_bus:
                raise InputError(f"{place}: line {line.name} joins bus {line.to_bus} to itself")
            if line.tie:
                continue
            if root(line.from_bus) == root(line.to_bus):
                raise InputError(
                    f"{place}: the grid is meshed: line {line.name} closes a loop, or a path "
                    "between substations; mark one line of it as a tie, in the file or with "
                    "the ties option (--ties)"
                )
            group[root(line.from_bus)] = root(line.to_bus)
        for place, bus in self.buses:
            if root(bus.name) != root(supply):
                raise InputError(
                    f"{place}: bus {bus.name} has no supply: with the ties open, "
                    "it is not connected to any substation"
                )


def _find(rows: Sequence[tuple[str, Bus | Line]], name: object, place: str, kind: str) -> int:
    for i, (_, row) in enumerate(rows):
        if str(row.name) == str(name):
            return i
    raise InputError(f"{place}: unknown {kind} {name}")


_SIGNED = ("p_kw", "q_kvar", "x_ohm", "x", "y")
_POSITIVE = ("base_kv", "p_max_kw", "q_max_kvar")
_OPTIONAL = ("x", "y", "p_max_kw", "q_max_kvar")


def _check_rows(rows: Sequence[tuple[str, Bus | Line]], kind: str) -> None:
    first_place: dict[str, str] = {}
    for place, row in rows:
        if str(row.name) in first_place:
            earlier = first_place[str(row.name)].rpartition(", ")[2]
            raise InputError(f"{place}: duplicate {kind} {row.name}, first given at {earlier}")
        first_place[str(row.name)] = place
        for column, value in vars(row).items():
            if column not in (*_SIGNED, *_POSITIVE, "r_ohm", "capacitor_kvar"):
                continue
            if value is None and column in _OPTIONAL:
                continue
            if not isinstance(value, Number) or not math.isfinite(value):
                raise InputError(f"{place}: {column} is {value!r}, not a finite number")
            if abs(float(value)) > MAX_NUMBER:
                raise InputError(f"{place}: {column} is {value:g}, too large; check its unit")
            if column in _POSITIVE and value < 1e-6:
                raise InputError(f"{place}: {column} is {value:g}, but must be above zero")
            if column not in _SIGNED and value < 0:
                raise InputError(f"{place}: {column} is {value:g}, but cannot be negative")
