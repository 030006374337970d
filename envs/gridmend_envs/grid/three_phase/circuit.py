"""The three-phase power flow, by OpenDSS. No solve depends on those before it."""

import weakref
from collections.abc import Iterator
from functools import lru_cache
from itertools import repeat
from typing import NamedTuple

import numpy as np

from gridmend_envs.errors import InputError
from gridmend_envs.grid.ac_network import rating_kva
from gridmend_envs.grid.feeder import Feeder, Limits, Line
from gridmend_envs.grid.generators import SourceBus, generator_count
from gridmend_envs.grid.jit import hot
from gridmend_envs.grid.network import Bools, Floats, Ints, build_network
from gridmend_envs.grid.three_phase import grounding, opendss
from gridmend_envs.grid.three_phase.controls import Controls
from gridmend_envs.grid.three_phase.opendss import ALL_PHASES, INVERTERS, Element, elements, quoted
from gridmend_envs.grid.three_phase.phases import (
    GROUND,
    UNGROUNDED,
    Conductors,
    Meters,
    Reach,
    reach,
    readings,
)

OTHER_INJECTORS = ("Generator", "Isource", "IndMach012", "VCCS")
"""These trip by `disable`: OpenDSS solves a generator wrongly after `open` or `close`."""

_NO_VOLTS = np.zeros(0, complex)
_reach, _readings = hot(reach), hot(readings)


class Solved(NamedTuple):
    """The readings of one solved state."""

    lowest_pu: Floats  # of each bus's live phases and its loads' terminals, or 0 if it is dead
    highest_pu: Floats
    flows: Floats  # each line's kW at its `from_bus`, and then each line's kvar
    loading: Floats  # of each line's fullest phase
    fed: Floats  # the share of each bus's load that has all its phases
    reach: Reach


