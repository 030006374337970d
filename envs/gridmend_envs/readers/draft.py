"""A feeder as it was read, with each row's place, and the checks that every format shares."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from typing import Any, cast

from gridmend_envs.errors import InputError, first_of, listed
from gridmend_envs.grid.feeder import MISMATCH, WARNING, Bus, Feeder, Line, Number
from gridmend_envs.grid.names import Label, Names
from gridmend_envs.readers import radial
from gridmend_envs.readers.canonical import tidy
from gridmend_envs.readers.self_check import Unchecked

MAX_BUSES = 20_000
MAX_LINES = 40_000
MAX_NUMBER = 1e9
MAX_KV = 1200
MISTAKES_SHOWN, NAMES_SHOWN = 60, 10

TieOption = Label | Sequence[Any]
GeneratorsOption = Mapping[Label, float] | list[tuple[Label, float]]


def check_count(place: object, count: int, limit: int, what: str) -> None:
    """Raise InputError if a file has more of something than the limit."""
    if count > limit:
        raise InputError(f"{place}: has more than the limit of {limit:,} {what}")


@dataclass
class Draft:
    """A feeder under construction. A reader fills it, and `finish` checks it."""

    name: str
    source: str
    buses: list[tuple[str, Bus]] = field(default_factory=list)
    lines: list[tuple[str, Line]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    mistakes: list[str] = field(default_factory=list)
    loops_are_open: str | None = None  # why a loop is known not to be one in the real grid
    script: str | None = None
    may_be_dark: bool = False  # it may have buses that only a tie can energise
    dead_ends: list[Label] = field(default_factory=list)  # the buses that were left out as such
    conductors: radial.Conductors = field(default_factory=dict)  # of a three-phase feeder
    angles_deg: radial.Angles = field(default_factory=dict)
    # Why the feeder would not be solved as its own simulator solves it. The user may accept that.
    mismatches: list[str] = field(default_factory=list)
    self_check: Callable[[Feeder], Iterable[str]] | None = None  # finds more, once it is finished

    @classmethod
    def of(cls, feeder: Feeder, source: str = "") -> "Draft":
        source = source or f"feeder {feeder.name}"
        buses = [(f"{source}, bus {bus.name}", bus) for bus in feeder.buses]
        lines = [(f"{source}, line {line.name}", line) for line in feeder.lines]
        draft = cls(feeder.name, source, buses, lines, list(feeder.notes), script=feeder.script)
        draft.may_be_dark = bool(feeder.script or radial.unsupplied_islands(buses, lines))
        return draft

    def note(self, count: int, what: str, fate: str) -> None:
        """Note what becomes of `count` things that are approximated or left out."""
        if count:
            self.notes.append(f"{what} ({count}): {fate}")

    def note_each(self, names: Iterable[object], what: str, fate: str) -> None:
        """Note the same of some things that have names."""
        found = list(names)
        self.note(len(found), what, f"{fate}: {first_of(found, NAMES_SHOWN)}")

    def warn(self, caveat: str) -> None:
        """Note what may well be a mistake in the file."""
        self.notes.append(WARNING + caveat)

    def note_unchecked(self, cause: str) -> None:
        self.notes.append(f"self-check: not made, since {cause}")

    def note_approximations(self, transformers: int) -> None:
        """Add the notes that hold for every format that was made for AC power flow."""
        fate = "they fail only when named; the paper's problems leave out their taps"
        self.note(transformers, "transformers", fate)
        rated = sum(line.p_max_kw is not None for _, line in self.lines)
        self.note(
            rated, "ratings", "in the paper's problems each limits P and Q apart, not the current"
        )
        buses, lines = [bus for _, bus in self.buses], [line for _, line in self.lines]
        fate = "fixed injections in the switching problem; the paper's problems leave them out"
        self.note(sum(bool(b.gen_kw or b.gen_kvar) for b in buses), "buses with generation", fate)
        fate = "the paper's problems leave them out"
        self.note(sum(bool(b.shunt_kw or b.shunt_kvar) for b in buses), "shunts", fate)
        drawing = sum(bool(x.two_port.to_kw or x.two_port.to_kvar) for x in lines)
        self.note(drawing, "lines and transformers with charging or no-load losses", fate)
        self.notes.append(
            "voltage limits: left out for GridMend's own settings, as is the substations' voltage "
            "in the paper's problems"
        )

    def mistake(self, place: str, cause: str) -> None:
        """Record a mistake, so that one message can list them all."""
        self.mistakes.append(f"{place}: {cause}")

    def raise_mistakes(self) -> None:
        found = list(dict.fromkeys(self.mistakes))
        if len(found) > MISTAKES_SHOWN:
            found[MISTAKES_SHOWN - 1 : -1] = [f"… and {len(found) - MISTAKES_SHOWN:,} more"]
        if found:
            raise InputError("\n  ".join(found))

    def bus_names(self) -> Names:
        return Names.of(bus.name for _, bus in self.buses)

    def line_names(self) -> Names:
        return Names.of(line.name for _, line in self.lines)

    def leave_out_dead_ends(self, named: Iterable[Label]) -> None:
        """Leave out the buses that have no supply and lead nowhere, unless an option names them.

        Without a script, a load that no line or tie reaches is kept, and is refused as a mistake.
        """
        names = self.bus_names()
        kept = {self.buses[i][1].name for name in named if (i := names.find(name)) is not None}
        lost = {bus.name: bus for bus in radial.dead_ends(self.buses, self.lines, kept)}
        for island in [] if self.conductors else radial.unreachable_islands(self.buses, self.lines):
            if any(bus.p_kw or bus.q_kvar for _, bus in island):
                return
        if len(lost) < len(self.buses):
            self.leave_out(lost.keys())
            load_kw = math.fsum(bus.p_kw for bus in lost.values())
            fate = f"left out, with their ties and {load_kw:,.1f} kW of load"
            self.note_each(
                lost, "buses that have no supply as the file stands, and lead nowhere", fate
            )
            self.dead_ends = list(lost)
            self.may_be_dark = bool(
                self.conductors or radial.unsupplied_islands(self.buses, self.lines)
            )

    def leave_out(self, buses: Set[Label]) -> None:
        """Leave out buses and their lines. A line that stays live at its other end is a shunt."""
        rows = {bus.name: (place, bus) for place, bus in self.buses}
        hanging = []
        for _, line in self.lines:
            ends = line.from_bus, line.to_bus
            if buses & {*ends} and rows.keys() >= {*ends}:
                drawn = line.two_port.idle_kva(rows[line.from_bus][1].base_kv)
                for end, kva in zip(ends, drawn, strict=True):
                    if kva and end not in buses:
                        place, bus = rows[end]
                        kw, kvar = tidy(bus.shunt_kw + kva.real), tidy(bus.shunt_kvar + kva.imag)
                        rows[end] = place, replace(bus, shunt_kw=kw, shunt_kvar=kvar)
                        hanging.append(line.name)
        if buses:
            self.buses = [row for name, row in rows.items() if name not in buses]
            self.lines = [(at, x) for at, x in self.lines if not buses & {x.from_bus, x.to_bus}]
        self.note_each(hanging, "lines that are live from one end alone", "kept as shunts there")

    def add_ties(self, ties: Iterable[TieOption]) -> None:
        buses, lines = self.bus_names(), self.line_names()
        for tie in ties:
            place = f"{self.source}, ties option {tie!r}"
            if isinstance(tie, str) or not isinstance(tie, Sequence):
                if (i := lines.find(tie)) is None:
                    self.mistake(place, f"unknown line {tie}")
                else:
                    self.lines[i] = self.lines[i][0], replace(self.lines[i][1], tie=True)
            elif len(tie) == 4:
                r_ohm, x_ohm = cast(Sequence[float], tie[2:])
                a, b = (self._spelt(buses, end) for end in tie[:2])
                self.lines.append((place, Line(f"{a}-{b}", a, b, r_ohm, x_ohm, tie=True)))
            else:
                self.mistake(place, "a new tie is (from_bus, to_bus, r_ohm, x_ohm)")

    def make_all_switches(self) -> None:
        self.lines = [(at, replace(x, switch=x.switch or x.can_fail)) for at, x in self.lines]

    def add_capacitors(self, capacitors: Mapping[Label, float]) -> None:
        buses = self.bus_names()
        for name, kvar in capacitors.items():
            if (i := buses.find(name)) is None:
                self.mistake(f"{self.source}, capacitors option", f"unknown bus {name}")
            else:
                self.buses[i] = self.buses[i][0], replace(self.buses[i][1], capacitor_kvar=kvar)

    def set_generators(self, generators: GeneratorsOption) -> None:
        """Make these the only grid-forming generators."""
        place, buses, ratings = f"{self.source}, generators option", self.bus_names(), {}
        pairs = list(generators.items()) if isinstance(generators, Mapping) else generators
        if not isinstance(pairs, list) or not all(
            isinstance(p, tuple | list) and len(p) == 2 for p in pairs
        ):
            return self.mistake(
                place, f"give each bus its kVA, as {{14: 600}}, not {generators!r:.80}"
            )
        if not pairs:
            self.mistake(place, "it names no generator; give each bus its kVA, as {14: 600}")
        for name, kva in pairs:
            if (i := buses.find(name)) is None:
                self.mistake(place, f"unknown bus {name}")
            elif i in ratings:
                self.mistake(
                    place, f"two generators at bus {name}; give one, with their joint rating"
                )
            elif isinstance(kva, bool) or not isinstance(kva, Number) or not 0 < kva <= MAX_NUMBER:
                cause = (
                    f"the rating at bus {name} must be a positive number of kVA, not {kva!r:.60}"
                )
                self.mistake(place, cause)
            else:
                ratings[i] = float(kva)
        left = [
            bus.name
            for i, (_, bus) in enumerate(self.buses)
            if bus.generator_kva and i not in ratings
        ]
        self.note(len(left), "generators of the file", f"left out for those given: {listed(left)}")
        for i, (at, bus) in enumerate(self.buses):
            self.buses[i] = at, replace(bus, generator_kva=ratings.get(i, 0.0))
        return None

    def finish(self, accept_mismatch: bool = False) -> Feeder:
        """Check the rows and the network, run the self-check, and return the feeder."""
        check_count(self.source, len(self.buses), MAX_BUSES, "buses")
        check_count(self.source, len(self.lines), MAX_LINES, "lines")
        self._check_rows(self.buses, "bus")
        self._check_rows(self.lines, "line")
        self._link_ends()
        self.raise_mistakes()
        self._merge_parallel()
        self._open_loops()
        dark = (bus for its in radial.unsupplied_islands(self.buses, self.lines) for _, bus in its)
        may_be_dark = self.may_be_dark or any(bus.generator_kva for bus in dark)
        for place, cause in radial.mistakes(
            self.source, self.buses, self.lines, self.conductors, may_be_dark
        ):
            self.mistake(place, cause)
        has_generators = any(bus.generator_kva for _, bus in self.buses)
        if not (self.mistakes or has_generators or any(line.tie for _, line in self.lines)):
            self.mistake(
                self.source,
                "the feeder has no ties, so nothing could be restored; mark them in the file, or "
                "add some with the ties option (--ties FROM:TO:R_OHM:X_OHM)",
            )
        self.raise_mistakes()
        if (highest := max(bus.base_kv for _, bus in self.buses)) > MAX_KV:
            self.warn(
                f"base_kv is {highest:g}, which is probably volts: as it stands no voltage drops; "
                f"write {highest / 1000:g} for {highest / 1000:g} kV"
            )
        try:
            if self.self_check and not self.mismatches:
                self.mismatches += self.self_check(self.unchecked())
        except Unchecked as cause:
            self.note_unchecked(str(cause))
        if self.mismatches and not accept_mismatch:
            raise InputError(
                f"{self.source}: fails the self-check: {first_of(self.mismatches, 5, '; and ')}. "
                "To go on all the same, with a note in each record, pass --accept-mismatch "
                "(accept_mismatch=True)"
            )
        self.notes += [MISMATCH + mismatch for mismatch in self.mismatches]
        return self.unchecked()

    def unchecked(self) -> Feeder:
        """Return the feeder as it stands."""
        buses, lines = (tuple(row for _, row in rows) for rows in (self.buses, self.lines))
        notes = tuple(dict.fromkeys(self.notes))
        return Feeder(self.name, buses, lines, notes, self.script)  # type: ignore[arg-type]

    def _spelt(self, buses: Names, name: Any) -> Any:
        """Return a bus's name as the buses have it."""
        i = buses.find(name)
        return name if i is None else self.buses[i][1].name

    def _link_ends(self) -> None:
        buses = self.bus_names()
        for i, (place, line) in enumerate(self.lines):
            for end in (line.from_bus, line.to_bus):
                if buses.find(end) is None:
                    self.mistake(place, f"line {line.name} ends at unknown bus {end}")
            a, b = self._spelt(buses, line.from_bus), self._spelt(buses, line.to_bus)
            if a == b:
                self.mistake(place, f"line {line.name} joins bus {b} to itself")
            self.lines[i] = place, replace(line, from_bus=a, to_bus=b)

    def _merge_parallel(self) -> None:
        before = {line.name: line for _, line in self.lines}
        bundled = radial.bundles(self.buses, self.lines)
        if self.angles_deg:  # a stored feeder has none, and always opens
            self.mismatches += radial.circulating(self.buses, bundled, self.angles_deg)
        self.lines = radial.merged(self.buses, bundled, keeps_units=bool(self.script))
        bundles = [line for _, line in self.lines if line.parallel != before[line.name].parallel]
        self.note(
            len(bundles),
            "parallel lines or transformers",
            first_of((" and ".join(map(str, (x.name, *x.parallel))) for x in bundles), 10)
            + " act as one, with their joint impedance and rating; a fault on one takes out all",
        )
        kept = {name for _, line in self.lines for name in (line.name, *line.parallel)}
        spare = [name for name in before if name not in kept]
        self.note(len(spare), "couplers in a ring of couplers", f"left out: {listed(spare)}")

    def _open_loops(self) -> None:
        closing = radial.loop_closers(self.buses, self.lines) if self.loops_are_open else []
        if names := [line.name for _, line in closing]:
            self.lines = [(at, replace(x, tie=x.tie or x.name in names)) for at, x in self.lines]
            self.warn(
                f"lines {listed(names)} close loops, and are read as ties: {self.loops_are_open}; "
                "to open others in their place, name them with the ties option (--ties)"
            )

    def _check_rows(self, rows: Sequence[tuple[str, Bus | Line]], kind: str) -> None:
        first_place: dict[str, str] = {}
        for place, row in rows:
            for name in (row.name, *getattr(row, "parallel", ())):
                if name is None or isinstance(name, bool) or not str(name).strip():
                    self.mistake(place, f"the name of a {kind} is {name!r}, not text or a number")
            if str(row.name) in first_place:
                earlier = first_place[str(row.name)].rpartition(", ")[2]
                self.mistake(place, f"duplicate {kind} {row.name}, first given at {earlier}")
            first_place.setdefault(str(row.name), place)
            units = getattr(row, "units", ())
            if units and len(units) != 1 + len(getattr(row, "parallel", ())):
                self.mistake(place, "units must have an entry for the line and each parallel one")
            for column, value in (cell for part in (row, *units) for cell in _cells(part)):
                if cause := _wrong_value(column, value):
                    self.mistake(place, f"{column} {cause}")


