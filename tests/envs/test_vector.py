import copy
import pickle
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest.mock import patch

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from hypothesis import given, reject, settings
from hypothesis import strategies as st

import oracle
import switching_oracle
from gridmend_envs import InputError, SolveError, load_feeder, make_vector
from gridmend_envs.base.random_streams import RandomStreams
from gridmend_envs.errors import OvervoltageError
from gridmend_envs.switching.batch import SwitchingBatch
from gridmend_envs.switching.observer import NAMES
from gridmend_envs.switching.simulator import Simulator

pytestmark = pytest.mark.filterwarnings("ignore")

IS_OLD = gym.__version__.startswith("0.")
PARTS = ["lines", "loads", "flows", "voltages", "step", "var"]
TOWNSHIP = Path(__file__).parents[2] / "examples/township/Master.dss"


def assert_alike(ours, theirs):
    """Gymnasium 0.29 leaves arrays in an array of objects, where we stack them."""
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        for key, value in theirs.items():
            if isinstance(value, np.ndarray) and f"_{key}" in theirs:
                assert_alike(ours[key][theirs[f"_{key}"]], value[theirs[f"_{key}"]])
            else:
                assert_alike(ours[key], value)
    elif isinstance(theirs, tuple) or getattr(theirs, "dtype", None) == np.dtype(object):
        for one, other in zip(ours, theirs, strict=True):
            assert_alike(one, other)
    else:
        assert np.shape(ours) == np.shape(theirs)
        # OpenDSS leaves dust in a flow that is zero.
        assert np.array_equal(ours, theirs) or np.allclose(ours, theirs, rtol=0, atol=1e-12)
        assert np.asarray(ours).dtype == np.asarray(theirs).dtype


def assert_same_episodes(name, size=9, steps=30, threads=1, mode=None, start=None, **options):
    env_id, modes = f"GridMend/{name}-v0", {"autoreset_mode": mode} if mode else {}
    ours = make_vector(env_id, size, threads=threads, **modes, **options)
    theirs = gym.vector.SyncVectorEnv([partial(gym.make, env_id, **options)] * size, **modes)
    assert (ours.observation_space, ours.action_space) == (
        theirs.observation_space,
        theirs.action_space,
    )
    assert_alike(ours.reset(seed=5, options=start), theirs.reset(seed=5, options=start))
    ours.action_space.seed(0)
    for step in range(steps):
        masks = ours.action_masks()
        assert_alike(masks, np.array([env.unwrapped.action_masks() for env in theirs.envs]))
        actions = ours.action_space.sample(masks if step % 4 else None)
        assert_alike(ours.step(actions), theirs.step(actions))
    return ours, theirs


def some_faults(rng):
    return {"faults": rng.choice(range(2, 30), rng.integers(4), replace=False).tolist()}


def some_parts(rng):
    """Leave other keys out at each draw. A load scale over 1.9 is drawn again."""
    parts = {"load_scale": rng.uniform(0.5, 2.5), "cold_load": rng.uniform(1, 2, 33)}
    return {key: value for key, value in (some_faults(rng) | parts).items() if rng.random() < 0.6}


