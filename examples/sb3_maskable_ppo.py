"""sb3-contrib's MaskablePPO, on any release of stable-baselines3, with a validation curve.

It needs sb3-contrib, and not the baselines extra: python examples/sb3_maskable_ppo.py
"""

import argparse
import time

import gymnasium as gym
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import DummyVecEnv

import gridmend

PARTS = ("lines", "locked", "loads", "unserved_load", "unserved_weighted_load", "drops", "step")
TASK = {"feeder": "bw33", "k": 3, "problem": "switching", "observation": PARTS}
NUM_ENVS, STEPS, POINTS = 32, 8, 4


class Gain(gym.Wrapper):
    """Rewards each step for what it adds, and not for what earlier steps restored."""

    def reset(self, **options):
        self.earned = 0.0
        return self.env.reset(**options)

    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        gain, self.earned = reward - self.earned, reward
        return observation, gain, *rest

    def action_masks(self):
        return self.unwrapped.action_masks()


def make_env():
    return Gain(gym.make("gridmend_envs:GridMend/Switch33-v0", k=3, observation=PARTS))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    torch.set_num_threads(1)
    settings = {"n_steps": 2 * STEPS, "batch_size": 128, "n_epochs": 4, "learning_rate": 1e-3}
    settings |= {
        "gamma": 0.9,
        "gae_lambda": 0.5,
        "ent_coef": 0.01,
        "policy_kwargs": {"net_arch": [256, 256], "activation_fn": torch.nn.ReLU},
    }
    model = MaskablePPO(
        "MlpPolicy", DummyVecEnv([make_env] * NUM_ENVS), seed=given.seed, **settings
    )
    curve, train_s = {}, 0.0
    for _ in range(POINTS):
        started = time.process_time()
        model.learn(given.episodes * STEPS // POINTS, reset_num_timesteps=False)
        train_s += time.process_time() - started
        scores = gridmend.evaluate(model, **TASK, split="validation")
        curve[model.num_timesteps // STEPS] = scores.ratio
    cost = {"episodes": max(curve), "env_steps": model.num_timesteps, "train_s": train_s}
    print(gridmend.rank(model, **TASK, name="sb3-ppo", seed=given.seed, curve=curve, **cost))


if __name__ == "__main__":
    main()
