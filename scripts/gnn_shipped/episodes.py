"""A group of episodes on one feeder, with the advantages that PPO learns from."""

from typing import Any, NamedTuple

import numpy as np

from gridmend_envs import NODE_FEATURES

GAE_LAMBDA, MIN_UNSERVED_PU = 0.8, 0.02
WEIGHT_EXPONENT = 0.5
"""At 0, a feeder's few largest outages would make most of its gradient. At 1, all count alike."""

_LOAD, _PRIORITY, _ENERGISED = map(NODE_FEATURES.index, ("load_p", "priority", "energised"))


class Targets(NamedTuple):
    """What some decisions came to."""

    decisions: np.ndarray  # their numbers
    advantages: np.ndarray
    returns: np.ndarray
    weights: np.ndarray  # which even out the sizes of feeders, and in part those of outages


class Episodes:
    """The episodes of a batch of environments, from a reset to their end.

    An episode ends when its policy waits, since waiting shows nothing new.
    """

    def __init__(self, envs: Any, steps: int, seed: int) -> None:
        self.envs, self.steps = envs, steps
        self._graphs, info = envs.reset(seed=seed)
        self.actions = info["action_mask"].shape[1]
        self._is_deciding = np.ones(envs.num_envs, np.bool_)
        self._earned_kw, self._standing_kw = [info["weighted_kw"]], [info["weighted_kw"]]
        self._served_pu = self._weighted_pu(energised=True)
        self._unserved_pu = self._weighted_pu(energised=False)
        self._decisions, self._values = list[np.ndarray](), list[np.ndarray]()
        self._has_operated = list[np.ndarray]()

    @property
    def deciding(self) -> int:
        """How many of the episodes go on."""
        return int(self._is_deciding.sum())

    def graphs(self) -> dict[str, np.ndarray]:
        """Return the observations of the episodes that go on."""
        return {key: array[self._is_deciding] for key, array in self._graphs.items()}

    def step(self, actions: np.ndarray, values: np.ndarray, decisions: np.ndarray) -> None:
        """Take an action in each episode that goes on, and keep its critic's value and number."""
        self._values.append(self._spread(values, 0))
        self._decisions.append(self._spread(decisions, -1))
        self._graphs, *_, info = self.envs.step(actions := self._spread(actions, 0))
        self._has_operated.append(actions > 0)
        self._is_deciding = (actions > 0) & (len(self._values) < self.steps)
        self._earned_kw.append(earned := info["weighted_kw"])
        # After a trip, the island is back in the next state.
        self._standing_kw.append(np.where(info["denied"], self._standing_kw[-1], earned))
        self._served_pu = np.maximum(self._served_pu, self._weighted_pu(energised=True))

    def restored_share(self) -> float:
        """Return the weighted energy that was restored, as a share of all that was lost."""
        return float(self._rewards().sum(0).mean() / self._lost_pu())

    def targets(self, operation_cost: float) -> Targets:
        """Return the generalised advantage estimates, once every episode has ended."""
        costs = operation_cost * self._lost_pu() * np.array(self._has_operated)
        rewards, values = self._rewards() - costs, np.array(self._values)
        errors = rewards + np.vstack([values[1:], 0 * values[0]]) - values
        advantages, later = np.zeros_like(errors), 0.0
        for step in reversed(range(len(errors))):
            later = advantages[step] = errors[step] + GAE_LAMBDA * later
        decisions = np.array(self._decisions)
        sizes = (self._unserved_pu / self._lost_pu()).clip(0.1)
        weights = 0 * values + sizes**-WEIGHT_EXPONENT / self._lost_pu()
        columns = decisions, advantages, advantages + values, weights
        return Targets(*(column[decisions >= 0] for column in columns))

    def _lost_pu(self) -> float:
        return max(float(self._unserved_pu.mean()), MIN_UNSERVED_PU)

    def _rewards(self) -> np.ndarray:
        """Return the `shaped` rewards, by step and episode, in per unit of each graph's base."""
        earned, standing = np.array(self._earned_kw), np.array(self._standing_kw)
        steps_left = self.steps - np.arange(len(self._values))[:, None]
        rewards_kw = np.diff(standing, axis=0) * steps_left - (standing - earned)[1:]
        # No observation states the base, but the most that was served is known in both units.
        per_kw = self._served_pu / standing.max(0).clip(1e-9)
        return np.asarray(rewards_kw * per_kw / self.steps)

    def _weighted_pu(self, energised: bool) -> np.ndarray:
        nodes = self._graphs["nodes"]
        weighted = 10 * nodes[..., _LOAD].clip(0) * nodes[..., _PRIORITY]
        return np.asarray(weighted.sum(1, where=nodes[..., _ENERGISED] == energised))

    def _spread(self, some: np.ndarray, blank: int) -> np.ndarray:
        every = np.full(len(self._is_deciding), blank, some.dtype)
        every[self._is_deciding] = some
        return every