def cautious(info):
    return info["served_kw"] - 100 if info["denied"] else info["served"].sum()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("Restore33", {"scenario_sampler": some_faults, "reward": cautious}),
        ("Switch33", {"scenario_sampler": some_parts, "k": (1, 3), "reward": cautious}),
        ("Blackout33", {"scenario_sampler": some_parts, "start": {"cold_load": 2}}),
        ("Switch", {"feeder": TOWNSHIP, "scenario_sampler": lambda r: {"priority": r.random()}}),
        ("Restore33", {"k": 5, "threads": 2, "size": 40}),
        ("Restore33", {"k": (1, 4), "observation": PARTS, "reward": "event", "split": "train"}),
        ("Restore33", {"k": (2, 3), "split": "test", "start": {"faults": [3]}}),
        ("Restore33", {"k": 2, "solver": "mip", "size": 2, "steps": 7}),
        ("Restore119", {"k": 3, "fault_lines": range(20, 60), "start": {"faults": []}}),
        ("HybridRestore33", {"k": (1, 5), "observation": PARTS, "threads": 3}),
        ("HybridRestore33", {"k": (1, 3), "fixed_info": True}),
        ("Switch33", {"k": 5, "threads": 2, "size": 40}),
        ("Switch33", {"k": (1, 3), "fixed_info": True}),
        ("Switch33", {"k": (1, 5), "observation": NAMES[:-3], "reward": "event", "split": "train"}),
        ("Switch33", {"k": 2, "load_scale": 1.7, "start": {"cold_load": 2}}),
        ("Switch33", {"start": {"faults": [3], "load_scale": 1, "priority": 1, "cold_load": 2}}),
        ("Switch33", {"k": 3, "load_error": 0.3, "observation": NAMES[:-3], "threads": 2}),
        ("Switch33", {"load_error": 0.3, "start": {"load_estimate": 1, "cold_load": 2}}),
        ("Blackout33", {"k": 2, "load_error": 0.5, "observation": "graph"}),
        ("Switch", {"feeder": "se533", "load_error": 0.3, "size": 3}),
        ("Switch", {"feeder": TOWNSHIP, "load_error": 0.3, "size": 3}),
        ("Switch", {"feeder": "ieee123", "k": 3, "load_error": 0.5, "threads": 2, "size": 8}),
        ("Blackout", {"feeder": "ieee123", "k": 3, "load_error": 0.5, "size": 20, "steps": 40}),
        ("Switch119", {"k": 3, "priority": 2, "split": "validation"}),
        ("Switch", {"feeder": "se533", "k": 3, "size": 3}),
        ("Switch", {"feeder": TOWNSHIP, "size": 4, "observation": NAMES[:-3], "load_scale": 1}),
        ("Switch", {"feeder": TOWNSHIP, "size": 2, "steps": 10, "power_flow": "opendss"}),
        ("Switch", {"feeder": "ieee123", "k": 3, "threads": 2, "observation": "graph"}),
        ("Blackout", {"feeder": "ieee123", "k": 3, "size": 20, "steps": 40}),
        ("Switch33", {"k": 4, "generators": {14: 900, 30: 2500}}),
        ("Blackout33", {"k": 5, "threads": 2, "size": 40, "fixed_info": True}),
        ("Blackout33", {"k": (1, 5), "observation": NAMES, "reward": "event"}),
        ("Blackout119", {"k": 3, "load_scale": 0.2, "start": {"cold_load": 2}}),
        ("Blackout", {"feeder": TOWNSHIP, "generators": {"School": 1500}, "steps": 40}),
    ],
)
def test_a_batch_gives_the_episodes_of_single_environments(name, options):
    assert_same_episodes(name, **options)


@given(st.integers(0, 10**6))
@settings(max_examples=25)
def test_on_random_feeders(seed):
    feeder, limits, _, _ = oracle.random_case(seed, capacitors=True)
    assert_same_episodes("HybridRestore", 3, 12, feeder=feeder, **vars(limits))
    feeder, rng = switching_oracle.random_feeder(seed)
    try:
        assert_same_episodes("Switch", 3, 12, feeder=feeder)
    except OvervoltageError:  # every scenario of this feeder starts over voltage
        reject()
    generators = {bus.name: 900 for bus in rng.sample(feeder.buses, 3)}
    assert_same_episodes("Blackout", 3, 15, feeder=feeder, generators=generators)


