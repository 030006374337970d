"""The types that every problem shares: scenarios, states, dynamics and episodes."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, Protocol

import numpy as np
from typing_extensions import TypeVar

from gridmend_envs.base.actions import SwitchActions
from gridmend_envs.grid.feeder import Faults, Feeder, Limits
from gridmend_envs.grid.network import Bools, Floats

Scenario = Hashable
"""All that decides an episode but the actions. Its text names it in the plan cache."""

ScenarioParts = Mapping[str, Floats]
"""The parts of a scenario, beside its faults, that a reset's options give."""

ScenarioFunction = Callable[[np.random.Generator], Mapping[str, Any]]
"""A user's `scenario_sampler`, which draws options for `reset`."""

Info = dict[str, Any]
"""Gymnasium's `info`."""


class State(Protocol):
    """What every problem's state has. A state is immutable, and may hold secrets from agents."""

    @property
    def scenario(self) -> Scenario:
        """The scenario that the episode started from."""

    @property
    def faults(self) -> Faults:
        """The failed lines."""

    @property
    def allowed(self) -> Bools:
        """The action mask: false for each action that is known to be denied."""

    @property
    def served_kw(self) -> float:
        """The load served during this step."""

    @property
    def weighted_kw(self) -> float:
        """What this step earns: each served kW times its priority."""


S = TypeVar("S", bound=State, default=Any)
"""A problem's own state."""

A = TypeVar("A", default=Any)
"""A problem's own action."""


@dataclass(frozen=True)
class Episode(Generic[S, A]):
    """The state after reset and after each step, with the action that led to each but the first."""

    states: list[S]
    actions: list[A]
    denied: list[bool]

    @property
    def value_mw(self) -> float:
        """The weighted MW summed over all states, the first included."""
        return round(sum(state.weighted_kw for state in self.states) / 1000, 9)

    def add(self, action: A, state: S, denied: bool) -> None:
        """Append one step."""
        self.actions.append(action)
        self.states.append(state)
        self.denied.append(denied)


class Dynamics(Protocol):
    """The transition function on one feeder: a problem, or the simulator inside it."""

    feeder: Feeder
    limits: Limits
    steps: int
    actions: SwitchActions

    def reset(self, scenario: Any, /) -> Any:
        """Return a scenario's initial state."""

    def step(self, state: Any, action: Any, /) -> tuple[Any, bool]:
        """Return the next state, and whether the action was denied."""


def rollout(dynamics: Dynamics, start: S, actions: Iterable[Any]) -> Episode[S, Any]:
    """Return the episode that these actions, or a plan, make from an initial state."""
    episode = Episode[S, Any]([start], [], [])
    for action in actions:
        episode.add(action, *dynamics.step(episode.states[-1], action))
    return episode
