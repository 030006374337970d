"""A stable-baselines3 learner of your own, which GridMend trains, stops and ranks.

In this folder: gridmend rank sb3_agent:MyPpo --problem switching --feeder bw33
"""

import gymnasium as gym
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import DummyVecEnv

import gridmend

NUM_ENVS = 32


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
        return self.env.action_masks()


class ReportProgress(BaseCallback):
    """Gives GridMend the moments at which to draw the learning curve."""

    def __init__(self, training, steps):
        super().__init__()
        self.training, self.steps = training, steps

    def _on_step(self):
        self.training.progress(self.num_timesteps // self.steps)
        return True


class MyPpo(gridmend.Agent):
    problems = ("switching",)

    def setup(self):
        task = {"feeder": self.feeder, "observation": self.observation}
        self.model = MaskablePPO(
            "MlpPolicy",
            DummyVecEnv([lambda: gym.make("GridMend/Switch-v0", **task)] * NUM_ENVS),  # for spaces
            n_steps=32,
            batch_size=256,
            n_epochs=2,
            gamma=0.9,
            gae_lambda=0.5,
            ent_coef=0.01,
            policy_kwargs={"net_arch": [256, 256], "activation_fn": torch.nn.ReLU},
            seed=self.seed,
            device="cpu",
        )
        self.model.set_logger(Logger(None, []))

    def learn(self, training):
        steps = self.problem_spec.steps
        self.model.set_env(DummyVecEnv([lambda: Gain(training.make_env())] * NUM_ENVS))
        self.model.lr_schedule = lambda _: 1e-3 * (1 - training.fraction_used)
        self.model.learn(training.episodes * steps, ReportProgress(training, steps))

    def act(self, view):
        masks = view.action_masks
        return self.model.predict(view.observations, deterministic=True, action_masks=masks)[0]

    def weights(self):
        return {name: tensor.numpy() for name, tensor in self.model.policy.state_dict().items()}

    def load_weights(self, weights):
        self.model.policy.load_state_dict({name: torch.tensor(w) for name, w in weights.items()})
