"""An OpenDSS circuit as buses and lines, for the rules. Its script stays with it, for the flow."""

import math
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from gridmend_envs.errors import InputError, first_of, listed
from gridmend_envs.grid.feeder import Bus, Line
from gridmend_envs.grid.three_phase import opendss
from gridmend_envs.grid.three_phase.opendss import Element, branches, elements, far_buses, quoted
from gridmend_envs.readers.draft import MAX_BUSES, Draft, check_count
from gridmend_envs.readers.figures import tidy
from gridmend_envs.readers.opendss.script import Script
from gridmend_envs.readers.radial import unsupplied_islands

DEVICES = ("SwtControl", "Fuse", "Recloser", "Relay")
WHOLE_MATRIX = 2
LOW_KV = 1.0
USUAL_AMPS = 400.0
"""OpenDSS's rating for a line that states none."""

DUMMY = "_open"
NAMES_SHOWN = 10


def read_dss(path: Path, encoding: str | None = None, is_built_in: bool = False) -> Draft:
    script = Script(encoding)
    script.follow_file(path)
    dss = script.built(str(path), is_trusted=is_built_in)
    try:
        if not dss.Basic.NumCircuits():
            raise InputError(f"{path}: makes no circuit; name the master file, with New Circuit")
        return _Circuit(script, dss, Draft(path.stem, str(path))).draft()
    except opendss.failure() as error:
        raise InputError(f"{path}: {opendss.complaint(error)}") from None
    finally:
        opendss.release(dss)


