"""An episode as a switching order, in the feeder's own names."""

import math
from typing import Any

import numpy as np

from gridmend_envs.base.expert import Plan
from gridmend_envs.base.renderer import Report
from gridmend_envs.base.types import Episode
from gridmend_envs.errors import first_of, listed
from gridmend_envs.grid.ac_flow import (
    FEASIBLE,
    NO_SOLUTION,
    OVERLOAD,
    OVERVOLTAGE,
    REVERSE_POWER,
    UNDERVOLTAGE,
)
from gridmend_envs.switching.engine import Flow
from gridmend_envs.switching.simulator import Simulator, State

BUSES_SHOWN = 120


def violation_text(simulator: Simulator, flow: Flow) -> str:
    """Return the limit that a flow breaks, and where."""
    feeder, limits = simulator.feeder, simulator.limits
    if flow.violation == NO_SOLUTION:
        return flow.failure or "the power flow has no solution"
    if flow.violation == REVERSE_POWER:
        at = feeder.generators[flow.place - simulator.buses]
        return f"the generator at bus {at.name} would absorb {-flow.level:,.1f} kW"
    if flow.violation == OVERLOAD and flow.place >= simulator.lines:
        at = feeder.generators[flow.place - simulator.lines]
        return f"the generator at bus {at.name} at {flow.level:.1%} of its rating"
    if flow.violation == OVERLOAD:
        line = feeder.lines[flow.place]
        return f"line {line.name} ({line.from_bus}-{line.to_bus}) at {flow.level:.1%} of its rating"
    side = (
        f"under v_min {limits.v_min}"
        if flow.violation == UNDERVOLTAGE
        else f"over v_max {limits.v_max}"
    )
    return f"bus {simulator.equivalent.buses[flow.place].name} at {flow.level:.4f} pu, {side}"


def needed_range(simulator: Simulator) -> str | None:
    """Return the voltage limits that a feeder needs, if it is infeasible even when intact."""
    flow, limits = simulator.intact_flow(), simulator.limits
    if flow.violation == FEASIBLE:
        return None
    start = f"with no fault and its own loads, feeder {simulator.feeder.name}"
    if flow.violation not in (UNDERVOLTAGE, OVERVOLTAGE):
        return f"{start} breaks a limit: {violation_text(simulator, flow)}"
    pu = flow.measured[: simulator.buses]
    low, high = min(flow.level, pu[pu > 0].min(initial=np.inf)), flow.highest_pu or pu.max()
    v_min = min(limits.v_min, math.floor(low * 100) / 100)
    v_max = max(limits.v_max, math.ceil(high * 100 - 1e-4) / 100)
    return (
        f"{start} runs from {low:.4f} to {high:.4f} pu, so it needs v_min {v_min} and v_max "
        f"{v_max} (--v-min {v_min} --v-max {v_max}), or wider"
    )


def unserved_buses(simulator: Simulator, state: State) -> list[Any]:
    """Return the names of the buses that are not served."""
    return [
        simulator.feeder.buses[i].name for i in np.flatnonzero(~simulator.served_in_step(state))
    ]


def headline(simulator: Simulator, state: State, step: int) -> str:
    """Return a state's one-line summary."""
    return (
        f"{simulator.feeder.name}, step {step} of {simulator.steps}: "
        f"{state.served_kw:,.1f} of {state.outage.demand_kw.sum():,.1f} kW served"
    )


def moved_switches(simulator: Simulator, state: State) -> tuple[list[int], list[int]]:
    """Return the lines that have been opened, and the ties that have been closed."""
    is_tie = np.array([line.tie for line in simulator.feeder.lines])
    closed, locked = state.closed[: simulator.lines], state.outage.locked[: simulator.lines]
    return np.flatnonzero(~closed & ~is_tie & ~locked).tolist(), np.flatnonzero(
        closed & is_tie
    ).tolist()


def generator_states(simulator: Simulator, state: State) -> list[dict[str, Any]]:
    """Return each running generator's bus, output and loading, and the buses of its island."""
    buses, source = simulator.feeder.buses, simulator.sources(state)[: simulator.buses]
    found = []
    for i in np.flatnonzero(state.closed[simulator.lines :]):
        at = simulator.ends[simulator.lines + i, 1]
        kw, kvar = simulator.generator_output(state)[:, i]
        found.append(
            {
                "generator": buses[at].name,
                "kw": round(kw, 3) + 0.0,
                "kvar": round(kvar, 3) + 0.0,
                "loading": round(math.hypot(kw, kvar) / buses[at].generator_kva, 6),
                "buses": [buses[bus].name for bus in np.flatnonzero(source == at)],
            }
        )
    return found


def loadings_text(simulator: Simulator, state: State) -> str:
    """Return each running generator's bus and loading."""
    running = generator_states(simulator, state)
    return listed(f"{one['generator']} at {one['loading']:.0%}" for one in running)


def operation_text(simulator: Simulator, before: State, action: int) -> str:
    """Return what an action orders in a state, such as "close 33 (21-8)"."""
    if not action:
        return "wait"
    position = simulator.switches[action - 1]
    line, opens = simulator.equivalent.lines[position], before.closed[position]
    if position >= simulator.lines:
        return f"{'stop' if opens else 'start'} generator at {line.to_bus}"
    return f"{'open' if opens else 'close'} {line.name} ({line.from_bus}-{line.to_bus})"


