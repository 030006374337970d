"""Play an agent on a set of scenarios, all at once, and measure it against the expert."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gridmend.runs.record import Results
from gridmend_agents.protocol import Actions, Agent, Problem, View
from gridmend_envs.base.actions import checked_shares, checked_tie
from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import Faults
from gridmend_envs.grid.network import Floats
from gridmend_envs.pickup.simulator import Simulator, State

CHANGE_KVAR = 1.0
"""The least move of a capacitor that counts as a dispatch; a network's output always wavers."""


@dataclass(frozen=True)
class Episode:
    """The state after reset and after each step, with the action that led to each but the first."""

    states: list[State]
    ties: list[int]
    commands: list[Floats | None]  # None if denied, or without capacitors


def view_of(agent: Agent, states: Sequence[State], step: int) -> View:
    observations = agent._observer().batch(states, step)
    return View(observations, np.array([state.allowed for state in states]), step, states)


def play(simulator: Simulator, agent: Agent, starts: Sequence[State]) -> list[Episode]:
    episodes = [Episode([start], [], []) for start in starts]
    for step in range(simulator.steps):
        states = [episode.states[-1] for episode in episodes]
        ties, commands = _checked(agent.act(view_of(agent, states, step)), simulator, len(states))
        for episode, state, tie, var in zip(episodes, states, ties, commands, strict=True):
            after = simulator.step(state, tie, var)
            episode.states.append(after or state)
            episode.ties.append(tie)
            episode.commands.append(var if after else None)
    return episodes


def _checked(
    actions: Actions, simulator: Simulator, batch: int
) -> tuple[list[int], Sequence[Floats | None]]:
    if simulator.hybrid != isinstance(actions, Mapping):
        wanted = "a dict of 'tie' and 'var'" if simulator.hybrid else "an array of tie actions"
        raise InputError(f"on this task a policy must return {wanted}")
    ties = np.asarray(actions["tie"] if isinstance(actions, Mapping) else actions)
    if ties.shape != (batch,):
        raise InputError(f"a policy must give one action for each of {batch}, not {ties.shape}")
    commands: Sequence[Floats | None] = [None] * batch
    if isinstance(actions, Mapping):
        commands = [checked_shares(var, len(simulator.capacitors)) for var in actions["var"]]
    return [checked_tie(tie, simulator.steps) for tie in ties.tolist()], commands


def value_mw(states: Sequence[State]) -> float:
    return round(sum(state.served_kw for state in states) / 1000, 9)


def ac_min_voltage_pu(simulator: Simulator, state: State) -> float:
    """The lowest live voltage in a full AC flow, or 0 if the flow collapses."""
    lowest = float(simulator.ac_voltages_pu(state)[state.live].min())
    return round(lowest, 6) if lowest > 0 else 0.0


class Exam:
    """Scenarios with their yardsticks: the values of waiting and of the expert."""

    def __init__(self, problem: Problem, scenarios: Sequence[Faults]) -> None:
        simulator = self._simulator = problem.simulator
        self._starts = [simulator.reset(faults) for faults in scenarios]
        self._faults = [simulator.feeder.line_names(faults) for faults in scenarios]
        self._waiting, self._expert = [], []
        for start in self._starts:
            plan = problem.plan(start.faults, "expert")
            self._expert.append(value_mw(simulator.play(start, plan.actions, plan.var)))
            self._waiting.append(value_mw(simulator.play(start, [0] * simulator.steps)))

    def score(self, agent: Agent, full: bool = True) -> Results:
        """`full` adds the AC check and the dispatch, which a learning curve does without."""
        simulator = self._simulator
        episodes = play(simulator, agent, self._starts)
        ac_pu = [ac_min_voltage_pu(simulator, e.states[-1]) if full else 0.0 for e in episodes]
        dispatch = full and simulator.hybrid
        return Results(
            faults=self._faults,
            value=[value_mw(episode.states) for episode in episodes],
            waiting_value=self._waiting,
            expert_value=self._expert,
            ac_min_voltage_pu=ac_pu,
            var_frequency=[self._var_frequency(e) for e in episodes] if dispatch else None,
            deviation_kvar=[self._deviation_kvar(e) for e in episodes] if dispatch else None,
        )

    def _var_frequency(self, episode: Episode) -> float:
        """The share of (step, capacitor) pairs in which the output changes."""
        kvar = np.array([state.var_kvar[self._simulator.capacitors] for state in episode.states])
        return round(float(np.mean(np.abs(np.diff(kvar, axis=0)) >= CHANGE_KVAR)), 6)

    def _deviation_kvar(self, episode: Episode) -> float:
        steps = zip(episode.states[1:], episode.commands, strict=True)
        return round(
            sum(self._simulator.deviation_kvar(s, v) for s, v in steps if v is not None), 3
        )
