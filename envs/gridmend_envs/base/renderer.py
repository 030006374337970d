"""How a problem shows a state or an episode, as text, data or a picture."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gridmend_envs.base.expert import Plan
from gridmend_envs.base.types import Dynamics, Episode
from gridmend_envs.errors import InputError
from gridmend_envs.grid.layout import DrawnEpisode, DrawnState

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Report(NamedTuple):
    """One episode as `gridmend restore` prints it."""

    data: dict[str, Any]  # for --json
    table: list[list[str]]  # a header, and a row for each step
    summary: list[str]
    warning: str | None = None


class Renderer:
    """Shows the load served. A subclass shows more, and for pictures says what to draw."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics

    def warning(self) -> str | None:
        """Return what suggests a mistake in the feeder, if anything does."""
        return None

    def report(self, episode: Episode, plan: Plan | None) -> Report:
        """Return an episode as text and as data. `plan` is the expert's, if that was played."""
        served_kw = [state.served_kw for state in episode.states]
        steps = enumerate(zip(["", *episode.actions], served_kw, strict=True))
        table = [[str(step), str(action), f"{kw:,.1f}"] for step, (action, kw) in steps]
        data = {"actions": episode.actions, "served_kw": served_kw, "value": episode.value_mw}
        return Report(data, [["Step", "Action", "Served, kW"], *table], [])

    def text(self, state: Any, step: int) -> str:
        """Return a state as the `ansi` render mode shows it."""
        return f"{self._dynamics.feeder.name}, step {step}: {state.served_kw:,.1f} kW served\n"

    def image(self, state: Any, step: int) -> np.ndarray:
        """Return a state's one-line diagram, as the `rgb_array` render mode shows it."""
        from gridmend_envs.grid.drawing import image  # Matplotlib is slow to import

        return image(self._dynamics.feeder, *self._drawn_state(state, step))

    def figure(self, episodes: Mapping[str, Episode]) -> "Figure":
        """Return each agent's plot: the last state, each load's status, and the voltages."""
        from gridmend_envs.grid.drawing import episode_panels

        plots = [self._drawn_episode(episode, agent) for agent, episode in episodes.items()]
        return episode_panels(self._dynamics.feeder, self._dynamics.limits, plots)

    def _drawn_state(self, state: Any, step: int) -> tuple[DrawnState, str]:
        raise InputError("this problem has no pictures")

    def _drawn_episode(self, episode: Episode, agent: str) -> DrawnEpisode:
        raise InputError("this problem has no pictures")
