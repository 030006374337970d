import gymnasium as gym
import numpy as np
import pytest

import oracle
from gridmend_envs import InputError, load_feeder
from gridmend_envs.base.types import rollout
from gridmend_envs.grid.feeder import Bus, Feeder, Line
from gridmend_envs.switching.problem import SwitchingProblem
from gridmend_envs.switching.scenario import SeededScenario

IDS = {"bw33": "GridMend/Switch33-v0", "zh119": "GridMend/Switch119-v0"}
OPTIONS = ("faults", "load_scale", "priority", "cold_load")
PLAIN = {"faults": [3], "load_scale": 1, "priority": 1, "cold_load": 1.5}


def test_reference_episodes():
    envs = {name: gym.make(env_id, steps=8) for name, env_id in IDS.items()}
    for case in oracle.reference("switch_episodes"):
        env = envs[case["feeder"]]
        infos = [env.reset(options={name: case[name] for name in OPTIONS})[1]]
        steps = [env.step(action) for action in case["actions"]]
        infos += [step[4] for step in steps]
        assert [info["denied"] for info in infos[1:]] == case["denied"]
        for name, within in (("served_kw", 0.01), ("weighted_kw", 0.01), ("min_voltage_pu", 1e-6)):
            assert [info[name] for info in infos] == pytest.approx(case[name], abs=within)
        gains_mw = (np.array(case["weighted_kw"][1:]) - case["weighted_kw"][0]) / 1000
        assert [step[1] for step in steps] == pytest.approx(gains_mw, abs=1e-5)
        assert [step[2] for step in steps] == [False] * 7 + [True]


def test_the_mask_hides_what_is_known_and_what_was_just_denied():
    env = gym.make(IDS["bw33"])
    _, info = env.reset(options=PLAIN)
    assert np.flatnonzero(~info["action_mask"]).tolist() == [3, 34, 36]  # the fault; dead loops
    assert env.step(33)[4]["denied"]
    assert np.flatnonzero(~env.step(0)[4]["action_mask"]).tolist() == [3, 33, 34, 36]
    assert np.flatnonzero(~env.step(25)[4]["action_mask"]).tolist() == [3, 34]


def test_nothing_shows_the_cold_load_until_a_cold_bus_is_live():
    env, seen = gym.make(IDS["bw33"]), []
    for cold_load in (1.1, 1.3):
        steps = [env.reset(options=PLAIN | {"cold_load": cold_load}), env.step(25)]
        seen.append(repr([(step[0].tolist(), step[-1]) for step in steps]))
        seen.append(env.step(33)[0].tolist())
    assert seen[0] == seen[2]
    assert seen[1] != seen[3]


def test_drawn_scenarios_follow_the_stated_distributions():
    problem = SwitchingProblem(load_feeder("bw33"))
    drawn = [problem.sampler.reset_options(SeededScenario((4,), str(i))) for i in range(600)]
    scale, priority, cold = (np.array([d[name] for d in drawn]) for name in OPTIONS[1:])
    loading = [1 / problem.simulator.max_load_multiplier(row) for row in scale]
    assert np.percentile(loading, [0, 50, 100]) == pytest.approx([0.6, 0.8, 1], abs=0.02)
    assert np.log(scale).std(axis=1, ddof=1).mean() == pytest.approx(0.3, abs=0.01)
    assert (set(priority.ravel()), (priority > 1).mean()) == (
        {1, 10},
        pytest.approx(0.15, abs=0.01),
    )
    assert (cold - 1).mean() == pytest.approx(0.75 * np.exp(0.3**2 / 2), abs=0.05)
    assert np.median(np.log(cold - 0.99999).std(axis=1, ddof=1)) == pytest.approx(0.3, abs=0.01)


def test_parts_can_be_fixed_for_an_environment_or_for_one_episode():
    env = gym.make(IDS["bw33"], k=2, load_scale=0.5, priority=2)
    assert env.reset(options={"faults": [17]})[1]["weighted_kw"] == 3715 - 90
    assert env.reset(options={"faults": [17], "priority": 4})[1]["weighted_kw"] == 2 * (3715 - 90)


