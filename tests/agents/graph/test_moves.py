import numpy as np
import pytest

from gridmend.runner.jobs import build_agent
from gridmend.tasks.expert_plans import ExpertPlans
from gridmend.tasks.scenarios import Scenarios
from gridmend.tasks.scoring import decide, play
from gridmend_agents.graph.switching.candidates import MoveProposer
from gridmend_agents.graph.switching.features import MOVE_FEATURES
from gridmend_envs.base.types import rollout
from gridmend_envs.base.usage import UsageCounter
from helpers import job, run

CHANCE, GAIN = map(MOVE_FEATURES.names.index, ("chance", "gain"))


def setting(agent, count, settings=None, **keys):
    spec = job(agent, settings, **{"problem": "switching", "k": 3, "test_size": count} | keys)
    problem = spec.problem()
    starts = [problem.reset(s) for s in Scenarios(problem, spec.run.task).test]
    return problem, build_agent(spec.run, problem, spec.run.seed), starts


def moves_made(feeder, count, knows):
    """Each first move's chance, whether it held, and its promised and its true gain."""
    problem, _, starts = setting("greedy", count, feeders=feeder)
    proposer, rows = MoveProposer(problem.spec()), []
    for start in starts:
        grid = problem.view(start, 0, UsageCounter())
        belief = proposer.first_belief(grid)
        if knows:
            cold_load = problem.sampler.in_full(start.scenario).cold_load
            belief = belief._replace(clpu_excess=(cold_load - 1) * grid.cold)
        candidates = proposer.candidates(grid, belief)
        for option, features in enumerate(candidates.features if candidates else ()):
            actions = candidates.actions(option)
            episode = rollout(problem, start, actions + [0] * (problem.steps - len(actions)))
            gain_kw = episode.states[-1].weighted_kw - start.weighted_kw
            promised_kw = features[GAIN] * candidates.unit_kw
            rows.append((features[CHANCE], not any(episode.denied), promised_kw, gain_kw))
    return np.array(rows).T


@pytest.mark.parametrize("feeder", ["bw33", "zh119", "se533"])
def test_on_known_loads_a_move_does_what_its_linear_margin_says(feeder):
    chance, held, promised_kw, gain_kw = moves_made(feeder, 25, knows=True)
    assert held[chance > 0.9].mean() > 0.99
    assert held[chance < 0.1].mean() < 0.03
    assert promised_kw[held > 0] == pytest.approx(gain_kw[held > 0], rel=1e-4, abs=1e-3)


def test_moves_hold_about_as_often_as_their_chances_say():
    chance, held, *_ = moves_made("bw33", 400, knows=False)
    for low, high in ((0.05, 0.35), (0.35, 0.65), (0.65, 0.95)):
        some = (low < chance) & (chance <= high)
        assert held[some].mean() == pytest.approx(chance[some].mean(), abs=0.1)


@pytest.mark.slow
def test_the_shipped_weights_beat_the_engineers_rule_without_a_flow():
    keys = {"problem": "switching", "k": 3, "test_size": 60}
    graph, rule = (run(name, **keys).record for name in ("graph-shipped", "open-close"))
    assert graph.metrics.ratio > max(rule.metrics.ratio, 0.88)
    assert graph.effort.trials_per_decision == 0


@pytest.mark.slow
def test_it_copes_with_a_cold_load_that_training_never_drew():
    problem, agent, starts = setting("graph-shipped", 30, cold_load=3, steps=12)
    experts = ExpertPlans(problem)
    ours = sum(episode.value_mw for episode in play(experts, agent, starts))
    best = sum(rollout(problem, s, problem.expert.plan(s.scenario)).value_mw for s in starts)
    waiting = sum(start.weighted_kw for start in starts) * 13 / 1000
    assert ours - waiting > 0.6 * (best - waiting)


@pytest.mark.parametrize(
    ("feeder", "flows"), [("bw33", 100), ("bw33", 30), ("ieee123", 100), ("ieee123", 20)]
)
def test_the_search_keeps_to_its_flows_at_every_decision(feeder, flows):
    problem, agent, starts = setting("graph-search", 8, {"flows": flows}, feeders=feeder)
    experts, spent = ExpertPlans(problem), []
    for state in starts:
        for step in range(problem.steps):
            (action,) = decide(experts, agent, [state], step, usage := UsageCounter())
            state, _ = problem.step(state, action)
            spent.append(usage.trial_steps)
    assert 0 < max(spent) <= flows


def test_trials_spare_the_search_denials_where_linear_margins_mislead():
    def denials(name):
        problem, agent, starts = setting(name, 12, feeders="ieee123")
        return sum(sum(episode.denied) for episode in play(ExpertPlans(problem), agent, starts))

    assert denials("graph-search") < denials("graph-shipped")
