"""The definition of the problem: the paper's Reset, Step, Expert and hExp as Pyomo models.

A model is built once for a feeder. A scenario then enters through bounds on `closed` (faults and
ties), `served` (locked loads, dead buses), `var_kvar` (dead buses) and `command_kvar`.
"""

from typing import Any

import pyomo.environ as pyo

from gridmend_envs.grid.network import Network
from gridmend_envs.pickup.prices import MOVE_W_PER_KVAR

Model = Any
"""A Pyomo model or block, whose components are attached at run time."""


def add_grid_state(m: Model, net: Network, hybrid: bool) -> None:
    """Add one period's variables and constraints: LinDistFlow, its limits, and radiality."""
    buses, lines = range(len(net.p_kw)), range(len(net.ends))
    substations = set(net.substations.tolist())
    others = [bus for bus in buses if bus not in substations]
    capacitors = [bus for bus in buses if hybrid and net.capacitor_kvar[bus] > 0]
    ends = net.ends.tolist()
    # For each bus, the lines that touch it and with which end: 0 is from, 1 is to.
    touching: list[list[tuple[int, int]]] = [[] for _ in buses]
    for line in lines:
        for end, bus in enumerate(ends[line]):
            touching[bus].append((line, end))

    m.closed = pyo.Var(lines, domain=pyo.Binary)
    m.served = pyo.Var(buses, domain=pyo.Binary)
    m.feeds = pyo.Var(lines, (0, 1), domain=pyo.Binary)  # the line is the parent of this end
    m.p_kw = pyo.Var(lines)
    m.q_kvar = pyo.Var(lines)
    m.var_kvar = pyo.Var(
        capacitors, bounds=lambda _, bus: (-net.capacitor_kvar[bus], net.capacitor_kvar[bus])
    )
    m.drop_mpu = pyo.Var(  # below the substations' voltage
        buses,
        bounds=lambda _, b: (0, 0) if b in substations else (-net.max_rise_mpu, net.max_drop_mpu),
    )
    m.served_w = pyo.Expression(expr=sum(net.load_w[bus] * m.served[bus] for bus in buses))

    def inflow(flow: Any, bus: int) -> Any:
        return sum(flow[line] if end else -flow[line] for line, end in touching[bus])

    def active_balance(m: Model, bus: int) -> Any:
        return inflow(m.p_kw, bus) == net.p_kw[bus] * m.served[bus]

    def reactive_balance(m: Model, bus: int) -> Any:
        supplied = m.var_kvar[bus] if bus in capacitors else 0
        return inflow(m.q_kvar, bus) + supplied == net.q_kvar[bus] * m.served[bus]

    # A line without a limit still cannot carry more than there is.
    all_kw = abs(net.p_kw).sum() + 1
    all_kvar = abs(net.q_kvar).sum() + net.capacitor_kvar.sum() + 1

    def active_limit(m: Model, line: int, sign: int) -> Any:
        return sign * m.p_kw[line] <= min(net.p_max_kw[line], all_kw) * m.closed[line]

    def reactive_limit(m: Model, line: int, sign: int) -> Any:
        return sign * m.q_kvar[line] <= min(net.q_max_kvar[line], all_kvar) * m.closed[line]

    def voltage_falls_along_closed_line(m: Model, line: int, sign: int) -> Any:
        fall = net.mpu_per_kw[line] * m.p_kw[line] + net.mpu_per_kvar[line] * m.q_kvar[line]
        mismatch = m.drop_mpu[ends[line][1]] - m.drop_mpu[ends[line][0]] - fall
        return sign * mismatch <= (net.max_drop_mpu + net.max_rise_mpu) * (1 - m.closed[line])

    def closed_line_feeds_one_end(m: Model, line: int) -> Any:
        return m.feeds[line, 0] + m.feeds[line, 1] == m.closed[line]

    def one_parent_and_none_for_substations(m: Model, bus: int) -> Any:
        if not touching[bus]:
            return pyo.Constraint.Skip
        return sum(m.feeds[link] for link in touching[bus]) <= (0 if bus in substations else 1)

    signs = (1, -1)
    _constrain(m, active_balance, others)
    _constrain(m, reactive_balance, others)
    _constrain(m, active_limit, lines, signs)
    _constrain(m, reactive_limit, lines, signs)
    _constrain(m, voltage_falls_along_closed_line, lines, signs)
    _constrain(m, closed_line_feeds_one_end, lines)
    _constrain(m, one_parent_and_none_for_substations, buses)


