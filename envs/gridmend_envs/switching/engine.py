"""The power flow back ends: our balanced AC sweep, and OpenDSS for three phases."""

import threading
from typing import NamedTuple, Protocol

import numpy as np

from gridmend_envs.grid.ac_flow import (
    FEASIBLE,
    NO_SOLUTION,
    OVERLOAD,
    OVERVOLTAGE,
    REVERSE_POWER,
    UNDERVOLTAGE,
    ac_flow,
    max_load_multiplier,
)
from gridmend_envs.grid.ac_network import build_ac_network, rating_kva
from gridmend_envs.grid.feeder import Feeder, Limits
from gridmend_envs.grid.generators import generator_count
from gridmend_envs.grid.jit import hot
from gridmend_envs.grid.network import Bools, Floats, Ints, build_network
from gridmend_envs.grid.three_phase.circuit import shared_circuit

LOAD_STEP, MAX_LOAD_STEPS = 1.25, 20
_NO_GENERATORS = np.zeros(0)
OUTPUT_ERROR_KW = 0.01
"""What rounding can show across a generator's tie."""

SOURCE_ERROR_PU = 1e-6
"""A source that is set to a limit has a little impedance, and so may just pass it."""


class Flow(NamedTuple):
    """The result of one power flow."""

    violation: int  # FEASIBLE, or the kind of limit that is broken
    place: int  # the overloaded line; or else the bus whose voltage is out, or lowest
    level: float  # that line's loading, or that bus's pu; for REVERSE_POWER, the generator's kW
    measured: Floats  # each bus's pu, then each line's kW, each line's kvar, and each bus's kW
    # With three phases, a bus's pu is that of its lowest live phase.
    fed: Floats | None = None  # the share of each bus's load that has all its phases
    highest_pu: float | None = None
    failure: str | None = None  # why OpenDSS did not settle


class Engine(Protocol):
    """A power flow back end. `scale` multiplies each bus's load; `sources` are in service."""

    rules_version: int  # of the last correction to how it solves this feeder

    def flow(self, closed: Bools, scale: Floats, sources: Ints) -> Flow:
        """Solve the state with these lines closed."""

    def max_load_multiplier(self, closed: Bools, scale: Floats, sources: Ints) -> float:
        """Return the largest multiple of these loads that keeps the limits."""

    def generation_kw(self) -> Floats:
        """Return each bus's grid-following generation, with no fault."""


class BalancedEngine:
    """The compiled backward/forward sweep, for balanced feeders."""

    def __init__(self, feeder: Feeder, limits: Limits) -> None:
        self.network = build_ac_network(feeder, limits)
        self._ends = build_network(feeder, limits).ends
        self._generation_kw = np.array([bus.gen_kw for bus in feeder.buses])
        # Only with such a line could a collapsed state pass for a feasible one.
        lines = self.network.links
        self.rules_version = 2 if min(lines["r"].min(), lines["x"].min()) <= 0 else 0

    def flow(self, closed: Bools, scale: Floats, sources: Ints) -> Flow:
        measured = np.empty(2 * (len(scale) + len(closed)))
        found = _ac_flow(self.network, self._ends, closed, scale, sources, measured)
        return tuple.__new__(Flow, (*found, measured, None, None, None))  # quicker than Flow(...)

    def max_load_multiplier(self, closed: Bools, scale: Floats, sources: Ints) -> float:
        if self.network.has_loads_only:
            return _max_load_multiplier(self.network, closed, scale, sources)
        return search_load_multiplier(self, closed, scale, sources)

    def generation_kw(self) -> Floats:
        return self._generation_kw


