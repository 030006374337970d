"""An OpenDSS circuit as buses and lines, for the rules. Its script stays with it, for the flow."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from gridmend_envs.errors import listed
from gridmend_envs.grid.feeder import Bus, Line, Unit
from gridmend_envs.grid.names import Label
from gridmend_envs.grid.three_phase import opendss
from gridmend_envs.grid.three_phase.opendss import Element, branches, elements, far_buses, quoted
from gridmend_envs.readers.canonical import tidy
from gridmend_envs.readers.draft import MAX_BUSES, Draft, check_count
from gridmend_envs.readers.opendss.bases import (
    complete_bases,
    voltage_bases,
    without_stranded_storage,
)
from gridmend_envs.readers.opendss.keywords import PROTECTION
from gridmend_envs.readers.opendss.ratings import LOW_KV, stated_ratings
from gridmend_envs.readers.opendss.script import Script
from gridmend_envs.readers.radial import unsupplied_islands

DEVICES = ("SwtControl", *PROTECTION)
UNMODELLED = (
    *("UPFC", "VSConverter", "GICLine", "GICTransformer", "GICsource"),
    *("Fault", "Vsource", "Isource"),
)
"""They are refused where they join two buses."""

WHOLE_MATRIX = 2
DUMMY = "_open"


class CircuitReader:
    """Fills a draft from a built circuit, and adds to its commands what our flows need."""

    def __init__(
        self,
        script: Script,
        commands: list[str],
        dss: opendss.Context,
        draft: Draft,
        named: Sequence[Label],
    ) -> None:
        self._named = named
        self._script, self._commands, self._dss, self._draft = script, commands, dss, draft
        self._ties: set[str] = set()  # as `_key` names them
        self._switches: set[str] = set()
        if (safer := without_stranded_storage(dss, commands)) != commands:
            self._commands = safer
            opendss.run(dss, ["clear", *safer])
        self._branches = list(branches(dss))

    def draft(self) -> Draft:
        draft = self._draft
        self._refuse_the_unmodelled()
        self._take_out_devices()
        self._join_dummy_buses()
        self._find_open_branches()
        has_levels = any(line.startswith("set voltagebases") for line in self._commands)
        kv = complete_bases(self._dss, has_levels, self._run, draft.notes.append)
        check_count(draft.source, len(kv), MAX_BUSES, "buses")
        amps, passed = stated_ratings(self._dss, self._branches, self._script.rated, kv)
        what = "ratings that the feeder passes with no fault"
        self._draft.note_each(map(self._name, passed), what, "left out")
        self._add_rows(kv, amps)
        if dead_kv := self._bases_between_ties():
            self._add_rows(kv | dead_kv, amps)
        draft.script = "\n".join(self._commands)
        skipped = self._script.skipped
        what = "reports, meters and shapes, which change no snapshot"
        draft.note(skipped.total(), what, f"skipped: {listed(sorted(skipped))}")
        fate = "each power flow builds the circuit again, which is slow"
        draft.note(len(opendss.remembering(self._dss)), "controls that cannot be reset", fate)
        inverters = opendss.grid_forming_inverters(self._dss)
        draft.note_each(inverters, "grid-forming inverters", "they follow the grid instead")
        for caveat in self._script.caveats:
            draft.warn(caveat)
        return draft

    def _run(self, command: str) -> None:
        self._dss.Text.Command(command)
        self._commands.append(command)

    def _refuse_the_unmodelled(self) -> None:
        for element in elements(self._dss, *UNMODELLED):
            if element.is_enabled and len(set(element.buses)) > 1:
                place = self._script.places.get(element.name.lower(), self._draft.source)
                self._draft.mistake(place, f"a {element.kind} between two buses is not modelled")
        self._draft.raise_mistakes()

    def _take_out_devices(self) -> None:
        """Disable protection and switch controls, which mark switches and must not move them."""
        dss, devices, controlled = self._dss, [], set()
        for device in elements(dss, *DEVICES):
            self._switches.add(switched := dss.Properties.Value("switchedobj").lower())
            if device.is_enabled:
                devices.append(device)
                controlled |= {switched} if device.kind == "SwtControl" else set()
        if controlled:
            found = [each for each in self._branches if each.name.lower() in controlled]
            before = [opendss.open_phases(dss, each) for each in found]
            opendss.run(dss, (f"disable {quoted(d.name)}" for d in devices if d.kind in PROTECTION))
            with suppress(opendss.failure()):
                dss.Text.Command("solve")
            for each, opened in zip(found, before, strict=True):
                now = opendss.open_phases(dss, each)
                for terminal in (i + 1 for i, its in enumerate(opened) if its and not now[i]):
                    self._run(f"close {quoted(each.name)} {terminal}")
        for device in devices:
            self._run(f"disable {quoted(device.name)}")
        fate = "their lines are switches, and they never trip"
        self._draft.note(len(devices), "fuses, reclosers, relays and switch controls", fate)

    def _join_dummy_buses(self) -> None:
        found, joined, loose = self._branches, [], []
        users = [*found, *elements(self._dss, "Load")]
        counts: defaultdict[str, int] = defaultdict(int)
        for bus in (bus for element in users for bus in set(element.buses)):
            counts[bus] += 1
        for line in (element for element in found if element.kind == "Line"):
            for end, (bus, nodes) in enumerate(zip(line.buses, line.nodes, strict=True), 1):
                if not bus.endswith(DUMMY) or counts[bus] > 1:
                    continue
                if (real := bus.removesuffix(DUMMY)) not in counts or real in line.buses:
                    loose.append(self._spelt(bus))
                    continue
                terminal = quoted(".".join(map(str, (real, *nodes))))
                self._run(f"edit {quoted(line.name)} bus{end}={terminal}")
                self._ties.add(line.name.lower().removeprefix("line."))
                joined.append(self._name(line))
        if joined:
            self._branches = list(branches(self._dss))
        self._draft.note_each(
            joined, "lines to a dummy _OPEN bus", "joined to the real bus, as ties"
        )
        self._draft.note_each(
            loose, "dummy _OPEN buses whose name fits no real bus", "left as dead ends"
        )

    def _find_open_branches(self) -> None:
        """Leave each tie enabled and open at the script's end. Single open conductors stay so."""
        for element in self._branches:
            opened, fars = opendss.open_phases(self._dss, element), far_buses(element)
            for far in fars:
                if not element.is_enabled or opendss.is_open_towards(element, opened, far):
                    self._ties.add(_key(element, far))
            name, tied = quoted(element.name), [f for f in fars if _key(element, f) in self._ties]
            if not element.is_enabled:
                self._run(f"enable {name}")
            for terminal, bus in enumerate(element.buses, 1) if tied else ():
                if len(fars) == 1 or bus in tied:
                    self._run(f"open {name} {terminal}")
                elif bus == element.buses[0] and opened[terminal - 1]:
                    self._run(f"close {name} {terminal}")  # each other winding is its own switch

    def _spelt(self, bus: str) -> str:
        return self._script.spelling.get(bus, bus)

    def _name(self, element: Element, far: str = "") -> str:
        far = far or far_buses(element)[0]
        name, own = opendss.branch_name(element, far), element.name.partition(".")[2]
        start = 0 if element.kind == "Line" else len(element.kind) + 1
        spelt = self._script.spelling.get(element.name.lower(), own)
        return name[:start] + spelt + name[start + len(own) :]

    def _add_rows(self, kv: dict[str, float], amps: dict[str, float]) -> None:
        self._draft.buses, self._draft.lines = [], []
        self._add_buses(kv)
        self._add_lines(self._branches, kv, amps)
        self._draft.leave_out_dead_ends(self._named)

    def _add_buses(self, kv: dict[str, float]) -> None:
        dss, load = self._dss, dict.fromkeys(kv, 0j)
        for element in elements(dss, "Load"):
            if element.is_enabled and not dss.CktElement.IsOpen(1, 0):
                load[element.buses[0]] += math.prod(opendss.load_kva(dss, element))
        sources = {
            source.buses[0]: float(dss.Properties.Value("pu"))
            for source in elements(dss, "Vsource")
            if source.is_enabled
        }
        for name, kva in load.items():
            x, y = self._script.coordinates.get(name, (None, None))
            figures = tidy(kva.real), tidy(kva.imag), kv[name], name in sources
            bus = Bus(self._spelt(name), *figures, x=x, y=y, v_set_pu=sources.get(name))
            self._draft.buses.append((f"{self._draft.source}, bus {bus.name}", bus))

    def _add_lines(
        self, found: list[Element], kv: dict[str, float], amps: dict[str, float]
    ) -> None:
        """Add the lines. Elements between the same buses, such as a regulator bank, are one."""
        dss, has_primary = self._dss, max(kv.values()) >= LOW_KV
        marked = {
            e.name.lower()
            for e in elements(dss, "Line")
            if dss.Properties.Value("switch")[:1] in "YyTt"
        }
        self._switches |= marked
        keys = {e.name.lower(): _key(e, far_buses(e)[0]) for e in found}
        has_switches = any(keys.get(name) not in self._ties for name in self._switches)
        if not has_switches:
            self._draft.notes.append("switches: none is marked but the ties, so every line is one")
        bundles = defaultdict(list)
        for element in found:
            for far in far_buses(element):
                is_tie = _key(element, far) in self._ties
                bundles[frozenset((element.buses[0], far)), is_tie].append((element, far))
        siemens, regulators = self._siemens(found), self._regulators()
        for (_, is_tie), members in bundles.items():
            (first, far), names = members[0], [e.name.lower() for e, _ in members]
            near, is_line = first.buses[0], all(e.kind == "Line" for e, _ in members)
            is_service = has_primary and kv[near] < LOW_KV
            ohms = 1 / (sum(siemens[e.name] for e, _ in members) or 1e-9)
            r_ohm, x_ohm = (float(f"{np.clip(z, 1e-9, 1e6):.6g}") for z in (ohms.real, ohms.imag))
            rated = [amps.get(e.name) for e, _ in members]
            ratings = [each and tidy(each * kv[near] * math.sqrt(3)) for each in rated]
            line = Line(
                self._name(first, far),
                self._spelt(near),
                self._spelt(far),
                r_ohm,
                x_ohm,
                tie=is_tie,
                p_max_kw=min(filter(None, ratings), default=None),
                can_fail=is_line and not is_service and marked.isdisjoint(names),
                parallel=tuple(self._name(*member) for member in members[1:]),
                switch=not self._switches.isdisjoint(names) or (is_line and not has_switches),
                phases=min(sum(element.phases for element, _ in members), 3),
                regulates=not is_line and first.name.partition(".")[2].lower() in regulators,
                units=tuple(map(Unit, ratings)) if len(set(ratings)) > 1 else (),
            )
            self._draft.conductors[line.name] = [*_joined_nodes(members)]
            self._draft.lines.append((self._script.places.get(names[0], self._draft.source), line))

    def _regulators(self) -> set[str]:
        """Return the transformers whose control holds the voltage at their far end."""
        value, controls = self._dss.Properties.Value, elements(self._dss, "RegControl")
        return {
            value("transformer").lower()
            for c in controls
            if c.is_enabled and value("winding") != "1"
        }

    def _siemens(self, found: list[Element]) -> dict[str, complex]:
        """Return what a balanced line would need to drop as much. Only agents read it."""
        dss, siemens = self._dss, {}
        for element in (
            element
            for element in found
            if any(_key(element, far) in self._ties for far in far_buses(element))
        ):
            for terminal in range(len(element.buses)):
                dss.Text.Command(f"close {quoted(element.name)} {terminal + 1}")
        dss.Text.Command("init")  # after controls that hunt, OpenDSS builds nothing until a command
        dss.Solution.BuildYMatrix(WHOLE_MATRIX, True)  # the buildy command leaves a tie open
        for element in found:
            dss.Circuit.SetActiveElement(element.name)
            whole, n = np.asarray(dss.CktElement.YPrim()).view(complex), element.phases
            block = whole.reshape(math.isqrt(len(whole)), -1)[:n, :n]
            mutual = (block.sum() - block.trace()) / max(n * (n - 1), 1)
            siemens[element.name] = complex(np.nan_to_num(block.trace() - n * mutual)) / 3
        return siemens

    def _bases_between_ties(self) -> dict[str, float]:
        """Set and return the bases of dead buses, which `_siemens` has energised by the ties."""
        draft = self._draft
        dead = {bus.name for its in unsupplied_islands(draft.buses, draft.lines) for _, bus in its}
        if not dead or len(dead) == len(draft.buses):
            return {}
        self._dss.Text.Command("calcvoltagebases")
        kv = voltage_bases(self._dss)
        names = sorted(map(str, dead))
        for name in map(str.lower, names):
            self._run(f"setkvbase {quoted(name)} kvll={kv[name]}")
        self._draft.note_each(names, "buses between open ties", "dark until those are closed")
        return {name: kv[name] for name in map(str.lower, names)}


def _key(element: Element, far: str) -> str:
    return opendss.branch_name(element, far).lower()


def _joined_nodes(members: list[tuple[Element, str]]) -> Iterator[tuple[Hashable, Hashable]]:
    """Pair the phases at the two ends of a line, in order, and each node once."""
    (first, far), nodes = members[0], defaultdict[str, dict[int, None]](dict)
    for element, _ in members:
        for bus, its in zip(element.buses, element.nodes, strict=True):
            nodes[bus] |= dict.fromkeys(node for node in its if 1 <= node <= 3)
    near = first.buses[0]
    return (((near, a), (far, b)) for a, b in zip(nodes[near], nodes[far], strict=False))
