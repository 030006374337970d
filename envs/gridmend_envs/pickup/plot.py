"""A state or an episode as a picture."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from gridmend_envs.base.types import Episode
from gridmend_envs.errors import listed
from gridmend_envs.grid.drawing import DrawnEpisode, DrawnState, episode_panels, image
from gridmend_envs.pickup.report import headline, tie_actions
from gridmend_envs.pickup.simulator import Simulator, State


def _drawn(state: State) -> DrawnState:
    return DrawnState(state.faults, state.closed, state.live, state.served)


def state_image(simulator: Simulator, state: State, step: int) -> np.ndarray:
    """Return a state's one-line diagram as an RGB array."""
    return image(simulator.feeder, _drawn(state), headline(simulator, state, step))


def episode_figure(simulator: Simulator, episodes: Mapping[str, Episode]) -> Figure:
    """Return each agent's plot: the last state, each load's status, and the voltages."""
    plots = [_plotted(simulator, episode, agent) for agent, episode in episodes.items()]
    return episode_panels(simulator.feeder, simulator.limits, plots)


def _plotted(simulator: Simulator, episode: Episode, agent: str) -> DrawnEpisode:
    feeder, last = simulator.feeder, episode.states[-1]
    steps = zip(tie_actions(simulator, episode), episode.denied, strict=True)
    closed = [feeder.ties[tie - 1].name for tie, denied in steps if tie and not denied]
    title = (
        f"{feeder.name}: faults {listed(feeder.line_names(last.faults))}; {agent} closes "
        f"{listed(closed)} and serves {last.served_kw:,.0f} of {feeder.load_kw:,.0f} kW"
    )
    voltages = {"linear model": simulator.voltages_pu(last), "AC": simulator.ac_voltages_pu(last)}
    return DrawnEpisode([*map(_drawn, episode.states)], voltages, title)