def test_each_row_can_be_reset_to_a_scenario_of_its_own():
    scenarios = [
        {"faults": [3]},
        {"load_scale": 0.5},
        {"faults": [], "cold_load": 2},
        {"faults": [7, 9]},
    ]
    batch, single = make_vector("GridMend/Switch33-v0", 4), gym.make("GridMend/Switch33-v0")
    observations, info = batch.reset(seed=2, options={"scenarios": scenarios, "priority": 3})
    for row, scenario in enumerate(scenarios):
        expected, its = single.reset(seed=2 + row, options=scenario | {"priority": 3})
        assert np.array_equal(observations[row], expected) and info["faults"][row] == its["faults"]
    for wrong, message in (
        (scenarios[:3], "a list of 4 scenarios, one for each row, not 3"),
        ([{}, {}, {"faults": [99]}, {}], "scenario 2: unknown line 99"),
        ([{}, {"faults": [32], "load_scale": 9}, {}, {}], "scenario 1: .* breaks a limit"),
    ):
        with pytest.raises(InputError, match=message):
            batch.reset(options=wrong)


def test_a_user_s_sampler_and_reward_are_followed_and_checked():
    env = gym.make("GridMend/Restore33-v0", scenario_sampler=some_faults, reward=cautious)
    assert env.reset(seed=1)[1]["faults"] == sorted(some_faults(np.random.default_rng(1))["faults"])
    assert env.reset(options={"faults": [32]})[1]["faults"] == [32]
    assert [env.step(action)[1] for action in (0, 1)] == [32, 3715 - 60 - 100]
    for options, message in (
        ({"scenario_sampler": [{"faults": [3]}]}, "must be a function"),
        ({"scenario_sampler": lambda rng: [3]}, "scenario_sampler: a scenario is a dict"),
        ({"reward": lambda info: np.nan}, "one finite number, not nan"),
        ({"reward": lambda info: None}, "one finite number, not None"),
    ):
        with pytest.raises(InputError, match=message):
            env = gym.make("GridMend/Restore33-v0", **options)
            env.reset(), env.step(0)


def test_a_batch_shows_a_trip_as_a_single_environment_does():
    options = {"render_mode": "ansi", "cold_load": 1.5}
    batch, single = (
        make_vector("GridMend/Blackout33-v0", 1, **options),
        gym.make("GridMend/Blackout33-v0", **options),
    )
    batch.reset(seed=1), single.reset(seed=1)
    for action in (13, 14, 38, 13):
        batch.step([action]), single.step(action)
    assert batch.render() == (single.render(),)
    assert "close 13 (13-14) trips: bus 25 at 0.8" in single.render()


def test_with_generators():
    feeder = load_feeder("bw33")
    buses = [replace(bus, gen_kw=150.0 * (bus.name in (9, 30))) for bus in feeder.buses]
    assert_same_episodes("Switch", feeder=replace(feeder, buses=tuple(buses)), k=2)


def test_searches_that_outlast_the_compiled_call(monkeypatch):
    monkeypatch.setattr("gridmend_envs.pickup.simulator.QUICK_WORK", 1)
    assert_same_episodes("Restore119", 3, 16, k=3)
    assert_same_episodes("HybridRestore33", 6, 6, k=3)


def test_a_solve_out_of_time_asks_for_a_reset():
    env = make_vector("GridMend/Restore33-v0", 2, time_limit_s=1e-9)
    env.reset(options={"faults": [3]})
    with pytest.raises(SolveError, match=r"faults \[3\], closed ties \[33\]"):
        env.step([0, 1])
    with pytest.raises(ResetNeeded):
        env.step([0, 0])


@pytest.mark.skipif(IS_OLD, reason="Gymnasium 0.29 has one mode and no reset_mask to compare with")
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("name", ["HybridRestore33", "Switch33"])
def test_autoreset_modes_when_episodes_are_out_of_step(name, mode):
    ours, theirs = assert_same_episodes(name, 4, 2, mode=mode, k=3, reward="event")
    assert ours.metadata["autoreset_mode"] is gym.vector.AutoresetMode(mode)
    some = np.array([True, False, False, True])
    assert_alike(*(env.reset(options={"reset_mask": some}) for env in (ours, theirs)))
    for _ in range(20):
        actions = ours.action_space.sample()
        assert_alike(ours.step(actions), theirs.step(actions))


