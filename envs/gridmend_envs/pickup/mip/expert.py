"""Solve the paper's Expert and hExp.

Free tie variables leave the MIP a weak relaxation. So we branch on them ourselves, best bound
first, and HiGHS solves the model for each order of closings that could still be the best.
"""

import heapq
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from gridmend_envs.base.deadline import Deadline
from gridmend_envs.errors import SolveError
from gridmend_envs.grid.feeder import Faults, Feeder, Limits
from gridmend_envs.grid.network import Bools, Floats, build_network
from gridmend_envs.grid.topology import LIVE, allowed_actions, grow_forest
from gridmend_envs.pickup.mip.highs import Matrices, Problem
from gridmend_envs.pickup.mip.model import MOVE_W_PER_KVAR, expert_model
from gridmend_envs.pickup.search import Closings, joining_actions
from gridmend_envs.pickup.simulator import Simulator

EQUAL_W = 0.5
"""Plans whose objectives are this close are equal."""

Solved = tuple[Closings, tuple[tuple[float, ...], ...], float]


class Topology(NamedTuple):
    closed: Bools
    live: Bools
    most_w: float
    actions: list[int]


def solve_expert(simulator: Simulator, faults: Faults) -> Solved:
    """Give the closings, the capacitors' command in each period, and the objective in watts."""
    orders = _Orders(simulator, faults)
    try:
        return orders.deadline.run(lambda: _best_plan(simulator, orders))
    except SolveError as error:
        raise SolveError(f"{simulator.describe(faults)}: {error}") from None


def _best_plan(simulator: Simulator, orders: "_Orders") -> Solved:
    best: _Branch | None = None
    best_w = -np.inf
    for bound_w, closings in orders.best_first():
        if bound_w < best_w - EQUAL_W:
            break
        wins_ties = best is None or _rank(closings) < _rank(best.closings)
        needed_w = best_w - EQUAL_W if wins_ties else best_w + EQUAL_W
        if bound_w >= needed_w:
            branch = _Branch(simulator, closings, orders)
            if (objective_w := branch.solve(needed_w)) >= needed_w and objective_w > -np.inf:
                best, best_w = branch, objective_w
    assert best is not None, "waiting is always feasible"
    return best.closings, best.commands(), best_w


def _rank(closings: Closings) -> tuple[int, Closings]:
    return len(closings), closings


class _Orders:
    """The orders of closings, each with a bound that lets every period pick up loads anew."""

    def __init__(self, simulator: Simulator, faults: Faults) -> None:
        self._simulator = simulator
        self.start = simulator.reset(faults)
        self.deadline = Deadline(simulator.time_limit_s)
        self.topology = cache(self._topology)
        self._most_to_come_w = cache(self._to_come_w)

    def _topology(self, done: frozenset[int]) -> Topology:
        self.deadline.left_s()
        net = self._simulator.network
        closed = self.start.closed.copy()
        closed[net.ties[[action - 1 for action in done]]] = True
        island = grow_forest(net, closed).island
        actions = list(joining_actions(net, island, allowed_actions(net, closed, island)))
        most_w = self._simulator.most_w(self.start, closed, self.deadline)
        return Topology(closed, island == LIVE, most_w, actions)

    def _to_come_w(self, done: frozenset[int]) -> float:
        now = self.topology(done)
        most_w = (self._simulator.steps - len(done)) * now.most_w
        for action in now.actions:
            after = done | {action}
            most_w = max(most_w, self.topology(after).most_w + self._most_to_come_w(after))
        return most_w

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
                bound_w = earned_w + (self._simulator.steps - len(done)) * now.most_w
                heapq.heappush(queue, (-round(bound_w), _rank(closings), False, 0.0))
            for action in now.actions:
                after = done | {action}
                then_w = earned_w + self.topology(after).most_w
                bound_w = then_w + self._most_to_come_w(after)
                heapq.heappush(queue, (-round(bound_w), _rank((*closings, action)), True, then_w))


@lru_cache(maxsize=16)
def _matrices(feeder: Feeder, limits: Limits, hybrid: bool, periods: int) -> Matrices:
    return Matrices(expert_model(build_network(feeder, limits), hybrid, periods))


class _Branch:
    """The MIP with its ties fixed to one order of closings."""

    def __init__(self, simulator: Simulator, closings: Closings, orders: _Orders) -> None:
        self.closings, self._simulator = closings, simulator
        periods = max(len(closings), 1)
        self._matrices = _matrices(simulator.feeder, simulator.limits, simulator.hybrid, periods)
        self._problem = Problem(self._matrices, orders.deadline)
        columns, blocks = self._matrices.columns, list(self._matrices.model.at.values())
        self._served = columns(v for block in blocks for v in block.served.values())
        self._var = [columns(block.var_kvar.values()) for block in blocks]
        topologies = [orders.topology(frozenset(closings[:t])) for t in range(periods + 1)]
        self._servable = np.concatenate([topology.live for topology in topologies])
        self._locked = np.tile(orders.start.served, periods + 1)
        self._servable[: len(orders.start.served)] = orders.start.served
        for block, var, topology in zip(blocks, self._var, topologies, strict=True):
            self._problem.fix(columns(block.closed.values()), topology.closed)
            rating_kvar = (simulator.network.capacitor_kvar * topology.live)[list(block.var_kvar)]
            self._problem.bound(var, -rating_kvar, rating_kvar)
            # Each period's own optimum is a cut that closes most of the gap.
            served = columns(block.served.values())
            self._problem.require(served, -simulator.network.load_w, -topology.most_w - EQUAL_W)

    def solve(self, needed_w: float) -> float:
        while True:
            self._problem.bound(self._served, self._locked, self._servable)
            x = self._problem.solve(above=needed_w - EQUAL_W)
            if x is None or self._matrices.cost @ x < needed_w:
                return -np.inf
            # HiGHS counts 0.999999 as served, so weigh its answer again with whole loads.
            served = x[self._served] > 0.5
            self._problem.fix(self._served, served)
            if (x := self._problem.solve()) is not None:
                return float(self._matrices.cost @ x)
            self._problem.forbid(self._served, served)

    def commands(self) -> tuple[tuple[float, ...], ...]:
        """Of equal dispatches, the one that moves latest and moves the earliest capacitors."""
        if not self._simulator.hybrid:
            return ()
        moves = self._matrices.columns(self._matrices.model.move_kvar.values())
        periods, capacitors = len(self._var) - 1, len(self._var[0])
        premium = np.add.outer(np.arange(periods)[::-1], np.sqrt(np.arange(capacitors)))
        cost: Floats = np.zeros_like(self._matrices.cost)
        cost[moves] = -100 * MOVE_W_PER_KVAR * (1 + 1e-6 * premium.ravel())
        self._problem.maximise(cost)
        x = self._problem.solve()
        assert x is not None, "only the objective changed"
        shares = [x[var] / self._simulator.rating_kvar for var in self._var[1:]]
        return tuple(tuple((share.clip(-1, 1).round(9) + 0.0).tolist()) for share in shares)
