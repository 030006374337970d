"""Advantage actor-critic from stable-baselines3."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveInt
from stable_baselines3 import A2C

from gridmend_agents.neural.masked import MaskedActorCritic
from gridmend_agents.rl.baseline import Baseline, BaselineSettings
from gridmend_agents.stored import ADDED


class A2c(Baseline):
    """`a2c`: advantage actor-critic."""

    class Settings(BaselineSettings):
        n_envs: int = Field(4, ge=1, le=1024)
        n_steps: PositiveInt = 5
        gae_lambda: float = Field(0.9, ge=0, le=1)
        ent_coef: NonNegativeFloat = 0.02
        normalize_advantage: bool = False
        # If hybrid: the outputs to choose among for each capacitor. With 0 the whole action is one
        # Gaussian, whose spread never shrinks and which no mask can steer, so a mask makes it 3.
        var_levels: Annotated[Literal[0, 2, 3, 5, 9], ADDED] = 0

    algorithm = A2C
    masked_classes = A2C, MaskedActorCritic

    def _var_levels(self) -> int:
        return int(self.hybrid and (self.settings.var_levels or 3 * self.settings.mask))

    def _arguments(self) -> dict[str, object]:
        arguments = super()._arguments()
        arguments.pop("var_levels", None)
        return arguments | {"use_rms_prop": False}
