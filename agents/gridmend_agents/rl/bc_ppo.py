"""Behaviour cloning for the first part of the budget, then PPO from that policy for the rest."""

from typing import Any

from pydantic import Field, PositiveFloat, PositiveInt

from gridmend_agents.imitation.bc import BehaviourCloning
from gridmend_agents.protocol import View
from gridmend_agents.rl.baseline import RL_DEFAULTS
from gridmend_agents.rl.ppo import Ppo
from gridmend_agents.suitability import learner_defaults
from gridmend_agents.training import Training
from gridmend_envs.base.actions import Actions
from gridmend_envs.base.plan import Planner

_OWN = ("cloning_share", "cloning_updates", "cloning_rate")


class BcPpo(Ppo):
    """`bc-ppo`: PPO, warm-started by behaviour cloning."""

    class Settings(Ppo.Settings):
        cloning_share: float = Field(0.5, gt=0, lt=1)  # of the episodes
        cloning_updates: PositiveInt = 4000
        cloning_rate: PositiveFloat = 0.005
        learning_rate: PositiveFloat = 0.0002  # a higher one undoes what was cloned

    problem_defaults = learner_defaults(**RL_DEFAULTS | {"learning_rate": 0.0002})
    _cloning: BehaviourCloning | None = None

    @classmethod
    def demonstrator(cls, settings: Any) -> Planner:
        return "expert"

    def learn(self, training: Training) -> None:
        settings = self.settings
        shared = {name: getattr(settings, name) for name in ("layers", "observation", "mask")}
        cloning_settings = BehaviourCloning.Settings(
            **shared,
            updates=settings.cloning_updates,
            learning_rate=settings.cloning_rate,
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