def _cells(row: object) -> list[tuple[str, Any]]:
    more = dict(vars(in_full)) if (in_full := vars(row).get("in_full")) else {}
    if more:  # the equivalent of a transformer may have a negative resistance
        more["equivalent_r_ohm"] = more.pop("r_ohm")
    return [*vars(row).items(), *more.items()]


_POWERS = (f"{of}_{unit}" for of in ("gen", "shunt", "from", "to") for unit in ("kw", "kvar"))
_SIGNED = ("p_kw", "q_kvar", "x_ohm", "equivalent_r_ohm", "x", "y", *_POWERS)
_UNIT_RATINGS = ("from_kva", "to_kva")
_POSITIVE = ("base_kv", "p_max_kw", "q_max_kvar", "v_set_pu", "ratio", "phases", *_UNIT_RATINGS)
_NUMBERS = {*_SIGNED, *_POSITIVE, "r_ohm", "capacitor_kvar", "priority", "generator_kva"}
_FLAGS = ("substation", "tie", "can_fail", "switch", "regulates")
_OPTIONAL = ("priority", "x", "y", "p_max_kw", "q_max_kvar", "v_set_pu", *_UNIT_RATINGS)


def _wrong_value(column: str, value: Any) -> str | None:
    if column in _FLAGS and value not in (True, False):
        return f"is {value!r:.60}, not true or false"
    if column not in _NUMBERS or (value is None and column in _OPTIONAL):
        return None
    if not isinstance(value, Number) or not (isinstance(value, int) or math.isfinite(value)):
        return f"is {value!r:.60}, not a finite number"
    if abs(value) > MAX_NUMBER:  # type: ignore[operator]
        return f"is {value!s:.30}, too large; check its unit"
    if column in _POSITIVE and value < 1e-6:
        return f"is {value:g}, but must be above zero"
    return f"is {value:g}, but cannot be negative" if column not in _SIGNED and value < 0 else None
