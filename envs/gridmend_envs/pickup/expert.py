"""Solve the paper's Expert and hExp.

Free tie variables leave the MIP a weak relaxation. So we branch on them ourselves, best bound
first, and HiGHS solves the model for each order of closings that could still be the best.
"""

import numpy as np

from gridmend_envs.errors import SolveError
from gridmend_envs.grid.feeder import Faults
from gridmend_envs.pickup.mip.order import MipOrder
from gridmend_envs.pickup.orders import EQUAL_W, Orders, rank
from gridmend_envs.pickup.search import Closings
from gridmend_envs.pickup.simulator import Simulator

Solved = tuple[Closings, tuple[tuple[float, ...], ...], float]


def solve_expert(simulator: Simulator, faults: Faults) -> Solved:
    """Give the closings, the capacitors' command in each period, and the objective in watts."""
    orders = Orders(simulator, faults)
    try:
        return orders.deadline.run(lambda: _best_plan(simulator, orders))
    except SolveError as error:
        raise SolveError(f"{simulator.describe(faults)}: {error}") from None


def _best_plan(simulator: Simulator, orders: Orders) -> Solved:
    best: MipOrder | None = None
    best_w = -np.inf
    for bound_w, closings in orders.best_first():
        if bound_w < best_w - EQUAL_W:
            break
        wins_ties = best is None or rank(closings) < rank(best.closings)
        needed_w = best_w - EQUAL_W if wins_ties else best_w + EQUAL_W
        if bound_w >= needed_w:
            branch = MipOrder(simulator, closings, orders)
            if (objective_w := branch.solve(needed_w)) >= needed_w and objective_w > -np.inf:
                best, best_w = branch, objective_w
    assert best is not None, "waiting is always feasible"
    return best.closings, best.commands(), best_w
