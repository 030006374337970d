"""Gymnasium's action spaces, whose `sample` here takes the bool mask that `info` holds."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict, Discrete, MultiDiscrete, Space
from gymnasium.vector.utils import batch_space


class MaskedDiscrete(Discrete):
    """A `Discrete` space that samples under a bool mask."""

    def sample(self, mask: Any = None, *others: Any, **options: Any) -> Any:
        if mask is not None and np.asarray(mask).dtype == np.bool_:
            mask = np.asarray(mask, np.int8)
        return super().sample(mask, *others, **options)


class MaskedDict(Dict):
    """The space of a hybrid action. A bare mask is taken as the tie's."""

    def sample(self, mask: Any = None, *others: Any, **options: Any) -> Any:
        if mask is not None and not isinstance(mask, Mapping):
            mask = {"tie": mask, "var": None}
        return super().sample(mask, *others, **options)


class MaskedScores(Box):
    """The space of a flat hybrid action, whose masked scores are sampled as the lowest."""

    def sample(self, mask: Any = None, *others: Any, **options: Any) -> Any:
        action = super().sample(None, *others, **options)
        if mask is not None:
            action[: len(mask)][~np.asarray(mask, bool)] = -1.0
        return action


class MaskedChoices(MultiDiscrete):
    """The space of a batch of discrete actions, which samples under a 2-D mask."""

    def sample(self, mask: Any = None, *others: Any, **options: Any) -> Any:
        if isinstance(mask, np.ndarray) and mask.ndim == 2:
            return (self.np_random.random(mask.shape) * mask).argmax(axis=1)
        return super().sample(mask, *others, **options)


def batched(space: Space[Any], size: int) -> Space[Any]:
    """Gymnasium's batch of an action space, which takes a mask with a row for each environment."""
    if isinstance(space, Dict):
        return MaskedDict({name: batched(part, size) for name, part in space.items()})
    if isinstance(space, Discrete):
        return MaskedChoices(np.full(size, space.n))
    return batch_space(space, size)
