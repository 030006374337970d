"""With a `load_error`, agents see estimates that are scaled to the sources' meters."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pandapower as pp
import pytest
from scipy import optimize, stats

import switching_oracle
from gridmend_envs import InputError, load_feeder
from gridmend_envs.base.env import current_state
from gridmend_envs.base.usage import UsageCounter
from gridmend_envs.switching.observer import NAMES
from gridmend_envs.switching.problem import SwitchingProblem

pytestmark = pytest.mark.filterwarnings("ignore")

TOWNSHIP = Path(__file__).parents[3] / "examples/township/Master.dss"


def view(env):
    problem, state, step = current_state(env)
    return problem.view(state, step, UsageCounter())


@pytest.mark.parametrize("name", ["Switch33", "Blackout33"])
def test_the_truth_is_as_without_it(name):
    exact, estimated = (gym.make(f"GridMend/{name}-v0", k=3, load_error=x) for x in (0, 0.3))
    rng = np.random.default_rng(0)
    for seed in (1, None, None, None):
        (_, info), _ = exact.reset(seed=seed), estimated.reset(seed=seed)
        for _ in range(8):
            action = rng.choice(np.flatnonzero(info["action_mask"])[-12:])
            (seen, reward, *_, info), other = exact.step(action), estimated.step(action)
            assert reward == other[1] and all(np.array_equal(info[k], other[4][k]) for k in info)
            assert not np.array_equal(seen, other[0])


def test_the_errors_are_log_normal_with_a_mean_of_one_and_independent():
    sampler = SwitchingProblem(load_feeder("bw33"), load_error=0.4).sampler
    drawn = [sampler.in_full(sampler.scenario((4,), str(i))) for i in range(600)]
    logs = np.log([one.load_estimate / one.load_scale for one in drawn])
    assert stats.kstest(logs.ravel(), stats.norm(-0.08, 0.4).cdf).pvalue > 0.01
    truths = [(one.load_scale.mean(), one.load_scale[0], one.cold_load.mean()) for one in drawn]
    together = np.corrcoef(np.column_stack([logs, truths]).T)[:33]
    assert abs(together - np.eye(33, 36)).max() < 0.18


def solved(feeder, closed, load_kw, load_kvar):
    net, at = pp.create_empty_network(), {bus.name: i for i, bus in enumerate(feeder.buses)}
    pp.create_buses(net, len(at), [bus.base_kv for bus in feeder.buses])
    for bus in (bus for bus in feeder.buses if bus.substation):
        pp.create_ext_grid(net, at[bus.name], vm_pu=1.05)
    pp.create_loads(net, range(len(at)), load_kw / 1000, load_kvar / 1000)
    for line in (line for line, is_closed in zip(feeder.lines, closed, strict=True) if is_closed):
        ends = at[line.from_bus], at[line.to_bus]
        pp.create_line_from_parameters(net, *ends, 1, line.r_ohm, line.x_ohm, 0, 1)
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    return 1000 * net.res_ext_grid.p_mw.to_numpy(), net.res_bus.vm_pu.fillna(0).to_numpy()


@pytest.mark.parametrize("seed", [1, 2, 4, 5, 7, 10])
def test_pandapower_finds_the_meters_and_the_voltages_from_the_allocated_loads(seed):
    feeder, _ = switching_oracle.random_feeder(seed)
    env = gym.make("GridMend/Switch-v0", feeder=feeder, load_error=0.5, v_max=1.2)
    info = env.reset(seed=seed)[1]
    for action in np.flatnonzero(info["action_mask"][1:] & ~view(env).closed[view(env).switches]):
        env.step(1 + action)
    (problem, state, _), grid = current_state(env), view(env)
    truth = problem.simulator.p_kw * state.scale, problem.simulator.q_kvar * state.scale
    is_scaled = grid.live & (grid.load_kw > 0)
    factor = np.divide(grid.measured_kw, grid.load_kw, np.ones(len(is_scaled)), where=is_scaled)
    meters_kw, pu = solved(feeder, grid.closed, grid.load_kw * factor, grid.load_kvar * factor)
    assert grid.voltages_pu == pytest.approx(pu, abs=1e-6)
    true_kw = solved(feeder, grid.closed, *truth)[0]
    for meter, source in enumerate(np.flatnonzero([bus.substation for bus in feeder.buses])):
        if len(its := factor[is_scaled & (grid.source == source)]):
            assert np.ptp(its) < 1e-12 and meters_kw[meter] == pytest.approx(
                true_kw[meter], abs=1e-3
            )


def all_that_is_seen(env):
    problem, state, step = current_state(env)
    grid, parts = view(env), [name for name in NAMES if "generator" not in name]
    seen = [problem.observer(parts)(state, step), *problem.observer("graph")(state, step).values()]
    for one in (grid, grid.with_cold_load(1.3), grid.with_loads(0.9)):
        trials = [one.try_action(action) for action in range(len(one.action_mask))]
        for after in filter(None, trials):
            seen += [after.voltages_pu, after.flows / 1000, after.measured_kw / 1000]
            seen += [after.load_kw, after.load_kvar, [after.served_kw, after.weighted_kw]]
        seen += [[after is None for after in trials], [one.search(2).weighted_kw]]
    return np.concatenate([np.ravel(part) for part in seen])


@pytest.mark.parametrize(
    ("name", "options", "faults", "action"),
    [
        ("Switch33", {}, [12], 34),
        ("Blackout33", {}, [12, 16], 38),
        ("Switch", {"feeder": TOWNSHIP, "v_min": 0.9}, ["Mill"], 6),
    ],
)
def test_two_truths_with_the_same_estimates_and_meters_look_the_same(name, options, faults, action):
    env = gym.make(f"GridMend/{name}-v0", load_error=0.3, **options)
    rng, buses = np.random.default_rng(0), len(env.unwrapped.feeder.buses)
    estimate, shapes = rng.uniform(0.3, 0.6, buses), rng.uniform(0.2, 0.6, (2, buses))

    def meter_kw(load_scale, cold_load):
        known = {"faults": faults, "priority": 1, "load_estimate": estimate}
        env.reset(options=known | {"load_scale": load_scale, "cold_load": cold_load})
        assert not env.step(action)[4]["denied"]
        problem, state, _ = current_state(env)
        assert (state.live & state.outage.cold).any()
        from_source = np.isin(problem.simulator.ends[:, 0], state.outage.topology.substations)
        return problem.simulator.line_flows(state)[0] @ from_source

    first_kw, first = meter_kw(shapes[0], 1.5), all_that_is_seen(env)
    level = optimize.brentq(lambda x: meter_kw(x * shapes[1], 1.1) - first_kw, 0.5, 2, xtol=1e-13)
    meter_kw(level * shapes[1], 1.1)
    assert all_that_is_seen(env) == pytest.approx(first, abs=1e-6)
    meter_kw(1.02 * level * shapes[1], 1.1)
    assert not np.array_equal(all_that_is_seen(env), first)


def test_three_phase_loads_agree_with_the_meter():
    env = gym.make("GridMend/Switch-v0", feeder="ieee123", k=2, load_error=0.3)
    for seed in range(20):
        env.reset(seed=seed)
        problem, state, _ = current_state(env)
        line = np.flatnonzero(problem.simulator.ends[:, 0] == problem.simulator.intact_sources[0])
        true_kw = problem.simulator.line_flows(state)[0, line]
        assert view(env).flows[0, line] == pytest.approx(true_kw, rel=0.003)


def test_wild_estimates_give_observations_within_their_space():
    env = gym.make("GridMend/Switch33-v0", k=2, load_error=4, observation=NAMES[:-3])
    for seed in range(200):
        assert env.observation_space.contains(env.reset(seed=seed)[0])
    assert env.observation_space.contains(env.reset(options={"load_estimate": 0})[0])


@pytest.mark.parametrize("value", [-0.1, np.nan, np.inf, "0.3", True])
def test_a_wrong_error_is_refused(value):
    with pytest.raises(InputError, match="load_error must be a finite number of 0 or more"):
        gym.make("GridMend/Switch33-v0", load_error=value)


def test_an_estimate_needs_an_error():
    with pytest.raises(InputError, match="load_estimate needs a load_error"):
        gym.make("GridMend/Switch33-v0").reset(options={"load_estimate": 1})
