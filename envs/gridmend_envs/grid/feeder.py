"""A distribution feeder and its voltage limits, as plain data."""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from gridmend_envs.errors import InputError
from gridmend_envs.grid.names import Label, Names, unpadded

TIME_LIMIT_S = 60.0

Faults = tuple[int, ...]
"""The failed lines, by position in the file, ascending."""

Number = int | float | np.integer | np.floating

WARNING = "warning: "
"""How a note starts that points to a likely mistake in the file."""

MISMATCH = WARNING + "accepted although it fails the self-check: "
"""How a note starts that every record on the feeder repeats."""


@dataclass(frozen=True)
class Bus:
    """A bus and its load. Powers are in kW and kvar, and `base_kv` is between phases."""

    name: Label
    p_kw: float
    q_kvar: float
    base_kv: float
    substation: bool = False
    capacitor_kvar: float = 0.0
    x: float | None = None
    y: float | None = None
    # Only the switching and blackout problems read the rest.
    priority: float | None = None  # what a kW is worth
    gen_kw: float = 0.0
    gen_kvar: float = 0.0
    shunt_kw: float = 0.0  # drawn at 1 pu
    shunt_kvar: float = 0.0
    v_set_pu: float | None = None  # of a substation
    generator_kva: float = 0.0  # the rating of a grid-forming generator, which agents can start


@dataclass(frozen=True)
class TwoPort:
    """The pi model of a line or transformer: from `from_bus`, a ratio and then an impedance.

    Its ohms are on the base of `from_bus`. Each end also draws kW and kvar, given at 1 pu.
    """

    r_ohm: float
    x_ohm: float
    ratio: float = 1.0  # the pu before the ideal transformer, over that behind it
    from_kw: float = 0.0
    from_kvar: float = 0.0
    to_kw: float = 0.0
    to_kvar: float = 0.0
    hangs_from: Literal["from", "to"] | None = None  # the end that stays closed on an open tie

    def admittances(self, base_kv: float) -> tuple[complex, complex, complex]:
        """Y11, Y12 and Y22, in kVA at 1 pu. The impedance must not be zero."""
        series = 1000 * base_kv**2 / complex(self.r_ohm, self.x_ohm)
        near, far = complex(self.from_kw, -self.from_kvar), complex(self.to_kw, -self.to_kvar)
        return series / self.ratio**2 + near, -series / self.ratio, series + far

    def idle_kva(self, base_kv: float) -> tuple[complex, complex]:
        """Return what it draws at each end while it is open, at 1 pu."""
        if not self.hangs_from or not (self.r_ohm or self.x_ohm):
            return 0j, 0j
        y11, y12, y22 = self.admittances(base_kv)
        if self.hangs_from == "from":
            return (y11 - y12**2 / y22).conjugate(), 0j
        return 0j, (y22 - y12**2 / y11).conjugate()


@dataclass(frozen=True)
class Unit:
    """One of the parallel lines or transformers that a `Line` stands for, with its own ratings.

    A rating is the current allowed at that end, as the kVA that it makes at 1 pu. The ends are
    those of the `Line`. OpenDSS rates one end alone, and has the impedance in its script.
    """

    from_kva: float | None
    to_kva: float | None = None
    in_full: TwoPort | None = None


@dataclass(frozen=True)
class Line:
    """A line, transformer or switch. Its ohms are seen from the voltage level of `from_bus`."""

    name: Label
    from_bus: Label
    to_bus: Label
    r_ohm: float
    x_ohm: float
    tie: bool = False
    p_max_kw: float | None = None
    q_max_kvar: float | None = None
    can_fail: bool = True  # false for transformers and switches, which fail only when named
    parallel: tuple[Label, ...] = ()  # lines beside it, which its figures include
    switch: bool = True  # a tie is one in any case
    in_full: TwoPort | None = None  # for the switching problem, if it is more than its ohms
    # Of an OpenDSS feeder, for agents: its script decides the physics.
    phases: int = 3
    regulates: bool = False  # it holds the voltage of `to_bus`
    # For the switching problem, where one rating cannot stand for all: itself, then `parallel`.
    units: tuple[Unit, ...] = ()

    @property
    def two_port(self) -> TwoPort:
        return self.in_full or TwoPort(self.r_ohm, self.x_ohm)


