"""A state in the feeder's own names."""

from collections.abc import Iterable

import numpy as np

from gridmend_envs.grid.feeder import Label
from gridmend_envs.pickup.simulator import Simulator, State


def dark_loads(simulator: Simulator, state: State) -> dict[str, list[Label]]:
    """The unserved loads, by cause. A negative load is left off because it lowers the total."""
    net = simulator.network
    dark = ~state.served & ((net.p_kw != 0) | (net.q_kvar != 0))
    causes = {
        "cut off": dark & ~state.live,
        "held back by a limit": dark & state.live & (net.load_w >= 0),
        "negative, so left off": dark & state.live & (net.load_w < 0),
    }
    buses = simulator.feeder.buses
    return {cause: [buses[i].name for i in np.flatnonzero(at)] for cause, at in causes.items()}


def listed(names: Iterable[object]) -> str:
    return ", ".join(map(str, names)) or "none"


def headline(simulator: Simulator, state: State, step: int) -> str:
    feeder = simulator.feeder
    return (
        f"{feeder.name}, step {step} of {simulator.steps}: "
        f"{state.served_kw:,.1f} of {feeder.load_kw:,.1f} kW served"
    )


def state_text(simulator: Simulator, state: State, step: int) -> str:
    feeder, ties = simulator.feeder, simulator.network.ties
    lines = [
        headline(simulator, state, step),
        f"faults: {listed(feeder.line_names(state.faults))}",
        f"closed ties: {listed(feeder.line_names(ties[state.closed[ties]]))}",
    ]
    lines += [f"{why}: {listed(at)}" for why, at in dark_loads(simulator, state).items() if at]
    return "\n".join(lines) + "\n"
