"""Observations: named parts of a state joined into one vector, or a dict of arrays."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from gridmend_envs.base.graph_features import GRAPH
from gridmend_envs.errors import InputError, suggest

Observation = NDArray[np.float32]
AnyObservation = Any
"""An `Observation`, or the dict of arrays that a graph observation is."""


def stacked(observations: Sequence[AnyObservation]) -> AnyObservation:
    """Return several observations as one batch."""
    if isinstance(observations[0], dict):
        return {key: np.array([one[key] for one in observations]) for key in observations[0]}
    return np.array(observations)


def rows_of(batch: AnyObservation, rows: Any) -> AnyObservation:
    """Return a batch of observations, indexed along its first axis."""
    if isinstance(batch, dict):
        return {key: array[rows] for key, array in batch.items()}
    return batch[rows]


class Part(NamedTuple):
    """One part of an observation: its length, its bounds, and how to read it."""

    size: int
    low: float
    high: float
    read: Callable[[Any, Any], np.ndarray] | None = None  # from a state and the step


class Observer:
    """The observation function. Call it with a state and the step.

    Args:
        offered: Every part that the problem has, by name.
        names: The parts to join, in order.

    Raises:
        InputError: If a name is not offered.
    """

    space: Any

    def __init__(self, offered: Mapping[str, Part], names: str | Sequence[str]) -> None:
        if not isinstance(names, Sequence) or not names:
            raise InputError(f"observation must name some of {', '.join(offered)}, not {names!r}")
        self.names = (names,) if isinstance(names, str) else tuple(names)
        if GRAPH in self.names:
            raise InputError(
                f"the {GRAPH} observation stands alone, and is for the switching and blackout "
                "problems"
            )
        for name in self.names:
            if not isinstance(name, str) or name not in offered:
                raise InputError(f"unknown observation {name!r}; {suggest(name, offered)}")
        self.sizes, lows, highs, self._readers = zip(*map(offered.get, self.names), strict=True)
        low, high = (np.repeat(side, self.sizes).astype(np.float32) for side in (lows, highs))
        self.space = Box(low, high)

    def __call__(self, state: Any, step: Any) -> AnyObservation:
        if len(self._readers) == 1:  # quicker than joining
            return self._readers[0](state, step).astype(np.float32)
        return np.concatenate([read(state, step) for read in self._readers], -1, dtype=np.float32)

    def implied_masks(self, observations: Observation) -> np.ndarray | None:
        """Return the action masks of some rows, if they follow from these parts alone."""
        return None

    def part(self, observations: Observation, name: str) -> Observation:
        """Return one part of some rows."""
        start = sum(self.sizes[: (place := self.names.index(name))])
        return observations[:, start : start + self.sizes[place]]

    def batch(self, states: Sequence[Any], step: int) -> AnyObservation:
        """Return the observations of several states, a row each."""
        return stacked([self(state, step) for state in states])
