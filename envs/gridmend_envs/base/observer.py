"""Observations: named parts of a state, joined into one vector."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from gridmend_envs.errors import InputError, suggest

Observation = NDArray[np.float32]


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

    def __init__(self, offered: Mapping[str, Part], names: str | Sequence[str]) -> None:
        if not isinstance(names, Sequence) or not names:
            raise InputError(f"observation must name some of {', '.join(offered)}, not {names!r}")
        self.names = (names,) if isinstance(names, str) else tuple(names)
        for name in self.names:
            if not isinstance(name, str) or name not in offered:
                raise InputError(f"unknown observation {name!r}; {suggest(name, offered)}")
        self.sizes, lows, highs, self._readers = zip(*map(offered.get, self.names), strict=True)
        low, high = (np.repeat(side, self.sizes).astype(np.float32) for side in (lows, highs))
        self.space = Box(low, high)

    def __call__(self, state: Any, step: Any) -> Observation:
        if len(self._readers) == 1:  # quicker than joining
            return self._readers[0](state, step).astype(np.float32)  # type: ignore[no-any-return]
        return np.concatenate([read(state, step) for read in self._readers], -1, dtype=np.float32)

    def batch(self, states: Sequence[Any], step: int) -> Observation:
        """Return the observations of several states, a row each."""
        return np.array([self(state, step) for state in states])