class Circuit:
    """A feeder's script, built in an OpenDSS context of its own."""

    _is_closed: np.ndarray  # as OpenDSS has each line and each generator
    _load_scale: Floats
    _has_open_loads = _has_grid_forming_inverters = _has_added_ties = False

    def __init__(self, feeder: Feeder, v_substation: float) -> None:
        self.feeder, net = feeder, build_network(feeder, Limits())
        self._at = {str(bus.name).lower(): i for i, bus in enumerate(feeder.buses)}
        self._first_generator = len(feeder.lines) - generator_count(feeder)  # of their ties
        self._dss = dss = opendss.new_context()
        weakref.finalize(self, opendss.release, dss).atexit = False
        self._script = [feeder.script or ""]
        try:
            opendss.run(dss, self._script)
            self._hertz, self._neutrals = dss.Solution.Frequency(), grounding.neutral_nodes(dss)
            self._is_off_frequency = self._hertz != opendss.default_frequency(dss)
            phases = (
                self._find_sources(v_substation),
                self._find_branches(),
                *self._find_loads_and_injectors(),
            )
            self._build(self._script[1:])
            grounds = grounding.grounding_by_line(dss, feeder, net.ends, self._members)
            self._conductors = Conductors(
                net.first_link, net.links, net.ends, net.substations, *phases, grounds
            )
            self._nodes = dss.Circuit.AllNodeNames()
            nodes = {name.lower(): i for i, name in enumerate(self._nodes)}
            node_of, terminals, three_wire_pu = self._find_voltmeters(nodes)
            by_line = self._find_meters(nodes)
            self._meters = Meters(node_of, *by_line, self._load_shares, terminals, three_wire_pu)
        except (opendss.failure(), KeyError) as error:
            raise InputError(
                f"feeder {feeder.name}: its script does not fit its buses and lines: {error!s:.300}"
            ) from None
        self._has_three_wire = bool((grounds == UNGROUNDED).any())
        self._needs_volts = self._has_three_wire or (self._meters.terminals[:, 2] != GROUND).any()

    @property
    def rules_version(self) -> int:
        """The version of the last correction that touches a circuit like this one."""
        has_generators = self._first_generator < len(self.feeder.lines)
        if (
            self._needs_volts
            or self._has_grid_forming_inverters
            or (self._has_added_ties and self._is_off_frequency)
            or (has_generators and self._neutrals)
        ):
            return 3
        return int(
            self._has_injectors or self._has_open_loads or self._controls.has_open_capacitors
        )

    def solve(
        self,
        closed: Bools,
        scale: Floats,
        sources: Ints,
        limits_pu: tuple[float, float] = (0.0, np.inf),
        generates: bool = True,
    ) -> Solved | str:
        """Solve one state. If the flow or the controls do not settle, return the reason."""
        dss, net = self._dss, self._conductors._replace(substations=sources)
        if self._controls.need_rebuilding:
            self._build(["clear", *self._script])
        reached, load_scale, is_closed = _reach(net, closed, scale)
        if not generates:
            is_closed[len(closed) :] = False
        changes = self._changes(is_closed, load_scale)
        if failure := self._controls.solve(changes, reached.is_reached):
            return failure
        node_pu, volts = np.ascontiguousarray(dss.Circuit.AllBusMagPu()), _NO_VOLTS
        if self._needs_volts:
            volts = np.ascontiguousarray(dss.Circuit.AllBusVolts()).view(complex)
        if self._has_injectors and (order := self._node_order()) is not None:
            node_pu = np.append(node_pu, 0.0)[order]
            volts = np.append(volts, 0.0)[order] if self._needs_volts else volts
        solved = node_pu, np.ascontiguousarray(dss.PDElements.AllPowers()), volts
        return Solved(*_readings(net, self._meters, closed, reached, solved, limits_pu), reached)

    def solve_intact(self, is_loaded: bool = True) -> Solved | str:
        """Solve the state with no fault, under the file's loads and generation or with neither."""
        closed = np.array([not line.tie for line in self.feeder.lines])
        scale = np.full(len(self.feeder.buses), float(is_loaded))
        return self.solve(closed, scale, self._conductors.substations, generates=is_loaded)

    def supplied_kw(self) -> float:
        """Return what the sources gave in the last solve."""
        return -float(self._dss.Circuit.TotalPower()[0])

    def node_volts(self) -> dict[str, complex]:
        """Return each node's volts to ground in the last solve, by its name in lower case."""
        volts = np.ascontiguousarray(self._dss.Circuit.AllBusVolts()).view(complex).tolist()
        return dict(zip(map(str.lower, self._dss.Circuit.AllNodeNames()), volts, strict=True))

    def generation_kw(self) -> Floats:
        """Return what each bus's grid-following generators and inverters gave in the last solve."""
        given_kw = np.zeros(len(self._at))
        for injector in self._injectors:
            self._dss.Circuit.SetActiveElement(injector.name)
            if self._dss.CktElement.Enabled():
                given_kw[self._at[injector.buses[0]]] -= self._dss.CktElement.TotalPowers()[0]
        return given_kw

    def load_volts(self) -> Iterator[tuple[Element, int, Floats]]:
        """Yield each load, its bus, and the volts across its phases as OpenDSS last solved them."""
        for load in self._loads:
            self._dss.Loads.Name(load.name.partition(".")[2])
            volts = np.asarray(self._dss.CktElement.Voltages()).view(complex)
            others = np.roll(volts, -1) if self._dss.Loads.IsDelta() else volts[-1]
            yield load, self._at[load.buses[0]], abs(volts - others)[: load.phases]

    def _node_order(self) -> Ints | None:
        """Return where each node stands now, or -1.

        Disabling an element can renumber or remove some.
        """
        if (names := self._dss.Circuit.AllNodeNames()) == self._nodes:
            return None
        now = {name: i for i, name in enumerate(names)}
        return np.array([now.get(name, -1) for name in self._nodes], np.int64)

    def _changes(self, is_closed: Bools, load_scale: Floats) -> list[str]:
        """Return the commands that take OpenDSS from its last state to this one."""
        moved = (is_closed != self._is_closed).nonzero()[0].tolist()
        commands = [self._operations[i][int(is_closed[i])] for i in moved]
        for i in (load_scale != self._load_scale).nonzero()[0].tolist():
            kva = complex(self._load_kva[i] * load_scale[i])
            commands.append(f"edit {self._load_names[i]} kw={kva.real!r} kvar={kva.imag!r}")
        self._is_closed, self._load_scale = is_closed, load_scale
        return commands

    def _build(self, commands: list[str]) -> None:
        opendss.run(self._dss, [*commands, "makebuslist"])
        self._controls = Controls(self._dss, self._at)
        self._is_closed = np.full(len(self._operations), -1)
        self._load_scale = np.full(len(self._load_kva), np.nan)

    def _find_sources(self, v_substation: float) -> Ints:
        source_bits = np.zeros(len(self._at), np.int64)
        factor = v_substation / (self.feeder.v_set_pu or v_substation)
        for source in (found for found in elements(self._dss, "Vsource") if found.is_enabled):
            source_bits[bus := self._at[source.buses[0]]] |= source.phase_bits()
            if isinstance(self.feeder.buses[bus], SourceBus):
                hertz = f"basefreq={self._hertz!r} frequency={self._hertz!r}"
                self._script.append(f"edit {quoted(source.name)} {hertz}")
            if not self.feeder.buses[bus].substation:  # it is out, in a blackout
                self._script.append(f"disable {quoted(source.name)}")
            elif factor != 1:
                pu = factor * float(self._dss.Properties.Value("pu"))
                self._script.append(f"edit {quoted(source.name)} pu={pu!r}")
        return source_bits

    def _find_branches(self) -> Ints:
        found = list(opendss.branches(self._dss))
        by_name = {
            opendss.branch_name(element, far).lower(): element
            for element in found
            for far in opendss.far_buses(element)
        }
        self._members: list[list[Element]] = []
        passed = []
        self._operations: list[tuple[str, str]] = []  # to open it, and to close it
        for line in self.feeder.lines:
            names = [str(name).lower() for name in (line.name, *line.parallel)]
            ends = str(line.from_bus).lower(), str(line.to_bus).lower()
            is_added = line.tie and names[0] not in by_name
            members = [self._added(line, ends, found)] if is_added else [by_name[n] for n in names]
            self._members.append(members)
            opened = [self._stay_open(e, ends[1]) for e in members if not is_added] or [[[], []]]
            each = list(zip(members, opened, strict=True))
            for near, far in (ends, ends[::-1]):
                tables = [opendss.passed_phases(self._dss, *one, near, far) for one in each]
                passed.append(np.bitwise_or.reduce(tables))
            opening, closing = _operations(members, ends)
            reopening = (command for one in each for command in opendss.opening(*one))
            self._operations.append((opening, "\n".join([closing, *reopening])))
        return np.array(passed, np.int64).reshape(len(self._members), 2, -1)

    def _stay_open(self, element: Element, far: str) -> opendss.OpenPhases:
        """Return the conductors that the script opens and that closing this line does not move."""
        opened = opendss.open_phases(self._dss, element)
        is_tie = opendss.is_open_towards(element, opened, far)
        ends = (element.buses[0], far)
        return [
            [] if is_tie or bus not in ends else its
            for bus, its in zip(element.buses, opened, strict=True)
        ]

    def _added(self, line: Line, ends: tuple[str, str], found: list[Element]) -> Element:
        """Return a tie from the ties option, on the conductors that both its buses have.

        A generator is a grounded source, so its tie grounds the neutrals of its bus.
        """
        common = ALL_PHASES
        is_generator = len(self._members) >= self._first_generator
        for bus in ends[is_generator:]:  # a generator has every phase
            at = (e.phase_bits(i) for e in found for i, its in enumerate(e.buses) if its == bus)
            common &= int(np.bitwise_or.reduce([0, *at]))
        kv = [self.feeder.buses[self._at[bus]].base_kv for bus in ends]
        if not common or not np.isclose(kv[0], kv[1], rtol=0.05):
            raise InputError(f"tie {line.name}: its buses share no phase, or no voltage level")
        if is_generator and common != ALL_PHASES and kv[1] < 1:
            raise InputError(
                f"generator at bus {line.to_bus}: a low-voltage bus needs all three phases for "
                "one, since a split-phase source is not modelled"
            )
        nodes = tuple(node for node in (1, 2, 3) if common >> node - 1 & 1)
        near, far = (self._neutrals.get(bus, []) for bus in ends)
        neutrals = far if is_generator else [node for node in far if node in near]
        both = (*nodes, *([0] * len(neutrals) if is_generator else neutrals)), (*nodes, *neutrals)
        one, other = (
            quoted(".".join(map(str, (bus, *its)))) for bus, its in zip(ends, both, strict=True)
        )
        self._has_added_ties = True
        name = f"Line.added_tie_{len(self._members)}"
        r_ohm, x_ohm = max(line.r_ohm, 1e-6), line.x_ohm
        self._script.append(
            f"new {name} basefreq={self._hertz!r} phases={len(both[0])} bus1={one} bus2={other} "
            f"length=1 r1={r_ohm} r0={r_ohm} x1={x_ohm} x0={x_ohm} c1=0 c0=0"
        )
        return Element(name, ends, both, len(both[0]), is_enabled=True)

    def _find_loads_and_injectors(self) -> tuple[Ints, Ints]:
        ties = self.feeder.lines[self._first_generator :]
        grid_forming = {str(tie.to_bus).lower() for tie in ties}

        def shunt_elements(*kinds: str) -> tuple[list[Element], Ints]:
            found = []
            for element in (each for each in elements(self._dss, *kinds) if each.is_enabled):
                is_open = self._dss.CktElement.IsOpen(1, 0)
                self._has_open_loads |= is_open and element.kind not in INVERTERS
                is_replaced = element.kind != "Load" and element.buses[0] in grid_forming
                if element.buses[0] in self._at and not (is_open or is_replaced):
                    found.append(element)
                else:  # OpenDSS reads unset memory for an open load
                    self._script.append(f"disable {quoted(element.name)}")
            rows = [(self._at[element.buses[0]], element.phase_bits()) for element in found]
            return found, np.array(rows, np.int64).reshape(-1, 2)

        loads, load_rows = shunt_elements("Load")
        injectors, injector_rows = shunt_elements(*OTHER_INJECTORS, *INVERTERS)
        self._loads, self._injectors = loads, injectors
        for name in opendss.grid_forming_inverters(self._dss):
            self._has_grid_forming_inverters = True
            self._script.append(f"edit {quoted(name)} controlmode=gfl")
        self._has_injectors = any(injector.kind in OTHER_INJECTORS for injector in injectors)
        self._operations += [
            _operations([injector], injector.buses)
            if injector.kind in INVERTERS
            else (f"disable {quoted(injector.name)}", f"enable {quoted(injector.name)}")
            for injector in injectors
        ]
        self._load_names = [quoted(load.name) for load in loads]
        own = [opendss.load_kva(self._dss, load) for load in loads]
        self._load_kva = np.array([kva for kva, _ in own], complex)
        load_kw = np.array([kva.real * multiple for kva, multiple in own])
        bus_kw = np.bincount(load_rows[:, 0], load_kw, len(self._at))[load_rows[:, 0]]
        self._load_shares = load_kw / np.where(bus_kw != 0, bus_kw, np.inf)
        return load_rows, injector_rows

    def _find_voltmeters(self, nodes: dict[str, int]) -> tuple[Ints, Ints, Floats]:
        """Return the nodes of each bus, and the `terminals` and `three_wire_pu` of the loads."""
        rows, nominal_pu, is_neutral_used = [], [], False
        for i, load in enumerate(self._loads):
            bus = load.buses[0]
            base_kv = self.feeder.buses[self._at[bus]].base_kv
            for each in grounding.load_terminals(self._dss, load):
                other = nodes[f"{bus}.{each.other}"] if each.other else GROUND
                rows.append((i, nodes[f"{bus}.{each.phase}"], other, each.is_between_phases))
                nominal_pu.append(grounding.three_wire_nominal_pu(each, base_kv))
                is_neutral_used |= each.other in self._neutrals.get(bus, ())
        neutrals = self._neutrals if is_neutral_used else {}
        node_of = [
            [nodes.get(f"{bus}.{node}", GROUND) for node in (1, 2, 3, neutrals.get(bus, [0])[0])]
            for bus in self._at
        ]
        terminals = np.array(rows, np.int64).reshape(-1, 4)
        return np.array(node_of, np.int64), terminals, np.array(nominal_pu, np.float64)

    def _find_meters(self, nodes: dict[str, int]) -> tuple[Ints, Ints, Floats]:
        pd = self._dss.PDElements
        position = {name.lower(): i for i, name in enumerate(pd.AllNames())}
        conductors = np.asarray(pd.AllNumConductors())
        starts = np.cumsum([0, *conductors * pd.AllNumTerminals()])
        powers, rated = [], []
        for number, (line, members) in enumerate(
            zip(self.feeder.lines, self._members, strict=True)
        ):
            near = str(line.from_bus).lower()
            ratings = [unit.from_kva or np.inf for unit in line.units]
            for element, kva in zip(members, ratings or repeat(rating_kva(line)), strict=False):
                amps = kva / self.feeder.buses[self._at[near]].base_kv / np.sqrt(3)
                i = position[element.name.lower()]
                terminal = element.buses.index(near) if near in element.buses else 0
                first = starts[i] + terminal * conductors[i]
                powers += [(number, at) for at in range(first, first + conductors[i])]
                self._dss.Circuit.SetActiveBus(bus := element.buses[0])
                base_kv = self._dss.Bus.kVBase() or 1e-3  # with no base, a pu is a volt
                for at, node in enumerate(element.nodes[0][: element.phases], starts[i]):
                    if amps < np.inf and node and number < self._first_generator:
                        rated.append((number, at, nodes[f"{bus}.{node}"], amps * base_kv))
        table = np.array(rated, float).reshape(-1, 4)
        return np.array(powers, np.int64), table[:, :3].astype(np.int64), table[:, 3].copy()


shared_circuit = lru_cache(maxsize=4)(Circuit)
"""The environments of one process, and the self-check, build each feeder once."""


def _operations(members: list[Element], buses: tuple[str, ...]) -> tuple[str, str]:
    """Return the commands that open and close a line. A third winding stays connected."""
    terminals = [
        f"{quoted(element.name)} {terminal}"
        for element in members
        for terminal, bus in enumerate(element.buses, 1)
        if len(set(element.buses)) <= 2 or bus == buses[-1]
    ]
    opening, closing = ("\n".join(f"{verb} {t}" for t in terminals) for verb in ("open", "close"))
    return opening, closing
