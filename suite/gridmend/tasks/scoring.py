"""Evaluation: play an agent on a batch of scenarios, and measure it against the expert."""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gridmend.tasks.expert_plans import ExpertPlans
from gridmend.tasks.restoration import restoration_curve, restoration_measures
from gridmend.tasks.results import Results
from gridmend_agents.protocol import Agent, View
from gridmend_agents.rules.experts import Expert
from gridmend_envs.base.actions import Action
from gridmend_envs.base.expert import Plan
from gridmend_envs.base.types import Episode, Scenario, State, rollout
from gridmend_envs.base.usage import UsageCounter
from gridmend_envs.grid.feeder import Faults

MAX_TIMED, MIN_TIMED_SHARE, TIMING_S = 100, 0.2, 0.5
EPISODES_AT_ONCE = 50


class Played(NamedTuple):
    """The actions of a task's first episodes, and the trial flows that choosing them took."""

    actions: list[list[int]] = []
    var: list[list[list[float]]] = []  # if hybrid
    trials: int = 0
    has_uncounted_trials: bool = False

    def then(self, episodes: Sequence[Episode], usage: UsageCounter) -> "Played":
        """Return these, followed by more episodes."""
        steps, var = [episode.actions for episode in episodes], []
        if isinstance(steps[0][0], Mapping):
            var = [[np.asarray(action["var"]).tolist() for action in each] for each in steps]
            steps = [[action["tie"] for action in each] for each in steps]
        counts = self.trials + usage.trial_steps, self.has_uncounted_trials or usage.is_incomplete
        return Played(self.actions + steps, self.var + var, *counts)

    def plan(self, episode: int) -> Plan:
        """Return one episode's actions."""
        var = tuple(map(tuple, self.var[episode])) if self.var else None
        return Plan(tuple(self.actions[episode]), var)


def decide(
    experts: ExpertPlans, agent: Agent, states: Sequence[State], step: int, usage: UsageCounter
) -> list[Action]:
    """Return the agent's action in each state, checked."""
    problem = experts.problem
    if isinstance(agent, Expert):
        plans = [experts.plan(state.scenario, agent.planner) for state in states]
        usage.trial_steps += 0 if step else sum(plan.trials for plan in plans)
        return [plan.action(step) for plan in plans]
    view = View(
        problem.observer(agent.observation).batch(states, step),
        np.array([state.allowed for state in states]),
        step,
        [problem.view(state, step, usage) for state in states],
    )
    return problem.actions.split(agent.act(view), len(states))


def play(
    experts: ExpertPlans, agent: Agent, starts: Sequence[State], usage: UsageCounter | None = None
) -> list[Episode]:
    """Return the agent's episode from each initial state."""
    if type(agent).one_episode_at_a_time and len(starts) > 1:
        return [play(experts, agent, [start], usage)[0] for start in starts]
    problem, episodes = experts.problem, [Episode([start], [], []) for start in starts]
    for step in range(problem.steps):
        states = [episode.states[-1] for episode in episodes]
        actions = decide(experts, agent, states, step, usage or UsageCounter())
        for episode, state, action in zip(episodes, states, actions, strict=True):
            episode.add(action, *problem.step(state, action))
    return episodes