class _Circuit:
    def __init__(self, script: Script, dss: opendss.Context, draft: Draft) -> None:
        self._script, self._dss, self._draft = script, dss, draft
        self._commands = [command for _, command in script.kept]
        self._ties: set[str] = set()
        self._switches: set[str] = set()

    def draft(self) -> Draft:
        draft = self._draft
        self._take_out_devices()
        self._join_dummy_buses()
        self._find_open_branches()
        kv = self._base_kv()
        check_count(draft.source, len(kv), MAX_BUSES, "buses")
        self._add_buses(kv)
        self._add_lines(kv)
        self._leave_out_the_unsupplied()
        draft.script = "\n".join(self._commands)
        skipped = self._script.skipped
        what = "commands, meters and shapes that one power flow with controls on does not need"
        draft.note(skipped.total(), what, f"skipped: {listed(sorted(skipped))}")
        fate = "each power flow builds the circuit again, which is slow"
        draft.note(len(opendss.remembering(self._dss)), "controls that cannot be reset", fate)
        for doubt in self._script.doubts:
            draft.warn(doubt)
        return draft

    def _run(self, command: str) -> None:
        self._dss.Text.Command(command)
        self._commands.append(command)

    def _note(self, names: Iterable[object], what: str, fate: str) -> None:
        found = list(names)
        self._draft.note(len(found), what, f"{fate}: {first_of(found, NAMES_SHOWN)}")

    def _take_out_devices(self) -> None:
        """They mark switches, and must not operate them."""
        devices = []
        for device in elements(self._dss, *DEVICES):
            value = self._dss.Properties.Value
            switched = value("switchedobj").lower()
            self._switches.add(switched)
            if device.is_enabled:
                devices.append(device)
                if any(value(key).lower().startswith("o") for key in ("action", "normal")):
                    self._ties.add(switched)
        for device in devices:
            self._run(f"disable {quoted(device.name)}")
        fate = "their lines are switches, and they never trip"
        self._draft.note(len(devices), "fuses, reclosers, relays and switch controls", fate)

    def _join_dummy_buses(self) -> None:
        found, joined, loose = list(branches(self._dss)), [], []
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
                self._ties.add(line.name.lower())
                joined.append(self._name(line, line.buses[1]))
        self._note(joined, "lines to a dummy _OPEN bus", "joined to the real bus, as ties")
        self._note(loose, "dummy _OPEN buses whose name fits no real bus", "left as dead ends")

    def _find_open_branches(self) -> None:
        """The script ends with each tie enabled, and open at both ends."""
        half_open, is_open = [], self._dss.CktElement.IsOpen
        found = []
        for element in branches(self._dss):
            terminals, phases = range(1, len(element.buses) + 1), range(1, element.phases + 1)
            opened = [[is_open(terminal, phase) for phase in phases] for terminal in terminals]
            if not element.is_enabled or any(map(all, opened)):
                self._ties.add(element.name.lower())
            elif any(map(any, opened)):
                half_open.append(element)
            found.append(element)
        for element in found:
            name, is_tie = quoted(element.name), element.name.lower() in self._ties
            if not element.is_enabled:
                self._run(f"enable {name}")
            for terminal in range(1, len(element.buses) + 1):
                if is_tie or element in half_open:
                    self._run(f"{'open' if is_tie else 'close'} {name} {terminal}")
        if half_open:
            names = first_of((element.name for element in half_open), NAMES_SHOWN)
            self._draft.warn(f"{names}: open on some phases only, and read as closed")

    def _base_kv(self) -> dict[str, float]:
        """Between phases."""

        def bases() -> dict[str, float]:
            self._run("makebuslist")
            found = {}
            for i, name in enumerate(self._dss.Circuit.AllBusNames()):
                self._dss.Circuit.SetActiveBusi(i)
                found[name.lower()] = float(f"{self._dss.Bus.kVBase() * math.sqrt(3):.6g}")
            return found

        if not any(line.startswith("set voltagebases") for line in self._commands):
            levels = listed(sorted(self._rated_kv()))
            self._run(f"set voltagebases=[{levels}]")
            self._draft.notes.append(f"voltage bases: none are set, so they are {levels} kV")
        elif all((found := bases()).values()):
            return found
        known = {name: kv for name, kv in bases().items() if kv}
        self._run("calcvoltagebases")
        for name, kv in bases().items():
            if known.get(name, kv) != kv:
                self._run(f"setkvbase {quoted(name)} kvll={known[name]}")
        return bases()

    def _rated_kv(self) -> set[float]:
        levels, dss = set(), self._dss
        for element in elements(dss, "Vsource", "Transformer"):
            key = "basekv" if element.kind == "Vsource" else "kvs"
            rated = dss.Properties.Value(key).strip("[] ").replace(",", " ").split()
            for terminal, kv in enumerate(map(float, rated)):
                is_to_ground = element.phase_bits(terminal).bit_count() == 1
                levels.add(float(f"{kv * math.sqrt(3) ** is_to_ground:.4g}"))
        return levels

    def _spelt(self, bus: str) -> str:
        return self._script.spelling.get(bus, bus)

    def _name(self, element: Element, far: str) -> str:
        name, own = opendss.branch_name(element, far), element.name.partition(".")[2]
        start = 0 if element.kind == "Line" else len(element.kind) + 1
        spelt = self._script.spelling.get(element.name.lower(), own)
        return name[:start] + spelt + name[start + len(own) :]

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

    def _add_lines(self, kv: dict[str, float]) -> None:
        """Elements between the same buses, such as a bank of regulators, are one line."""
        dss, found = self._dss, list(branches(self._dss))
        amps, has_primary = self._ratings(found, kv), max(kv.values()) >= LOW_KV
        marked = {
            e.name.lower()
            for e in elements(dss, "Line")
            if dss.Properties.Value("switch")[:1] in "YyTt"
        }
        self._switches |= marked
        has_switches = bool(self._switches - self._ties)
        if not has_switches:
            self._draft.notes.append("switches: none is marked but the ties, so every line is one")
        bundles = defaultdict(list)
        for element in found:
            for far in far_buses(element):
                is_tie = element.name.lower() in self._ties
                bundles[frozenset((element.buses[0], far)), is_tie].append((element, far))
        siemens, regulators = self._siemens(found), self._regulators()
        for (_, is_tie), members in bundles.items():
            (first, far), names = members[0], [e.name.lower() for e, _ in members]
            near, is_line = first.buses[0], all(e.kind == "Line" for e, _ in members)
            is_service = has_primary and kv[near] < LOW_KV
            ohms = 1 / (sum(siemens[e.name] for e, _ in members) or 1e-9)
            r_ohm, x_ohm = (float(f"{np.clip(z, 1e-9, 1e6):.6g}") for z in (ohms.real, ohms.imag))
            least = min(amps.get(e.name, math.inf) for e, _ in members)
            rating = tidy(least * kv[near] * math.sqrt(3)) if least < math.inf else None
            line = Line(
                self._name(first, far),
                self._spelt(near),
                self._spelt(far),
                r_ohm,
                x_ohm,
                tie=is_tie,
                p_max_kw=rating,
                can_fail=is_line and not is_service and marked.isdisjoint(names),
                parallel=tuple(self._name(*member) for member in members[1:]),
                switch=not self._switches.isdisjoint(names) or (is_line and not has_switches),
                phases=min(sum(element.phases for element, _ in members), 3),
                regulates=not is_line and first.name.partition(".")[2].lower() in regulators,
            )
            self._draft.lines.append((self._script.places.get(names[0], self._draft.source), line))

    def _regulators(self) -> set[str]:
        """The transformers whose control holds the voltage at their far end."""
        value, controls = self._dss.Properties.Value, elements(self._dss, "RegControl")
        return {
            value("transformer").lower()
            for c in controls
            if c.is_enabled and value("winding") != "1"
        }

    def _ratings(self, found: list[Element], kv: dict[str, float]) -> dict[str, float]:
        """In amps. A rating counts if the file states it and keeps it, on the primary."""
        dss, amps, passed = self._dss, {}, []
        with suppress(opendss.failure()):  # the first flow of an episode will say so
            dss.Text.Command("solve")
        carried = dict(zip(dss.PDElements.AllNames(), dss.PDElements.AllMaxCurrents(), strict=True))
        for element in found:
            dss.Circuit.SetActiveElement(element.name)
            rating, sayers = dss.CktElement.NormalAmps(), {element.name.lower()}
            if element.kind == "Line":
                sayers.add(f"linecode.{dss.Properties.Value('linecode').lower()}")
            is_stated = rating != USUAL_AMPS or not self._script.rated.isdisjoint(sayers)
            is_primary = min(map(kv.__getitem__, element.buses)) >= min(LOW_KV, max(kv.values()))
            if is_stated and is_primary and 1e-3 < rating < 1e5:
                if carried.get(element.name, 0) > rating:
                    passed.append(self._name(element, far_buses(element)[0]))
                else:
                    amps[element.name] = rating
        self._note(passed, "ratings that the feeder passes with no fault", "left out")
        return amps

    def _siemens(self, found: list[Element]) -> dict[str, complex]:
        """What a balanced line would need to drop as much. Only agents read it."""
        dss, siemens = self._dss, {}
        for element in (element for element in found if element.name.lower() in self._ties):
            for terminal in range(len(element.buses)):
                dss.Text.Command(f"close {quoted(element.name)} {terminal + 1}")
        dss.Solution.BuildYMatrix(WHOLE_MATRIX, True)  # the buildy command leaves a tie open
        for element in found:
            dss.Circuit.SetActiveElement(element.name)
            whole, n = np.asarray(dss.CktElement.YPrim()).view(complex), element.phases
            block = whole.reshape(math.isqrt(len(whole)), -1)[:n, :n]
            mutual = (block.sum() - block.trace()) / max(n * (n - 1), 1)
            siemens[element.name] = complex(np.nan_to_num(block.trace() - n * mutual)) / 3
        return siemens

    def _leave_out_the_unsupplied(self) -> None:
        draft = self._draft
        islands = unsupplied_islands(draft.buses, draft.lines)
        lost = {bus.name: bus for island in islands for _, bus in island}
        if len(lost) == len(draft.buses):
            return
        draft.buses = [row for row in draft.buses if row[1].name not in lost]
        draft.lines = [(at, x) for at, x in draft.lines if not lost.keys() & {x.from_bus, x.to_bus}]
        load_kw = math.fsum(bus.p_kw for bus in lost.values())
        fate = f"left out, with their ties and {load_kw:,.1f} kW of load"
        self._note(lost, "buses that have no supply as the file stands", fate)
