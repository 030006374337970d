"""Our PPO loop against sb3-contrib's own."""

import numpy as np
import pytest
import torch

from gridmend_agents.neural.settings import OPTIMIZERS
from gridmend_agents.rl.ppo import Ppo
from gridmend_agents.rl.ppo_loop import PpoLoop
from gridmend_agents.rl.sb3 import Sb3Agent
from gridmend_agents.rl.vec_env import Sb3VecEnv
from helpers import learnt

SMALL = {"n_envs": 4, "n_steps": 12, "batch_size": 16, "n_epochs": 2, "anneal": False}


@pytest.mark.parametrize(("name", "batch_size"), [("ppo", 16), ("ppo", 20), ("ppo-gnn", 45)])
def test_it_makes_maskable_ppos_own_draws_and_updates(name, batch_size, monkeypatch):
    """A rollout has 48 steps, which the last two sizes do not divide."""
    settings = SMALL | {"wait_ends_episode": False, "optimizer": "adamw", "learning_rate": 0.01}
    settings |= {"batch_size": batch_size, "anneal": True}
    monkeypatch.setitem(OPTIMIZERS, "adamw", torch.optim.SGD)  # Adam magnifies rounding
    start, ours = (learnt(name, episodes, **settings)[0].weights() for episodes in (0, 18))
    monkeypatch.setattr(Ppo, "_train", Sb3Agent._train)
    theirs = learnt(name, 18, **settings)[0].weights()
    moved = sum(np.abs(theirs[key] - start[key]).sum() for key in start)
    assert sum(np.abs(theirs[key] - ours[key]).sum() for key in start) < 0.0005 * moved


def test_after_a_wait_the_policy_is_not_asked_again(monkeypatch):
    taken, step = [], Sb3VecEnv.step_arrays
    monkeypatch.setattr(Sb3VecEnv, "step_arrays", lambda env, a: taken.append(a) or step(env, a))
    learnt("ppo", 256, n_envs=256, n_steps=8, wait_ends_episode=True)
    has_waited = np.minimum.accumulate(taken) == 0
    assert has_waited[-2].sum() > 10 and not np.array(taken)[has_waited].any()


def test_an_update_that_is_not_finite_is_skipped_and_noted(monkeypatch):
    steps, step = [], Sb3VecEnv.step_arrays

    def spoil_the_first_rewards(env, actions):
        observations, rewards, has_ended = step(env, actions)
        steps.append(rewards if steps else rewards * np.nan)
        return observations, steps[-1], has_ended

    start = learnt("ppo", 0, **SMALL)[0].weights()
    monkeypatch.setattr(Sb3VecEnv, "step_arrays", spoil_the_first_rewards)
    with pytest.warns(UserWarning, match="skipped an update"):
        weights = learnt("ppo", 18, **SMALL)[0].weights()
    assert all(np.isfinite(array).all() for array in weights.values())
    assert not np.array_equal(weights["action_net.weight"], start["action_net.weight"])


def test_shaped_rewards_add_up_to_the_return(monkeypatch):
    def returns(reward):
        steps, step = [], Sb3VecEnv.step_arrays
        with monkeypatch.context() as patch:
            patch.setattr(Sb3VecEnv, "step_arrays", lambda *a: steps.append(step(*a)) or steps[-1])
            learnt("ppo", 64, "blackout", n_envs=64, n_steps=12, reward=reward, reward_scale=1)
        return np.sum([rewards for _, rewards, _ in steps], axis=0)

    energy = returns("energy")
    assert energy.any() and 12 * returns("shaped") == pytest.approx(energy, abs=1e-4)


@pytest.mark.parametrize("reward", ["gain", "shaped"])
def test_a_wait_after_a_trip_earns_nothing(reward, monkeypatch):
    steps, step = [], Sb3VecEnv.step_arrays

    def start_a_small_island_and_overload_it(env, _):
        action = [13, 14, 38, 13, 0][min(len(steps), 4)]
        steps.append(step(env, np.full(env.num_envs, action)))
        return steps[-1]

    monkeypatch.setattr(Sb3VecEnv, "step_arrays", start_a_small_island_and_overload_it)
    learnt("ppo", 32, "blackout", n_envs=32, n_steps=12, reward=reward)
    started, closed, waited = (rewards for _, rewards, _ in steps[2:5])
    has_tripped = closed < 0
    assert has_tripped.sum() > 10 and not waited.any()
    share = 1 if reward == "gain" else 10 / 12
    assert closed[has_tripped] == pytest.approx(-started[has_tripped] / share / 12)


@pytest.mark.parametrize("reward", ["energy", "event", "gain"])
def test_the_return_of_waiting_is_all_the_rewards_that_are_left(reward, monkeypatch):
    """The rollout ends two steps before the episodes do."""
    rewards, collected, step, collect = [], [], Sb3VecEnv.step_arrays, PpoLoop._collect

    def step_and_keep(env, actions):
        rewards.append(found := step(env, actions))
        return found

    monkeypatch.setattr(Sb3VecEnv, "step_arrays", step_and_keep)
    monkeypatch.setattr(
        PpoLoop, "_collect", lambda *a: collected.append(collect(*a)) or collected[-1]
    )
    settings = {"n_envs": 512, "n_steps": 6, "gamma": 0.9, "gae_lambda": 0.5, "reward": reward}
    learnt("ppo", 512, wait_ends_episode=True, **settings)
    rollout, decided = collected[0]
    waits = decided[rollout.actions[decided] == 0]
    each = np.concatenate([given for _, given, _ in rewards[:6]])[waits]
    expected = each * (1 - 0.9 ** (8 - waits // 512)) / (1 - 0.9)
    assert len(waits) > 20 and (reward == "gain" or each.any())
    assert rollout.returns[waits] == pytest.approx(expected, rel=1e-4, abs=1e-5)
