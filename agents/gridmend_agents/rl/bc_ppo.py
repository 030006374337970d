"""Behaviour cloning for the first part of the budget, then PPO from that policy for the rest."""

from typing import Annotated, Any

from pydantic import Field, PositiveFloat, PositiveInt

from gridmend_agents.imitation.bc import BehaviourCloning
from gridmend_agents.imitation.teachers import Labels
from gridmend_agents.neural.settings import gnn_defaults
from gridmend_agents.protocol import View
from gridmend_agents.rl.baseline import RL_DEFAULTS
from gridmend_agents.rl.ppo import GNN_PPO, Ppo
from gridmend_agents.stored import ADDED
from gridmend_agents.suitability import WITH_COLD_LOAD, learner_defaults
from gridmend_agents.training import Training
from gridmend_envs.base.actions import Actions
from gridmend_envs.base.plan import Planner

_OWN = ("cloning_share", "cloning_updates", "cloning_rate", "cloning_batch_size", "labels")
_SHARED = ("layers", "observation", "mask", "network", "optimizer", "device", "labels")


class BcPpo(Ppo):
    """`bc-ppo`: PPO, warm-started by behaviour cloning."""

    class Settings(Ppo.Settings):
        cloning_share: float = Field(0.5, gt=0, lt=1)  # of the episodes
        cloning_updates: PositiveInt = 4000
        cloning_rate: PositiveFloat = 0.005
        cloning_batch_size: Annotated[PositiveInt, ADDED] = 128
        labels: Annotated[Labels, ADDED] = "expert"
        learning_rate: PositiveFloat = 0.0002  # a higher one undoes what was cloned

    problem_defaults = learner_defaults(**RL_DEFAULTS | {"learning_rate": 0.0002})
    _cloning: BehaviourCloning | None = None

    @classmethod
    def demonstrator(cls, settings: Any) -> Planner | None:
        return BehaviourCloning.demonstrator(settings)

    def learn(self, training: Training) -> None:
        settings = self.settings
        shared = {name: getattr(settings, name) for name in _SHARED}
        cloning_settings = BehaviourCloning.Settings(
            **shared,
            updates=settings.cloning_updates,
            learning_rate=settings.cloning_rate,
            batch_size=settings.cloning_batch_size,
            weight_decay=settings.weight_decay,
        )
        first, rest = training.split(max(1, round(settings.cloning_share * training.episodes)))
        self._cloning = BehaviourCloning(self.problem_spec, cloning_settings, self.seed)
        self._cloning.learn(first)
        self.start_from(self._cloning.weights())
        self._cloning = None
        super().learn(rest)

    def act(self, view: View) -> Actions:
        return self._cloning.act(view) if self._cloning else super().act(view)

    def _arguments(self) -> dict[str, Any]:
        return {name: value for name, value in super()._arguments().items() if name not in _OWN}


class BcPpoGnn(BcPpo):
    """`bc-ppo-gnn`: cloning and then PPO, with the graph network."""

    problems, any_feeder = WITH_COLD_LOAD, True
    problem_defaults = gnn_defaults(
        **GNN_PPO
        | {"learning_rate": 0.0012, "ent_coef": 0.015}
        | {"cloning_share": 0.1, "cloning_rate": 0.008, "cloning_batch_size": 64}
    )
