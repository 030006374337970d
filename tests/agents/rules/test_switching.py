import copy
import gc
import itertools
import pickle
import types

import numpy as np
import pytest

from gridmend.runner.jobs import build_agent
from gridmend.tasks.expert_plans import ExpertPlans
from gridmend.tasks.scoring import decide, play
from gridmend_agents.protocol import Agent
from gridmend_envs import load_feeder
from gridmend_envs.base.types import rollout
from gridmend_envs.base.usage import UsageCounter
from gridmend_envs.switching.problem import SwitchingProblem
from gridmend_envs.switching.scenario import Scenario, SeededScenario
from gridmend_envs.switching.search.surrogate_search import make_search
from helpers import job, run

SECRET = 1.7654321


class Keeps(Agent):
    def act(self, view):
        self.view = view
        return [0] * len(view.grids)


def reachable(root):
    """Every object that attributes lead to, private ones too, short of code."""
    seen, stack = {}, [root]
    while stack:
        one = stack.pop()
        if id(one) not in seen and not isinstance(
            one, type | types.ModuleType | types.FunctionType
        ):
            seen[id(one)] = one
            stack += [one.base] if isinstance(one, np.ndarray) else gc.get_referents(one)
    return list(seen.values())


def holds_the_secret(root):
    def numbers(one):
        is_plain = isinstance(one, float) or (isinstance(one, np.ndarray) and one.dtype == float)
        return np.ravel(one) if is_plain else []

    return any(
        isinstance(one, Scenario | SeededScenario) or np.isclose(numbers(one), SECRET).any()
        for one in reachable(root)
    )


def test_the_cold_load_cannot_be_reached_from_an_agent_or_its_view():
    problem = SwitchingProblem(load_feeder("bw33"), cold_load=SECRET, load_scale=1)
    agent, state = (
        Keeps(problem.spec(), None, 0),
        problem.reset(problem.sampler.scenario((2,), "x")),
    )
    assert holds_the_secret(state)
    for action in (0, 33, 25):  # 33 is denied
        state, _ = problem.step(state, action)
        decide(ExpertPlans(problem), agent, [state], 0, UsageCounter())
        assert len(reachable(agent)) > 100
        assert not holds_the_secret(agent)


def test_trials_run_on_what_is_assumed_and_each_flow_counts():
    problem, usage = SwitchingProblem(load_feeder("bw33")), UsageCounter()
    start = problem.reset(problem.sampler.make_scenario((8,), {"cold_load": 9}))
    assert problem.step(start, 35)[1]
    grid = problem.view(start, 0, usage)
    assert grid.try_action(35).served_kw == 3715
    assert grid.with_cold_load(9).try_action(35) is None
    assert grid.try_action(12).try_action(9) is None  # a dead switch, then the fault: no flows
    assert usage.trial_steps == 2
    assert grid.with_cold_load(9).search(search_budget=10**8).actions == tuple(
        filter(None, problem.expert.plan(start.scenario).actions)
    )
    assert usage.trial_steps > 10


