"""What an agent sees: named parts of the state, joined into one vector."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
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


class Observer(ABC):
    def __init__(self, offered: Mapping[str, Part], names: str | Sequence[str]) -> None:
        if not isinstance(names, Sequence) or not names:
            raise InputError(f"observation must name some of {', '.join(offered)}, not {names!r}")
        self.names = (names,) if isinstance(names, str) else tuple(names)
        for name in self.names:
            if not isinstance(name, str) or name not in offered:
                raise InputError(f"unknown observation {name!r}; {suggest(name, offered)}")
        self.sizes, lows, highs = zip(*(offered[name] for name in self.names), strict=True)
        low, high = (np.repeat(side, self.sizes).astype(np.float32) for side in (lows, highs))
        self.space = Box(low, high)

    @abstractmethod
    def __call__(self, state: Any, step: int) -> Observation: ...

    def batch(self, states: Sequence[Any], step: int) -> Observation:
        return np.array([self(state, step) for state in states])
