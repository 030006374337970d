import os
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

from gridmend_envs import FlatHybridAction, InputError, make_vector
from gridmend_envs.base.splits import split_of

IDS = {
    "GridMend/Restore33-v0": {},
    "GridMend/Restore119-v0": {},
    "GridMend/Restore-v0": {"feeder": "bw33", "observation": ["lines", "loads", "step"]},
    "GridMend/HybridRestore33-v0": {},
    "GridMend/HybridRestore-v0": {"feeder": "bw33", "observation": ["flows", "voltages", "var"]},
    "GridMend/Switch33-v0": {},
    "GridMend/Switch119-v0": {},
    "GridMend/Switch-v0": {
        "feeder": "bw33",
        "observation": ["drops", "unserved_load", "unserved_weighted_load"],
    },
    "GridMend/Blackout33-v0": {},
    "GridMend/Blackout119-v0": {},
    "GridMend/Blackout-v0": {"feeder": "bw33", "generators": {2: 9000}},
}
every_id = pytest.mark.parametrize("env_id", IDS)


def make(env_id="GridMend/Restore33-v0", **options):
    return gym.make(env_id, **IDS[env_id] | options)


def trace(env, seed, steps=40):
    env.action_space.seed(seed)
    seen = [env.reset(seed=seed)[0].tolist()]
    for _ in range(steps):
        observation, reward, terminated, *_ = env.step(env.action_space.sample())
        assert observation in env.observation_space
        seen.append((observation.tolist(), reward, terminated and env.reset()[1]["faults"]))
    return seen


def test_every_registered_id_is_tested():
    assert {name for name in gym.registry if name.startswith("GridMend/")} == set(IDS)


@every_id
def test_gymnasium_checker_has_no_complaint(env_id):
    env = make(env_id, k=(1, 5)).unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        check_env(env)


@every_id
def test_a_seed_repeats_and_a_pickle_goes_on_alike(env_id):
    env = make(env_id, k=(1, 5))
    assert trace(env, 1) == trace(make(env_id, k=(1, 5)), 1) != trace(env, 2)
    env.reset(seed=3)
    twin, action = pickle.loads(pickle.dumps(env)), env.action_space.sample()
    assert env.step(action)[1] == twin.step(action)[1]
    assert env.reset()[1]["faults"] == twin.reset()[1]["faults"]


@pytest.mark.slow
@every_id
def test_spawned_workers_match_this_process(env_id):
    def build():
        return gym.make(f"gridmend_envs:{env_id}", k=3, **options)

    options = IDS[env_id]
    here, there = (
        gym.vector.SyncVectorEnv([build]),
        gym.vector.AsyncVectorEnv([build], context="spawn"),
    )
    try:
        assert here.reset(seed=5)[0].tolist() == there.reset(seed=5)[0].tolist()
        for _ in range(7):
            action = here.action_space.sample()
            assert here.step(action)[1].tolist() == there.step(action)[1].tolist()
    finally:
        there.close()


def test_rewards_masks_and_the_end():
    actions, energy, event = [1, 1, 0, 3, 0], make(), make(reward="event")
    for env, expected in ((energy, [1.93] * 5), (event, [150, -1000, -10, -1000, -10])):
        _, info = env.reset(options={"faults": [3]})
        assert info["served_kw"] == 1480
        assert info["action_mask"].tolist() == [True, True, True, True, True, True]
        steps = [env.step(action) for action in actions]
        assert [step[1] for step in steps] == pytest.approx(expected)
        assert [step[2:4] for step in steps] == [(False, False)] * 4 + [(True, False)]
        assert env.unwrapped.action_masks().tolist() == [True] + [False] * 5
        with pytest.raises(ResetNeeded, match="ended after 5 steps"):
            env.step(0)


def test_changing_an_info_does_not_change_the_episode():
    env = make()
    observation, info = env.reset(options={"faults": [3]})
    for array in (observation, info["served"], info["action_mask"]):
        array[:] = 0
    assert env.step(1)[4]["served_kw"] == 3410


