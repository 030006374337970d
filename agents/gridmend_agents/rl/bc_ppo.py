"""Behaviour cloning for the first part of the budget, then PPO from that policy for the rest."""

from typing import Any

from pydantic import Field, PositiveFloat, PositiveInt

from gridmend_agents.imitation.bc import BehaviourCloning
from gridmend_agents.imitation.teachers import Labels
from gridmend_agents.neural.training_state import prefixed, under
from gridmend_agents.protocol import View, Weights
from gridmend_agents.rl.ppo import Ppo
from gridmend_agents.suitability import WITH_COLD_LOAD
from gridmend_agents.training import Training
from gridmend_envs.base.actions import Actions
from gridmend_envs.base.expert import Planner

_OWN = ("cloning_", "updates_per_episode", "labels")
_SHARED = ("layers", "observation", "mask", "network", "optimizer", "device", "labels")


class BcPpo(Ppo):
    """`bc-ppo`: PPO, warm-started by behaviour cloning."""

    class Settings(Ppo.Settings):
        cloning_share: float = Field(gt=0, lt=1)  # of the budget
        cloning_updates: PositiveInt
        updates_per_episode: PositiveFloat  # of cloning, under a budget in seconds
        cloning_rate: PositiveFloat
        cloning_batch_size: PositiveInt
        labels: Labels

    settings_file = "bc-ppo"
    _cloning: BehaviourCloning | None = None

    @classmethod
    def demonstrator(cls, settings: Any) -> Planner | None:
        return BehaviourCloning.demonstrator(settings)

    def learn(self, training: Training) -> None:
        first, rest = training.split(self.settings.cloning_share)
        if self._cloning or not self._resumed:
            self._cloning = cloning = self._cloning or self._new_cloning()
            try:
                cloning.learn(first)
            finally:
                self.start_from(cloning.weights())
                self._cloning = None
        super().learn(rest)

    def _new_cloning(self) -> BehaviourCloning:
        settings = self.settings
        cloning_settings = BehaviourCloning.Settings(
            **{name: getattr(settings, name) for name in _SHARED},
            anneal=True,
            updates=settings.cloning_updates,
            updates_per_episode=settings.updates_per_episode,
            learning_rate=settings.cloning_rate,
            batch_size=settings.cloning_batch_size,
            weight_decay=settings.weight_decay,
        )
        return BehaviourCloning(self.problem_spec, cloning_settings, self.seed)

    def training_state(self) -> Weights:
        if self._cloning:
            return prefixed("cloning", self._cloning.training_state())
        return super().training_state()

    def load_training_state(self, state: Weights) -> None:
        if cloning := under("cloning", state):
            self._cloning = self._new_cloning()
            self._cloning.load_training_state(cloning)
        else:
            super().load_training_state(state)

    def act(self, view: View) -> Actions:
        return self._cloning.act(view) if self._cloning else super().act(view)

    def _arguments(self) -> dict[str, Any]:
        return {
            name: value for name, value in super()._arguments().items() if not name.startswith(_OWN)
        }


class BcPpoGnn(BcPpo):
    """`bc-ppo-gnn`: cloning and then PPO, with the graph network."""

    problems, any_feeder, settings_file = WITH_COLD_LOAD, True, "bc-ppo-gnn"
