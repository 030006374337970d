"""The baseline: the paper's MIPs as printed, built anew and given to HiGHS at each call.

It shares no code with the product's models, so tests use it as a second opinion too.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridmend_envs.pickup.simulator import Simulator, State

SCALE = 1000
"""Voltage rows are scaled, or HiGHS's tolerances cost it kilowatts."""


class OutOfTime(Exception):
    """HiGHS proved nothing within the time limit."""

    pass


def _network(simulator: Simulator, periods: int) -> Any:
    """DistFlow, limits and radiality, in MW and pu, with a parent for each bus pair."""
    feeder, limits = simulator.feeder, simulator.limits
    position = {bus.name: i for i, bus in enumerate(feeder.buses)}
    ends = [(position[line.from_bus], position[line.to_bus]) for line in feeder.lines]
    buses, lines, times = range(len(feeder.buses)), range(len(ends)), range(periods)
    big = sum(abs(b.p_kw) + abs(b.q_kvar) + b.capacitor_kvar for b in feeder.buses) / 1000 + 1
    m = pyo.ConcreteModel()
    m.line = pyo.Var(lines, times, domain=pyo.Binary)
    m.served = pyo.Var(buses, times, domain=pyo.Binary)
    m.parent = pyo.Var(buses, buses, times, domain=pyo.Binary)
    m.p, m.q = pyo.Var(lines, times), pyo.Var(lines, times)
    m.v = pyo.Var(buses, times, bounds=(limits.v_min * SCALE, limits.v_max * SCALE))
    m.shunt = pyo.Var(buses, times)
    m.rows = pyo.ConstraintList()
    into = [[line for line in lines if ends[line][1] == bus] for bus in buses]
    out_of = [[line for line in lines if ends[line][0] == bus] for bus in buses]
    for t in times:
        for i, bus in enumerate(feeder.buses):
            rating = bus.capacitor_kvar / 1000 * simulator.hybrid
            m.shunt[i, t].bounds = -rating, rating
            m.rows.add(sum(m.parent[j, i, t] for j in buses) <= (0 if bus.substation else 1))
            if bus.substation:
                m.rows.add(m.v[i, t] == limits.v_substation * SCALE)
                continue
            p, q = (
                sum(f[x, t] for x in into[i]) - sum(f[x, t] for x in out_of[i]) for f in (m.p, m.q)
            )
            m.rows.add(p == m.served[i, t] * bus.p_kw / 1000)
            m.rows.add(q + m.shunt[i, t] == m.served[i, t] * bus.q_kvar / 1000)
        for x, line in enumerate(feeder.lines):
            (a, b), on = ends[x], m.line[x, t]
            drop = (line.r_ohm * m.p[x, t] + line.x_ohm * m.q[x, t]) / feeder.buses[a].base_kv ** 2
            gap = m.v[b, t] - m.v[a, t] + SCALE * drop / limits.v_substation
            for sign in (1, -1):
                m.rows.add(sign * m.p[x, t] <= on * (line.p_max_kw or 1000 * big) / 1000)
                m.rows.add(sign * m.q[x, t] <= on * (line.q_max_kvar or 1000 * big) / 1000)
                m.rows.add(sign * gap <= (1 - on) * SCALE)
            m.rows.add(m.parent[a, b, t] + m.parent[b, a, t] == on)
    loads = [(i, bus.p_kw / 1000) for i, bus in enumerate(feeder.buses)]
    m.mw = pyo.Expression(expr=sum(m.served[i, t] * mw for i, mw in loads for t in times))
    return m


def _solve(m: Any, objective: Any, time_limit_s: float) -> float | None:
    m.objective = pyo.Objective(expr=objective, sense=pyo.maximize)
    options = {"mip_rel_gap": 0.0, "time_limit": time_limit_s}
    result = pyo.SolverFactory("appsi_highs").solve(m, load_solutions=False, options=options)
    if result.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit:
        raise OutOfTime
    if result.solver.termination_condition != pyo.TerminationCondition.optimal:
        return None
    return float(result.problem.lower_bound)


def step_objective_mw(
    simulator: Simulator,
    closed: Sequence[bool] | np.ndarray,
    locked: Sequence[bool] | np.ndarray,
    command_kvar: np.ndarray | None = None,
    time_limit_s: float = 60,
) -> float | None:
    """Return the objective of Reset or Step, or None if it is infeasible."""
    m = _network(simulator, 1)
    for x, is_closed in enumerate(closed):
        m.rows.add(m.line[x, 0] == int(is_closed))
    for i in np.flatnonzero(locked).tolist():
        m.rows.add(m.served[i, 0] == 1)
    capacitors = simulator.capacitors.tolist()
    m.error = pyo.Var(capacitors, domain=pyo.NonNegativeReals)
    for i, bus in enumerate(capacitors):
        if command_kvar is None:
            m.shunt[bus, 0].bounds = 0, 0
        else:
            for sign in (1, -1):
                m.rows.add(m.error[bus] >= sign * (m.shunt[bus, 0] - command_kvar[i] / 1000))
    return _solve(m, m.mw - sum(m.error.values()), time_limit_s)


def expert_model(simulator: Simulator, start: State) -> tuple[Any, Any]:
    """Return Expert, or hExp if the simulator is hybrid, with its objective."""
    periods, ties = simulator.steps + 1, simulator.network.ties.tolist()
    m = _network(simulator, periods)
    capacitors = simulator.capacitors.tolist() if simulator.hybrid else []
    m.move = pyo.Var(capacitors, range(1, periods), domain=pyo.NonNegativeReals)
    for x, is_closed in enumerate(start.closed):
        for t in range(1 if x in ties else periods):
            m.rows.add(m.line[x, t] == int(is_closed))
    for i, is_served in enumerate(start.served):
        m.rows.add(m.served[i, 0] == int(is_served))
        m.shunt[i, 0].bounds = 0, 0
    for t in range(1, periods):
        for i in range(len(start.served)):
            m.rows.add(m.served[i, t] >= m.served[i, t - 1])
        for x in ties:
            m.rows.add(m.line[x, t] >= m.line[x, t - 1])
        m.rows.add(sum(m.line[x, t] - m.line[x, t - 1] for x in ties) <= 1)
        for i in capacitors:
            for sign in (1, -1):
                m.rows.add(m.move[i, t] >= sign * (m.shunt[i, t] - m.shunt[i, t - 1]))
    return m, m.mw - 0.01 * sum(m.move.values())


def expert_objective_mw(
    simulator: Simulator, start: State, time_limit_s: float = 60
) -> float | None:
    """Solve `expert_model`, and return its objective."""
    return _solve(*expert_model(simulator, start), time_limit_s)


def integer_count(model: Any) -> int:
    """Return a model's number of integer variables."""
    return sum(variable.is_integer() for variable in model.component_data_objects(pyo.Var))
