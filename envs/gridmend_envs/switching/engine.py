"""The physics that the rules ask: what flows with these switches, and whether the limits hold."""

from typing import NamedTuple, Protocol

from gridmend_envs.grid.ac import build_ac_network
from gridmend_envs.grid.ac_flow import ac_flow, most_load
from gridmend_envs.grid.feeder import Feeder, Limits
from gridmend_envs.grid.network import Bools, Floats, Ints


class Flow(NamedTuple):
    verdict: int  # HOLDS, or the kind of limit that is broken
    place: int  # the overloaded line; or else the bus whose voltage is out, or lowest
    level: float  # that line's loading, or that bus's pu
    measured: Floats  # each bus's pu, then each line's kW, each line's kvar, and each bus's kW


class Engine(Protocol):
    """`scale` multiplies each bus's load, and `sources` are the substations in service."""

    def flow(self, closed: Bools, scale: Floats, sources: Ints) -> Flow: ...

    def most_load(self, closed: Bools, scale: Floats, sources: Ints) -> float:
        """The largest multiple of these loads that keeps the limits."""


class BalancedEngine:
    def __init__(self, feeder: Feeder, limits: Limits, ends: Ints) -> None:
        self.network, self._ends = build_ac_network(feeder, limits), ends

    def flow(self, closed: Bools, scale: Floats, sources: Ints) -> Flow:
        return Flow(*ac_flow(self.network, self._ends, closed, scale, sources))

    def most_load(self, closed: Bools, scale: Floats, sources: Ints) -> float:
        return most_load(self.network, closed, scale, sources)