def unsafe_text(simulator: Simulator, state: State) -> str | None:
    """Return the operation that a power flow has just denied, and why, if there is one."""
    if (unsafe := state.unsafe) is None:
        return None
    order = operation_text(simulator, state, unsafe.action)
    cause = violation_text(simulator, unsafe.flow)
    return f"{order} {'trips' if simulator.trips else 'is denied'}: {cause}"


def state_text(simulator: Simulator, state: State, step: int) -> str:
    """Return a state as a few lines of text."""
    names = simulator.feeder.line_names
    opened, closed = moved_switches(simulator, state)
    lines = [
        headline(simulator, state, step),
        unsafe_text(simulator, state),
        f"faults: {listed(names(state.faults))}",
        f"opened: {listed(names(opened))}",
        f"closed ties: {listed(names(closed))}",
        f"generators: {loadings_text(simulator, state)}" if simulator.feeder.generators else None,
        f"dark: {listed(unserved_buses(simulator, state))}",
    ]
    return "".join(f"{line}\n" for line in lines if line)


def episode_report(simulator: Simulator, episode: Episode[State, int], plan: Plan | None) -> Report:
    """Return an episode as a switching order, with the cause of each denial."""
    feeder, states, outage = simulator.feeder, episode.states, episode.states[0].outage
    operations: list[dict[str, Any] | None] = []
    orders, denials = ["supply is lost" if simulator.trips else "faults trip"], []
    steps = zip(episode.actions, episode.denied, states, states[1:], strict=False)
    for action, denied, before, after in steps:
        operation = _operation(simulator, before, action) | {"denied": denied} if action else None
        operations.append(operation)
        orders.append(operation_text(simulator, before, action))
        if operation and denied:
            tripped = simulator.trips and after.unsafe is not None
            operation["because"] = because = _denial(simulator, before, after, action)
            operation |= {"tripped": tripped} if simulator.trips else {}
            orders[-1] += ", trips" if tripped else ", denied"
            denials.append(
                f"Step {len(operations)} {'trips' if tripped else 'is denied'}: {because}"
            )

    table = [["Step", "Operation", "Served, kW", "Critical, kW", "Lowest, pu", "At bus"]]
    if feeder.generators:
        table[0].append("Generators")
    for step, (order, state) in enumerate(zip(orders, states, strict=True)):
        table.append([str(step), order, *_figures(simulator, state)])
    data = {
        "actions": episode.actions,
        "operations": operations,
        "served_kw": [state.served_kw for state in states],
        "weighted_kw": [state.weighted_kw for state in states],
        "min_voltage_pu": [round(simulator.min_voltage_pu(state), 9) for state in states],
        "value": episode.value_mw,
        "unserved_buses": unserved_buses(simulator, states[-1]),
    }
    if feeder.generators:
        data["islands"] = [generator_states(simulator, state) for state in states]
    locked = np.flatnonzero(outage.locked[: simulator.lines])
    isolating = np.setdiff1d(locked, outage.faults).tolist()
    if isolating:
        denials.append(f"Locked open round the faults: {listed(feeder.line_names(isolating))}")
    summary = [
        *denials,
        *(
            f"Island of the generator at {one['generator']}, {one['kw']:,.1f} kW and "
            f"{one['kvar']:,.1f} kvar, {one['loading']:.1%} of its rating: "
            + first_of(one["buses"], BUSES_SHOWN)
            for one in generator_states(simulator, states[-1])
        ),
        f"Served at the end: {table[-1][2]} of {outage.demand_kw.sum():,.1f} kW, and "
        f"{table[-1][3]} of {outage.demand_kw @ outage.is_critical:,.1f} kW of critical load "
        "(priority above 1)",
        f"Dark: {first_of(unserved_buses(simulator, states[-1]), BUSES_SHOWN)}",
    ]
    if plan:
        data["proven"] = bool(plan.proven)
        summary.append(
            "Proven optimal." if plan.proven else "The best plan found; not proven optimal."
        )
    return Report(data, table, summary)


def _operation(simulator: Simulator, before: State, action: int) -> dict[str, Any]:
    position = simulator.switches[action - 1]
    line, opens = simulator.equivalent.lines[position], before.closed[position]
    if position >= simulator.lines:
        return {"generator": line.to_bus, "to": "stopped" if opens else "running"}
    return {"switch": line.name, "to": "open" if opens else "closed"}


def _figures(simulator: Simulator, state: State) -> list[str]:
    """Return a state's cells in the table."""
    critical_kw = state.outage.demand_kw @ (state.outage.is_critical * state.served_share)
    cells = [f"{state.served_kw:,.1f}", f"{critical_kw:,.1f}", "–", "–"]
    if state.live[: simulator.buses].any():
        lowest = simulator.feeder.buses[state.flow.place].name
        cells[2:] = f"{simulator.min_voltage_pu(state):.4f}", str(lowest)
    return [*cells, loadings_text(simulator, state)] if simulator.feeder.generators else cells


def _denial(simulator: Simulator, before: State, after: State, action: int) -> str:
    line = simulator.switches[action - 1]
    if after.unsafe:
        return violation_text(simulator, after.unsafe.flow)
    if before.refused[action]:
        return "as before"
    if before.outage.locked[line]:
        return "it is faulted" if line in before.faults else "it is locked round a fault"
    if line >= simulator.lines:
        return "its island has a source already"
    sources = "sources" if simulator.feeder.generators else "substations"
    return f"it would make a loop, or join two {sources}"