def test_faults_are_drawn_evenly_from_the_lines_that_may_fail():
    env = make(k=(1, 2), fault_lines=[3, 4, 5])
    env.reset(seed=0)
    draws = [tuple(env.reset()[1]["faults"]) for _ in range(1800)]
    assert set(draws) == {(3,), (4,), (5,), (3, 4), (3, 5), (4, 5)}
    assert all(240 < draws.count(faults) < 360 for faults in set(draws))


def test_observed_flows_and_voltages_follow_distflow():
    observation, _ = make(observation=["flows", "voltages"]).reset(options={"faults": [2, 19]})
    p_kw, q_kvar, volts = observation[:37] * 3715, observation[37:74] * 3500, observation[74:]
    assert (p_kw[0], q_kvar[0]) == pytest.approx((190, 100))  # buses 2 and 19
    assert volts[1] == pytest.approx(1.05 - (0.0922 * 0.19 + 0.047 * 0.1) / 12.66**2 / 1.05)
    assert np.flatnonzero(volts).tolist() == [0, 1, 18]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(
            ({"k": k}, "k must be a whole number from 1 to 32")
            for k in (0, 33, 1.5, "2", (3, 2), True)
        ),
        ({"k": 3, "fault_lines": [1, 2]}, "from 1 to 2"),
        ({"observation": ["line"]}, "did you mean 'lines'"),
        ({"reward": "events"}, "reward must be"),
        ({"split": "tests"}, "split must be"),
        ({"solver": "cplex"}, "solver must be"),
        ({"v_min": 1.06}, "must lie between"),
        ({"v_min": float("nan")}, "v_min must be"),
        ({"feeder": "bw34"}, "did you mean 'bw33'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        make(**options)


@pytest.mark.parametrize(
    ("faults", "message"),
    [([99], "unknown line 99"), ([33], "is a tie"), ([3, 3], "twice"), (3, "must be a list")],
)
def test_bad_faults(faults, message):
    with pytest.raises(InputError, match=message):
        make().reset(options={"faults": faults})


@pytest.mark.parametrize(
    ("action", "message"), [(6, "out of range"), (-1, "range"), (1.0, "integer")]
)
def test_bad_actions(action, message):
    env = make().unwrapped
    env.reset()
    with pytest.raises(InputError, match=message):
        env.step(action)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ({"tie": 0, "var": [0, 0, np.nan, 0, 0, 0]}, "entry 2 .* is NaN"),
        ({"tie": 0, "var": [0, 1.5, 0, 0, 0, 0]}, "entry 1 .* out of range"),
        ({"tie": 0, "var": [0, 0]}, "must have length 6"),
        ({"tie": 9, "var": [0] * 6}, "out of range"),
        (1, "dict of 'tie' and 'var'"),
    ],
)
def test_bad_hybrid_actions(action, message):
    env = make("GridMend/HybridRestore33-v0").unwrapped
    env.reset()
    with pytest.raises(InputError, match=message):
        env.step(action)


def test_hybrid_rules_through_the_flat_action():
    env = FlatHybridAction(make("GridMend/HybridRestore33-v0"))
    env.reset(options={"faults": [9, 18]})
    wait, close_37 = np.eye(6)[0], np.eye(6)[5]
    info = env.step([*wait, *[0.5] * 6])[4]
    assert info["var_kvar"].tolist() == [100, 0, 0, 0, 100, 100]  # buses 10, 15 and 20 are dead
    assert info["deviation_kvar"] == 0
    info = env.step([*close_37, *[-1] * 6])[4]  # a loop, which denies the command too
    assert info["denied"]
    assert info["var_kvar"].tolist() == [100, 0, 0, 0, 100, 100]


def test_hybrid_needs_capacitors():
    with pytest.raises(InputError, match="no capacitors"):
        gym.make("GridMend/HybridRestore-v0", feeder="zh119")


