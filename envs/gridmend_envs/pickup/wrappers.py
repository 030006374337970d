"""A flat action for the hybrid environments, as most RL libraries need."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Dict

from gridmend_envs.base.actions import checked_shares, unflatten
from gridmend_envs.base.spaces import MaskedScores
from gridmend_envs.errors import InputError


class FlatHybridAction(
    gymnasium.ActionWrapper[Any, Any, Any], gymnasium.utils.RecordConstructorArgs
):
    """A wrapper that makes a hybrid action one `Box`.

    Its first entries score the tie actions, and the highest is taken. The rest command the
    capacitors, from -1 to 1.

    Raises:
        InputError: If the environment is not a hybrid one.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        if not isinstance(env.action_space, Dict):
            raise InputError("FlatHybridAction wraps a HybridRestore environment")
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.ActionWrapper.__init__(self, env)
        spaces: Any = env.action_space
        self._scores = int(spaces["tie"].n)
        self._length = self._scores + spaces["var"].shape[0]
        self.action_space = MaskedScores(-1.0, 1.0, (self._length,), np.float32)

    def action(self, action: Any) -> dict[str, Any]:
        return unflatten(checked_shares(action, self._length, "the flat action"), self._scores)
