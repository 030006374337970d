"""How the paper's problems are shown."""

from gridmend_envs.base.expert import Plan
from gridmend_envs.base.renderer import Renderer, Report
from gridmend_envs.base.types import Episode
from gridmend_envs.errors import listed
from gridmend_envs.grid.layout import DrawnEpisode, DrawnState
from gridmend_envs.pickup.report import episode_report, headline, state_text, tie_actions
from gridmend_envs.pickup.simulator import Simulator, State


def _drawn(state: State) -> DrawnState:
    return DrawnState(state.faults, state.closed, state.live, state.served)


class PickupRenderer(Renderer):
    """Shows the ties that were closed, and the loads that were picked up."""

    _dynamics: Simulator

    def warning(self) -> str | None:
        return self._dynamics.load_warning()

    def report(self, episode: Episode, plan: Plan | None) -> Report:
        return episode_report(self._dynamics, episode, plan)

    def text(self, state: State, step: int) -> str:
        return state_text(self._dynamics, state, step)

    def _drawn_state(self, state: State, step: int) -> tuple[DrawnState, str]:
        return _drawn(state), headline(self._dynamics, state, step)

    def _drawn_episode(self, episode: Episode, agent: str) -> DrawnEpisode:
        simulator, feeder, last = self._dynamics, self._dynamics.feeder, episode.states[-1]
        steps = zip(tie_actions(simulator, episode), episode.denied, strict=True)
        closed = [feeder.ties[tie - 1].name for tie, denied in steps if tie and not denied]
        title = (
            f"{feeder.name}: faults {listed(feeder.line_names(last.faults))}; {agent} closes "
            f"{listed(closed)} and serves {last.served_kw:,.0f} of {feeder.load_kw:,.0f} kW"
        )
        pu = {"linear model": simulator.voltages_pu(last), "AC": simulator.ac_voltages_pu(last)}
        return DrawnEpisode([*map(_drawn, episode.states)], pu, title)
