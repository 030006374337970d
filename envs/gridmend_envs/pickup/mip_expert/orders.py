"""The orders in which ties can close, best bound first."""

import heapq
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from gridmend_envs.base.deadline import Deadline
from gridmend_envs.grid.feeder import Faults
from gridmend_envs.grid.network import Bools, Floats
from gridmend_envs.grid.topology import LIVE, allowed_actions, spanning_forest
from gridmend_envs.pickup.search import Closings, joining_actions
from gridmend_envs.pickup.simulator import Simulator

EQUAL_W = 0.5
"""Plans whose objectives are this close are equal."""


Commands = Floats
"""Each capacitor's share of its rating, in each period."""


class Topology(NamedTuple):
    """The network after some closings, with a bound on the watts that it can serve."""

    closed: Bools
    live: Bools
    max_w: float
    actions: list[int]


def move_premiums(periods: int, capacitors: int) -> Floats:
    """Return tie-breaking costs, which prefer late moves and early capacitors."""
    return 100 * (1 + 1e-6 * np.add.outer(np.arange(periods)[::-1], np.sqrt(np.arange(capacitors))))


def rank(closings: Closings) -> tuple[int, Closings]:
    """Return the sort key of equal plans: fewest closings, and then lowest ties."""
    return len(closings), closings


class Orders:
    """The orders of closings, each with a bound that lets every period pick up loads anew."""

    def __init__(self, simulator: Simulator, faults: Faults) -> None:
        self._simulator = simulator
        self.start = simulator.reset(faults)
        self.deadline = Deadline(simulator.time_limit_s)
        self.topology = cache(self._topology)
        self._max_to_come_w = cache(self._to_come_w)

    def _topology(self, done: frozenset[int]) -> Topology:
        self.deadline.left_s()
        net = self._simulator.network
        closed = self.start.closed.copy()
        closed[net.ties[[action - 1 for action in done]]] = True
        island = spanning_forest(net, closed).island
        actions = list(joining_actions(net, island, allowed_actions(net, closed, island)))
        max_w = self._simulator.max_w(self.start, closed, self.deadline)
        return Topology(closed, island == LIVE, max_w, actions)

    def _to_come_w(self, done: frozenset[int]) -> float:
        now = self.topology(done)
        max_w = (self._simulator.steps - len(done)) * now.max_w
        for action in now.actions:
            after = done | {action}
            max_w = max(max_w, self.topology(after).max_w + self._max_to_come_w(after))
        return max_w

    def best_first(self) -> Iterator[tuple[float, Closings]]:
        start_w = float(self._simulator.network.load_w @ self.start.served)
        # (-bound, rank, whether more closings follow, watt-steps so far)
        queue: list[tuple[float, tuple[int, Closings], bool, float]] = [(0, (0, ()), True, start_w)]
        while queue:
            minus_bound_w, (_, closings), goes_on, earned_w = heapq.heappop(queue)
            if not goes_on:
                yield -minus_bound_w, closings
                continue
            done = frozenset(closings)
            now = self.topology(done)
            # A last closing that energises nothing only makes a plan longer.
            if not closings or (now.live != self.topology(done - {closings[-1]}).live).any():
                bound_w = earned_w + (self._simulator.steps - len(done)) * now.max_w
                heapq.heappush(queue, (-round(bound_w), rank(closings), False, 0.0))
            for action in now.actions:
                after = done | {action}
                then_w = earned_w + self.topology(after).max_w
                bound_w = then_w + self._max_to_come_w(after)
                heapq.heappush(queue, (-round(bound_w), rank((*closings, action)), True, then_w))
