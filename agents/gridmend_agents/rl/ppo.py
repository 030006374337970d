"""Proximal policy optimisation with action masks: sb3-contrib's policy, trained on arrays."""

from typing import Any

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt
from sb3_contrib import MaskablePPO

from gridmend_agents.neural.settings import Network
from gridmend_agents.rl.baseline import Baseline, BaselineSettings
from gridmend_agents.rl.ppo_loop import PpoLoop
from gridmend_agents.suitability import DISCRETE, WITH_COLD_LOAD
from gridmend_agents.training import Training


class Ppo(Baseline):
    """`ppo`: MaskablePPO."""

    class Settings(BaselineSettings):
        n_steps: PositiveInt
        batch_size: int = Field(ge=2)
        n_epochs: PositiveInt
        gae_lambda: float = Field(ge=0, le=1)
        ent_coef: NonNegativeFloat
        clip_range: PositiveFloat
        network: Network
        vf_coef: NonNegativeFloat
        wait_ends_episode: bool  # in training

    algorithm, settings_file = MaskablePPO, "ppo"
    problems = DISCRETE

    def _train(self, env: Any, training: Training) -> None:
        steps = self.problem_spec.steps
        self._model.set_random_seed(self.seed)
        PpoLoop(self._model, env, self.settings.wait_ends_episode).learn(
            training.episodes * steps,
            lambda done, figures: training.progress(done // steps, **figures, **env.figures),
        )

    def _arguments(self) -> dict[str, Any]:
        arguments = super()._arguments()
        arguments.pop("wait_ends_episode", None)
        return arguments


class PpoGnn(Ppo):
    """`ppo-gnn`: PPO with the graph network."""

    problems, any_feeder, settings_file = WITH_COLD_LOAD, True, "ppo-gnn"
