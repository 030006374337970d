"""A problem's expert, and its plan for one scenario."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Literal

import numpy as np

from gridmend_envs.base.actions import Action
from gridmend_envs.base.types import A, Dynamics, Episode, S
from gridmend_envs.errors import InputError

Planner = Literal["expert", "mip-expert"]


@dataclass(frozen=True)
class Plan:
    """An expert's action at each step and, if hybrid, its capacitor commands."""

    actions: tuple[int, ...]
    var: tuple[tuple[float, ...], ...] | None = None
    objective_mw: float | None = None  # where a MIP planned it
    proven: bool | None = None  # where a search may stop short of a proof
    trials: int = 0  # the power flows that it took

    def __iter__(self) -> Iterator[Action]:
        return map(self.action, range(len(self.actions)))

    def action(self, step: int) -> Action:
        """Return what an environment takes at this step."""
        if self.var is None:
            return self.actions[step]
        return {"tie": self.actions[step], "var": np.array(self.var[step])}


class ExpertSolver(ABC, Generic[S, A]):
    """Plans with knowledge of the whole scenario. A subclass writes `best_actions`."""

    planners: ClassVar[Mapping[Planner, int]] = {"expert": 100}
    """Its methods, each with the number of plans that take it a few seconds."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics

    @abstractmethod
    def best_actions(self, state: S, steps: int) -> Sequence[A]:
        """Return the next action, or more of the plan, when `steps` steps are left."""

    def planner(self, asked: Planner) -> Planner:
        """Return the method that makes the plans asked of this one."""
        if asked not in self.planners:
            raise InputError(f"this problem has no {asked}; use expert")
        return asked

    def plan(self, scenario: Any, planner: Planner = "expert") -> Plan:
        """Return the plan for a whole episode."""
        self.planner(planner)
        start = self._dynamics.reset(scenario)
        return Plan(tuple(self._episode(start, self._dynamics.steps).actions))

    def action_value_w(self, state: S, action: A, steps: int) -> int:
        """Return Q(state, action): the weighted watts of `steps` steps, if the expert goes on."""
        return round(1e6 * self._episode(self._dynamics.step(state, action)[0], steps - 1).value_mw)

    def _episode(self, start: S, steps: int) -> Episode[S, Any]:
        episode = Episode[S, Any]([start], [], [])
        while left := steps - len(episode.actions):
            for action in self.best_actions(episode.states[-1], left):
                episode.add(action, *self._dynamics.step(episode.states[-1], action))
        return episode
