"""Translate a Pyomo model for HiGHS once, then solve it under changing bounds."""

from collections.abc import Iterable
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.repn import generate_standard_repn

from gridmend_envs.base.deadline import Deadline, OutOfTime
from gridmend_envs.errors import SolveError
from gridmend_envs.grid.network import Floats, Ints
from gridmend_envs.pickup.mip.model import Model

OPTIONS: dict[str, bool | int | float] = {
    "output_flag": False,
    "threads": 1,  # sweeps run a worker on every core
    # The default gap of 1e-4 loses kilowatts. Feasibility tolerances stay at their defaults:
    # tighter ones have made HiGHS call short answers optimal.
    "mip_rel_gap": 0.0,
    # On models this small, these cost more than they save.
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 1,
}


class Matrices:
    """A linear Pyomo model that maximises `objective_w`, in matrix form."""

    def __init__(self, model: Model) -> None:
        self.model = model
        variables = list(model.component_data_objects(pyo.Var))
        self._column = {id(variable): i for i, variable in enumerate(variables)}
        self.lower = np.array([-np.inf if v.lb is None else v.lb for v in variables], float)
        self.upper = np.array([np.inf if v.ub is None else v.ub for v in variables], float)
        self.integer = np.array([v.is_integer() for v in variables], np.int32)
        self.cost = np.zeros(len(variables))
        objective = generate_standard_repn(model.objective_w.expr)
        self.cost[self.columns(objective.linear_vars)] = objective.linear_coefs

        starts, indices, values, row_lower, row_upper = [0], [], [], [], []
        for constraint in model.component_data_objects(pyo.Constraint):
            row = generate_standard_repn(constraint.body)
            indices.extend(self.columns(row.linear_vars).tolist())
            values.extend(row.linear_coefs)
            starts.append(len(indices))
            row_lower.append(-np.inf if constraint.lb is None else constraint.lb - row.constant)
            row_upper.append(np.inf if constraint.ub is None else constraint.ub - row.constant)
        self.rows = (
            len(row_lower),
            np.array(row_lower, float),
            np.array(row_upper, float),
            len(values),
            np.array(starts[:-1], np.int32),
            np.array(indices, np.int32),
            np.array(values, float),
        )

    def columns(self, variables: Iterable[Any]) -> Ints:
        return np.array([self._column[id(variable)] for variable in variables], np.int64)


class Problem:
    """One use of a model, with its own bounds and added rows, and one deadline."""

    def __init__(self, matrices: Matrices, deadline: Deadline) -> None:
        self._deadline = deadline
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in OPTIONS.items():
            self._highs.setOptionValue(name, value)
        count = len(matrices.cost)
        self._all = np.arange(count, dtype=np.int32)
        self._highs.addVars(count, matrices.lower, matrices.upper)
        self._highs.addRows(*matrices.rows)
        self._highs.changeColsIntegrality(count, self._all, matrices.integer.astype(np.uint8))
        self.maximise(matrices.cost)

    def maximise(self, cost: Floats) -> None:
        self._highs.changeColsCost(len(cost), self._all, -cost)

    def bound(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        low, high = (np.full(len(columns), side, dtype=float) for side in (lower, upper))
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), low, high)

    def fix(self, columns: Ints, values: ArrayLike) -> None:
        self.bound(columns, values, values)

    def require(self, columns: Ints, weights: ArrayLike, at_least: float) -> int:
        """Add the row weights @ x[columns] >= at_least, and return its number."""
        values = np.full(len(columns), weights, dtype=float)
        self._highs.addRow(at_least, np.inf, len(columns), columns.astype(np.int32), values)
        return int(self._highs.getNumRow() - 1)

    def lift(self, row: int) -> None:
        self._highs.changeRowBounds(row, -np.inf, np.inf)

    def forbid(self, columns: Ints, ones: ArrayLike) -> int:
        """Rule out one setting of some binaries."""
        return self.require(columns, np.where(ones, -1.0, 1.0), 1.0 - np.count_nonzero(ones))

    def solve(self, above: float = -np.inf) -> Floats | None:
        """Return an optimum, or None if nothing is feasible. What is not `above` may be ignored."""
        self._deadline.stop = lambda: self._highs.setOptionValue("time_limit", 0.0)
        self._highs.clearSolver()
        self._highs.setOptionValue("time_limit", self._deadline.left_s())
        self._highs.setOptionValue("objective_bound", -above)
        self._highs.run()
        status = self._highs.getModelStatus()
        if status == highspy.HighsModelStatus.kOptimal:
            return np.array(self._highs.getSolution().col_value)
        if status in (
            highspy.HighsModelStatus.kInfeasible,
            highspy.HighsModelStatus.kObjectiveBound,
        ):
            return None
        if status == highspy.HighsModelStatus.kTimeLimit:
            raise OutOfTime
        raise SolveError(f"HiGHS stopped with status {self._highs.modelStatusToString(status)!r}")
