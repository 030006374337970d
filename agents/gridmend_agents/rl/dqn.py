"""Deep Q-learning from stable-baselines3."""

import warnings
from typing import Any

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt
from stable_baselines3 import DQN

from gridmend_agents.neural.masked import MaskedDQN, MaskedQPolicy
from gridmend_agents.rl.baseline import Baseline, BaselineSettings
from gridmend_agents.suitability import DISCRETE
from gridmend_agents.training import Training

BUFFER_GB = 2.5


class Dqn(Baseline):
    """`dqn`: deep Q-learning."""

    class Settings(BaselineSettings):
        learning_starts: NonNegativeInt
        target_update_interval: PositiveInt
        train_freq: PositiveInt  # steps of all the environments between updates
        gradient_steps: PositiveInt
        batch_size: PositiveInt
        buffer_size: PositiveInt
        # It binds on large feeders alone, so its default is no part of a run's identity.
        buffer_gb: PositiveFloat = Field(default=BUFFER_GB, exclude_if=lambda gb: gb == BUFFER_GB)
        exploration_fraction: float = Field(gt=0, le=1)
        exploration_final_eps: float = Field(ge=0, le=1)

    algorithm, settings_file = DQN, "dqn"
    masked_classes = MaskedDQN, MaskedQPolicy
    problems = DISCRETE

    def learn(self, training: Training) -> None:
        try:
            super().learn(training)
        finally:
            held = self._model.buffer_size
            if self._model.replay_buffer.full and held < self.settings.buffer_size:
                note = f"buffer_gb limited its replay buffer to {held:,} transitions"
                warnings.warn(note, stacklevel=1)

    def _arguments(self) -> dict[str, Any]:
        arguments = super()._arguments()
        arguments.pop("buffer_gb", None)
        # A transition holds two observations, beside which the rest is small.
        transition_bytes = 2 * self._config.observation_space().low.nbytes
        fitting = int(self.settings.buffer_gb * 1e9 / transition_bytes)
        return arguments | {"buffer_size": min(self.settings.buffer_size, fitting)}
