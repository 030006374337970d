"""Advantage actor-critic from stable-baselines3."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, PositiveInt
from stable_baselines3 import A2C

from gridmend_agents.neural.masked import MaskedActorCritic
from gridmend_agents.rl.baseline import Baseline, BaselineSettings


class A2c(Baseline):
    """`a2c`: advantage actor-critic."""

    class Settings(BaselineSettings):
        n_steps: PositiveInt
        gae_lambda: float = Field(ge=0, le=1)
        ent_coef: NonNegativeFloat
        normalize_advantage: bool
        # If hybrid: the outputs to choose among for each capacitor. With 0 the whole action is one
        # Gaussian, whose spread never shrinks and which no mask can steer, so a mask makes it 3.
        var_levels: Literal[0, 2, 3, 5, 9]

    algorithm, settings_file = A2C, "a2c"
    masked_classes = A2C, MaskedActorCritic

    def _var_levels(self) -> int:
        return int(self.hybrid and (self.settings.var_levels or 3 * self.settings.mask))

    def _arguments(self) -> dict[str, object]:
        arguments = super()._arguments()
        arguments.pop("var_levels", None)
        return arguments | {"use_rms_prop": False}
