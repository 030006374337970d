"""Expert and hExp for one order of closings, by HiGHS."""

from functools import lru_cache

import numpy as np

from gridmend_envs.grid.feeder import Feeder, Limits
from gridmend_envs.grid.network import Floats, build_network
from gridmend_envs.pickup.mip.highs import Matrices, Problem
from gridmend_envs.pickup.mip.model import expert_model
from gridmend_envs.pickup.mip_expert.orders import EQUAL_W, Commands, Orders, move_premiums
from gridmend_envs.pickup.prices import MOVE_W_PER_KVAR
from gridmend_envs.pickup.search import Closings
from gridmend_envs.pickup.simulator import Simulator


@lru_cache(maxsize=16)
def _matrices(feeder: Feeder, limits: Limits, hybrid: bool, periods: int) -> Matrices:
    return Matrices(expert_model(build_network(feeder, limits), hybrid, periods))


class MipOrder:
    """The MIP with its ties fixed to one order of closings."""

    def __init__(self, simulator: Simulator, closings: Closings, orders: Orders) -> None:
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
            self._problem.require(served, -simulator.network.load_w, -topology.max_w - EQUAL_W)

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

    def commands(self) -> Commands:
        moves = self._matrices.columns(self._matrices.model.move_kvar.values())
        premiums = move_premiums(len(self._var) - 1, len(self._var[0]))
        cost: Floats = np.zeros_like(self._matrices.cost)
        cost[moves] = -MOVE_W_PER_KVAR * premiums.ravel()
        self._problem.maximise(cost)
        x = self._problem.solve()
        assert x is not None, "only the objective changed"
        return np.array([x[var] / self._simulator.rating_kvar for var in self._var[1:]])
