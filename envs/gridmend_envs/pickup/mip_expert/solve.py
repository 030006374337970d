"""Solve the paper's Expert and hExp.

Free tie variables leave the MIP a weak relaxation. So we branch on them ourselves, best bound
first, and solve the model for each order of closings that could still be the best.
"""

from contextlib import suppress
from typing import Protocol

import numpy as np

from gridmend_envs.errors import SolveError
from gridmend_envs.grid.feeder import Faults
from gridmend_envs.pickup.mip_expert.by_knapsack import FastOrder, Unproven
from gridmend_envs.pickup.mip_expert.orders import EQUAL_W, Commands, Orders, rank
from gridmend_envs.pickup.search import Closings
from gridmend_envs.pickup.simulator import Simulator

Solved = tuple[Closings, tuple[tuple[float, ...], ...], float]


class _Order(Protocol):
    closings: Closings

    def solve(self, needed_w: float) -> float:
        """Return the objective; or less than `needed_w`, if that cannot be reached."""

    def commands(self) -> Commands: ...


def solve_expert(simulator: Simulator, faults: Faults) -> Solved:
    """Return the closings, the capacitors' command in each period, and the objective in watts."""
    orders = Orders(simulator, faults)
    try:
        return orders.deadline.run(lambda: _best_plan(simulator, orders))
    except SolveError as error:
        raise SolveError(f"{simulator.describe(faults)}: {error}") from None


def _best_plan(simulator: Simulator, orders: Orders) -> Solved:
    best: _Order | None = None
    best_w = -np.inf
    for bound_w, closings in orders.best_first():
        if bound_w < best_w - EQUAL_W:
            break
        wins_ties = best is None or rank(closings) < rank(best.closings)
        needed_w = best_w - EQUAL_W if wins_ties else best_w + EQUAL_W
        if bound_w >= needed_w:
            order, objective_w = _solved(simulator, closings, orders, needed_w)
            if objective_w >= needed_w and objective_w > -np.inf:
                best, best_w = order, objective_w
    assert best is not None, "waiting is always feasible"
    if not simulator.hybrid:
        return best.closings, (), best_w
    shares = best.commands().clip(-1, 1).round(9) + 0.0
    return best.closings, tuple(map(tuple, shares.tolist())), best_w


def _solved(
    simulator: Simulator, closings: Closings, orders: Orders, needed_w: float
) -> tuple[_Order, float]:
    order: _Order
    if simulator.hybrid and simulator.solver == "fast":
        with suppress(Unproven):
            order = FastOrder(simulator, closings, orders)
            return order, order.solve(needed_w)

    from gridmend_envs.pickup.mip_expert.by_highs import MipOrder  # Pyomo is slow to import

    order = MipOrder(simulator, closings, orders)
    return order, order.solve(needed_w)
