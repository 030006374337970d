"""How the switching and blackout problems are shown."""

import numpy as np

from gridmend_envs.base.expert import Plan
from gridmend_envs.base.renderer import Renderer, Report
from gridmend_envs.base.types import Episode
from gridmend_envs.errors import listed
from gridmend_envs.grid.layout import DrawnEpisode, DrawnState
from gridmend_envs.switching.report import (
    episode_report,
    headline,
    loadings_text,
    moved_switches,
    needed_range,
    state_text,
    unsafe_text,
)
from gridmend_envs.switching.simulator import Simulator, State


def _drawn(simulator: Simulator, state: State) -> DrawnState:
    buses, lines = slice(simulator.buses), slice(simulator.lines)
    ends = simulator.ends[simulator.switches[state.unsafe.action - 1]] if state.unsafe else None
    return DrawnState(
        faults=state.faults,
        closed=state.closed[lines],
        live=state.live[buses],
        served=state.served[buses],
        critical=state.outage.is_critical[buses],
        source=simulator.sources(state)[buses],
        tripped=(state.live & ~state.live_in_step)[buses],
        unsafe_at=None if ends is None else ends[ends < simulator.buses],
        is_blackout=simulator.trips,
    )


class SwitchingRenderer(Renderer):
    """Shows the switching order, the islands, and why an operation was unsafe."""

    _dynamics: Simulator

    def warning(self) -> str | None:
        simulator, feeder = self._dynamics, self._dynamics.feeder
        if feeder.script or not feeder.has_loads_only:
            return needed_range(simulator)
        share = simulator.max_load_multiplier(np.ones(len(feeder.buses)))
        if share >= 0.5:
            return None
        return (
            f"with no fault, feeder {feeder.name} carries only {share:.1%} of its load within "
            "the limits; check its units (kW, kvar, kV, ohms)"
        )

    def report(self, episode: Episode, plan: Plan | None) -> Report:
        return episode_report(self._dynamics, episode, plan)

    def text(self, state: State, step: int) -> str:
        return state_text(self._dynamics, state, step)

    def _drawn_state(self, state: State, step: int) -> tuple[DrawnState, str]:
        simulator, remark = self._dynamics, unsafe_text(self._dynamics, state)
        if simulator.feeder.generators and not remark:
            remark = f"generators: {loadings_text(simulator, state)}"
        return _drawn(simulator, state), f"{headline(simulator, state, step)}\n{remark or ' '}"

    def _drawn_episode(self, episode: Episode[State, int], agent: str) -> DrawnEpisode:
        simulator, feeder, last = self._dynamics, self._dynamics.feeder, episode.states[-1]
        opened, closed = (listed(feeder.line_names(x)) for x in moved_switches(simulator, last))
        running = f"runs generators {loadings_text(simulator, last)}, " if feeder.generators else ""
        title = (
            f"{feeder.name}: faults {listed(feeder.line_names(last.faults))}; {agent} opens "
            f"{opened}, closes {closed}, {running}and serves {last.served_kw:,.0f} of "
            f"{last.outage.demand_kw.sum():,.0f} kW"
        )
        states = [_drawn(simulator, state) for state in episode.states]
        return DrawnEpisode(states, {"AC": simulator.voltages_pu(last)[: simulator.buses]}, title)
