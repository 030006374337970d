from collections import Counter
from itertools import count, islice

import pytest

import oracle
import switching_oracle
from gridmend_envs import InputError, load_feeder
from gridmend_envs.base.types import rollout
from gridmend_envs.grid.feeder import Bus, Feeder, Line
from gridmend_envs.switching.problem import SwitchingProblem
from gridmend_envs.switching.search.plan import Search


def make_scenario(problem, options):
    parts = {name: options[name] for name in ("load_scale", "priority", "cold_load")}
    return problem.sampler.make_scenario(problem.feeder.fault_positions(options["faults"]), parts)


def played_kw(problem, scenario, plan):
    episode = rollout(problem, problem.reset(scenario), plan)
    assert not any(episode.denied)
    return 1000 * episode.value_mw


def test_reference_experts():
    for case in oracle.reference("switch_experts"):
        problem = SwitchingProblem(load_feeder(case["feeder"]), steps=case["steps"])
        scenario = make_scenario(problem, case)
        plan = problem.expert.plan(scenario)
        assert plan.proven
        expected = pytest.approx(case["best_weighted_kw_steps"], abs=0.02)
        assert played_kw(problem, scenario, plan) == expected


def random_start(seed):
    feeder, rng = switching_oracle.random_feeder(seed)
    problem = SwitchingProblem(feeder, steps=rng.randint(2, 8))
    options = switching_oracle.random_options(feeder, rng, problem.simulator.max_load_multiplier)
    try:
        return problem, problem.reset(make_scenario(problem, options))
    except InputError:
        return problem, None


@pytest.mark.slow
def test_plans_match_exhaustive_search_and_a_small_budget_claims_no_false_proof():
    outcomes = Counter()
    starts = ((problem, start) for problem, start in map(random_start, count()) if start)
    for problem, start in islice(starts, 200):
        best = pytest.approx(switching_oracle.most_weighted_kw_steps(problem, start), abs=1e-3)
        plan = problem.expert.plan(start.scenario)
        assert (played_kw(problem, start.scenario, plan), plan.proven) == (best, True)
        for budget in (1_000, 45_000, 85_000):
            hurried = Search(problem.simulator, budget).best(start, problem.steps)
            outcomes[hurried.proven, hurried.weighted_kw == best] += 1
    assert outcomes[True, False] == 0
    assert min(outcomes[True, True], outcomes[False, True], outcomes[False, False]) >= 5


def test_joining_dead_islands_before_a_transfer():
    """X must make room for the worthless B, so the way to D is best laid while X is served."""
    loads = {"S": 0, "A": 100, "X": 100, "B": 100, "C": 1, "D": 5}
    buses = tuple(Bus(name, kw, 0, 10, name == "S") for name, kw in loads.items())
    wires = [("S", "A", 0, 210), ("A", "X", 0, None), ("S", "B", 0, None), ("S", "C", 0, None)]
    wires += [("S", "D", 0, None), ("A", "B", 1, None), ("B", "C", 1, None), ("C", "D", 1, None)]
    lines = (Line(i, a, b, 0.01, 0.01, bool(tie), kva) for i, (a, b, tie, kva) in enumerate(wires))
    problem = SwitchingProblem(Feeder("dip", buses, tuple(lines)), steps=8)
    scenario = problem.sampler.make_scenario((2, 3, 4), {"priority": [1, 1, 1, 0, 1, 100]})
    best = switching_oracle.most_weighted_kw_steps(problem, problem.reset(scenario))
    assert best == pytest.approx(3 * 200 + 100 + 5 * 601)
    plan = problem.expert.plan(scenario)
    assert (played_kw(problem, scenario, plan), plan.proven) == (pytest.approx(best), True)


def test_without_a_proof_it_gives_the_same_sound_plan_every_time():
    problem = SwitchingProblem(load_feeder("zh119"))
    start = problem.reset(problem.sampler.scenario((2, 62, 99), "test"))
    first, again = (
        Search(problem.simulator, search_budget=3_000_000).best(start, 12) for _ in range(2)
    )
    assert (first, first.proven) == (again, False)
    episode = rollout(problem, start, (*first.actions, *[0] * 12)[:12])
    assert not any(episode.denied)
    assert 1000 * episode.value_mw == pytest.approx(first.weighted_kw)
    assert first.weighted_kw > 13 * start.weighted_kw