@given(st.integers(0, 2**70), st.integers(1, 70), st.integers(1, 2**31))
@settings(max_examples=50)
def test_streams_draw_what_numpy_draws(seed, items, bound):
    streams, rng, row = RandomStreams(1), np.random.default_rng(seed), np.array([0])
    streams.seed(row, [seed])
    for _ in range(3):
        assert streams.integers(row, np.array([bound]))[0] == rng.integers(bound)
        assert (streams.uniforms(row, 3)[0] == rng.random(3)).all()
        assert (streams.permutations(row, np.arange(items))[0] == rng.permutation(items)).all()


@pytest.mark.parametrize("env_id", ["GridMend/Restore33-v0", "GridMend/Switch119-v0"])
def test_make_vec_gives_a_batch(env_id):
    asked = {"vectorization_mode": "custom", "vector_kwargs": {"k": 2}} if IS_OLD else {"k": 2}
    env, ours = gym.make_vec(env_id, 3, **asked), make_vector(env_id, 3, k=2)
    assert type(env) is type(ours)
    assert_alike(env.reset(seed=1), ours.reset(seed=1))


def test_gymnasiums_statistics_wrapper():
    wrappers = gym.wrappers if IS_OLD else gym.wrappers.vector
    env = wrappers.RecordEpisodeStatistics(make_vector("GridMend/Restore33-v0", 2))
    env.reset(options={"faults": [3]})
    steps = [env.step(np.array([1, 0])) for _ in range(5)]
    assert steps[-1][-1]["episode"]["r"] == pytest.approx(sum(step[1] for step in steps))


def vector_wrappers():
    if IS_OLD:
        return [
            gym.vector.VectorEnvWrapper,
            gym.wrappers.NormalizeObservation,
            gym.wrappers.NormalizeReward,
        ]
    wrappers = gym.wrappers.vector
    return [
        gym.vector.VectorWrapper,
        wrappers.NormalizeObservation,
        wrappers.NormalizeReward,
        wrappers.FlattenObservation,
        wrappers.DictInfoToList,
        partial(wrappers.ClipReward, min_reward=0, max_reward=1),
    ]


@pytest.mark.parametrize("wrapper", vector_wrappers())
def test_gymnasiums_wrappers_treat_a_batch_as_their_own(wrapper):
    ours, theirs = map(wrapper, assert_same_episodes("Switch33", 3, 0, k=2))
    assert_alike(ours.reset(seed=7)[0], theirs.reset(seed=7)[0])
    for _ in range(10):
        actions = ours.action_space.sample()
        assert_alike(ours.step(actions)[:4], theirs.step(actions)[:4])
    assert (ours.unwrapped if IS_OLD else ours).np_random_seed == (7, 8, 9)


def test_a_batch_tells_its_seeds_and_its_autoreset_mode():
    env, twin = (make_vector("GridMend/Switch33-v0", 2, autoreset_mode="SameStep") for _ in "12")
    assert getattr(env.autoreset_mode, "value", env.autoreset_mode) == "SameStep"
    assert_alike(twin.reset(seed=env.np_random_seed), env.reset())
    assert env.get_attr("np_random_seed") == twin.np_random_seed


