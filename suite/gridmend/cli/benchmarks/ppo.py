"""Our PPO beside sb3-contrib's own on a `DummyVecEnv`, with the same network and settings."""

import time
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv

from gridmend.cli.benchmarks.measure import Figure, Results, scaled
from gridmend.tasks.planning import cached_plans
from gridmend.tasks.scenarios import Scenarios
from gridmend.tasks.scoring import Evaluator
from gridmend.tasks.task import Task
from gridmend_agents.budget import BudgetMeter
from gridmend_agents.neural.networks import prepare_to_learn
from gridmend_agents.rl.ppo import Ppo
from gridmend_agents.settings import default_settings
from gridmend_agents.training import Training
from gridmend_envs.base.usage import UsageCounter
from gridmend_envs.readers import load_feeder
from gridmend_envs.switching.problem import SwitchingProblem

SEEDS = 3
_LARGE_BATCHES = {"n_envs": 128, "n_steps": 16, "batch_size": 512, "n_epochs": 1}
SETTINGS: dict[str, tuple[int, dict[str, Any]]] = {
    "at its defaults": (2000, {}),
    "in large batches": (16384, _LARGE_BATCHES),
    "in large batches, 64-64": (16384, _LARGE_BATCHES | {"layers": (64, 64)}),
}
"""Each with its episodes."""


class _Gain(gymnasium.Wrapper[Any, Any, Any, Any]):
    """The agents' `gain` reward, on a single environment."""

    def __init__(self, settings: Any) -> None:
        options = {"k": 3, "split": "train", "observation": settings.observation}
        super().__init__(gymnasium.make("GridMend/Switch33-v0", **options))
        self.action_masks = self.env.get_wrapper_attr("action_masks")
        self._scale, self._earned = settings.reward_scale, 0.0

    def step(self, action: Any) -> Any:
        observation, reward, has_ended, *rest = self.env.step(action)
        gain, self._earned = float(reward) - self._earned, 0.0 if has_ended else float(reward)
        return observation, gain * self._scale, has_ended, *rest


def ppo(scale: float) -> Results:
    """Train both in turns on switching `bw33` N-3, and compare their speed and their scores."""
    problem = SwitchingProblem(load_feeder("bw33"))
    scenarios = Scenarios(problem, task := Task.on(problem, 3))
    evaluator = Evaluator(cached_plans(problem, task, scenarios.validation), scenarios.validation)

    def trained(changes: dict[str, Any], episodes: int, seed: int, is_stock: bool) -> list[float]:
        settings = default_settings(Ppo, problem.name, **changes)
        agent = Ppo(problem.spec(), settings, seed)
        if is_stock:
            model = agent.new_model(DummyVecEnv([lambda: _Gain(settings)] * settings.n_envs))
            prepare_to_learn(seed)
            started = time.process_time()
            model.learn(episodes * problem.steps, log_interval=None)
            agent.network.load_state_dict(model.policy.state_dict())
        else:
            observe, draw = problem.observer(agent.observation), scenarios.training(seed)
            started = time.process_time()
            agent.learn(
                Training(
                    problem,
                    problem.expert.plan,
                    observe,
                    BudgetMeter(episodes),
                    draw,
                    UsageCounter(),
                )
            )
        steps_per_s = episodes * problem.steps / (time.process_time() - started)
        return [steps_per_s, evaluator.score(agent).metrics(task).ratio or 0.0]

    trained({}, 50, 0, False)  # loads the compiled code
    for name, (episodes, changes) in SETTINGS.items():
        whole = changes.get("n_envs", 8) * changes.get("n_steps", 25) // problem.steps
        episodes = whole * scaled(episodes // whole, scale)
        runs = [
            [trained(changes, episodes, seed, s) for s in (False, True)] for seed in range(SEEDS)
        ]
        ours, stock = np.mean(runs, axis=0).tolist()
        for who, (steps_per_s, ratio) in (("ours", ours), ("stock", stock)):
            yield Figure(f"ppo {name}, {who}: steps a second", steps_per_s)
            yield Figure(f"ppo {name}, {who}: validation ratio", ratio)
        yield Figure(f"ppo {name}: ours / stock", ours[0] / stock[0], "at least", 5)
