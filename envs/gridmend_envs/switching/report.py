"""An episode as a switching order, in the feeder's own names."""

import math
from typing import Any

import numpy as np

from gridmend_envs.base.plan import Plan
from gridmend_envs.base.types import Episode, Report
from gridmend_envs.errors import first_of, listed
from gridmend_envs.grid.ac_flow import FEASIBLE, NO_SOLUTION, OVERLOAD, OVERVOLTAGE, UNDERVOLTAGE
from gridmend_envs.switching.engine import Flow
from gridmend_envs.switching.simulator import Simulator, State

BUSES_SHOWN = 120


def violation_text(simulator: Simulator, flow: Flow) -> str:
    """Return the limit that a flow breaks, and where."""
    feeder, limits = simulator.feeder, simulator.limits
    if flow.violation == NO_SOLUTION:
        return flow.failure or "the power flow has no solution"
    if flow.violation == OVERLOAD:
        line = feeder.lines[flow.place]
        return f"line {line.name} ({line.from_bus}-{line.to_bus}) at {flow.level:.1%} of its rating"
    side = (
        f"under v_min {limits.v_min}"
        if flow.violation == UNDERVOLTAGE
        else f"over v_max {limits.v_max}"
    )
    return f"bus {feeder.buses[flow.place].name} at {flow.level:.4f} pu, {side}"


def needed_range(simulator: Simulator) -> str | None:
    """Return the voltage limits that a feeder needs, if it is infeasible even when intact."""
    flow, limits = simulator.intact_flow(), simulator.limits
    if flow.violation == FEASIBLE:
        return None
    start = f"with no fault and its own loads, feeder {simulator.feeder.name}"
    if flow.violation not in (UNDERVOLTAGE, OVERVOLTAGE):
        return f"{start} breaks a limit: {violation_text(simulator, flow)}"
    pu = flow.measured[: len(simulator.p_kw)]
    low, high = min(flow.level, pu[pu > 0].min(initial=np.inf)), flow.highest_pu or pu.max()
    v_min = min(limits.v_min, math.floor(low * 100) / 100)
    v_max = max(limits.v_max, math.ceil(high * 100 - 1e-4) / 100)
    return (
        f"{start} runs from {low:.4f} to {high:.4f} pu, so it needs v_min {v_min} and v_max "
        f"{v_max} (--v-min {v_min} --v-max {v_max}), or wider"
    )


def unserved_buses(simulator: Simulator, state: State) -> list[Any]:
    """Return the names of the buses that are not served."""
    return [simulator.feeder.buses[i].name for i in np.flatnonzero(~state.served)]


def headline(simulator: Simulator, state: State, step: int) -> str:
    """Return a state's one-line summary."""
    return (
        f"{simulator.feeder.name}, step {step} of {simulator.steps}: "
        f"{state.served_kw:,.1f} of {state.outage.demand_kw.sum():,.1f} kW served"
    )


def moved_switches(simulator: Simulator, state: State) -> tuple[list[int], list[int]]:
    """Return the lines that have been opened, and the ties that have been closed."""
    is_tie = np.array([line.tie for line in simulator.feeder.lines])
    opened = ~state.closed & ~is_tie & ~state.outage.locked
    return np.flatnonzero(opened).tolist(), np.flatnonzero(state.closed & is_tie).tolist()


def state_text(simulator: Simulator, state: State, step: int) -> str:
    """Return a state as a few lines of text."""
    names = simulator.feeder.line_names
    opened, closed = moved_switches(simulator, state)
    return (
        f"{headline(simulator, state, step)}\n"
        f"faults: {listed(names(state.faults))}\n"
        f"opened: {listed(names(opened))}\n"
        f"closed ties: {listed(names(closed))}\n"
        f"dark: {listed(unserved_buses(simulator, state))}\n"
    )


def episode_report(simulator: Simulator, episode: Episode, plan: Plan | None) -> Report:
    """Return an episode as a switching order, with the cause of each denial."""
    feeder, states, outage = simulator.feeder, episode.states, episode.states[0].outage
    operations: list[dict[str, Any] | None] = []
    orders, denials = ["faults trip"], []
    steps = zip(episode.actions, episode.denied, states, states[1:], strict=False)
    for action, denied, before, after in steps:
        if not action:
            operations.append(None)
            orders.append("wait")
            continue
        position = simulator.switches[action - 1]
        line, opens = feeder.lines[position], before.closed[position]
        operations.append(
            {"switch": line.name, "to": "open" if opens else "closed", "denied": denied}
        )
        orders.append(f"{'open' if opens else 'close'} {line.name} ({line.from_bus}-{line.to_bus})")
        if denied:
            operations[-1]["because"] = because = _denial(simulator, before, after, action)  # type: ignore[index]
            orders[-1] += ", denied"
            denials.append(f"Step {len(operations)} is denied: {because}")

    is_critical = outage.priority > 1
    table = [["Step", "Operation", "Served, kW", "Critical, kW", "Lowest, pu", "At bus"]]
    for step, (order, state) in enumerate(zip(orders, states, strict=True)):
        fed = state.live if state.flow.fed is None else state.flow.fed
        critical_kw = outage.demand_kw @ (is_critical * fed)
        lowest = f"{simulator.min_voltage_pu(state):.4f}", str(feeder.buses[state.flow.place].name)
        figures = f"{state.served_kw:,.1f}", f"{critical_kw:,.1f}"
        table.append([str(step), order, *figures, *(lowest if state.live.any() else "––")])
    data = {
        "actions": episode.actions,
        "operations": operations,
        "served_kw": [state.served_kw for state in states],
        "weighted_kw": [state.weighted_kw for state in states],
        "min_voltage_pu": [round(simulator.min_voltage_pu(state), 9) for state in states],
        "value": episode.value_mw,
        "unserved_buses": unserved_buses(simulator, states[-1]),
    }
    isolating = np.setdiff1d(np.flatnonzero(outage.locked), outage.faults).tolist()
    summary = [
        *denials,
        *[f"Locked open round the faults: {listed(feeder.line_names(isolating))}"]
        * bool(isolating),
        f"Served at the end: {table[-1][2]} of {outage.demand_kw.sum():,.1f} kW, and "
        f"{table[-1][3]} of {outage.demand_kw @ is_critical:,.1f} kW of critical load "
        "(priority above 1)",
        f"Dark: {first_of(unserved_buses(simulator, states[-1]), BUSES_SHOWN)}",
    ]
    if plan:
        data["proven"] = bool(plan.proven)
        summary.append(
            "Proven optimal." if plan.proven else "The best plan found; not proven optimal."
        )
    return Report(data, table, summary)


def _denial(simulator: Simulator, before: State, after: State, action: int) -> str:
    line = simulator.switches[action - 1]
    if after.violating_flow:
        return violation_text(simulator, after.violating_flow)
    if before.refused[action]:
        return "as before"
    if before.outage.locked[line]:
        return "it is faulted" if line in before.faults else "it is locked round a fault"
    return "it would make a loop, or join two substations"
