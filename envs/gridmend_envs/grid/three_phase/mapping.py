"""Where a feeder's buses, lines and loads stand in its OpenDSS circuit."""

from itertools import repeat

import numpy as np

from gridmend_envs.errors import InputError
from gridmend_envs.grid.ac_network import rating_kva
from gridmend_envs.grid.feeder import Feeder, Limits, Line
from gridmend_envs.grid.generators import SourceBus, generator_count
from gridmend_envs.grid.network import Floats, Ints, build_network
from gridmend_envs.grid.three_phase import grounding, opendss
from gridmend_envs.grid.three_phase.opendss import ALL_PHASES, INVERTERS, Element, elements, quoted
from gridmend_envs.grid.three_phase.phases import GROUND, UNGROUNDED, Conductors, Meters

OTHER_INJECTORS = ("Generator", "Isource", "IndMach012", "VCCS")
"""These trip by `disable`: OpenDSS solves a generator wrongly after `open` or `close`."""


class CircuitMap:
    """Builds a feeder's circuit in an empty context, and finds the feeder's parts in it.

    Attributes:
        script: The feeder's script, and then the commands that fit it to the rules.
        at: Each bus's position, by its name in lower case.
        members: Each line's elements.
        operations: The commands that open and close each line, and then each injector.
        injectors: The grid-following generators and inverters.
        load_kva: Each load's own kW and kvar, which OpenDSS multiplies by `load_multiples`.
        nodes: The names of the nodes, in the order that `meters` counts them.
    """

    _has_open_loads = _has_grid_forming_inverters = _has_added_ties = False

    def __init__(self, dss: opendss.Context, feeder: Feeder, v_substation: float) -> None:
        self._dss, self.feeder, net = dss, feeder, build_network(feeder, Limits())
        self.at = {str(bus.name).lower(): i for i, bus in enumerate(feeder.buses)}
        self.first_generator = len(feeder.lines) - generator_count(feeder)  # of their ties
        self.script = [feeder.script or ""]
        opendss.run(dss, self.script)
        self._hertz, self._neutrals = dss.Solution.Frequency(), grounding.neutral_nodes(dss)
        self._is_off_frequency = self._hertz != opendss.default_frequency(dss)
        phases = (
            self._find_sources(v_substation),
            self._find_branches(),
            *self._find_loads_and_injectors(),
        )
        self.script.append("makebuslist")
        opendss.run(dss, self.script[1:])
        grounds = grounding.grounding_by_line(dss, feeder, net.ends, self.members)
        self.conductors = Conductors(
            net.first_link, net.links, net.ends, net.substations, *phases, grounds
        )
        self.nodes: list[str] = dss.Circuit.AllNodeNames()
        nodes = {name.lower(): i for i, name in enumerate(self.nodes)}
        node_of, terminals, three_wire_pu = self._find_voltmeters(nodes)
        by_line = self._find_meters(nodes)
        self.meters = Meters(node_of, *by_line, self._load_shares, terminals, three_wire_pu)
        self.needs_volts = bool((grounds == UNGROUNDED).any() or (terminals[:, 2] != GROUND).any())

    @property
    def rules_version(self) -> int:
        """The version of the last correction that touches the elements of this circuit."""
        has_generators = self.first_generator < len(self.feeder.lines)
        if (
            self.needs_volts
            or self._has_grid_forming_inverters
            or (self._has_added_ties and self._is_off_frequency)
            or (has_generators and self._neutrals)
        ):
            return 3
        return int(self.has_injectors or self._has_open_loads)

    def _find_sources(self, v_substation: float) -> Ints:
        source_bits = np.zeros(len(self.at), np.int64)
        factor = v_substation / (self.feeder.v_set_pu or v_substation)
        for source in (found for found in elements(self._dss, "Vsource") if found.is_enabled):
            source_bits[bus := self.at[source.buses[0]]] |= source.phase_bits()
            if isinstance(self.feeder.buses[bus], SourceBus):
                hertz = f"basefreq={self._hertz!r} frequency={self._hertz!r}"
                self.script.append(f"edit {quoted(source.name)} {hertz}")
            if not self.feeder.buses[bus].substation:  # it is out, in a blackout
                self.script.append(f"disable {quoted(source.name)}")
            elif factor != 1:
                pu = factor * float(self._dss.Properties.Value("pu"))
                self.script.append(f"edit {quoted(source.name)} pu={pu!r}")
        return source_bits

    def _find_branches(self) -> Ints:
        found = list(opendss.branches(self._dss))
        by_name = {
            opendss.branch_name(element, far).lower(): element
            for element in found
            for far in opendss.far_buses(element)
        }
        self.members: list[list[Element]] = []
        passed = []
        self.operations: list[tuple[str, str]] = []  # to open it, and to close it
        for line in self.feeder.lines:
            names = [str(name).lower() for name in (line.name, *line.parallel)]
            ends = str(line.from_bus).lower(), str(line.to_bus).lower()
            is_added = line.tie and names[0] not in by_name
            members = [self._added(line, ends, found)] if is_added else [by_name[n] for n in names]
            self.members.append(members)
            opened = [self._stay_open(e, ends[1]) for e in members if not is_added] or [[[], []]]
            each = list(zip(members, opened, strict=True))
            for near, far in (ends, ends[::-1]):
                tables = [opendss.passed_phases(self._dss, *one, near, far) for one in each]
                passed.append(np.bitwise_or.reduce(tables))
            opening, closing = _operations(members, ends)
            reopening = (command for one in each for command in opendss.opening(*one))
            self.operations.append((opening, "\n".join([closing, *reopening])))
        return np.array(passed, np.int64).reshape(len(self.members), 2, -1)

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
        is_generator = len(self.members) >= self.first_generator
        for bus in ends[is_generator:]:  # a generator has every phase
            at = (e.phase_bits(i) for e in found for i, its in enumerate(e.buses) if its == bus)
            common &= int(np.bitwise_or.reduce([0, *at]))
        kv = [self.feeder.buses[self.at[bus]].base_kv for bus in ends]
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
        name = f"Line.added_tie_{len(self.members)}"
        r_ohm, x_ohm = max(line.r_ohm, 1e-6), line.x_ohm
        self.script.append(
            f"new {name} basefreq={self._hertz!r} phases={len(both[0])} bus1={one} bus2={other} "
            f"length=1 r1={r_ohm} r0={r_ohm} x1={x_ohm} x0={x_ohm} c1=0 c0=0"
        )
        return Element(name, ends, both, len(both[0]), is_enabled=True)

    def _find_loads_and_injectors(self) -> tuple[Ints, Ints]:
        ties = self.feeder.lines[self.first_generator :]
        grid_forming = {str(tie.to_bus).lower() for tie in ties}

        def shunt_elements(*kinds: str) -> tuple[list[Element], Ints]:
            found = []
            for element in (each for each in elements(self._dss, *kinds) if each.is_enabled):
                is_open = self._dss.CktElement.IsOpen(1, 0)
                self._has_open_loads |= is_open and element.kind not in INVERTERS
                is_replaced = element.kind != "Load" and element.buses[0] in grid_forming
                if element.buses[0] in self.at and not (is_open or is_replaced):
                    found.append(element)
                else:  # OpenDSS reads unset memory for an open load
                    self.script.append(f"disable {quoted(element.name)}")
            rows = [(self.at[element.buses[0]], element.phase_bits()) for element in found]
            return found, np.array(rows, np.int64).reshape(-1, 2)

        loads, load_rows = shunt_elements("Load")
        injectors, injector_rows = shunt_elements(*OTHER_INJECTORS, *INVERTERS)
        self.loads, self.injectors = loads, injectors
        for name in opendss.grid_forming_inverters(self._dss):
            self._has_grid_forming_inverters = True
            self.script.append(f"edit {quoted(name)} controlmode=gfl")
        self.has_injectors = any(injector.kind in OTHER_INJECTORS for injector in injectors)
        self.operations += [
            _operations([injector], injector.buses)
            if injector.kind in INVERTERS
            else (f"disable {quoted(injector.name)}", f"enable {quoted(injector.name)}")
            for injector in injectors
        ]
        own = [opendss.load_kva(self._dss, load) for load in loads]
        self.load_kva = np.array([kva for kva, _ in own], complex)
        self.load_multiples = np.array([multiple for _, multiple in own], np.float64)
        load_kw = self.load_kva.real * self.load_multiples
        bus_kw = np.bincount(load_rows[:, 0], load_kw, len(self.at))[load_rows[:, 0]]
        self._load_shares = load_kw / np.where(bus_kw != 0, bus_kw, np.inf)
        return load_rows, injector_rows

    def _find_voltmeters(self, nodes: dict[str, int]) -> tuple[Ints, Ints, Floats]:
        """Return the nodes of each bus, and the `terminals` and `three_wire_pu` of the loads."""
        rows, nominal_pu, is_neutral_used = [], [], False
        for i, load in enumerate(self.loads):
            bus = load.buses[0]
            base_kv = self.feeder.buses[self.at[bus]].base_kv
            for each in grounding.load_terminals(self._dss, load):
                other = nodes[f"{bus}.{each.other}"] if each.other else GROUND
                rows.append((i, nodes[f"{bus}.{each.phase}"], other, each.is_between_phases))
                nominal_pu.append(grounding.three_wire_nominal_pu(each, base_kv))
                is_neutral_used |= each.other in self._neutrals.get(bus, ())
        neutrals = self._neutrals if is_neutral_used else {}
        node_of = [
            [nodes.get(f"{bus}.{node}", GROUND) for node in (1, 2, 3, neutrals.get(bus, [0])[0])]
            for bus in self.at
        ]
        terminals = np.array(rows, np.int64).reshape(-1, 4)
        return np.array(node_of, np.int64), terminals, np.array(nominal_pu, np.float64)

    def _find_meters(self, nodes: dict[str, int]) -> tuple[Ints, Ints, Floats]:
        pd = self._dss.PDElements
        position = {name.lower(): i for i, name in enumerate(pd.AllNames())}
        conductors = np.asarray(pd.AllNumConductors())
        starts = np.cumsum([0, *conductors * pd.AllNumTerminals()])
        powers, rated = [], []
        for number, (line, members) in enumerate(zip(self.feeder.lines, self.members, strict=True)):
            near = str(line.from_bus).lower()
            ratings = [unit.from_kva or np.inf for unit in line.units]
            for element, kva in zip(members, ratings or repeat(rating_kva(line)), strict=False):
                amps = kva / self.feeder.buses[self.at[near]].base_kv / np.sqrt(3)
                i = position[element.name.lower()]
                terminal = element.buses.index(near) if near in element.buses else 0
                first = starts[i] + terminal * conductors[i]
                powers += [(number, at) for at in range(first, first + conductors[i])]
                self._dss.Circuit.SetActiveBus(bus := element.buses[0])
                base_kv = self._dss.Bus.kVBase() or 1e-3  # with no base, a pu is a volt
                for at, node in enumerate(element.nodes[0][: element.phases], starts[i]):
                    if amps < np.inf and node and number < self.first_generator:
                        rated.append((number, at, nodes[f"{bus}.{node}"], amps * base_kv))
        table = np.array(rated, float).reshape(-1, 4)
        return np.array(powers, np.int64), table[:, :3].astype(np.int64), table[:, 3].copy()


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