@pytest.mark.parametrize("name", ["Restore33", "Switch33"])
def test_copies_go_on_alike_and_outputs_are_the_callers(name):
    env, theirs = assert_same_episodes(name, 9, 2, threads=2, k=3, render_mode="ansi")
    assert env.render() == theirs.call("render")
    twins = [pickle.loads(pickle.dumps(env)), copy.deepcopy(env)]
    for _ in range(12):
        actions = env.action_space.sample(np.stack(env.call("action_masks")))
        *arrays, info = result = env.step(actions)
        for twin in twins:
            assert_alike(twin.step(actions), result)
        for array in (*arrays, info["served"], info["action_mask"], info["served_kw"]):
            array[...] = 0
    env.close()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"id": "GridMend/Swich33-v0"}, "did you mean 'GridMend/Switch33-v0'"),
        ({"num_envs": 0}, "num_envs must be a whole number"),
        ({"threads": 1.5}, "threads must be a whole number"),
        ({"autoreset_mode": "next"}, "autoreset_mode must be one of"),
        ({"k": 99}, "k must be a whole number"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        make_vector(**{"id": "GridMend/Switch33-v0", "num_envs": 2} | options)


def test_a_wholly_given_first_state_is_solved_once_before_it_is_refused():
    whole = {"faults": [3], "load_scale": 50, "priority": 1, "cold_load": 1}
    single, batch = gym.make("GridMend/Switch33-v0"), make_vector("GridMend/Switch33-v0", 2)
    for env, owner, method, options in (
        (single, Simulator, "reset", whole),
        (batch, SwitchingBatch, "draw", [whole, whole | {"load_scale": 1}]),
    ):
        real = getattr(owner, method)
        with (
            patch.object(owner, method, autospec=True, side_effect=real) as solve,
            pytest.raises(InputError, match="the first state breaks a limit"),
        ):
            env.reset(options=options)
        assert solve.call_count == 1


def test_bad_calls_lose_nothing():
    env = make_vector("GridMend/Switch33-v0", 2, steps=1, autoreset_mode="Disabled")
    with pytest.raises(ResetNeeded):
        env.step([0, 0])
    with pytest.raises(InputError, match=r"faults \[3\]: the first state breaks a limit"):
        env.reset(options={"faults": [3], "load_scale": 50})
    env.reset(seed=[1, 2])
    for call, message in (
        (partial(env.step, [0, 38]), "action 38 is out of range"),
        (partial(env.step, [-1, 0]), "action -1 is out of range"),
        (partial(env.step, [0.5, 1]), "must be one integer"),
        (partial(env.step, [1]), "one action for each of 2"),
        (partial(env.reset, seed=[1]), "seed must be one integer, or 2"),
        (partial(env.reset, options={"fault": [1]}), "did you mean 'faults'"),
        (partial(env.reset, options={"reset_mask": [1, 0]}), "reset_mask must be 2 bools"),
    ):
        with pytest.raises(InputError, match=message):
            call()
    assert env.step([0, 0])[2].all()
    with pytest.raises(ResetNeeded):
        env.step([0, 0])


def episodes_of(name, **options):
    env = make_vector(f"GridMend/{name}-v0", 5, **options)
    single = gym.make(f"GridMend/{name}-v0", **options)
    seen = [env.reset(seed=1)[0], single.reset(seed=1)[0]]
    for space in (env.action_space, single.action_space):
        space.seed(0)
    for _ in range(5):
        seen.append(env.step(env.action_space.sample(env.action_masks()))[:2])
        seen.append(single.step(single.action_space.sample())[:2])
    return tuple(seen)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("HybridRestore33", {"k": (1, 5), "observation": PARTS}),
        ("Switch33", {"k": (2, 3), "split": "test"}),
        ("Switch", {"feeder": TOWNSHIP, "v_substation": 1.001}),
    ],
)
def test_no_result_depends_on_numpys_default_integer(name, options, monkeypatch):
    """NumPy 1 on Windows makes 32-bit integers, which compiled code would misread."""

    def narrowed(make):
        def call(*arguments, **keywords):
            made, given = make(*arguments, **keywords), (*arguments, *keywords.values())
            is_stated = any(x is np.int64 or isinstance(x, np.ndarray) for x in given)
            return made.astype(np.int32) if made.dtype == np.int64 and not is_stated else made

        return call

    expected = episodes_of(name, **options)
    for maker in ("arange", "array", "full", "cumsum", "column_stack"):
        monkeypatch.setattr(np, maker, narrowed(getattr(np, maker)))
    assert_alike(episodes_of(name, **options), expected)
