"""A private OpenDSS engine, and queries on the elements of its circuit."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from gridmend_envs.errors import InputError

Context = Any
"""An instance of OpenDSSDirect.py."""

ALL_PHASES = 0b111
"""Nodes 1 to 3 of a bus are its phases, one bit each. Any other is a neutral."""

TRANSFORMERS = ("Transformer", "AutoTrans")
BRANCHES = ("Line", *TRANSFORMERS, "Reactor", "Capacitor")
INVERTERS = ("PVSystem", "Storage")

_SPARE: list[Context] = []


def release(dss: Context) -> None:
    """Clear a context and keep it for reuse, since the library never frees one."""
    run(dss, ["clear", "set defaultbasefrequency=60"])
    _SPARE.append(dss)


def new_context() -> Context:
    """Return an empty OpenDSS context that cannot run programs or open windows."""
    if _SPARE:
        return _SPARE.pop()
    try:
        from opendssdirect import dss
    except ImportError:
        raise InputError(
            "OpenDSS feeders need OpenDSSDirect.py: install GridMend with its opendss extra, "
            'as in pip install ".[opendss]"'
        ) from None
    dss.Basic.AllowChangeDir(False)
    context = type(dss)(dss.NewContext()._api_util, prefer_lists=False)  # noqa: SLF001
    for allow in ("AllowChangeDir", "AllowEditor", "AllowDOScmd", "AllowForms"):
        getattr(context.Basic, allow)(False)
    return context


def run(dss: Context, commands: Iterable[str]) -> None:
    """Run script commands."""
    dss.Text.Commands("\n".join(commands))


def failure() -> type[Exception]:
    """Return the class of OpenDSS's exceptions."""
    from opendssdirect import DSSException

    return DSSException  # type: ignore[no-any-return]


def complaint(error: Exception) -> str:
    """Return OpenDSS's error as one line."""
    return f"OpenDSS says: {' '.join(str(error.args[-1]).split()):.400}"


@dataclass(frozen=True)
class Element:
    """A circuit element and its connections."""

    name: str  # as Class.name
    buses: tuple[str, ...]  # for each terminal
    nodes: tuple[tuple[int, ...], ...]  # for each terminal, the node of each conductor
    phases: int
    is_enabled: bool

    @property
    def kind(self) -> str:
        return self.name.partition(".")[0]

    def phase_bits(self, terminal: int = 0) -> int:
        return phase_bits(self.nodes[terminal])


def phase_bits(nodes: tuple[int, ...]) -> int:
    """Return the phases among these nodes, as bits."""
    return sum(1 << node - 1 for node in set(nodes) if 1 <= node <= 3)


def quoted(name: str) -> str:
    """Return a name as a script can hold it."""
    return f"'{name}'" if '"' in name else f'"{name}"'


def elements(dss: Context, *kinds: str) -> Iterator[Element]:
    """Yield the elements of these classes. Each is the active element when it is yielded."""
    for kind in kinds:
        dss.Basic.SetActiveClass(kind)
        for name in dss.ActiveClass.AllNames() if dss.ActiveClass.Count() else ():
            dss.Circuit.SetActiveElement(f"{kind}.{name}")
            phases, conductors = dss.CktElement.NumPhases(), dss.CktElement.NumConductors()
            terminals = [text.lower().split(".") for text in dss.CktElement.BusNames()]
            usual = [*range(1, phases + 1), *[0] * (conductors - phases)]
            nodes = (
                tuple([*map(_node, given), *usual[len(given) :]][:conductors])
                for _, *given in terminals
            )
            buses = tuple(bus for bus, *_ in terminals)
            yield Element(f"{kind}.{name}", buses, tuple(nodes), phases, dss.CktElement.Enabled())


def _node(text: str) -> int:
    return int(text) if text.isdecimal() else 0


def branches(dss: Context) -> Iterator[Element]:
    """Yield the elements that join two buses."""
    found = elements(dss, *BRANCHES)
    return (element for element in found if len(set(element.buses)) > 1)


def branch_name(element: Element, far_bus: str) -> str:
    """Return a branch's name. A transformer to two more buses makes a branch to each."""
    name = element.name.removeprefix("Line.")
    return name if far_bus == next(iter(far_buses(element))) else f"{name}/{far_bus}"


def far_buses(element: Element) -> list[str]:
    """Return an element's buses other than its first."""
    return list(dict.fromkeys(bus for bus in element.buses if bus != element.buses[0]))


