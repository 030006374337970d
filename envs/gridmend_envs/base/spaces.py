"""Gymnasium's action spaces, whose `sample` here takes the bool mask that `info` holds."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict, Discrete


class MaskedDiscrete(Discrete):
    def sample(self, mask: Any = None, *others: Any, **options: Any) -> Any:
        if mask is not None and np.asarray(mask).dtype == np.bool_:
            mask = np.asarray(mask, np.int8)
        return super().sample(mask, *others, **options)


class MaskedDict(Dict):
    """A bare mask is the tie's."""

    def sample(self, mask: Any = None, *others: Any, **options: Any) -> Any:
        if mask is not None and not isinstance(mask, Mapping):
            mask = {"tie": mask, "var": None}
        return super().sample(mask, *others, **options)


class MaskedScores(Box):
    """A flat hybrid action. Its first entries are scores, and a masked one gets the lowest."""

    def sample(self, mask: Any = None, *others: Any, **options: Any) -> Any:
        action = super().sample(None, *others, **options)
        if mask is not None:
            action[: len(mask)][~np.asarray(mask, bool)] = -1.0
        return action
