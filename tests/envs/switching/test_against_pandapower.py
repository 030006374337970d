"""The rules restated with sets, and pandapower's Newton-Raphson flow as the physics."""

import gymnasium as gym
import numpy as np
import pandapower as pp
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import switching_oracle as oracle
from gridmend_envs import InputError
from gridmend_envs.switching.problem import SwitchingProblem

pytestmark = pytest.mark.filterwarnings("ignore")


class Judge:
    def __init__(self, feeder, options, v_substation):
        self.feeder, net = feeder, pp.create_empty_network()
        at = {bus.name: i for i, bus in enumerate(feeder.buses)}
        pp.create_buses(net, len(at), [bus.base_kv for bus in feeder.buses])
        self.locked, self.sources = oracle.isolate(feeder, options["faults"])
        self.closed = {line for line in feeder.lines if not line.tie} - self.locked
        for name in self.sources:
            pp.create_ext_grid(net, at[name], vm_pu=v_substation)
        kva = np.array([(b.p_kw, b.q_kvar) for b in feeder.buses]).T * options["load_scale"]
        self.weighted_load_kw = kva[0].clip(0) * options["priority"]
        cold = np.where(self.live(self.closed), 1, options["cold_load"])
        pp.create_loads(net, list(at.values()), *(kva * cold / 1000))
        rows = [(at[x.from_bus], at[x.to_bus], x.r_ohm, x.x_ohm, x.p_max_kw) for x in feeder.lines]
        a, b, r_ohm, x_ohm, ratings = map(list, zip(*rows, strict=True))
        ka = [(rating or 1e9) / 1000 / 3**0.5 / feeder.buses[0].base_kv for rating in ratings]
        pp.create_lines_from_parameters(net, a, b, 1.0, r_ohm, x_ohm, 0.0, ka)
        self.net = net

    def live(self, closed):
        fed = oracle.reach(self.sources, closed)
        return np.array([bus.name in fed for bus in self.feeder.buses])

    def lowest_pu(self, closed):
        """None if a limit is broken."""
        self.net.line["in_service"] = [line in closed for line in self.feeder.lines]
        try:
            pp.runpp(self.net, numba=False, tolerance_mva=1e-10)
        except pp.LoadflowNotConverged:
            self.excess = None
            return None
        pu, loading = self.net.res_bus.vm_pu, self.net.res_line.loading_percent.fillna(0)
        self.excess = max(0.95 - pu.min(), pu.max() - 1.05, 0), max(loading.max() / 100 - 1, 0)
        holds = 0.95 <= pu.min() <= pu.max() <= 1.05 + 1e-9 and loading.max() <= 100
        return pu.min() if holds else None

    def step(self, line):
        """The lowest voltage after operating this switch, or None if that is denied."""
        if line not in self.closed:
            fed, (a, b) = oracle.reach(self.sources, self.closed), oracle.ends(line)
            if line in self.locked or {a, b} <= fed or b in oracle.reach({a}, self.closed):
                return None
        if lowest := self.lowest_pu(self.closed ^ {line}):
            self.closed ^= {line}
        return lowest


@pytest.mark.slow
@given(st.integers(0, 10**6))
@settings(max_examples=40)
def test_random_episodes(seed):
    feeder, rng = oracle.random_feeder(seed)
    v_substation = rng.choice([1.05, 1.02])
    env = gym.make("GridMend/Switch-v0", feeder=feeder, v_substation=v_substation)
    options = oracle.random_options(
        feeder, rng, env.unwrapped._problem.simulator.max_load_multiplier
    )
    judge = Judge(feeder, options, v_substation)
    assume(judge.sources)
    if judge.lowest_pu(judge.closed) is None:
        with pytest.raises(InputError, match="first state breaks a limit"):
            env.reset(options=options)
        return
    env.reset(options=options)
    for _ in range(8):
        open_ones = [x for x in feeder.switches if x not in judge.closed]
        line = rng.choice(rng.choice([feeder.switches, open_ones or feeder.switches]))
        info, lowest = env.step(1 + feeder.switches.index(line))[4], judge.step(line)
        assert info["denied"] == (lowest is None)
        assert info["weighted_kw"] == pytest.approx(
            judge.weighted_load_kw @ judge.live(judge.closed), abs=1e-5
        )
        sizes = info["voltage_violation_pu"], info["rating_violation_pu"]
        assert sizes == pytest.approx(
            judge.excess or (0.95, 0) if info["cost"] else (0, 0), abs=1e-6
        )
        if lowest:
            assert info["min_voltage_pu"] == pytest.approx(lowest, abs=1e-6)


def test_measured_flows_and_the_experts_states():
    env = gym.make("GridMend/Switch33-v0", observation="flows")
    problem = SwitchingProblem(env.unwrapped.feeder)
    for faults in [(2,), (4, 17, 27), (5, 9, 21, 26, 30)]:
        scenario = problem.sampler.scenario(faults, "test")
        options = problem.sampler.reset_options(scenario)
        judge = Judge(problem.feeder, options, 1.05)
        env.reset(options=options)
        for action in filter(None, problem.expert.plan(scenario).actions):
            flows = env.step(action)[0].reshape(2, -1) * [[3715], [2300]]
            assert judge.step(problem.feeder.lines[action - 1])
            expected = judge.net.res_line[["p_from_mw", "q_from_mvar"]].fillna(0).T * 1000
            assert flows == pytest.approx(expected.to_numpy(), abs=0.01)
