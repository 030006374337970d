"""Advantage actor-critic from stable-baselines3. On hybrid tasks it uses the flat action."""

from pydantic import Field, NonNegativeFloat, PositiveInt
from stable_baselines3 import A2C

from gridmend_agents.rl.sb3 import Baseline, BaselineSettings


class A2c(Baseline):
    class Settings(BaselineSettings):
        n_envs: int = Field(4, ge=1, le=1024)
        n_steps: PositiveInt = 5
        gae_lambda: float = Field(0.9, ge=0, le=1)
        ent_coef: NonNegativeFloat = 0.02
        normalize_advantage: bool = False

    algorithm = A2C

    def _arguments(self) -> dict[str, object]:
        return {**super()._arguments(), "use_rms_prop": False}
