"""Behaviour cloning for the first part of the budget, then PPO from that policy for the rest."""

from typing import Any

from pydantic import Field, PositiveFloat, PositiveInt

from gridmend_agents.imitation.bc import BehaviourCloning
from gridmend_agents.imitation.teachers import Labels
from gridmend_agents.protocol import View
from gridmend_agents.rl.ppo import Ppo
from gridmend_agents.suitability import WITH_COLD_LOAD
from gridmend_agents.training import Training
from gridmend_envs.base.actions import Actions
from gridmend_envs.base.expert import Planner

_OWN = ("cloning_share", "cloning_updates", "cloning_rate", "cloning_batch_size", "labels")
_SHARED = ("layers", "observation", "mask", "network", "optimizer", "device", "labels")


class BcPpo(Ppo):
    """`bc-ppo`: PPO, warm-started by behaviour cloning."""

    class Settings(Ppo.Settings):
        cloning_share: float = Field(gt=0, lt=1)  # of the episodes
        cloning_updates: PositiveInt
        cloning_rate: PositiveFloat
        cloning_batch_size: PositiveInt
        labels: Labels

    settings_file = "bc-ppo"
    _cloning: BehaviourCloning | None = None

    @classmethod
    def demonstrator(cls, settings: Any) -> Planner | None:
        return BehaviourCloning.demonstrator(settings)

    def learn(self, training: Training) -> None:
        settings = self.settings
        shared = {name: getattr(settings, name) for name in _SHARED}
        cloning_settings = BehaviourCloning.Settings(
            **shared,
            anneal=True,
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

    problems, any_feeder, settings_file = WITH_COLD_LOAD, True, "bc-ppo-gnn"
