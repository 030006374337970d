"""Deep Q-learning from stable-baselines3."""

from pydantic import Field, NonNegativeInt, PositiveInt
from stable_baselines3 import DQN

from gridmend_agents.neural.masked import MaskedDQN, MaskedQPolicy
from gridmend_agents.rl.baseline import Baseline, BaselineSettings
from gridmend_agents.suitability import DISCRETE


class Dqn(Baseline):
    """`dqn`: deep Q-learning."""

    class Settings(BaselineSettings):
        learning_starts: NonNegativeInt
        target_update_interval: PositiveInt
        train_freq: PositiveInt  # steps of all the environments between updates
        gradient_steps: PositiveInt
        batch_size: PositiveInt
        buffer_size: PositiveInt
        exploration_fraction: float = Field(gt=0, le=1)
        exploration_final_eps: float = Field(ge=0, le=1)

    algorithm, settings_file = DQN, "dqn"
    masked_classes = MaskedDQN, MaskedQPolicy
    problems = DISCRETE
