"""Proximal policy optimisation with action masks: sb3-contrib's policy, trained on arrays."""

from typing import Annotated, Any

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt
from sb3_contrib import MaskablePPO

from gridmend_agents.neural.settings import Network, gnn_defaults
from gridmend_agents.protocol import Mask
from gridmend_agents.rl.baseline import Baseline, BaselineSettings
from gridmend_agents.rl.ppo_loop import PpoLoop
from gridmend_agents.stored import ADDED
from gridmend_agents.suitability import DISCRETE, WITH_COLD_LOAD
from gridmend_agents.training import Training

GNN_PPO: dict[str, Any] = {
    **{"n_envs": 64, "n_steps": 24, "batch_size": 128, "n_epochs": 1, "wait_ends_episode": True},
    **{"reward": "shaped", "reward_scale": 0.3, "gamma": 1.0, "gae_lambda": 0.7},
    **{"learning_rate": 0.002, "weight_decay": 0.01, "ent_coef": 0.02},
}


class Ppo(Baseline):
    """`ppo`: MaskablePPO."""

    class Settings(BaselineSettings):
        n_envs: int = Field(8, ge=1, le=1024)
        n_steps: PositiveInt = 25
        batch_size: int = Field(100, ge=2)
        n_epochs: PositiveInt = 4
        gae_lambda: float = Field(0.9, ge=0, le=1)
        ent_coef: NonNegativeFloat = 0.01
        clip_range: PositiveFloat = 0.2
        mask: Mask = True
        network: Network = "mlp"
        vf_coef: Annotated[NonNegativeFloat, ADDED] = 0.5
        wait_ends_episode: Annotated[bool, ADDED] = False  # in training

    algorithm = MaskablePPO
    problems = DISCRETE

    def _train(self, env: Any, training: Training) -> None:
        steps = self.problem_spec.steps
        self._model.set_random_seed(self.seed)
        PpoLoop(self._model, env, self.settings.wait_ends_episode).learn(
            training.episodes * steps,
            lambda done, figures: training.progress(done // steps, **figures),
        )

    def _arguments(self) -> dict[str, Any]:
        arguments = super()._arguments()
        arguments.pop("wait_ends_episode", None)
        return arguments


class PpoGnn(Ppo):
    """`ppo-gnn`: PPO with the graph network."""

    problems, any_feeder, problem_defaults = WITH_COLD_LOAD, True, gnn_defaults(**GNN_PPO)
