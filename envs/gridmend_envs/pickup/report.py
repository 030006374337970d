"""A state or an episode in the feeder's own names."""

from typing import Any

import numpy as np

from gridmend_envs.base.expert import Plan
from gridmend_envs.base.renderer import Report
from gridmend_envs.base.types import Episode
from gridmend_envs.errors import listed
from gridmend_envs.grid.names import Label
from gridmend_envs.pickup.simulator import Simulator, State


def unserved_loads(simulator: Simulator, state: State) -> dict[str, list[Label]]:
    """Return the unserved loads, by cause.

    A negative load is left off because it lowers the total.
    """
    net = simulator.network
    unserved = ~state.served & ((net.p_kw != 0) | (net.q_kvar != 0))
    causes = {
        "cut off": unserved & ~state.live,
        "held back by a limit": unserved & state.live & (net.load_w >= 0),
        "negative, so left off": unserved & state.live & (net.load_w < 0),
    }
    buses = simulator.feeder.buses
    return {cause: [buses[i].name for i in np.flatnonzero(at)] for cause, at in causes.items()}


def headline(simulator: Simulator, state: State, step: int) -> str:
    """Return a state's one-line summary."""
    feeder = simulator.feeder
    return (
        f"{feeder.name}, step {step} of {simulator.steps}: "
        f"{state.served_kw:,.1f} of {feeder.load_kw:,.1f} kW served"
    )


def state_text(simulator: Simulator, state: State, step: int) -> str:
    """Return a state as a few lines of text."""
    feeder, ties = simulator.feeder, simulator.network.ties
    lines = [
        headline(simulator, state, step),
        f"faults: {listed(feeder.line_names(state.faults))}",
        f"closed ties: {listed(feeder.line_names(ties[state.closed[ties]]))}",
    ]
    lines += [f"{why}: {listed(at)}" for why, at in unserved_loads(simulator, state).items() if at]
    return "\n".join(lines) + "\n"


def tie_actions(simulator: Simulator, episode: Episode) -> list[int]:
    """Return the discrete part of each action."""
    return [action["tie"] if simulator.hybrid else action for action in episode.actions]


def episode_report(simulator: Simulator, episode: Episode, plan: Plan | None) -> Report:
    """Return an episode as a table of closings, with the AC check of its last state."""
    data, feeder = _episode_data(simulator, episode), simulator.feeder
    lowest, limit = data["ac_min_voltage_pu"], simulator.limits.v_min
    summary = [
        f"Served at the end: {data['served_kw'][-1]:,.1f} of {feeder.load_kw:,.1f} kW",
        *(f"Dark, {why}: {listed(at)}" for why, at in data["unserved_because"].items() if at),
        f"Lowest voltage: {data['min_voltage_pu']:.3f} pu in the linear model, "
        f"{lowest:.3f} pu in AC",
    ]
    if plan and plan.objective_mw is not None:
        data["objective_mw"] = plan.objective_mw
        summary.append(f"MIP objective: {plan.objective_mw:.5f} MW")
    found = f"falls to {lowest:.4f} pu" if lowest else "collapses"
    warning = f"in AC the voltage {found}, under the limit of {limit}; a higher --v-min adds margin"
    return Report(data, _step_table(simulator, data), summary, warning if lowest < limit else None)


def _episode_data(simulator: Simulator, episode: Episode) -> dict[str, Any]:
    feeder, last, ties = simulator.feeder, episode.states[-1], tie_actions(simulator, episode)
    by_cause = unserved_loads(simulator, last)
    unserved = {bus for buses in by_cause.values() for bus in buses}
    data = {
        "actions": ties,
        "ties": [
            feeder.ties[tie - 1].name if tie and not denied else 0
            for tie, denied in zip(ties, episode.denied, strict=True)
        ],
        "denied": episode.denied,
        "served_kw": [state.served_kw for state in episode.states],
        "value": episode.value_mw,
        "unserved_buses": [bus.name for bus in feeder.buses if bus.name in unserved],
        "unserved_because": by_cause,
        "min_voltage_pu": round(float(simulator.voltages_pu(last)[last.live].min()), 6),
        "ac_min_voltage_pu": simulator.ac_min_voltage_pu(last),
    }
    if simulator.hybrid:
        data["capacitor_buses"] = [bus.name for bus in feeder.capacitors]
        outputs = (state.var_kvar[simulator.capacitors] for state in episode.states[1:])
        data["var_kvar"] = [(output.round(3) + 0.0).tolist() for output in outputs]
    return data


def _step_table(simulator: Simulator, data: dict[str, Any]) -> list[list[str]]:
    def text(action: int, denied: bool) -> str:
        if not action:
            return "wait"
        tie = simulator.feeder.ties[action - 1]
        return f"close tie {tie.name} ({'denied' if denied else f'{tie.from_bus}-{tie.to_bus}'})"

    capacitors = data.get("capacitor_buses", [])
    rows = [["Step", "Action", "Served, kW", *(f"kvar at {bus}" for bus in capacitors)]]
    outputs = [[0.0] * len(capacitors), *data.get("var_kvar", [[]] * simulator.steps)]
    actions = ["faults trip", *map(text, data["actions"], data["denied"])]
    for step, (action, kw) in enumerate(zip(actions, data["served_kw"], strict=True)):
        rows.append([str(step), action, f"{kw:,.1f}", *(f"{q:.1f}" for q in outputs[step])])
    return rows