class OpenDssEngine:
    """OpenDSS, for three-phase feeders. It holds no circuit, so it can be pickled."""

    def __init__(self, feeder: Feeder, limits: Limits) -> None:
        self._feeder, self._limits = feeder, limits
        self._limits_pu = limits.v_min - SOURCE_ERROR_PU, limits.v_max + SOURCE_ERROR_PU
        self._p_kw = np.array([bus.p_kw for bus in feeder.buses])
        circuit = shared_circuit(feeder, limits.v_substation)  # refuses a feeder at once
        self.rules_version = circuit.rules_version
        count = generator_count(feeder)
        self._buses, self._lines = len(feeder.buses) - count, len(feeder.lines) - count
        ties = feeder.lines[self._lines :]
        self._generator_kva = np.array([rating_kva(tie) * limits.v_substation for tie in ties])

    def flow(self, closed: Bools, scale: Floats, sources: Ints) -> Flow:
        with _ONE_AT_A_TIME:
            circuit = shared_circuit(self._feeder, self._limits.v_substation)
            self._feeder = circuit.feeder  # an equal copy is compared bus by bus at each lookup
            solved = circuit.solve(closed, scale, sources, self._limits_pu)
        if isinstance(solved, str):
            nothing = np.zeros(2 * len(scale) + 2 * len(closed))
            return Flow(NO_SOLUTION, 0, 0.0, nothing, np.zeros(len(scale)), failure=solved)
        pu, highest_pu, loading = solved.lowest_pu, solved.highest_pu, solved.loading
        low = np.where(highest_pu > 0, pu, np.inf)[: self._buses].argmin()
        high, is_fed, output_kw = highest_pu.argmax(), len(sources) > 0, _NO_GENERATORS
        if len(self._generator_kva):  # each is rated for the sum of its phases
            output_kw, output_kvar = solved.flows.reshape(2, -1)[:, self._lines :]
            loading[self._lines :] = np.hypot(output_kw, output_kvar) / self._generator_kva
            is_fed = bool(sources[0] < self._buses or closed[self._lines :].any())
        violation, place, level = FEASIBLE, low, pu[low]
        if is_fed and not pu[low] >= self._limits_pu[0]:
            violation = UNDERVOLTAGE
        elif highest_pu[high] > self._limits_pu[1]:
            violation, place, level = OVERVOLTAGE, high, highest_pu[high]
        elif loading.max() > 1:
            violation, place, level = OVERLOAD, loading.argmax(), loading.max()
        elif len(output_kw) and output_kw.min() < -OUTPUT_ERROR_KW:
            violation, place = REVERSE_POWER, self._buses + output_kw.argmin()
            level = output_kw.min()
        measured = np.concatenate([pu, solved.flows, self._p_kw * scale * solved.fed])
        return Flow(violation, int(place), float(level), measured, solved.fed, highest_pu[high])

    def max_load_multiplier(self, closed: Bools, scale: Floats, sources: Ints) -> float:
        return search_load_multiplier(self, closed, scale, sources)

    def generation_kw(self) -> Floats:
        with _ONE_AT_A_TIME:
            circuit = shared_circuit(self._feeder, self._limits.v_substation)
            circuit.solve_intact()
            return circuit.generation_kw()


_ac_flow, _max_load_multiplier = hot(ac_flow), hot(max_load_multiplier)
_ONE_AT_A_TIME = threading.Lock()


def make_engine(feeder: Feeder, limits: Limits) -> Engine:
    """Return the engine that suits a feeder."""
    return (OpenDssEngine if feeder.script else BalancedEngine)(feeder, limits)


def search_load_multiplier(engine: Engine, closed: Bools, scale: Floats, sources: Ints) -> float:
    """Return the loadability to 1.5%, or 0, where a light load can break a limit too."""

    def is_feasible(power: float) -> bool:
        return engine.flow(closed, scale * LOAD_STEP**power, sources).violation == FEASIBLE

    outwards = sorted(range(-MAX_LOAD_STEPS, MAX_LOAD_STEPS), key=abs)
    power: float | None = next(filter(is_feasible, outwards), None)
    if power is None:
        return 0.0
    while 0 <= power < MAX_LOAD_STEPS and is_feasible(power + 1):
        power += 1
    for more in (1 / 2, 1 / 4, 1 / 8, 1 / 16):
        power += more * is_feasible(power + more)
    return float(LOAD_STEP**power)