def test_rendering_shows_the_state():
    text, image = make(render_mode="ansi"), make(render_mode="rgb_array")
    for env in (text, image):
        env.reset(options={"faults": [3]})
    before = image.render()
    for env in (text, image):
        env.step(1)
    assert "closed ties: 33\nheld back by a limit: 11, 30, 33" in text.render()
    assert before.dtype == np.uint8
    assert (before != image.render()).any()


def test_a_first_step_imports_nothing_heavy():
    code = (
        "import sys, gymnasium, gridmend_envs\n"
        "env = gymnasium.make('GridMend/Restore33-v0')\n"
        "env.reset(options={'faults': [3]}); env.step(1)\n"
        "print(sorted({'torch', 'wandb', 'pyomo', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_functions_compile_when_no_cache_can_be_written():
    code = (
        "import numpy as np; from gridmend_envs import load_feeder\n"
        "from gridmend_envs.pickup.fast.pickup import served_kw\n"
        "from gridmend_envs.pickup.simulator import Simulator\n"
        "net = Simulator(load_feeder('bw33')).network\n"
        "print(served_kw(net, np.ones(33, bool)), served_kw.stats.cache_path)"
    )
    # The one place allowed lies under a file, which even root cannot write to.
    nowhere = {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": f"{__file__}/x",
    }
    output = subprocess.check_output(
        [sys.executable, "-c", code], text=True, env=os.environ | nowhere
    )
    assert output.split() == ["3715.0", "None"]


@every_id
def test_a_space_samples_under_the_mask_that_info_gives(env_id):
    env = make(env_id)
    env.reset(seed=0)
    mask = env.unwrapped.action_masks()
    assert mask.dtype == bool
    mask[1::2] = False
    samples = [env.action_space.sample(mask=mask) for _ in range(20 * len(mask))]
    if "Hybrid" in env_id:
        flat = FlatHybridAction(env)
        samples += [flat.action(flat.action_space.sample(mask=mask)) for _ in range(50)]
        samples = [action["tie"] for action in samples]
    assert set(map(int, samples)) == set(np.flatnonzero(mask))


@every_id
def test_time_aware_observation(env_id):
    env = gym.wrappers.TimeAwareObservation(make(env_id))
    env.reset(seed=0)
    terminated, steps = False, 0
    while not terminated:
        observation, _, terminated, truncated, _ = env.step(env.action_space.sample())
        steps += 1
        assert (observation[-1], truncated) == (steps, False)
        assert steps <= env.observation_space.high[-1]


@pytest.mark.parametrize("split", ["train", "validation", "test"])
def test_a_split_draws_its_own_fault_sets_alone(split):
    env = make(k=(2, 3), split=split)
    env.reset(seed=0)
    drawn = {tuple(line - 1 for line in env.reset()[1]["faults"]) for _ in range(400)}
    assert len(drawn) > 100
    assert {split_of(faults) for faults in drawn} == {split}


@every_id
def test_by_default_no_test_or_validation_faults_are_drawn(env_id):
    env, batch = make(env_id, k=(2, 4)), make_vector(env_id, 150, k=(2, 4), **IDS[env_id])
    env.reset(seed=0)
    drawn = [env.reset()[1]["faults"] for _ in range(40)] + [*batch.reset(seed=0)[1]["faults"]]
    assert {split_of(env.unwrapped.feeder.fault_positions(faults)) for faults in drawn} == {"train"}


def test_all_draws_from_every_split():
    _, info = make_vector("GridMend/Restore33-v0", 200, k=2, split="all").reset(seed=0)
    drawn = {split_of(tuple(line - 1 for line in faults)) for faults in info["faults"]}
    assert drawn == {"train", "validation", "test"}


@pytest.mark.parametrize("lines", [{5: 0.97, 6: 0.03}, b"56"])
def test_weights_for_the_lines_are_refused_and_not_dropped(lines):
    with pytest.raises(InputError, match="list"):
        make(fault_lines=lines)


@every_id
def test_an_environment_made_from_its_spec_never_truncates(env_id):
    env, terminated = gym.make(make(env_id).spec), False
    env.reset(seed=0)
    while not terminated:
        _, _, terminated, truncated, _ = env.step(env.action_space.sample())
        assert not truncated
