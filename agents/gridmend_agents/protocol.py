"""What an agent is given, and what it must offer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from gridmend_envs.grid.feeder import Faults, Feeder
from gridmend_envs.grid.network import Bools
from gridmend_envs.pickup.observations import Observation, Observer
from gridmend_envs.pickup.plan import Plan, Planner
from gridmend_envs.pickup.simulator import Simulator, State

if TYPE_CHECKING:
    from gridmend_agents.training import Training

Actions = np.ndarray | Mapping[str, np.ndarray]
"""An action for each episode; if hybrid, {"tie": [batch], "var": [batch, capacitors]}."""

Weights = dict[str, np.ndarray]
Part = Literal["lines", "loads", "flows", "voltages", "step", "var"]


@dataclass(frozen=True)
class Problem:
    """The rules that an agent is built for. It holds no scenarios."""

    simulator: Simulator
    plan: Callable[[Faults, Planner], Plan]


@dataclass(frozen=True)
class View:
    """A batch of episodes, all at the same step."""

    observations: Observation
    action_masks: Bools
    step: int
    _states: Sequence[State]


class Agent(ABC):
    """Subclass this and write `act`. If it learns, write `learn`, `weights` and `load_weights`."""

    class Settings(BaseModel):
        """Subclass this inside your agent. A sweep checks its settings against it."""

        model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    problems: ClassVar[tuple[str, ...]] = ("plain", "hybrid")
    _remarks: ClassVar[tuple[str, ...]] = ()  # shown beside its scores
    observation: tuple[str, ...] = ("lines",)

    def __init__(self, problem: Problem, settings: Any, seed: int) -> None:
        self._problem, self._simulator = problem, problem.simulator
        self.settings, self.seed = settings, seed
        self.feeder: Feeder = problem.simulator.feeder
        self.hybrid = problem.simulator.hybrid
        self.rng = np.random.default_rng(seed)
        self.setup()

    def setup(self) -> None:  # noqa: B027
        """Build networks and tables, from `self.feeder`, `self.settings` and `self.seed`."""

    def learn(self, training: "Training") -> None:  # noqa: B027
        """Spend the budget of `training.episodes`."""

    @abstractmethod
    def act(self, view: View) -> Actions:
        """Choose an action for each episode of the batch."""

    def weights(self) -> Weights:
        return {}

    def load_weights(self, weights: Weights) -> None:  # noqa: B027
        """Take back what `weights` gave."""

    @classmethod
    def _learns(cls) -> bool:
        return cls.learn is not Agent.learn

    @classmethod
    def _plans_used(cls, settings: Any) -> Planner | None:
        """Whose plans to prepare: of training scenarios if it learns, else of those it plays."""
        return None

    def _needs_masks(self) -> bool:
        return False

    def _observer(self) -> Observer:
        return _observer(self._simulator, tuple(self.observation))


_observer = lru_cache(maxsize=16)(Observer)
