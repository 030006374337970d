"""Lagrangian PPO, which keeps the mean count of unsafe operations under a limit.

PPO learns from the reward less a multiplier times `info["cost"]`, with one critic for both (Tessler
et al., 2019). After each batch of episodes, the multiplier takes a step of dual ascent.
"""

from typing import Any

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from gridmend_agents.rl.ppo import Ppo
from gridmend_agents.rl.vec_env import Sb3EnvConfig, Sb3VecEnv
from gridmend_agents.suitability import WITH_COLD_LOAD
from gridmend_agents.training import Training
from gridmend_envs.base.observer import AnyObservation


class PpoLagrangian(Ppo):
    """`ppo-lag`: PPO under a constraint on unsafe operations."""

    class Settings(Ppo.Settings):
        cost_limit: NonNegativeFloat  # unsafe operations in an episode, on average
        multiplier_rate: PositiveFloat
        # An untrained policy would learn to keep the limit by never operating a switch.
        unconstrained_share: float = Field(ge=0, lt=1)

    problems, settings_file = WITH_COLD_LOAD, "ppo-lag"

    def _training_env(self, batch: Any, training: Training) -> Sb3VecEnv:
        self._track(multiplier=(multiplier := np.zeros(1)))
        return _PenalisedEnv(self._config, batch, self.settings, training, multiplier)

    def _arguments(self) -> dict[str, Any]:
        own = self.Settings.model_fields.keys() - Ppo.Settings.model_fields.keys()
        return {name: value for name, value in super()._arguments().items() if name not in own}


class PpoLagrangianGnn(PpoLagrangian):
    """`ppo-lag-gnn`: Lagrangian PPO with the graph network."""

    any_feeder, settings_file = True, "ppo-lag-gnn"


class _PenalisedEnv(Sb3VecEnv):
    def __init__(
        self,
        config: Sb3EnvConfig,
        batch: Any,
        settings: PpoLagrangian.Settings,
        training: Training,
        multiplier: np.ndarray,
    ) -> None:
        super().__init__(config, batch.num_envs, batch)
        self._settings, self._training, self._multiplier = settings, training, multiplier
        self._episode_cost = 0.0

    def step_arrays(self, actions: np.ndarray) -> tuple[AnyObservation, np.ndarray, bool]:
        inputs, rewards, has_ended = super().step_arrays(actions)
        rewards -= self._multiplier * self.costs
        self._episode_cost += self.costs.mean()
        if has_ended:
            self._ascend(self._episode_cost)
            self._episode_cost = 0.0
        return inputs, rewards, has_ended

    def _ascend(self, episode_cost: float) -> None:
        settings, multiplier = self._settings, self._multiplier
        if self._training.fraction_used >= settings.unconstrained_share:
            step = settings.multiplier_rate * (episode_cost - settings.cost_limit)
            multiplier[0] = max(multiplier[0] + step, 0.0)
        self.figures = {"episode_cost": episode_cost, "multiplier": multiplier[0]}