OpenPhases = list[list[int]]
"""For each terminal of an element, its open phase conductors, counted from 0."""


def open_phases(dss: Context, element: Element) -> OpenPhases:
    """Return the open conductors of each terminal."""
    dss.Circuit.SetActiveElement(element.name)
    is_open, phases = dss.CktElement.IsOpen, range(element.phases)
    return [
        [phase for phase in phases if is_open(terminal, phase + 1)] if is_open(terminal, 0) else []
        for terminal in range(1, len(element.buses) + 1)
    ]


def is_open_towards(element: Element, opened: OpenPhases, far: str) -> bool:
    """Return whether every conductor is open at the element's first bus, or at the bus `far`."""
    is_whole = [len(phases) == element.phases for phases in opened]
    at = list(zip(element.buses, is_whole, strict=True))
    return any(all(whole for bus, whole in at if bus == end) for end in (element.buses[0], far))


def opening(element: Element, opened: OpenPhases) -> list[str]:
    """Return the commands that open these conductors."""
    name, terminals = quoted(element.name), enumerate(opened, 1)
    return [f"open {name} {terminal} {phase + 1}" for terminal, its in terminals for phase in its]


def delta_windings(dss: Context, element: Element) -> list[bool]:
    """Return, for each terminal of a transformer, whether its winding is connected in delta."""
    dss.Circuit.SetActiveElement(element.name)
    connections = dss.Properties.Value("conns").lower().strip("[] ").replace(",", " ").split()
    return [connection == "delta" for connection in connections]


def passed_phases(
    dss: Context, element: Element, opened: OpenPhases, near: str, far: str
) -> list[int]:
    """Return, for each set of live phases at `near`, those that the element makes live at `far`."""
    is_coupled = element.phases == 1 and element.kind in TRANSFORMERS
    if element.kind == "Transformer" and not is_coupled:
        is_coupled = any(delta_windings(dss, element))
    sides = tuple((bus == near, bus == far) for bus in element.buses)
    return _passed_phases(element.nodes, sides, tuple(map(tuple, opened)), is_coupled)


@cache
def _passed_phases(
    nodes: tuple[tuple[int, ...], ...],
    sides: tuple[tuple[bool, bool], ...],
    opened: tuple[tuple[int, ...], ...],
    is_coupled: bool,
) -> list[int]:
    """Return `passed_phases`. `sides` says if each terminal is at the near and the far bus."""
    conductors, table = range(len(nodes[0])), [0] * (ALL_PHASES + 1)
    for coil in [conductors] if is_coupled else [[i] for i in conductors]:
        closed = [terminal for terminal, its in enumerate(opened) if set(its).isdisjoint(coil)]
        needed, given = (
            phase_bits(tuple(nodes[t][i] for t in closed if sides[t][side] for i in coil))
            for side in (0, 1)
        )
        for live in range(ALL_PHASES + 1):
            table[live] |= given if needed and live & needed == needed else 0
    return table


KEEP_STATE = (
    *("InvControl", "ExpControl", "StorageController", "GenDispatcher", "UPFCControl"),
    *("ESPVLControl", "IndMach012"),
)


def remembering(dss: Context) -> list[str]:
    """Return the elements whose state carries over between solves, and cannot be reset."""
    return [element.name for element in elements(dss, *KEEP_STATE) if element.is_enabled]


def grid_forming_inverters(dss: Context) -> list[str]:
    """Return the PV and storage elements that the script sets to hold the voltage."""
    found = (each for each in elements(dss, *INVERTERS) if each.is_enabled)
    return [each.name for each in found if dss.Properties.Value("controlmode").lower() == "gfm"]


def default_frequency(dss: Context) -> float:
    """Return the frequency that a new element has unless it states its own."""
    dss.Text.Command("get defaultbasefrequency")
    return float(dss.Text.Result())


def load_kva(dss: Context, load: Element) -> tuple[complex, float]:
    """Return a load's own kW and kvar, and what `loadmult` and load growth multiply them by."""
    dss.Loads.Name(load.name.partition(".")[2])
    solution, is_variable = dss.Solution, int(dss.Loads.Status()) == 0
    growth = (1 + solution.PctGrowth() / 100) ** (year - 1) if (year := solution.Year()) else 1
    multiple = growth * (solution.LoadMult() if is_variable else 1)
    return complex(dss.Loads.kW(), dss.Loads.kvar()), multiple
