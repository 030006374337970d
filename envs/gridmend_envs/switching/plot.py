"""A state or an episode as a picture."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from gridmend_envs.base.types import Episode
from gridmend_envs.errors import listed
from gridmend_envs.grid.drawing import DrawnEpisode, DrawnState, episode_panels, image
from gridmend_envs.switching.report import headline, loadings_text, moved_switches, unsafe_text
from gridmend_envs.switching.simulator import Simulator, State


def _drawn(simulator: Simulator, state: State) -> DrawnState:
    buses, lines = slice(simulator.buses), slice(simulator.lines)
    ends = simulator.ends[simulator.switches[state.unsafe.action - 1]] if state.unsafe else None
    return DrawnState(
        faults=state.faults,
        closed=state.closed[lines],
        live=state.live[buses],
        served=state.served[buses],
        critical=state.outage.priority[buses] > 1,
        source=simulator.sources(state)[buses],
        tripped=(state.live & ~state.live_in_step)[buses],
        unsafe_at=None if ends is None else ends[ends < simulator.buses],
        is_blackout=simulator.trips,
    )


def state_image(simulator: Simulator, state: State, step: int) -> np.ndarray:
    """Return a state's one-line diagram as an RGB array."""
    running = f"generators: {loadings_text(simulator, state)}" * bool(simulator.feeder.generators)
    title = f"{headline(simulator, state, step)}\n{unsafe_text(simulator, state) or running or ' '}"
    return image(simulator.feeder, _drawn(simulator, state), title)


def episode_figure(simulator: Simulator, episodes: Mapping[str, Episode]) -> Figure:
    """Return each agent's plot: the last state, each load's status, and the voltages."""
    plots = [_plotted(simulator, episode, agent) for agent, episode in episodes.items()]
    return episode_panels(simulator.feeder, simulator.limits, plots)


def _plotted(simulator: Simulator, episode: Episode[State, int], agent: str) -> DrawnEpisode:
    feeder, last = simulator.feeder, episode.states[-1]
    opened, closed = (listed(feeder.line_names(x)) for x in moved_switches(simulator, last))
    running = f"runs generators {loadings_text(simulator, last)}, " * bool(feeder.generators)
    title = (
        f"{feeder.name}: faults {listed(feeder.line_names(last.faults))}; {agent} opens {opened}, "
        f"closes {closed}, {running}and serves {last.served_kw:,.0f} of "
        f"{last.outage.demand_kw.sum():,.0f} kW"
    )
    states = [_drawn(simulator, state) for state in episode.states]
    voltages = {"AC": simulator.voltages_pu(last)[: simulator.buses]}
    return DrawnEpisode(states, voltages, title)
