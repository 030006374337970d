"""A policy is scored as it was trained and written, or its user is told."""

import functools
import itertools
import json
import sys

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import A2C
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import gridmend
from gridmend.records.store import Store, read_record
from gridmend_envs import InputError, load_feeder
from helpers import gridmend as command
from helpers import job, run, sweep_file

pytestmark = pytest.mark.usefixtures("in_process_pool")


def last_allowed(mask):
    return 0 if mask is None else np.flatnonzero(mask)[-1]


class Predicts:
    def predict(self, observations, action_mask=None):
        return np.array([last_allowed(mask) for mask in action_mask])


@pytest.mark.parametrize(
    "policy",
    [
        lambda obs, action_mask=None: last_allowed(action_mask),
        lambda obs, *, mask=None: last_allowed(mask),
        lambda obs, greedy=True, legal_actions=None: last_allowed(legal_actions),
        functools.partial(lambda unused, obs, m: last_allowed(m), 0),
        Predicts(),
    ],
)
def test_a_policy_gets_the_mask_however_it_asks(policy):
    expected = gridmend.evaluate(lambda obs, mask: last_allowed(mask), k=2)
    assert expected.ratio > 0.5
    assert gridmend.evaluate(policy, k=2) == expected


def test_a_policy_that_may_want_the_mask_is_refused_once_it_takes_a_masked_action():
    class Forwards:
        def predict(self, observations, **options):
            return np.ones(len(observations), int)

    for policy in (lambda obs, m=None: 1 if m is None else last_allowed(m), Forwards()):
        with pytest.raises(
            InputError, match=r"its parameter (m|options) may be meant for the mask"
        ):
            gridmend.evaluate(policy)
    assert gridmend.evaluate(lambda obs, rng=None: 0).ratio == 0
    assert gridmend.evaluate(lambda obs, tie=1: tie) == gridmend.evaluate(lambda obs: 1)


def stored(tmp_path, *arguments, **keys):
    return Store(tmp_path).save(*run(*arguments, **keys)[:2], load_feeder("bw33"))


def test_a_function_that_counts_its_steps_meets_one_episode_at_a_time():
    ties = itertools.cycle(range(1, 6))
    assert (
        gridmend.evaluate(lambda obs: next(ties)).value
        == run("troubled_agents:InTurn").record.metrics.value
    )


def test_a_model_sees_the_normalised_inputs_that_it_trained_on():
    env = VecNormalize(DummyVecEnv([lambda: gym.make("GridMend/Restore33-v0")]))
    model = A2C("MlpPolicy", env, seed=0)
    env.obs_rms.mean[:], env.obs_rms.var[:] = 0.9, 0.01

    def score(prepare):
        return gridmend.evaluate(lambda obs: model.predict(prepare(obs), deterministic=True)[0])

    assert gridmend.evaluate(model) == score(env.normalize_obs) != score(np.array)


def test_a_loaded_policy_keeps_its_runs_rules(tmp_path):
    rules = {"k": 2, "protocol": "paper", "v_min": 0.96, "fault_lines": list(range(3, 20))}
    folder = stored(tmp_path, "bc", {"updates": 30}, episodes=30, **rules)
    policy, original = gridmend.load_policy(folder), read_record(folder)
    scores = gridmend.evaluate(policy, out=tmp_path)
    again = read_record(scores.path)
    assert (again.test, again.run.task, scores.seen) == (original.test, original.run.task, True)
    assert (again.run.agent, again.run.episodes, again.warnings) == ("bc", 30, [])
    assert again.effort.expert_queries == 30

    moved = gridmend.evaluate(policy, protocol="held-out", out=tmp_path)
    assert moved.seen
    assert read_record(moved.path).warnings[0].startswith("trained on bw33 N-2 (v_min 0.96")
    assert not gridmend.evaluate(policy, k=3, protocol="held-out", test_size=5).seen


def test_a_policy_is_never_shown_a_made_up_step(tmp_path):
    policy = gridmend.load_policy(stored(tmp_path, "troubled_agents:InTurn"))
    with pytest.raises(InputError, match="reads the step"):
        policy(np.ones(37))
    assert policy(np.ones(37), step=2) == 3
    policy.observation = ("lines", "step")
    assert policy(np.array([1] * 37 + [3 / 5])) == 4


def test_a_users_agent_is_missed_or_changed_with_a_word(tmp_path, monkeypatch):
    code = "import gridmend\nclass A(gridmend.Agent):\n    act = lambda _, v: [0] * len(v.grids)\n"
    (tmp_path / "mislaid.py").write_text(code)
    monkeypatch.setattr(sys, "path", [*sys.path])
    command("sweep", sweep_file(tmp_path, agents="mislaid:A"), "--out", tmp_path, "--jobs", 1)
    (tmp_path / "mislaid.py").write_text(code + "# edited\n")
    with pytest.warns(UserWarning, match="has changed since"):
        gridmend.load_policy(tmp_path)
    (tmp_path / "mislaid.py").unlink()
    del sys.modules["mislaid"]
    sys.path.remove(str(tmp_path))
    with pytest.raises(InputError, match=r"put mislaid\.py in the current folder"):
        gridmend.load_policy(tmp_path, trust=True)


def test_a_record_cannot_ask_for_gigabytes(tmp_path):
    folder = stored(tmp_path, "bc", {"updates": 1}, episodes=1)
    huge = (usual := job("bc").run).changed(settings=usual.settings | {"layers": [10**6, 10**6]})
    record = json.loads((folder / "record.json").read_text())
    (folder / "record.json").write_text(
        json.dumps(record | {"id": huge.id, "run": huge.model_dump()})
    )
    with pytest.raises(InputError, match=r"layers: .* weights at most"):
        gridmend.load_policy(folder)
