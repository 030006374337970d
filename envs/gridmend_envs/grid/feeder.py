"""A distribution feeder and its voltage limits, as plain data."""

import hashlib
import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gridmend_envs.errors import InputError

RULES_VERSION = 0
"""The -vN of every environment id. Raise it with any change that alters a result."""

TIME_LIMIT_S = 60.0

Faults = tuple[int, ...]
"""The failed lines, by position in the file, ascending."""

Number = int | float | np.integer | np.floating
Label = int | str
"""A bus or line, by the feeder's own number or name."""


@dataclass(frozen=True)
class Bus:
    name: Label
    p_kw: float
    q_kvar: float
    base_kv: float
    substation: bool = False
    capacitor_kvar: float = 0.0
    x: float | None = None
    y: float | None = None


@dataclass(frozen=True)
class Line:
    """A line whose ohms are seen from the voltage level of `from_bus`."""

    name: Label
    from_bus: Label
    to_bus: Label
    r_ohm: float
    x_ohm: float
    tie: bool = False
    p_max_kw: float | None = None
    q_max_kvar: float | None = None
    can_fail: bool = True  # false for transformers and switches, which fail only when named


@dataclass(frozen=True)
class Limits:
    """Voltages in pu: the range that every bus keeps, and the level of the substations."""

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
    """Buses and lines in file order. `notes` says what its reader approximated or left out."""

    name: str
    buses: tuple[Bus, ...]
    lines: tuple[Line, ...]
    notes: tuple[str, ...] = field(default=(), compare=False)

    def __repr__(self) -> str:
        return f"<Feeder {self.name}: {len(self.buses)} buses, {len(self.ties)} ties>"

    def __hash__(self) -> int:
        return hash(self.digest)

    @cached_property
    def ties(self) -> tuple[Line, ...]:
        return tuple(line for line in self.lines if line.tie)

    @cached_property
    def capacitors(self) -> tuple[Bus, ...]:
        return tuple(bus for bus in self.buses if bus.capacitor_kvar > 0)

    @cached_property
    def load_kw(self) -> float:
        return round(math.fsum(bus.p_kw for bus in self.buses), 6)

    @cached_property
    def load_kvar(self) -> float:
        return round(math.fsum(bus.q_kvar for bus in self.buses), 6)

    @cached_property
    def digest(self) -> str:
        """A hash of all that can change a result; the feeder's name and coordinates cannot."""
        buses = [
            [str(b.name), *_exact(b.p_kw, b.q_kvar, b.base_kv, b.substation, b.capacitor_kvar)]
            for b in self.buses
        ]
        lines = [
            [str(x.name), str(x.from_bus), str(x.to_bus)]
            + _exact(x.r_ohm, x.x_ohm, x.tie, x.p_max_kw, x.q_max_kvar)
            + ["cannot fail"] * (not x.can_fail)
            for x in self.lines
        ]
        return hashlib.sha256(json.dumps([buses, lines]).encode()).hexdigest()[:16]

    @cached_property
    def _line_positions(self) -> dict[str, int]:
        return {str(line.name): position for position, line in enumerate(self.lines)}

    def fault_positions(self, names: Iterable[Label] | None = None) -> Faults:
        """The positions of the named lines; by default, of all that faults are drawn from."""
        if names is None:
            return tuple(i for i, line in enumerate(self.lines) if line.can_fail and not line.tie)
        if isinstance(names, str) or not isinstance(names, Iterable):
            raise InputError(f"faults must be a list of lines, such as [3, 5], not {names!r}")
        positions: set[int] = set()
        for name in names:
            position = self._line_positions.get(str(name))
            if position is None:
                raise InputError(
                    f"unknown line {name} in feeder {self.name}; its lines run from "
                    f"{self.lines[0].name} to {self.lines[-1].name}"
                )
            if self.lines[position].tie:
                raise InputError(f"line {name} of {self.name} is a tie, and a tie cannot fail")
            if position in positions:
                raise InputError(f"line {name} is named twice as a fault")
            positions.add(position)
        return tuple(sorted(positions))

    def line_names(self, positions: Iterable[int]) -> list[Label]:
        return [self.lines[position].name for position in positions]


def _exact(*numbers: float | None) -> list[float | None]:
    """Make 1, 1.0 and True hash alike, and 0.0 and -0.0 too."""
    return [None if number is None else float(number) + 0.0 for number in numbers]
