"""Proximal policy optimisation with action masks, from sb3-contrib."""

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt
from sb3_contrib import MaskablePPO

from gridmend_agents.protocol import Mask
from gridmend_agents.rl.baseline import Baseline, BaselineSettings
from gridmend_agents.suitability import DISCRETE


class Ppo(Baseline):
    """`ppo`: sb3-contrib's MaskablePPO."""

    class Settings(BaselineSettings):
        n_envs: int = Field(8, ge=1, le=1024)
        n_steps: PositiveInt = 25
        batch_size: int = Field(100, ge=2)
        n_epochs: PositiveInt = 4
        gae_lambda: float = Field(0.9, ge=0, le=1)
        ent_coef: NonNegativeFloat = 0.01
        clip_range: PositiveFloat = 0.2
        mask: Mask = True

    algorithm = MaskablePPO
    problems = DISCRETE
