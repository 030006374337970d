"""What a power flow back end does, and the one for balanced feeders."""

from typing import Literal, NamedTuple, Protocol

import numpy as np

from gridmend_envs.grid.ac_flow import (
    FEASIBLE,
    Excess,
    ac_flow,
    max_load_multiplier,
)
from gridmend_envs.grid.ac_network import build_ac_network
from gridmend_envs.grid.feeder import Feeder, Limits
from gridmend_envs.grid.jit import hot
from gridmend_envs.grid.load_allocation import allocated_flow
from gridmend_envs.grid.network import Bools, Floats, Ints, build_network
from gridmend_envs.switching.topology import Topology

LOAD_STEP, MAX_LOAD_STEPS = 1.25, 20

PowerFlow = Literal["auto", "opendss"]
"""What solves a three-phase feeder. The first is the compiled flow, wherever that is sure."""


class Flow(NamedTuple):
    """The result of one power flow."""

    violation: int  # FEASIBLE, or the kind of limit that is broken
    place: int  # the overloaded line; or else the bus whose voltage is out, or lowest
    level: float  # that line's loading, or that bus's pu; for REVERSE_POWER, the generator's kW
    excess: Excess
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

    def allocated(
        self, topology: Topology, closed: Bools, estimate: Floats, truth: Flow
    ) -> tuple[Floats, Floats]:
        """Scale estimated loads to each source's true power. Return `scale` and `measured`."""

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

    def allocated(
        self, topology: Topology, closed: Bools, estimate: Floats, truth: Flow
    ) -> tuple[Floats, Floats]:
        scale, measured = np.empty(len(estimate)), np.empty(len(truth.measured))
        state = closed, estimate, topology.substations
        _allocated_flow(self.network, self._ends, state, truth.measured, scale, measured)
        return scale, measured

    def max_load_multiplier(self, closed: Bools, scale: Floats, sources: Ints) -> float:
        if self.network.has_loads_only:
            return _max_load_multiplier(self.network, closed, scale, sources)
        return search_load_multiplier(self, closed, scale, sources)

    def generation_kw(self) -> Floats:
        return self._generation_kw


_ac_flow, _max_load_multiplier = hot(ac_flow), hot(max_load_multiplier)
_allocated_flow = hot(allocated_flow)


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
