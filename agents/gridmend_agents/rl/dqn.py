"""Deep Q-learning from stable-baselines3."""

from pydantic import Field, NonNegativeInt, PositiveInt
from stable_baselines3 import DQN

from gridmend_agents.neural.masked import MaskedDQN, MaskedQPolicy
from gridmend_agents.rl.baseline import Baseline, BaselineSettings
from gridmend_agents.suitability import DISCRETE


class Dqn(Baseline):
    """`dqn`: deep Q-learning."""

    class Settings(BaselineSettings):
        # SB3's own default waits 50,000 steps to start, which is longer than these budgets.
        learning_starts: NonNegativeInt = 100
        target_update_interval: PositiveInt = 250
        n_envs: int = Field(4, ge=1, le=1024)
        train_freq: PositiveInt = 1  # steps of all the environments between updates
        gradient_steps: PositiveInt = 1
        batch_size: PositiveInt = 64
        buffer_size: PositiveInt = 100_000
        exploration_fraction: float = Field(0.5, gt=0, le=1)
        exploration_final_eps: float = Field(0.05, ge=0, le=1)

    algorithm = DQN
    masked_classes = MaskedDQN, MaskedQPolicy
    problems = DISCRETE
