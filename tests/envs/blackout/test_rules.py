"""The blackout problem against the reference answers, pandapower, and exhaustive search."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import oracle
import switching_oracle
from gridmend_envs import InputError, load_feeder, make_vector
from gridmend_envs.base.types import rollout
from gridmend_envs.base.usage import UsageCounter
from gridmend_envs.blackout.problem import BlackoutProblem
from gridmend_envs.grid.feeder import Bus, Feeder, Limits, Line
from gridmend_envs.switching.problem import SwitchingProblem

OPTIONS = ("faults", "load_scale", "priority", "cold_load")
PLAIN = {"faults": [3], "load_scale": 1, "priority": 1, "cold_load": 1.5}
START_14, START_21 = 38, 39


def scenario_of(problem, options):
    parts = {name: options[name] for name in OPTIONS[1:]}
    return problem.sampler.make_scenario(problem.feeder.fault_positions(options["faults"]), parts)


def test_reference_episodes():
    for case in oracle.reference("blackout_episodes"):
        feeder = {"feeder": case["feeder"], "generators": case["generators"]}
        env = gym.make("GridMend/Blackout-v0", **feeder, steps=len(case["actions"]))
        infos = [env.reset(options={name: case[name] for name in OPTIONS})[1]]
        steps = [env.step(action) for action in case["actions"]]
        infos += [step[4] for step in steps]
        for name, key in (("denied", "denied"), ("tripped", "tripped"), ("cost", "tripped")):
            assert [info[name] for info in infos[1:]] == case[key]
        for name, within in (("served_kw", 0.01), ("weighted_kw", 0.01), ("min_voltage_pu", 1e-6)):
            assert [info[name] for info in infos] == pytest.approx(case[name], abs=within)
        rewards_kw = [1000 * step[1] for step in steps]
        assert rewards_kw == pytest.approx(case["weighted_kw"][1:], abs=0.01)
        load_kw = np.array([bus.p_kw for bus in env.unwrapped.feeder.buses]) * case["load_scale"]
        assert [load_kw @ info["served"] for info in infos] == pytest.approx(
            case["served_kw"], abs=0.01
        )


@pytest.mark.parametrize(("load_kw", "excess"), [(130, 0.3), (-20, 0.2), (90, 0)])
def test_a_trip_says_how_far_the_generator_s_limit_was_passed(load_kw, excess):
    buses = Bus(1, 0, 0, 10, True), Bus(2, 0, 0, 10), Bus(3, load_kw, 0, 10)
    lines = Line(1, 1, 2, 0, 0), Line(2, 2, 3, 0, 0), Line(3, 1, 3, 1, 1, True)
    env = gym.make(
        "GridMend/Blackout-v0", feeder=Feeder("three", buses, lines), generators={2: 100}
    )
    env.reset(options=PLAIN | {"faults": [1], "cold_load": 1})
    info = env.step(4)[4]
    assert info["generator_violation_pu"] == pytest.approx(excess, abs=1e-6)
    assert (info["tripped"], info["rating_violation_pu"]) == (excess > 0, 0)
    assert env.step(0)[4]["generator_violation_pu"] == 0


def test_reference_experts():
    for case in oracle.reference("blackout_experts"):
        feeder = load_feeder(case["feeder"], generators=case["generators"])
        problem = BlackoutProblem(feeder, steps=case["steps"])
        plan = problem.expert.plan(scenario := scenario_of(problem, case))
        value_kw = 1000 * rollout(problem, problem.reset(scenario), plan).value_mw
        assert value_kw == pytest.approx(case["best_weighted_kw_steps"], abs=0.02)
        assert plan.proven


@pytest.mark.parametrize("cls", [BlackoutProblem, SwitchingProblem])
@given(seed=st.integers(0, 10**6))
@settings(max_examples=25)
def test_plans_match_exhaustive_search(cls, seed):
    feeder, rng = switching_oracle.random_feeder(seed, buses=(5, 7))
    ratings = {bus.name: rng.choice([200, 500, 900]) for bus in rng.sample(feeder.buses, 2)}
    problem = cls(feeder.with_generators(ratings), steps=4)
    options = switching_oracle.random_options(feeder, rng, problem.simulator.max_load_multiplier)
    start = problem.simulator.reset(scenario_of(problem, options))
    if problem.sampler.is_feasible(start):
        plan = problem.expert.plan(start.scenario)
        episode = rollout(problem, start, plan)
        assert plan.proven and not any(episode.denied)
        expected = switching_oracle.most_weighted_kw_steps(problem, start)
        assert 1000 * episode.value_mw == pytest.approx(expected, abs=1e-3)


def test_a_trip_costs_its_own_island_for_one_step():
    env = gym.make("GridMend/Blackout33-v0", observation=["loads", "generators"], reward="event")
    env.reset(options=PLAIN)
    for action in (13, 14, START_14, 20, 21):  # bus 14 alone, and bus 21 apart
        env.step(action)
    before, _, _, _, standing = env.step(START_21)
    after, reward, _, _, info = env.step(13)
    assert (standing["served_kw"], info["served_kw"], info["tripped"]) == (210, 90, True)
    assert (info["served"].nonzero()[0].tolist(), reward) == ([20], -1000)
    assert (after == before).all()
    _, reward, _, _, info = env.step(13)  # the mask hides it now
    assert (info["denied"], info["tripped"], info["cost"], info["served_kw"]) == (
        True,
        False,
        0,
        210,
    )
    assert env.step(0)[1] == -10  # the island's return is no gain


def test_the_view_has_the_feeders_own_rows_and_each_generator():
    problem = BlackoutProblem(load_feeder("bw33"))
    state = rollout(
        problem, problem.reset(scenario_of(problem, PLAIN)), (13, 14, START_14, 13)
    ).states[-1]
    grid = problem.view(state, 4, usage := UsageCounter())
    assert (state.weighted_kw, grid.weighted_kw, grid.trip_loss_kw(14)) == (0, 120, 120)
    assert (len(grid.live), len(grid.closed), len(grid.switches), grid.flows.shape) == (
        33,
        37,
        37,
        (2, 37),
    )
    assert grid.generator_buses.tolist() == [13, 20, 24, 29]
    assert grid.generator_running.tolist() == [True, False, False, False]
    assert grid.generator_output[:, 0] == pytest.approx([180, 120])
    assert (grid.source[13], grid.source[0], usage.trial_steps) == (13, -1, 0)
    assert grid.with_cold_load(np.ones(33)).try_action(14).served_kw == 390
    assert grid.with_cold_load(2).try_action(14) is None
    parts = problem.observer(["generators", "generator_ratings", "generator_output"])(state, 4)
    expected = [1, 0, 0, 0, *grid.generator_kva / 3715, 0.3, 0, 0, 0, 0.2, 0, 0, 0]
    assert parts == pytest.approx(expected)


def two_buses(load_kw, load_kvar=0, **second):
    buses = Bus(1, 0, 0, 10, True), Bus(2, load_kw, load_kvar, 10, **second), Bus(3, 0, 0, 10)
    return Feeder("small", buses, (Line(1, 1, 2, 1, 1), Line(2, 2, 3, 1, 1)))


@pytest.mark.parametrize(
    ("feeder", "at", "cause"),
    [
        (two_buses(300, 400), 2, None),
        (two_buses(300, 401), 2, "the generator at bus 2 at 100.2% of its rating"),
        (two_buses(300, 400), 3, "the generator at bus 3 at 100.6% of its rating"),  # losses
        (two_buses(-50), 2, "the generator at bus 2 would absorb 50.0 kW"),
        (two_buses(100, gen_kw=300), 3, "the generator at bus 3 would absorb 199.6 kW"),
        (two_buses(100, gen_kw=300), 2, None),  # naming its bus makes it the grid-forming one
    ],
)
def test_a_generator_keeps_its_rating_and_absorbs_nothing(feeder, at, cause):
    problem = BlackoutProblem(load_feeder(feeder, generators={at: 500}), Limits(v_max=1.1))
    episode = rollout(problem, problem.reset(problem.sampler.make_scenario((), {})), [3])
    assert problem.renderer.report(episode, None).data["operations"][0].get("because") == cause


def test_switching_takes_generators_and_denies_without_a_trip():
    env = gym.make("GridMend/Switch33-v0", generators={14: 200})
    observation, info = env.reset(options=PLAIN)
    assert len(observation) == gym.make("GridMend/Switch33-v0").observation_space.shape[0] + 5
    served_kw = info["served_kw"]
    info = env.step(START_14)[4]
    assert (info["denied"], info["cost"], info["served_kw"]) == (True, 1, served_kw)
    assert "tripped" not in info
    assert not any(env.step(action)[4]["denied"] for action in (13, 14))
    assert env.step(START_14)[4]["denied"]  # its cold load is 216 kVA
    env.reset(options=PLAIN | {"cold_load": 1.2})
    assert [env.step(action)[4]["served_kw"] for action in (13, 14, START_14)][
        -1
    ] == served_kw + 120
    assert not env.reset(options=PLAIN | {"faults": [20]})[1]["action_mask"][START_14]


def test_the_defaults_belong_to_this_problem_and_loads_are_drawn_as_in_switching():
    feeder = load_feeder("zh119")
    blackout, switching = BlackoutProblem(feeder), SwitchingProblem(feeder)
    assert (blackout.steps, blackout.actions.choices, switching.actions.choices) == (16, 139, 133)
    assert not feeder.generators and blackout.feeder.digest == feeder.digest
    assert BlackoutProblem(load_feeder("zh119", generators={20: 900})).steps == 16
    seeded = blackout.sampler.scenario((4, 30), "test")
    ours, theirs = (problem.sampler.reset_options(seeded) for problem in (blackout, switching))
    np.testing.assert_equal(ours, theirs)
    assert blackout.scoring.noop_value_mw(blackout.reset(seeded)) == 0


def test_a_fault_locks_out_the_generator_of_its_section():
    feeder = two_buses(100)
    feeder = replace(feeder, lines=(feeder.lines[0], replace(feeder.lines[1], switch=False)))
    env = gym.make("GridMend/Blackout-v0", feeder=feeder, generators={1: 500, 3: 500})
    assert env.reset(options={"faults": [2]})[1]["action_mask"].tolist() == [
        True,
        False,
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("generators", "message"),
    [
        ({99: 500}, "generators option: unknown bus 99"),
        ({14: 0}, "rating at bus 14 must be a positive number of kVA, not 0"),
        ({14: float("nan")}, "positive number of kVA, not nan"),
        ({14: "big"}, "positive number of kVA, not 'big'"),
        ({14: True}, "positive number of kVA, not True"),
        ({14: 500, "14": 300}, "two generators at bus 14"),
        ({}, "names no generator"),
        ([14, 21], "give each bus its kVA"),
    ],
)
def test_bad_generators(generators, message):
    with pytest.raises(InputError, match=message):
        gym.make("GridMend/Blackout33-v0", generators=generators)


def test_a_table_gives_generators_and_then_needs_no_tie(tmp_path):
    buses = "bus,p_kw,q_kvar,base_kv,substation,generator_kva\n1,0,0,10,1,\n2,90,0,10,0,{}\n"
    (tmp_path / "lines.csv").write_text("line,from_bus,to_bus,r_ohm,x_ohm\n1,1,2,1,1\n")
    (tmp_path / "buses.csv").write_text(buses.format(400))
    env = gym.make("GridMend/Blackout-v0", feeder=tmp_path)
    env.reset(options=PLAIN | {"faults": [1]})
    assert env.step(2)[4]["served_kw"] == 90
    with pytest.raises(
        InputError, match="has no ties, and the paper's problems start no generators"
    ):
        gym.make("GridMend/Restore-v0", feeder=tmp_path)
    (tmp_path / "buses.csv").write_text(buses.format(-400))
    with pytest.raises(InputError, match="row 3: generator_kva is -400, but cannot be negative"):
        load_feeder(tmp_path)
    with pytest.raises(InputError, match=r"se533 has no generator.*--generators 14:600"):
        gym.make("GridMend/Blackout-v0", feeder="se533")


@pytest.mark.filterwarnings("ignore:with no fault")
def test_a_collapsed_island_trips_beside_a_sound_one():
    buses = [Bus(i, 1000 * (i > 1), 0, 10, i == 0) for i in range(40)]
    lines = [Line(i, i - 1, i, 1, 1) for i in range(1, 40)]
    feeder = load_feeder(Feeder("long", (replace(buses[0], p_kw=100), *buses[1:]), tuple(lines)))
    options = PLAIN | {"faults": [2]}
    keys = {"feeder": feeder, "generators": {1: 500, 2: 500}}
    env, batch = (
        gym.make("GridMend/Blackout-v0", **keys),
        make_vector("GridMend/Blackout-v0", 1, **keys),
    )
    env.reset(options=options), batch.reset(options=options)
    for action, trips in ((40, False), (41, True)):
        for observation, *_, info in (env.step(action), batch.step(np.array([action]))):
            assert np.isfinite(observation).all()
            assert (info["tripped"], info["served_kw"]) == (trips, 100)
