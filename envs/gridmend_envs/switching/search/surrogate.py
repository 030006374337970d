"""A surrogate model of a feeder: a bus for each section, no impedance, and fitted ratings."""

from copy import copy
from functools import lru_cache
from typing import cast

import numpy as np

from gridmend_envs.grid.feeder import Bus, Feeder, Limits, Line
from gridmend_envs.grid.network import Floats
from gridmend_envs.switching.engine import BalancedEngine
from gridmend_envs.switching.simulator import Outage, Simulator, State

CLOSE_ENOUGH = 0.03
"""Of the load that first broke a limit."""

GENERATOR_SPREAD = 0.15


@lru_cache(maxsize=4)
def _section_simulator(real: Simulator, sources: frozenset[int]) -> Simulator:
    """Return a simulator with a bus for each section. One search asks for it many times."""
    section = real.section - 1
    buses = tuple(Bus(i, 1.0, 0.0, 1.0, i in sources) for i in range(section.max() + 1))
    ends = section[real.ends[real.switches]].tolist()
    lines = tuple(Line(i, one, other, 0.0, 0.0) for i, (one, other) in enumerate(ends))
    return Simulator(Feeder("surrogate", buses, lines), Limits(), real.steps)


def _with_own_ratings(shared: Simulator) -> Simulator:
    """Return a copy whose line ratings can be changed."""
    own, engine = copy(shared), copy(cast(BalancedEngine, shared.engine))
    engine.network = engine.network._replace(links=engine.network.links.copy())
    own.engine = engine
    return own


class SurrogateFeeder:
    """The surrogate of one state. It has the real feeder's actions, less `without`."""

    def __init__(self, real: Simulator, state: State, without: int) -> None:
        section, outage = real.section - 1, state.outage
        shared = _section_simulator(real, frozenset(section[outage.topology.substations].tolist()))
        self.simulator, buses, lines = _with_own_ratings(shared), shared.buses, shared.lines

        def by_section(numbers: Floats) -> Floats:
            return np.bincount(section, numbers.clip(0), buses).astype(float)

        self._drawn_kva = by_section(np.hypot(real.p_kw, real.q_kvar) * state.scale)
        self._weighted_load_kw = by_section(outage.load_kw * outage.priority)
        self._closed, self._locked = state.closed[real.switches], outage.locked[real.switches]
        self._locked[without - 1] |= without > 0
        self._refused = state.refused
        self._held_kva = np.zeros(lines)
        self._broke_kva, self._first_broke_kva = np.full((2, lines), np.inf)
        # A generator's rating is known, but not what losses and capacitors add to its load.
        generators = slice(lines - len(real.generator_kva), None)
        self._held_kva[generators] = (1 - GENERATOR_SPREAD) * real.generator_kva
        self._broke_kva[generators] = (1 + GENERATOR_SPREAD) * real.generator_kva
        self._first_broke_kva[generators] = self._broke_kva[generators]

    def start(self) -> State:
        """Return the state to search from, under the present ratings."""
        network, ones = self.simulator.network, np.ones(len(self._drawn_kva))
        network.links["max_i2"] = (
            self._ratings_kva()[network.links["line"]] / Limits.v_substation
        ) ** 2
        parts = self._locked.copy(), self._drawn_kva, self._weighted_load_kw, ones, ones == 0
        outage = Outage((), self.simulator.topology, *parts)
        state = self.simulator.state_of(outage, self._closed, self._drawn_kva, None)
        return state._replace(allowed=state.allowed & ~self._refused, refused=self._refused)

    def tighten(self, switch: int, after: State) -> None:
        """Lower a switch's rating, since its operation to `after` failed. Bar a failed opening."""
        kva = abs(self.simulator.line_flows(after)[0, switch])
        self._broke_kva[switch] = kva
        if np.isinf(self._first_broke_kva[switch]):
            self._first_broke_kva[switch] = kva
        if self._held_kva[switch] >= kva * (1 - 1e-6):
            self._held_kva[switch] = kva / 2
        if kva <= CLOSE_ENOUGH * self._first_broke_kva[switch] or not after.closed[switch]:
            self._locked[switch] = True

    def loosen(self) -> bool:
        """Raise the ratings, which have held. Return whether any can still rise."""
        is_open = self._is_unsettled()
        self._held_kva[is_open] = self._ratings_kva()[is_open]
        return bool(self._is_unsettled().any())

    def _is_unsettled(self) -> np.ndarray:
        gap_kva = self._broke_kva - self._held_kva
        return (gap_kva > CLOSE_ENOUGH * self._first_broke_kva) & ~self._locked  # type: ignore[no-any-return]

    def _ratings_kva(self) -> Floats:
        is_settled = np.isfinite(self._broke_kva) & ~self._is_unsettled() & ~self._locked
        rating = np.where(is_settled, self._held_kva, (self._held_kva + self._broke_kva) / 2)
        return np.where(self._locked, np.inf, rating.clip(1e-6))
