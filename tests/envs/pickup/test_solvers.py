import itertools
import threading

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import oracle
from gridmend.reports.paper import literal_mip
from gridmend_envs import SolveError, load_feeder
from gridmend_envs.base.deadline import THREAD_NAME
from gridmend_envs.pickup import simulator as simulator_module
from gridmend_envs.pickup.problem import PlainProblem
from gridmend_envs.pickup.simulator import Simulator

IDS = {"bw33": "GridMend/Restore33-v0", "zh119": "GridMend/Restore119-v0"}
seeds = st.integers(0, 10**6)


def unserved(env, info):
    pairs = zip(env.unwrapped.feeder.buses, info["served"], strict=True)
    return [bus.name for bus, served in pairs if not served]


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["fast", "mip"])
@pytest.mark.parametrize("feeder", IDS)
def test_reference_episodes(solver, feeder):
    env = gym.make(IDS[feeder], solver=solver)
    cases = [case for case in oracle.reference("episodes") if case["feeder"] == feeder]
    assert cases
    for case in cases:
        infos = [env.reset(options={"faults": case["faults"]})[1]]
        infos += [env.step(action)[4] for action in case["actions"]]
        assert [info["served_kw"] for info in infos] == pytest.approx(case["served_kw"], abs=1e-4)
        assert [info["denied"] for info in infos[1:]] == case["denied"]
        assert unserved(env, infos[-1]) == case["unserved_buses"]


@pytest.mark.parametrize("solver", ["fast", "mip"])
def test_reference_hybrid_steps(solver):
    env = gym.make("GridMend/HybridRestore33-v0", solver=solver)
    for case in oracle.reference("hybrid_steps"):
        env.reset(options={"faults": case["faults"]})
        info = env.step({"tie": case["tie"], "var": np.array(case["var"], np.float32)})[4]
        expected = case["served_kw"] - case["deviation_kvar"]
        assert info["served_kw"] - info["deviation_kvar"] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("solver", ["fast", "mip"])
def test_the_papers_worked_cases(solver):
    env = gym.make(IDS["bw33"], solver=solver)
    env.reset(options={"faults": [3]})
    assert unserved(env, env.step(33 - 32)[4]) == [11, 30, 33]
    env.reset(options={"faults": [5, 6, 10, 14, 18]})
    *_, info = [env.step(tie - 32)[4] for tie in (37, 36, 34)]
    assert (len(unserved(env, info)), info["served_kw"]) == (10, 2810)


def check_against_brute_force(seed, solver):
    feeder, limits, faults, rng = oracle.random_case(seed)
    simulator = Simulator(feeder, limits, solver=solver)
    actions = [rng.randint(0, len(feeder.ties)) for _ in range(6)]
    state = simulator.reset(faults)
    steps = [(state, False)]
    for action in actions:
        after = simulator.solve_step(state, action)
        assert state.allowed[action] == (after is not None)
        state = after or state
        steps.append((state, after is None))
    names = [bus.name for bus in feeder.buses]
    found = [(set(itertools.compress(names, s.served)), denied) for s, denied in steps]
    assert found == oracle.episode(feeder, limits, faults, actions)


@given(seeds)
@settings(max_examples=400)
def test_fast_solver_matches_brute_force(seed):
    check_against_brute_force(seed, "fast")


@pytest.mark.slow
@given(seeds)
@settings(max_examples=60)
def test_mip_solver_matches_brute_force(seed):
    check_against_brute_force(seed, "mip")


@pytest.mark.slow
@given(seeds)
@settings(max_examples=60)
def test_hybrid_solvers_agree_with_each_other_and_the_literal_model(seed):
    feeder, limits, faults, rng = oracle.random_case(seed, capacitors=True)
    fast, mip = (Simulator(feeder, limits, hybrid=True, solver=s) for s in ("fast", "mip"))
    state = fast.reset(faults)
    for _ in range(3):
        action = rng.choice(np.flatnonzero(state.allowed).tolist())
        var = np.array([rng.choice([-1, 0, 1, rng.uniform(-1, 1)]) for _ in range(2)], float)
        after, other = fast.solve_step(state, action, var), mip.solve_step(state, action, var)
        assert after.served.tolist() == other.served.tolist()
        assert after.var_kvar == pytest.approx(other.var_kvar, abs=0.01)
        assert not after.var_kvar[~after.live].any()
        command_kvar = var * 150 * after.live[fast.capacitors]
        if after.live.all():  # the literal model lets a dead island feed itself
            best_mw = literal_mip.step_objective_mw(fast, after.closed, state.served, command_kvar)
            objective_kw = after.served_kw - fast.deviation_kvar(after, var)
            assert objective_kw == pytest.approx(best_mw * 1000, abs=0.01)
        state = after


def test_highs_takes_over_when_the_compiled_search_gives_up():
    simulator = Simulator(load_feeder("bw33"), time_limit_s=1e-9)
    other = Simulator(simulator.feeder)
    start = other.reset((2,))
    expected = other.solve_step(start, 1)
    with pytest.raises(SolveError, match=r"bw33, faults \[3\], closed ties \[33\].*time limit"):
        simulator.solve_step(start, 1)
    simulator.time_limit_s = 60
    assert simulator.solve_step(start, 1).served.tolist() == expected.served.tolist()


def test_slow_solves_are_remembered_within_a_bound(monkeypatch):
    plain, remembering = (Simulator(load_feeder("bw33")) for _ in range(2))
    scenarios = [(2,), (3,), (2,), (4,), (5,), (6,), (2,)]
    expected = [plain.solve_step(plain.reset(faults), 1).served_kw for faults in scenarios]
    monkeypatch.setattr(simulator_module, "SLOW_S", 0)
    monkeypatch.setattr(simulator_module, "MAX_REMEMBERED", 5)
    assert [
        remembering.solve_step(remembering.reset(f), 1).served_kw for f in scenarios
    ] == expected
    assert len(remembering._remembered) == 5
    assert remembering.reset((2,)) is remembering.reset((2,))


def test_highs_is_given_the_loads_of_a_varied_problem():
    varied, _ = PlainProblem(load_feeder("bw33")).with_loads((2,), np.full(33, 1.25))
    simulator = varied.simulator
    start = simulator.reset((2,))
    expected = simulator.solve_step(start, 1)
    simulator.solver = "mip"
    assert simulator.solve_step(start, 1).served.tolist() == expected.served.tolist()
    assert (
        expected.served_kw
        == 1.25 * np.array([b.p_kw for b in load_feeder("bw33").buses]) @ expected.served
    )


def test_the_compiled_search_is_stopped_when_its_time_is_up():
    problem = PlainProblem(load_feeder(oracle.INPUTS / "mid1200"), time_limit_s=1)
    problem.simulator._max_work = 2**50  # work alone would never stop it
    with pytest.raises(SolveError, match="time limit"):
        problem.expert.plan(problem.feeder.fault_positions([2, 5, 12]))
    for thread in threading.enumerate():
        if thread.name == THREAD_NAME:
            thread.join(120)
            assert not thread.is_alive()
