"""The planners' inference of estimated loads."""

import numpy as np

from gridmend_agents.rules.load_filter import LoadFilter
from gridmend_envs import load_feeder
from gridmend_envs.base.usage import UsageCounter
from gridmend_envs.switching.problem import SwitchingProblem
from helpers import run


def test_it_agrees_with_the_meters_and_is_nearer_the_truth_than_the_allocation():
    problem, rng = SwitchingProblem(load_feeder("bw33"), load_error=0.3), np.random.default_rng(0)
    errors, covered = [], []
    for i in range(60):
        first = problem.reset(problem.sampler.scenario((12,), str(i)))
        state, denied = problem.step(first, 34)
        before, grid = (problem.view(one, 0, UsageCounter()) for one in (first, state))
        if not denied:
            loads = LoadFilter(problem.spec(), before, 0.75)
            assert loads.read(before) and loads.read(grid) and not loads.read(grid)
            true_kw, mean_kw = problem.simulator.metered_kw(state), loads.mean() * grid.load_kw
            assert abs(mean_kw.sum() / grid.measured_kw.sum() - 1) < 0.002
            errors.append([abs(kw - true_kw).sum() for kw in (mean_kw, grid.measured_kw)])
            cold_loads = 1 + rng.uniform(0, 1.5, (200, 1)) * rng.lognormal(0, 0.3, (200, 33))
            drawn_kw = np.prod(loads.samples(cold_loads, rng), axis=0) * grid.load_kw
            low, high = np.quantile(drawn_kw, (0.05, 0.95), axis=0)
            covered.append(((low <= true_kw) & (true_kw <= high))[1:])
    filtered, allocated = np.mean(errors, axis=0)
    assert len(errors) > 20 and filtered < 0.8 * allocated
    assert 0.85 < np.mean(covered) < 0.95


def test_every_planner_gains_on_estimated_loads():
    keys = {"problem": "switching", "k": 3, "load_error": 0.3, "test_size": 30}
    for name, settings in (
        ("open-close", {}),
        ("belief", {"particles": 4, "search_budget": 20000}),
    ):
        assert run(name, settings, **keys).record.metrics.ratio > 0.6
