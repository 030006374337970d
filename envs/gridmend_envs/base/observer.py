"""What an agent sees: named parts of the state, joined into one vector."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from gridmend_envs.errors import InputError, suggest

Observation = NDArray[np.float32]


class Part(NamedTuple):
    size: int
    low: float
    high: float
    read: Callable[[Any, int], np.ndarray]  # from a state and the step


class Observer:
    def __init__(self, offered: Mapping[str, Part], names: str | Sequence[str]) -> None:
        if not isinstance(names, Sequence) or not names:
            raise InputError(f"observation must name some of {', '.join(offered)}, not {names!r}")
        self.names = (names,) if isinstance(names, str) else tuple(names)
        for name in self.names:
            if not isinstance(name, str) or name not in offered:
                raise InputError(f"unknown observation {name!r}; {suggest(name, offered)}")
        sizes, lows, highs, self._readers = zip(*(offered[n] for n in self.names), strict=True)
        low, high = (np.repeat(side, sizes).astype(np.float32) for side in (lows, highs))
        self.space = Box(low, high)

    def __call__(self, state: Any, step: int) -> Observation:
        if len(self._readers) == 1:
            return np.array(self._readers[0](state, step), np.float32)
        return np.concatenate([read(state, step) for read in self._readers], dtype=np.float32)

    def batch(self, states: Sequence[Any], step: int) -> Observation:
        parts = [np.array([read(state, step) for state in states]) for read in self._readers]
        return np.concatenate(parts, axis=1, dtype=np.float32)
