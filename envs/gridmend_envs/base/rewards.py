"""Reward functions. Each serves a single environment and, with arrays, a batch."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Protocol

from gridmend_envs.base.types import Info
from gridmend_envs.errors import InputError

RewardFunction = Callable[[Info], float]
"""A user's reward, from one environment's `info` after a step."""

EVENT_ROSE, EVENT_NO_GAIN, EVENT_DENIED = 150.0, -10.0, -1000.0


class Reward(Protocol):
    """The reward of one step, from numbers or from arrays with an entry for each episode."""

    def __call__(self, weighted_kw: Any, previous_kw: Any, initial_kw: Any, denied: Any) -> Any:
        """Return the reward.

        Args:
            weighted_kw: What this step earned.
            previous_kw: What the last step that was not denied earned.
            initial_kw: What the state after reset earned.
            denied: Whether this step's action was denied.
        """


def energy_reward(weighted_kw: Any, previous_kw: Any, initial_kw: Any, denied: Any) -> Any:
    """Return the weighted MW above the level after reset."""
    return (weighted_kw - initial_kw) / 1000


def event_reward(weighted_kw: Any, previous_kw: Any, initial_kw: Any, denied: Any) -> Any:
    """Return the paper's reward: 150 if more load is served, -10 if not, and -1000 if denied."""
    accepted = EVENT_NO_GAIN + (weighted_kw > previous_kw) * (EVENT_ROSE - EVENT_NO_GAIN)
    return accepted + denied * (EVENT_DENIED - accepted)


REWARDS: Mapping[str, Reward] = {"energy": energy_reward, "event": event_reward}


def users_reward(function: RewardFunction, info: Info) -> float:
    """Return what a user's function gives, or raise InputError if that is no finite number."""
    given = function(info)
    try:
        if math.isfinite(given):
            return float(given)
    except TypeError:
        pass
    raise InputError(f"the reward function must give one finite number, not {given!r:.80}")