def step_model(net: Network, hybrid: bool) -> Model:
    """Return the MIP of Reset and Step: the most load, less the capacitors' deviation."""
    m = pyo.ConcreteModel()
    add_grid_state(m, net, hybrid)
    capacitors = list(m.var_kvar)
    m.command_kvar = pyo.Var(capacitors)
    m.deviation_kvar = pyo.Var(capacitors, domain=pyo.NonNegativeReals)

    def deviation_is_absolute(m: Model, bus: int, sign: int) -> Any:
        return m.deviation_kvar[bus] >= sign * (m.var_kvar[bus] - m.command_kvar[bus])

    _constrain(m, deviation_is_absolute, capacitors, (1, -1))
    deviation_w = sum(net.deviation_w_per_kvar[bus] * m.deviation_kvar[bus] for bus in capacitors)
    m.objective_w = pyo.Objective(expr=m.served_w - deviation_w, sense=pyo.maximize)
    return m


def expert_model(net: Network, hybrid: bool, periods: int) -> Model:
    """Return the multi-period MIP of Expert, or of hExp if hybrid. Period 0 follows the faults.

    Closing a tie sooner never serves less, so a plan needs one period for each closing.
    """
    m = pyo.ConcreteModel()
    m.at = pyo.Block(range(periods + 1), rule=lambda block, _: add_grid_state(block, net, hybrid))
    steps, ties = range(1, periods + 1), net.ties.tolist()
    capacitors = list(m.at[0].var_kvar)
    m.move_kvar = pyo.Var(steps, capacitors, domain=pyo.NonNegativeReals)

    def served_loads_stay_served(m: Model, t: int, bus: int) -> Any:
        return m.at[t].served[bus] >= m.at[t - 1].served[bus]

    def closed_ties_stay_closed(m: Model, t: int, tie: int) -> Any:
        return m.at[t].closed[tie] >= m.at[t - 1].closed[tie]

    def one_closing_a_step(m: Model, t: int) -> Any:
        return sum(m.at[t].closed[tie] - m.at[t - 1].closed[tie] for tie in ties) <= 1

    def capacitors_start_at_zero(m: Model, bus: int) -> Any:
        return m.at[0].var_kvar[bus] == 0

    def move_is_absolute(m: Model, t: int, bus: int, sign: int) -> Any:
        return m.move_kvar[t, bus] >= sign * (m.at[t].var_kvar[bus] - m.at[t - 1].var_kvar[bus])

    _constrain(m, served_loads_stay_served, steps, range(len(net.p_kw)))
    _constrain(m, closed_ties_stay_closed, steps, ties)
    _constrain(m, one_closing_a_step, steps)
    _constrain(m, capacitors_start_at_zero, capacitors)
    _constrain(m, move_is_absolute, steps, capacitors, (1, -1))
    served_w = sum(m.at[t].served_w for t in range(periods))
    served_w += (len(ties) + 1 - periods) * m.at[periods].served_w
    moves_w = MOVE_W_PER_KVAR * sum(m.move_kvar.values())
    m.objective_w = pyo.Objective(expr=served_w - moves_w, sense=pyo.maximize)
    return m


def _constrain(m: Model, rule: Any, *indices: Any) -> None:
    """Add a family of constraints under its rule's name."""
    m.add_component(rule.__name__, pyo.Constraint(*indices, rule=rule))
