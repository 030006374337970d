"""Take the nodes and the primitive admittances of a circuit from OpenDSS."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from typing import Any

import numpy as np

from gridmend_envs.grid.ac_network import Table
from gridmend_envs.grid.three_phase import opendss
from gridmend_envs.grid.three_phase.compiled.simd import WIDTH
from gridmend_envs.grid.three_phase.compiled.tables import SERIES, WHOLE
from gridmend_envs.grid.three_phase.mapping import CircuitMap
from gridmend_envs.grid.three_phase.opendss import Context, Element, elements, quoted
from gridmend_envs.grid.three_phase.phases import GROUND, Meters

OPEN_SIEMENS, LINE_SIEMENS = 1e-12, 4.2e-8j
"""OpenDSS grounds an open conductor and each end of a line by these, so that no node floats."""

WHOLE_MATRIX = 2


class Unsupported(Exception):
    """The circuit holds something that the compiled flow lacks."""


def require(is_supported: object, what: str) -> None:
    """Raise `Unsupported` for `what`, unless it is supported."""
    if not is_supported:
        raise Unsupported(what)


def table(kind: np.dtype[Any], rows: list[dict[str, Any]]) -> Table:
    """Return rows as a record array. A field that a row leaves out is 0."""
    return np.array([tuple(row.get(name, 0) for name in kind.names or ()) for row in rows], kind)


def _aligned_zeros(*shape: int) -> np.ndarray:
    """Return complex zeros that start a cache line."""
    numbers = np.zeros(math.prod(shape) + WIDTH, complex)
    first = -(numbers.ctypes.data // numbers.itemsize) % WIDTH
    return numbers[first : first + math.prod(shape)].reshape(shape)


class Network:
    """The nodes and the linear elements of a newly built circuit, which it then closes whole.

    Attributes:
        places: Each branch element's line and number, by its name in lower case.
        banks: The capacitors that controls switch, whose numbers follow those.
    """

    def __init__(self, dss: Context, mapped: CircuitMap, banks: list[Element]) -> None:
        self.dss, self.map, self.banks = dss, mapped, banks
        self._nodes: dict[tuple[str, int], int] = {}
        self.sizes = np.zeros(len(mapped.at), np.int64)
        every = sorted(
            (bus, int(node)) for bus, _, node in (x.rpartition(".") for x in mapped.nodes)
        )
        for bus, node in (each for each in every if each[0] in mapped.at):
            position = mapped.at[bus]
            require(self.sizes[position] < WIDTH, f"over {WIDTH} nodes at bus {bus}")
            self._nodes[bus, node] = WIDTH * position + self.sizes[position]
            self.sizes[position] += 1
        self.first_element = np.cumsum([0, *map(len, mapped.members)])
        self.places = {
            element.name.lower(): (line, number)
            for line, members in enumerate(mapped.members)
            for number, element in enumerate(members, self.first_element[line])
        }
        for element in (element for members in mapped.members for element in members):
            require(len(set(element.buses)) == 2, f"{element.name}, which joins three buses")
        commands = [closing for _, closing in mapped.operations]
        for name in (quoted(bank.name) for bank in banks):
            commands += [f"edit {name} states=[1]", f"close {name} 1"]
        self._rebuild(commands)

    def nodes(self, element: Element, terminal: int = 0) -> list[int]:
        """Return the nodes of one of an element's terminals."""
        bus = element.buses[terminal]
        return [self._nodes[bus, node] if node else GROUND for node in element.nodes[terminal]]

    def element(self, line: int, number: int) -> Element:
        """Return the branch element at one of the `places`."""
        return self.map.members[line][int(number - self.first_element[line])]

    def side(self, line: int, bus: str) -> int:
        """Return the side of a line at which a bus is."""
        return int(self.map.conductors.ends[line, 0] != self.map.at[bus])

    def primitive(self, element: Element) -> np.ndarray:
        """Return an element's primitive admittance matrix."""
        self.dss.Circuit.SetActiveElement(element.name)
        whole = np.ascontiguousarray(self.dss.CktElement.YPrim()).view(complex)
        return whole.reshape(math.isqrt(len(whole)), -1).T

    def _series(self, element: Element) -> np.ndarray:
        """Return what OpenDSS keeps of an element, but for a transformer, in its series matrix."""
        whole = self.primitive(element)
        if element.kind == "Line":
            across = -whole[: len(whole) // 2, len(whole) // 2 :]
            series = np.kron([[1, -1], [-1, 1]], across)
            return np.asarray(series + LINE_SIEMENS * np.eye(len(whole)))
        is_shunt = element.kind in ("Capacitor", "Reactor") and len(set(element.buses)) == 1
        return np.zeros_like(whole) if is_shunt else whole

    def _blocks(self, element: Element, line: int | None, matrix: int = WHOLE) -> np.ndarray:
        """Return an element's blocks between the sides of its line. A shunt has the first alone."""
        places = []
        for terminal, bus in enumerate(element.buses):
            first = 0 if line is None else WIDTH * self.side(line, bus)
            places += [
                GROUND if x == GROUND else first + x % WIDTH for x in self.nodes(element, terminal)
            ]
        incidence = np.eye(2 * WIDTH + 1)[places, :GROUND]
        primitive = self.primitive(element) if matrix == WHOLE else self._series(element)
        joined = incidence.T @ primitive @ incidence
        return np.reshape(joined, (2, WIDTH, 2, WIDTH)).transpose(0, 2, 3, 1)

    def primitives(self, matrix: int = WHOLE) -> np.ndarray:
        """Return the blocks of each branch element, and then of each bank."""
        found = _aligned_zeros(len(self.places) + len(self.banks), 2, 2, WIDTH, WIDTH)
        for line, number in self.places.values():
            found[number] = self._blocks(self.element(line, number), line, matrix)
        for number, bank in enumerate(self.banks, len(self.places)):
            found[number] = self._blocks(bank, None, matrix)
        return found

    def matrices(self, primitives: np.ndarray, has_series: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the blocks of the lines and of the buses' shunts, in one matrix or in both."""
        lines = _aligned_zeros(1 + has_series, len(self.map.members), 2, 2, WIDTH, WIDTH)
        shunts = _aligned_zeros(1 + has_series, len(self.sizes), WIDTH, WIDTH)
        branches, starts = slice(len(self.places)), self.first_element[:-1]
        lines[WHOLE], shunts[WHOLE] = (
            np.add.reduceat(primitives[branches], starts),
            self._shunts(WHOLE),
        )
        if has_series:
            with self._without(
                [*elements(self.dss, *opendss.TRANSFORMERS)], "%imag", "%noloadloss"
            ):
                lines[SERIES] = np.add.reduceat(self.primitives(SERIES)[branches], starts)
                shunts[SERIES] = self._shunts(SERIES)
        return lines, shunts

    def windings(self, places: list[tuple[int, int]]) -> np.ndarray:
        """Return some transformers' blocks, less the anti-float shunts, which no tap scales."""
        with self._without([self.element(*place) for place in places], "ppm_antifloat"):
            found = [self._blocks(self.element(line, number), line) for line, number in places]
        return np.array(found, complex, order="C").reshape(-1, 2, 2, WIDTH, WIDTH)

    @contextmanager
    def _without(self, some: list[Element], *names: str) -> Iterator[None]:
        """Within this, these properties of some elements are 0."""
        edits = []
        for element, name in product(some, names):
            self.dss.Circuit.SetActiveElement(element.name)
            edits.append((f"edit {quoted(element.name)} {name}=", self.dss.Properties.Value(name)))
        self._rebuild(f"{edit}0" for edit, _ in edits)
        yield
        self._rebuild(edit + value for edit, value in edits)

    def _rebuild(self, commands: Iterable[str]) -> None:
        opendss.run(self.dss, [*commands, "init"])
        self.dss.Solution.BuildYMatrix(WHOLE_MATRIX, True)

    def _shunts(self, matrix: int) -> np.ndarray:
        """Return each bus's block of the sources and shunts that never change."""
        found = (
            complex(OPEN_SIEMENS) * np.eye(WIDTH) * (np.arange(WIDTH) < self.sizes[:, None, None])
        )
        apart = {*self.places, *(bank.name.lower() for bank in self.banks)}
        for element in self._in_the_feeder(*opendss.BRANCHES, "Vsource"):
            if element.name.lower() in apart:
                continue
            if len(set(element.buses)) == 1:
                found[self.map.at[element.buses[0]]] += self._blocks(element, None, matrix)[0, 0]
            else:
                opened = opendss.open_phases(self.dss, element)
                is_open = all(len(its) == element.phases for its in opened)
                require(is_open, f"{element.name}, which leads out of the feeder")
        return np.asarray(found)

    def _in_the_feeder(self, *kinds: str) -> Iterator[Element]:
        found = elements(self.dss, *kinds)
        return (x for x in found if x.is_enabled and not self.map.at.keys().isdisjoint(x.buses))

    def sources(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the buses that have a source, and each bus's Norton currents."""
        roots = {self.map.at[source.buses[0]] for source in self._in_the_feeder("Vsource")}
        self.dss.YMatrix.ZeroInjCurr()
        self.dss.YMatrix.GetSourceInjCurrents()
        given = np.ascontiguousarray(self.dss.Circuit.YCurrents()).view(complex)
        amps = _aligned_zeros(len(self.sizes) + 1, WIDTH)
        amps.reshape(-1)[self._numbered(self.dss.Circuit.YNodeOrder())] = given
        return np.array(sorted(roots), np.int64), amps[:-1]

    def _numbered(self, names: list[str]) -> np.ndarray:
        parts = (name.lower().rpartition(".") for name in names)
        return np.array([self._nodes.get((bus, int(node)), GROUND) for bus, _, node in parts])

    def per_volt(self) -> np.ndarray:
        """Return one over each node's base."""
        found = np.zeros((len(self.sizes), WIDTH))
        for bus, position in self.map.at.items():
            self.dss.Circuit.SetActiveBus(bus)
            require(self.dss.Bus.kVBase(), f"no voltage base at bus {bus}")
            found[position] = 1e-3 / self.dss.Bus.kVBase()
        return found.reshape(-1)

    def meters(self) -> Meters:
        """Return the meters, for volts by node and for powers by element, side and node."""
        theirs, node_at = self.map.meters, np.append(self._numbered(self.map.nodes), GROUND)
        pd, powers, power_at = self.dss.PDElements, [], {}
        starts = np.cumsum([0, *np.multiply(pd.AllNumConductors(), pd.AllNumTerminals())])
        first: Mapping[str, int] = dict(zip(map(str.lower, pd.AllNames()), starts, strict=False))
        for line, members in enumerate(self.map.members):
            for number, element in enumerate(members, self.first_element[line]):
                start, near = 2 * WIDTH * number, self.map.conductors.ends[line, 0]
                powers += [(line, start + node) for node in range(self.sizes[near])]
                start += WIDTH * self.side(line, element.buses[0])
                for at, node in enumerate(self.nodes(element), first[element.name.lower()]):
                    power_at[at] = start + node % WIDTH
        rated, terminals = theirs.rated.copy(), theirs.terminals.copy()
        rated[:, 1], rated[:, 2] = [power_at[at] for at in rated[:, 1]], node_at[rated[:, 2]]
        terminals[:, 1:3] = node_at[terminals[:, 1:3]]
        return theirs._replace(
            node_of=node_at[theirs.node_of],
            powers=np.array(powers, np.int64),
            rated=rated,
            terminals=terminals,
        )