def test_the_large_feeder_has_more_steps():
    assert [gym.make(env_id).unwrapped._steps for env_id in IDS.values()] == [8, 12]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"load_scale": 3, "faults": [17]}, r"faults \[17\]: the first state .* bus 33 at 0\.7"),
        ({"load_scale": [1, 2]}, "one for each of the 33 buses in file order, not 2 numbers"),
        ({"cold_load": "warm"}, "cold_load must be one number"),
        ({"priority": -1}, "priority is -1 at bus 1"),
        ({"cold_load": [1] * 32 + [np.nan]}, "cold_load is nan at bus 33"),
        ({"coldload": 1}, "did you mean 'cold_load'"),
    ],
)
def test_bad_scenarios(options, message):
    with pytest.raises(InputError, match=message):
        gym.make(IDS["bw33"]).reset(options=PLAIN | options)


def test_bad_steps_and_actions():
    with pytest.raises(InputError, match="steps must be a whole number"):
        gym.make(IDS["bw33"], steps=0)
    env = gym.make(IDS["bw33"]).unwrapped
    env.reset(seed=0)
    with pytest.raises(InputError, match="1 to 37 operate a switch"):
        env.step(38)


def test_a_tables_switches_and_priorities(tmp_path):
    buses = "bus,p_kw,q_kvar,base_kv,substation,priority\n"
    buses += "S,0,0,11,1\nA,10,0,11,0\nB,20,0,11,0\nC,40,0,11,0,5\nD,80,0,11,0\n"
    lines = "line,from_bus,to_bus,r_ohm,x_ohm,tie,switch\n"
    lines += "a,S,A,1,1,0,x\nb,A,B,1,1,0,\nc,B,C,1,1,0,x\nd,S,D,1,1,0,\nt,D,C,1,1,1,\n"
    (tmp_path / "buses.csv").write_text(buses)
    (tmp_path / "lines.csv").write_text(lines)
    env = gym.make("GridMend/Switch-v0", feeder=tmp_path, load_scale=1, render_mode="ansi")
    _, info = env.reset(options={"faults": ["b"]})
    assert (info["served_kw"], info["action_mask"].tolist()) == (80, [True, False, False, True])
    assert env.step(3)[4]["weighted_kw"] == 80 + 5 * 40
    assert "closed ties: t\ndark: A, B\n" in env.render()
    # With no switch between them, a fault takes out the substation too.
    assert env.reset(options={"faults": ["d"]})[1]["served_kw"] == 0

    (tmp_path / "buses.csv").write_text(buses.replace(",5", ",high"))
    assert "column priority: left out" in load_feeder(tmp_path).notes[0]


def test_a_picture_shows_the_state():
    env = gym.make(IDS["bw33"], render_mode="rgb_array")
    env.reset(options=PLAIN)
    before = env.render()
    env.step(25)
    assert (before != env.render()).any()


def test_only_an_operation_that_the_physics_refuses_has_a_cost():
    env = gym.make("GridMend/Switch33-v0")
    infos = [env.reset(options={"faults": [3], "load_scale": 1, "cold_load": 1.5})[1]]
    infos += [env.step(action)[4] for action in (33, 33, 3, 0, 25)]  # again; the fault; wait; open
    assert [info["denied"] for info in infos] == [False, True, True, True, False, False]
    assert [info["cost"] for info in infos] == [0, 1, 0, 0, 0, 0]


@pytest.mark.parametrize(("r_ohm", "x_ohm", "rules_version"), [(0, 0, 2), (1, 0, 2), (1, 1, 0)])
def test_a_collapse_is_denied_behind_any_impedance(r_ohm, x_ohm, rules_version):
    buses = [Bus(i, 1000 * (i > 0), 0, 10, i == 0) for i in range(40)]
    lines = [Line(i, i - 1, i, 1, 1) for i in range(1, 40)]
    tie = Line(40, 0, 1, r_ohm, x_ohm, tie=True)
    problem = SwitchingProblem(load_feeder(Feeder("long", tuple(buses), (*lines, tie))))
    scenario = problem.sampler.make_scenario((0,), {})
    assert rollout(problem, problem.reset(scenario), [40]).denied[0]
    assert not any(rollout(problem, problem.reset(scenario), problem.expert.plan(scenario)).denied)
    assert problem.rules_version == rules_version
