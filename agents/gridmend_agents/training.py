"""An agent's only way to training scenarios: environments and demonstrations, both counted."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import gymnasium
import numpy as np

from gridmend_agents.protocol import Problem
from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import Faults
from gridmend_envs.pickup.env import HybridRestoreEnv, RestoreEnv
from gridmend_envs.pickup.observations import Observation, Observer
from gridmend_envs.pickup.plan import Planner


@dataclass(frozen=True)
class Demonstration:
    """One expert episode. There is one more observation than there are actions."""

    observations: Observation
    actions: np.ndarray
    var: np.ndarray | None
    rewards: np.ndarray


class Training:
    def __init__(
        self,
        problem: Problem,
        observe: Observer,
        episodes: int,
        draw: Callable[[int | None], Faults],
        on_progress: Callable[[int], None] = lambda episodes: None,
    ) -> None:
        self.episodes = episodes
        self._problem, self._observe = problem, observe
        self._draw, self._on_progress = draw, on_progress
        self._env_steps = self._expert_queries = 0

    def make_env(self, reward: Literal["energy", "event"] = "energy") -> gymnasium.Env[Any, Any]:
        """An environment whose every reset draws the next training scenario."""
        simulator = self._problem.simulator
        env = (HybridRestoreEnv if simulator.hybrid else RestoreEnv)(
            simulator.feeder,
            observation=self._observe.parts,
            reward=reward,
            time_limit_s=simulator.time_limit_s,
            **vars(simulator.limits),
        )
        return _TrainingScenarios(env, self)

    def demonstration(self, expert: Planner = "expert") -> Demonstration:
        """The expert's episode on the next training scenario."""
        simulator, faults = self._problem.simulator, self._draw(None)
        plan = self._problem.plan(faults, expert)
        states = simulator.play(simulator.reset(faults), plan.actions, plan.var)
        self._count(simulator.steps, 1)
        return Demonstration(
            np.array([self._observe(state, step) for step, state in enumerate(states)]),
            np.array(plan.actions),
            None if plan.var is None else np.array(plan.var, np.float32),
            np.array([state.served_kw - states[0].served_kw for state in states[1:]]) / 1000,
        )

    def progress(self, episodes: int) -> None:
        """Say how many episodes the policy has learnt from, so that its curve can be drawn."""
        self._on_progress(episodes)

    def _count(self, env_steps: int, expert_queries: int) -> None:
        self._env_steps += env_steps
        self._expert_queries += expert_queries


class _TrainingScenarios(gymnasium.Wrapper[Any, Any, Any, Any]):
    def __init__(self, env: RestoreEnv, training: Training) -> None:
        super().__init__(env)
        self._training, self._feeder = training, env.feeder
        self.action_masks = env.action_masks

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        if options:
            raise InputError("a training environment draws its own scenarios, to keep tests unseen")
        faults = self._feeder.line_names(self._training._draw(None))
        return self.env.reset(seed=seed, options={"faults": faults})

    def step(self, action: Any) -> Any:
        self._training._env_steps += 1
        return self.env.step(action)
