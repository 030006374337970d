"""A state or an episode as a picture."""

import numpy as np
from matplotlib.figure import Figure

from gridmend_envs.base.types import Episode
from gridmend_envs.errors import listed
from gridmend_envs.grid.drawing import DrawnState, episode_panels, image
from gridmend_envs.switching.report import headline, moved_switches
from gridmend_envs.switching.simulator import Simulator, State


def _drawn(state: State) -> DrawnState:
    return DrawnState(
        state.faults, state.closed, state.live, state.served, state.outage.priority > 1
    )


def state_image(simulator: Simulator, state: State, step: int) -> np.ndarray:
    """Return a state's one-line diagram as an RGB array."""
    return image(simulator.feeder, _drawn(state), headline(simulator, state, step))


def episode_figure(simulator: Simulator, episode: Episode, agent: str) -> Figure:
    """Return an episode's plot: the last state, each load's status, and the voltages."""
    feeder, last = simulator.feeder, episode.states[-1]
    opened, closed = (listed(feeder.line_names(x)) for x in moved_switches(simulator, last))
    demand_kw = last.outage.demand_kw.sum()
    title = (
        f"{feeder.name}: faults {listed(feeder.line_names(last.faults))}; {agent} opens {opened}, "
        f"closes {closed}, and serves {last.served_kw:,.0f} of {demand_kw:,.0f} kW"
    )
    voltages = {"AC": simulator.voltages_pu(last)}
    return episode_panels(feeder, simulator.limits, [*map(_drawn, episode.states)], voltages, title)
