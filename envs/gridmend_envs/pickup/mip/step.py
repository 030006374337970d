"""Solve Reset and Step with HiGHS, and break ties between optima by file order."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridmend_envs.base.deadline import Deadline
from gridmend_envs.grid.feeder import Feeder, Limits
from gridmend_envs.grid.lindistflow import linear_flow
from gridmend_envs.grid.network import TOLERANCE, Bools, Floats, Network, build_network
from gridmend_envs.pickup.mip.highs import Matrices, Problem
from gridmend_envs.pickup.mip.model import step_model


class Pickup(NamedTuple):
    """A solution: the served buses, the capacitors' kvar, and the objective."""

    served: Bools
    var_kvar: Floats
    objective_w: int


@lru_cache(maxsize=8)
def _matrices(feeder: Feeder, limits: Limits, hybrid: bool) -> Matrices:
    return Matrices(step_model(build_network(feeder, limits), hybrid))


class StepProblem:
    """The step's MIP for given switches. Without `command_kvar`, capacitors stay off."""

    def __init__(
        self,
        feeder: Feeder,
        limits: Limits,
        net: Network,
        closed: Bools,
        locked: Bools,
        live: Bools,
        command_kvar: Floats | None,
        deadline: Deadline,
    ) -> None:
        matrices = _matrices(feeder, limits, command_kvar is not None)
        m, columns = matrices.model, matrices.columns
        self._net, self._closed, self._cost = net, closed, matrices.cost
        self._lower, self._upper = locked.copy(), live.copy()
        self._served = columns(m.served.values())
        self._var, self._capacitors = columns(m.var_kvar.values()), list(m.var_kvar)
        self._problem = Problem(matrices, deadline)
        self._problem.fix(columns(m.closed.values()), closed)
        if command_kvar is not None:
            rating_kvar = (net.capacitor_kvar * live)[self._capacitors]
            self._problem.bound(self._var, -rating_kvar, rating_kvar)
            command = (command_kvar * live)[self._capacitors]
            self._problem.fix(columns(m.command_kvar.values()), command)

    def solve(self) -> Pickup | None:
        """Return the optimum that serves the earliest buses, or None if the MIP is infeasible."""
        best = self.any_optimum()
        if best is None:
            return None
        # Most optima are unique, and one solve shows it: no equal set serves a bus now dark.
        unserved = self._upper & ~best.served
        if not unserved.any():
            return best
        row = self._problem.require(self._served[unserved], 1.0, 1.0)
        rival = self.any_optimum(best.objective_w)
        self._problem.lift(row)
        if rival is None:
            return best
        for bus in np.flatnonzero(self._upper & ~self._lower):
            self._lower[bus] = True
            if not best.served[bus]:
                best = self.any_optimum(best.objective_w) or best
                self._lower[bus] = self._upper[bus] = best.served[bus]
        return best

    def any_optimum(self, min_w: float = -np.inf) -> Pickup | None:
        while True:
            self._problem.bound(self._served, self._lower, self._upper)
            x = self._problem.solve(above=min_w - 0.75)
            if x is None or self._cost @ x < min_w - 0.5:
                return None
            served = x[self._served] > 0.5
            pickup = self._checked(served)
            if pickup is not None and pickup.objective_w >= min_w:
                return pickup
            self._problem.forbid(self._served, served)

    def _checked(self, served: Bools) -> Pickup | None:
        """HiGHS counts 0.999999 as served, so weigh its set again with whole loads."""
        var_kvar = np.zeros(len(served))
        objective_w, net = self._net.load_w @ served, self._net
        if self._capacitors:
            self._problem.fix(self._served, served)
            x = self._problem.solve()
            if x is None:
                return None
            var_kvar[self._capacitors], objective_w = x[self._var], self._cost @ x
        if not linear_flow(net, self._closed, served, var_kvar)[2]:
            return None
        var_kvar[np.abs(var_kvar) < TOLERANCE] = 0.0
        return Pickup(served, var_kvar, int(np.floor(objective_w + 0.5)))