class Evaluator:
    """Evaluates agents on fixed scenarios, against the no-op and expert values."""

    def __init__(self, experts: ExpertPlans, scenarios: Sequence[Scenario]) -> None:
        self._experts, problem = experts, experts.problem
        left_out = set[Faults]()
        scenarios = (
            problem.sampler.without_overvoltage(scenarios, left_out) or scenarios
        )  # if none is, reset says why
        self.left_out = len(left_out)
        self.episodes: dict[int, Episode] = {}  # those that `play` and `results` have made
        self._starts = [problem.reset(scenario) for scenario in scenarios]
        self.size = len(self._starts)
        self._faults = [problem.feeder.line_names(start.faults) for start in self._starts]
        plans = [experts.plan(scenario) for scenario in scenarios]
        self._proven = [plan.proven for plan in plans if plan.proven is not None] or None
        self._waiting, self._expert = [], []
        for start, plan in zip(self._starts, plans, strict=True):
            self._expert.append(rollout(problem, start, plan).value_mw)
            self._waiting.append(problem.scoring.noop_value_mw(start))

    def score(self, agent: Agent) -> Results:
        """Return an agent's values alone, as a learning curve needs them."""
        return self._results(play(self._experts, agent, self._starts))

    def play(self, agent: Agent, seed: int, played: Played) -> Iterator[Played]:
        """Play the episodes that follow those `played`, and yield all so far after each few.

        Each few draw from a generator of their own, so a pause between them changes nothing.
        """
        size = 1 if agent.one_episode_at_a_time else EPISODES_AT_ONCE
        for first in range(len(played.actions), len(self._starts), size):
            usage = UsageCounter()
            agent.rng.bit_generator.state = np.random.PCG64([seed, first]).state
            episodes = play(self._experts, agent, self._starts[first : first + size], usage)
            self.episodes |= dict(enumerate(episodes, first))
            yield (played := played.then(episodes, usage))

    def results(self, played: Played, step_minutes: float) -> Results:
        """Return the results of all the episodes, with the problem's measures and the actions."""
        problem = self._experts.problem
        for i, start in enumerate(self._starts):
            if i not in self.episodes:
                actions = map(problem.actions.checked, played.plan(i))
                self.episodes[i] = rollout(problem, start, actions)
        episodes = [self.episodes[i] for i in range(len(self._starts))]
        measures: list[dict[str, Any]] = [*map(problem.scoring.measures, episodes)]
        supplies = [*filter(None, map(problem.scoring.supply, episodes))]
        for i, supply in enumerate(supplies):
            steps = zip(played.actions[i], episodes[i].denied, strict=True)
            operated = [action for action, denied in steps if action and not denied]
            measures[i] |= restoration_measures(supply, operated, step_minutes)
        columns: dict[str, Any] = {name: [row[name] for row in measures] for name in measures[0]}
        if supplies:
            faults = [start.faults for start in self._starts]
            columns["restoration_curve"] = restoration_curve(supplies, faults)
        return self._results(episodes, actions=played.actions, var=played.var or None, **columns)

    def _results(self, episodes: list[Episode], **columns: Any) -> Results:
        return Results(
            faults=self._faults,
            value=[episode.value_mw for episode in episodes],
            waiting_value=self._waiting,
            expert_value=self._expert,
            expert_proven=self._proven,
            **columns,
        )

    def decision_costs(self, agent: Agent, played: Played) -> dict[str, Any]:
        """Return a record's figures for one decision."""
        problem = self._experts.problem
        trials = round(played.trials / problem.steps / len(self._starts), 3)
        is_shown = problem.scoring.shows_decision_costs
        return {
            "trials_per_decision": trials,
            "decision_ms": self._decision_ms(agent) if is_shown else None,
        }

    def _decision_ms(self, agent: Agent) -> float:
        """Return the processor time of one decision in a lone episode.

        An expert plans it afresh.
        """
        problem = self._experts.problem
        afresh, seconds = ExpertPlans(problem), list[float]()
        order = np.random.default_rng(0).permutation(len(self._starts))[: MAX_TIMED + 1]
        for timed, state in enumerate(self._starts[i] for i in order):
            for step in range(problem.steps):
                started = time.process_time()
                (action,) = decide(afresh, agent, [state], step, UsageCounter())
                seconds.append(time.process_time() - started)
                state, _ = problem.step(state, action)
            # A planner's time varies widely with the scenario, so a few episodes would mislead.
            if timed >= MIN_TIMED_SHARE * self.size and sum(seconds[problem.steps :]) > TIMING_S:
                break
        # The first episode may have loaded compiled code.
        return round(1000 * float(np.mean(seconds[problem.steps :] or seconds)), 4)
