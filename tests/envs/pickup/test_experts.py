import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import oracle
from gridmend.reports.paper import literal_mip
from gridmend_envs import SolveError, load_feeder
from gridmend_envs.base.types import rollout
from gridmend_envs.pickup.problem import HybridProblem, PlainProblem

seeds = st.integers(0, 10**6)


def kw_steps(problem, faults, actions):
    return sum(state.served_kw for state in rollout(problem, problem.reset(faults), actions).states)


@pytest.mark.slow
def test_reference_experts():
    feeder = load_feeder("bw33")
    plain, hybrid = PlainProblem(feeder), HybridProblem(feeder)
    for case in oracle.reference("experts"):
        faults = feeder.fault_positions(case["faults"])
        assert kw_steps(plain, faults, plain.expert.plan(faults).actions) == case["best_kw_steps"]
        mip_mw = plain.expert.plan(faults, "mip-expert").objective_mw
        assert mip_mw * 1000 == pytest.approx(case["mip_kw_steps"], abs=1e-3)
        hybrid_mw = hybrid.expert.plan(faults).objective_mw
        assert hybrid_mw == pytest.approx(case["hybrid_objective"], abs=1e-5)


@pytest.mark.slow
@given(seeds)
@settings(max_examples=120)
def test_search_finds_the_first_best_of_all_action_sequences(seed):
    feeder, limits, faults, _ = oracle.random_case(seed)
    problem = PlainProblem(feeder, limits)

    def rank(actions):
        steps = [step for step, action in enumerate(actions) if action]
        return -round(kw_steps(problem, faults, actions), 3), len(steps), steps, actions

    every = itertools.product(range(problem.steps + 1), repeat=problem.steps)
    assert problem.expert.plan(faults).actions == min(every, key=rank)


@pytest.mark.slow
@given(seeds, st.booleans())
@settings(max_examples=40)
def test_mip_expert_matches_the_literal_model(seed, hybrid):
    feeder, limits, faults, _ = oracle.random_case(seed, capacitors=hybrid, negative=False)
    problem = (HybridProblem if hybrid else PlainProblem)(feeder, limits)
    expected = literal_mip.expert_objective_mw(problem.simulator, problem.reset(faults))
    plan = problem.expert.plan(faults, "mip-expert")
    assert plan.objective_mw == pytest.approx(expected, abs=1e-5)


@pytest.mark.slow
@given(seeds)
@settings(max_examples=40)
def test_hexp_plans_alike_with_either_solver(seed):
    feeder, limits, faults, _ = oracle.random_case(seed, capacitors=True)
    fast, mip = (
        HybridProblem(feeder, limits, solver=s).expert.plan(faults) for s in ("fast", "mip")
    )
    assert fast.actions == mip.actions
    assert fast.objective_mw == pytest.approx(mip.objective_mw, abs=1e-7)


def test_hexp_gives_highs_the_orders_that_it_cannot_prove(monkeypatch):
    problem, faults = HybridProblem(load_feeder("bw33")), (1, 8)
    compiled = problem.expert.plan(faults)
    monkeypatch.setattr("gridmend_envs.pickup.mip_expert.by_knapsack.MAX_WORK", 0)
    by_highs = problem.expert.plan(faults)
    assert (by_highs.actions, by_highs.objective_mw) == (compiled.actions, compiled.objective_mw)
    assert np.array(by_highs.var) == pytest.approx(np.array(compiled.var), abs=1e-8)
    assert 0 < compiled.var[-1][3] < 1


@given(seeds)
@settings(max_examples=30)
def test_mip_expert_bounds_the_search_with_negative_loads(seed):
    feeder, limits, faults, _ = oracle.random_case(2 * seed + 1)
    problem = PlainProblem(feeder, limits)
    best_kw = kw_steps(problem, faults, problem.expert.plan(faults).actions)
    assert problem.expert.plan(faults, "mip-expert").objective_mw * 1000 >= best_kw - 1e-3


def test_both_experts_break_ties_alike_where_no_limit_binds():
    problem = PlainProblem(load_feeder("bw33"))
    for faults in [(9,), (12,), (8, 15), (0,), (10, 13, 31)]:
        assert (
            problem.expert.plan(faults).actions == problem.expert.plan(faults, "mip-expert").actions
        )


@pytest.mark.parametrize("planner", ["expert", "mip-expert"])
def test_a_plan_past_its_time_limit_names_the_scenario(planner):
    problem = PlainProblem(load_feeder("bw33"), time_limit_s=1e-9)
    with pytest.raises(SolveError, match=r"bw33, faults \[3, 7\].*time limit"):
        problem.expert.plan((2, 6), planner)
