"""The three-phase power flow, by OpenDSS. No solve depends on those before it."""

import weakref
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import Feeder
from gridmend_envs.grid.jit import hot
from gridmend_envs.grid.network import Bools, Floats, Ints
from gridmend_envs.grid.three_phase import opendss
from gridmend_envs.grid.three_phase.controls import Controls
from gridmend_envs.grid.three_phase.mapping import CircuitMap
from gridmend_envs.grid.three_phase.opendss import Element, quoted
from gridmend_envs.grid.three_phase.phases import Reach, reach, readings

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

    def __init__(self, feeder: Feeder, v_substation: float) -> None:
        self.feeder, self._dss = feeder, opendss.new_context()
        weakref.finalize(self, opendss.release, self._dss).atexit = False
        try:
            self.map = CircuitMap(self._dss, feeder, v_substation)
            self._take_controls()
        except (opendss.failure(), KeyError) as error:
            raise InputError(
                f"feeder {feeder.name}: its script does not fit its buses and lines: {error!s:.300}"
            ) from None
        self._load_names = [quoted(load.name) for load in self.map.loads]
        # Of the last correction that touches a circuit like this one
        self.rules_version = max(self.map.rules_version, self._controls.rules_version)

    def solve(
        self,
        closed: Bools,
        scale: Floats,
        sources: Ints,
        limits_pu: tuple[float, float] = (0.0, np.inf),
        generates: bool = True,
    ) -> Solved | str:
        """Solve one state. If the flow or the controls do not settle, return the reason."""
        dss, net = self._dss, self.map.conductors
        if self._controls.need_rebuilding:
            opendss.run(dss, ["clear", *self.map.script])
            self._take_controls()
        reached, multipliers = _reach(net, closed, scale, sources)
        load_scale, runs = multipliers[: len(net.loads)], multipliers[len(net.loads) :] > 0
        changes = self._changes(np.concatenate([closed, runs & generates]), load_scale)
        if failure := self._controls.solve(changes, reached.is_reached):
            return failure
        node_pu, volts = np.ascontiguousarray(dss.Circuit.AllBusMagPu()), _NO_VOLTS
        if self.map.needs_volts:
            volts = np.ascontiguousarray(dss.Circuit.AllBusVolts()).view(complex)
        if self.map.has_injectors and (order := self._node_order()) is not None:
            node_pu = np.append(node_pu, 0.0)[order]
            volts = np.append(volts, 0.0)[order] if self.map.needs_volts else volts
        solved = node_pu, np.ascontiguousarray(dss.PDElements.AllPowers()), volts
        return Solved(*_readings(net, self.map.meters, closed, reached, solved, limits_pu), reached)

    def solve_intact(self, is_loaded: bool = True) -> Solved | str:
        """Solve the state with no fault, under the file's loads and generation or with neither."""
        closed = np.array([not line.tie for line in self.feeder.lines])
        scale = np.full(len(self.feeder.buses), float(is_loaded))
        return self.solve(closed, scale, self.map.conductors.substations, generates=is_loaded)

    def supplied_kw(self) -> float:
        """Return what the sources gave in the last solve."""
        return -float(self._dss.Circuit.TotalPower()[0])

    def node_volts(self) -> dict[str, complex]:
        """Return each node's volts to ground in the last solve, by its name in lower case."""
        volts = np.ascontiguousarray(self._dss.Circuit.AllBusVolts()).view(complex).tolist()
        return dict(zip(map(str.lower, self._dss.Circuit.AllNodeNames()), volts, strict=True))

    def generation_kw(self) -> Floats:
        """Return what each bus's grid-following generators and inverters gave in the last solve."""
        given_kw = np.zeros(len(self.map.at))
        for injector in self.map.injectors:
            self._dss.Circuit.SetActiveElement(injector.name)
            if self._dss.CktElement.Enabled():
                given_kw[self.map.at[injector.buses[0]]] -= self._dss.CktElement.TotalPowers()[0]
        return given_kw

    def load_volts(self) -> Iterator[tuple[Element, int, Floats]]:
        """Yield each load, its bus, and the volts across its phases as OpenDSS last solved them."""
        for load in self.map.loads:
            self._dss.Loads.Name(load.name.partition(".")[2])
            volts = np.asarray(self._dss.CktElement.Voltages()).view(complex)
            others = np.roll(volts, -1) if self._dss.Loads.IsDelta() else volts[-1]
            yield load, self.map.at[load.buses[0]], abs(volts - others)[: load.phases]

    def _node_order(self) -> Ints | None:
        """Return where each node stands now, or -1.

        Disabling an element can renumber or remove some.
        """
        if (names := self._dss.Circuit.AllNodeNames()) == self.map.nodes:
            return None
        now = {name: i for i, name in enumerate(names)}
        return np.array([now.get(name, -1) for name in self.map.nodes], np.int64)

    def _changes(self, is_closed: Bools, load_scale: Floats) -> list[str]:
        """Return the commands that take OpenDSS from its last state to this one."""
        moved = (is_closed != self._is_closed).nonzero()[0].tolist()
        commands = [self.map.operations[i][int(is_closed[i])] for i in moved]
        for i in (load_scale != self._load_scale).nonzero()[0].tolist():
            kva = complex(self.map.load_kva[i] * load_scale[i])
            commands.append(f"edit {self._load_names[i]} kw={kva.real!r} kvar={kva.imag!r}")
        self._is_closed, self._load_scale = is_closed, load_scale
        return commands

    def _take_controls(self) -> None:
        """Note the controls of a newly built circuit, and forget the state of the last."""
        self._controls = Controls(self._dss, self.map.at)
        self._is_closed = np.full(len(self.map.operations), -1)
        self._load_scale = np.full(len(self.map.load_kva), np.nan)


shared_circuit = lru_cache(maxsize=4)(Circuit)
"""The environments of one process, and the self-check, build each feeder once."""