@dataclass(frozen=True)
class Limits:
    """The voltage limits of every bus and the voltage of the substations, in pu."""

    v_min: float = 0.95
    v_max: float = 1.05
    v_substation: float = 1.05

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not isinstance(value, Number) or not 0 < value < 2:
                raise InputError(f"{name} must be a voltage between 0 and 2 pu, not {value!r}")
        if not self.v_min <= self.v_substation <= self.v_max:
            raise InputError(
                f"v_substation ({self.v_substation}) must lie between "
                f"v_min ({self.v_min}) and v_max ({self.v_max})"
            )


@dataclass(frozen=True, repr=False)
class Feeder:
    """A distribution feeder, read-only. `load_feeder` makes one.

    Attributes:
        name: What tables call it. Results go by its content, not by this.
        buses: In file order.
        lines: In file order, ties included.
        notes: What its reader approximated or left out.
        script: Of an OpenDSS feeder, all that defines its circuit.
    """

    name: str
    buses: tuple[Bus, ...]
    lines: tuple[Line, ...]
    notes: tuple[str, ...] = field(default=(), compare=False)
    script: str | None = None  # of an OpenDSS feeder: all that defines its circuit

    def __repr__(self) -> str:
        return f"<Feeder {self.name}: {len(self.buses)} buses, {len(self.ties)} ties>"

    def __hash__(self) -> int:
        return hash(self.digest)

    @property
    def mismatches(self) -> list[str]:
        """The notes on where its own simulator solves it otherwise, if the user accepted that."""
        return [
            f"feeder {self.name} is {n.removeprefix(WARNING)}"
            for n in self.notes
            if n.startswith(MISMATCH)
        ]

    @cached_property
    def ties(self) -> tuple[Line, ...]:
        """The normally open lines."""
        return tuple(line for line in self.lines if line.tie)

    @cached_property
    def capacitors(self) -> tuple[Bus, ...]:
        """The buses that have a capacitor for the hybrid problem."""
        return tuple(bus for bus in self.buses if bus.capacitor_kvar > 0)

    @cached_property
    def generators(self) -> tuple[Bus, ...]:
        """The buses that have a grid-forming generator."""
        return tuple(bus for bus in self.buses if bus.generator_kva > 0)

    @cached_property
    def load_kw(self) -> float:
        """The total active load."""
        return round(math.fsum(bus.p_kw for bus in self.buses), 6)

    @cached_property
    def load_kvar(self) -> float:
        """The total reactive load."""
        return round(math.fsum(bus.q_kvar for bus in self.buses), 6)

    @cached_property
    def digest(self) -> str:
        """A hash of the script and all that the paper's problems read: no name, no coordinates."""
        bus, line = _hashed_names(self.buses), _hashed_names(self.lines)
        buses = [
            [bus[b.name], *_exact(b.p_kw, b.q_kvar, b.base_kv, b.substation, b.capacitor_kvar)]
            for b in self.buses
        ]
        lines = [
            [line[x.name], bus[x.from_bus], bus[x.to_bus]]
            + _exact(x.r_ohm, x.x_ohm, x.tie, x.p_max_kw, x.q_max_kvar)
            + ([] if x.can_fail else ["cannot fail"])
            for x in self.lines
        ]
        return _hash([buses, lines, self.script] if self.script else [buses, lines])

    @cached_property
    def switches(self) -> tuple[Line, ...]:
        """The lines that the switching problem can operate, ties included."""
        return tuple(line for line in self.lines if line.switch or line.tie)

    @cached_property
    def switching_digest(self) -> str:
        """A hash of `digest` and of what only the AC problems read."""
        fixed = [i for i, line in enumerate(self.lines) if not (line.switch or line.tie)]
        priorities = _exact(*(bus.priority for bus in self.buses))
        more: list[object] = []
        if not self.has_loads_only or set(self.source_shares) != {1}:
            more += [_exact(b.gen_kw, b.gen_kvar, b.shunt_kw, b.shunt_kvar) for b in self.buses]
            more += [line.in_full and astuple(line.in_full) for line in self.lines]
            more += self.source_shares
        more += [[i, *map(astuple, x.units)] for i, x in enumerate(self.lines) if x.units]
        if self.generators:
            more.append(["generators", *_exact(*(bus.generator_kva for bus in self.buses))])
        if not fixed and not more and not any(priority is not None for priority in priorities):
            return self.digest
        return _hash([self.digest, fixed, priorities, *more])

    @cached_property
    def has_loads_only(self) -> bool:
        """Whether it has only loads and series impedances."""
        has_more = (b.gen_kw or b.gen_kvar or b.shunt_kw or b.shunt_kvar for b in self.buses)
        return not any(has_more) and not any(line.in_full for line in self.lines)

    @cached_property
    def v_set_pu(self) -> float | None:
        """The voltage that the file gives its first substation."""
        return next((bus.v_set_pu for bus in self.buses if bus.substation and bus.v_set_pu), None)

    @cached_property
    def source_shares(self) -> tuple[float, ...]:
        """Each substation's voltage as a multiple of the first one's."""
        first = self.v_set_pu or 1.0
        return tuple((bus.v_set_pu or first) / first for bus in self.buses if bus.substation)

    @cached_property
    def _bus_names(self) -> Names:
        return Names.of(bus.name for bus in self.buses)

    @cached_property
    def _line_names(self) -> Names:
        lines = enumerate(self.lines)
        return Names((name, i) for i, line in lines for name in (line.name, *line.parallel))

    def find_line(self, name: object) -> int | None:
        """Return the position of the line with this name, or of the one between the buses `A-B`."""
        if (position := self._line_names.find(name)) is not None:
            return position
        pairs = [{self.buses[i].name for i in pair} for pair in self._bus_names.pairs(name)]
        between = [i for i, x in enumerate(self.lines) if pairs and {x.from_bus, x.to_bus} in pairs]
        closed = [i for i in between if not self.lines[i].tie]
        if len(closed) > 1:
            raise InputError(f"{name} could mean any of the lines {self.line_names(closed)}")
        return next(iter(closed or between), None)

    def with_loads(self, p_kw: Iterable[float], q_kvar: Iterable[float]) -> "Feeder":
        """Return a copy with these loads at its buses."""
        loads = zip(self.buses, p_kw, q_kvar, strict=True)
        return replace(self, buses=tuple(replace(b, p_kw=p, q_kvar=q) for b, p, q in loads))

    def with_generators(self, kva: Mapping[Label, float]) -> "Feeder":
        """Return a copy whose only grid-forming generators are these, by their buses' names."""
        buses = (replace(bus, generator_kva=float(kva.get(bus.name, 0))) for bus in self.buses)
        return replace(self, buses=tuple(buses))

    def fault_positions(self, names: Iterable[Label] | None = None) -> Faults:
        """Return the positions of the named lines; by default, of all that can fail."""
        if names is None:
            return tuple(i for i, line in enumerate(self.lines) if line.can_fail and not line.tie)
        if isinstance(names, Mapping):
            raise InputError(
                f"lines fail with equal chances, so name them in a list, not as {names!r:.80}"
            )
        if isinstance(names, str | bytes) or not isinstance(names, Iterable):
            raise InputError(f"faults must be a list of lines, such as [3, 5], not {names!r}")
        positions: set[int] = set()
        for name in names:
            position = self.find_line(name)
            if position is None:
                ending = ", and none joins those two buses" if self._bus_names.pairs(name) else ""
                raise InputError(
                    f"unknown line {name} in feeder {self.name}; its lines run from "
                    f"{self.lines[0].name} to {self.lines[-1].name}{ending}"
                )
            if self.lines[position].tie:
                raise InputError(f"line {name} of {self.name} is a tie, and a tie cannot fail")
            if position in positions and not self.lines[position].parallel:
                raise InputError(f"line {name} is named twice as a fault")
            positions.add(position)
        return tuple(sorted(positions))

    def line_names(self, positions: Iterable[int]) -> list[Label]:
        """Return the names of the lines at these positions."""
        return [self.lines[position].name for position in positions]


def _hash(content: object) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]


def _hashed_names(rows: Iterable[Bus | Line]) -> dict[Label, str]:
    """Return each name as it is hashed: leading zeros count only if they tell two apart."""
    short = {row.name: str(unpadded(row.name)) for row in rows}
    return short if len(set(short.values())) == len(short) else {name: str(name) for name in short}


def _exact(*numbers: float | None) -> list[float | None]:
    """Make 1, 1.0 and True hash alike, and 0.0 and -0.0 too."""
    return [None if number is None else float(number) + 0.0 for number in numbers]