@pytest.mark.parametrize(
    "copied", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_trials_on_a_copy_count_too(copied):
    problem, usage = SwitchingProblem(load_feeder("bw33")), UsageCounter()
    grid = problem.view(problem.reset(problem.sampler.make_scenario((8,), {})), 0, usage)
    assert copied([grid])[0].try_action(35).served_kw == 3715
    assert (usage.trial_steps, usage.is_incomplete) == (1, False)
    pickle.dumps(grid)  # as if for another process
    assert usage.is_incomplete


def test_the_prior_in_the_problem_spec_is_the_one_that_scenarios_follow():
    problem = SwitchingProblem(load_feeder("bw33"))
    prior = problem.spec().cold_load_prior
    drawn = (
        problem.sampler.in_full(problem.sampler.scenario((2,), f"train {i}")) for i in range(500)
    )
    excess = np.array([scenario.cold_load - 1 for scenario in drawn])
    assert excess.mean() == pytest.approx(
        prior.max_excess / 2 * np.exp(prior.sigma**2 / 2), rel=0.08
    )
    assert np.median(np.log(excess + 1e-4).std(axis=1)) == pytest.approx(prior.sigma, rel=0.05)


@pytest.mark.parametrize("cold_load", [1, 1.8, 4])  # 4 is outside its prior
def test_the_belief_planner_ends_as_the_expert_does_whatever_the_cold_load(cold_load):
    spec = job("belief", problem="switching", load_scale=0.7, priority=1)
    problem, agent = spec.problem(), build_agent(spec.run, spec.problem(), spec.run.seed)
    start = problem.reset(problem.sampler.make_scenario((8, 19, 29), {"cold_load": cold_load}))
    (episode,) = play(ExpertPlans(problem), agent, [start])
    expert = rollout(problem, start, problem.expert.plan(start.scenario))
    assert episode.states[-1].served_kw >= 0.97 * expert.states[-1].served_kw > start.served_kw
    assert sum(episode.denied) <= 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("feeder", "faults", "draw"),
    [
        ("ieee123", ["L42", "L45", "L61"], "validation 0"),
        ("ieee123", ["L67", "L74", "L91"], "validation 0"),
        ("se533", [383, 389, 531], "train 77 244"),
    ],
)
def test_no_planner_beats_the_expert_on_real_feeders(feeder, faults, draw):
    """On these scenarios, branch and bound alone is far behind `graph-search`."""
    spec = job("graph-search", problem="switching", feeders=feeder)
    problem = spec.problem()
    scenario = problem.sampler.scenario(problem.feeder.fault_positions(faults), draw)
    start = problem.reset(scenario)
    (episode,) = play(ExpertPlans(problem), build_agent(spec.run, problem, spec.run.seed), [start])
    bounded_mw = make_search(problem.simulator).best(start, problem.steps).weighted_kw / 1000
    expert = rollout(problem, start, problem.expert.plan(scenario))
    assert bounded_mw + 1 < episode.value_mw <= expert.value_mw
    assert not any(expert.denied)


@pytest.mark.parametrize(("name", "opens"), [("greedy", 0), ("open-close", 1)])
def test_a_rule_that_guesses_right_takes_the_best_move_of_its_kind(name, opens):
    spec = job(name, {"guess": 1.6, "hopes": 0}, problem="switching", cold_load=1.6, steps=2)
    problem = spec.problem()
    for faults in itertools.islice(itertools.combinations(range(2, 32, 3), 2), 0, None, 3):
        start = problem.reset(problem.sampler.scenario(faults, "test"))
        (episode,) = play(
            ExpertPlans(problem), build_agent(spec.run, problem, spec.run.seed), [start]
        )
        firsts = [a for a in range(1, 38) if start.closed[a - 1]] * opens
        moves = [(a, 0) for a in range(38)] + [(a, b) for a in firsts for b in range(33, 38)]
        best = max(rollout(problem, start, move).value_mw for move in moves)
        taken = episode.actions if start.closed[episode.actions[0] - 1] else (episode.actions[0], 0)
        assert rollout(problem, start, taken).value_mw == pytest.approx(best)


@pytest.mark.parametrize("name", ["greedy", "open-close", "replan"])
def test_a_rule_whose_guess_leaves_nothing_to_do_tries_for_less(name):
    def gain(hopes):
        spec = job(name, {"guess": 100, "hopes": hopes}, problem="switching", cold_load=1)
        problem = spec.problem()
        start = problem.reset(problem.sampler.make_scenario((8,), {}))
        (episode,) = play(
            ExpertPlans(problem), build_agent(spec.run, problem, spec.run.seed), [start]
        )
        return episode.value_mw - rollout(problem, start, [0] * 8).value_mw

    assert gain(0) == 0
    assert gain(2) > 1


@pytest.mark.slow
def test_the_rules_rank_as_their_effort_does():
    names = ("random", "greedy", "open-close", "replan", "expert")
    records = [run(name, problem="switching", k=3, test_size=60).record for name in names]
    ratios = [record.metrics.ratio for record in records]
    assert ratios == sorted(ratios)
    assert (ratios[0] < 0 < 0.8 < ratios[3] < ratios[4] == 1) is True
    flows = [record.effort.trials_per_decision for record in records]
    assert flows[0] == 0 < flows[1] < flows[2] < flows[3]
    assert all(record.effort.decision_ms > 0 for record in records)
    assert records[-1].metrics.unsafe_per_episode == 0 < records[0].metrics.unsafe_per_episode
    assert {(r.metrics.proven_share, r.metrics.beats_expert) for r in records} == {(1, 0)}
