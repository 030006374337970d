"""Environments as stable-baselines3 needs them."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Dict, MultiDiscrete

from gridmend_agents.neural.masked import with_masks
from gridmend_envs.base.problem import Briefing


class SpacesOnly(gymnasium.Env[Any, Any]):
    """SB3 builds its policy from an environment, but reads only its spaces."""

    def __init__(self, briefing: Briefing, observation: tuple[str, ...]) -> None:
        self.observation_space = briefing.observer(observation).space
        self.action_space = briefing.actions.space()
        self._choices = briefing.actions.choices

    def action_masks(self) -> np.ndarray:
        return np.ones(self._choices, bool)


class LeveledAction(gymnasium.ActionWrapper[Any, Any, Any]):
    """A hybrid action as choices alone: the tie action, then each capacitor's output."""

    def __init__(self, env: gymnasium.Env[Any, Any], levels: int) -> None:
        super().__init__(env)
        spaces: Any = env.action_space
        self._levels = levels
        self.action_space = MultiDiscrete([spaces["tie"].n, *[levels] * spaces["var"].shape[0]])

    def action(self, action: Any) -> dict[str, Any]:
        return leveled(action, self._levels)


def leveled(choices: np.ndarray, levels: int) -> dict[str, Any]:
    """For one action or a batch. The outputs run evenly from -1 to 1."""
    return {"tie": choices[..., 0][()], "var": 2 * choices[..., 1:] / (levels - 1) - 1}


class ForLearning(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Shapes rewards, shows masks, and drops the infos, which SB3 would copy at every step."""

    def __init__(
        self, env: gymnasium.Env[Any, Any], as_gain: bool, scale: float, shown: bool, appended: bool
    ) -> None:
        super().__init__(env)
        self._as_gain, self._scale, self._shown, self._appended = as_gain, scale, shown, appended
        self._earned = 0.0
        self._masks = env.get_wrapper_attr("action_masks")
        if appended:
            space: Any = env.observation_space
            spaces: Any = env.unwrapped.action_space
            choices: Any = spaces["tie"] if isinstance(spaces, Dict) else spaces
            ones = np.ones(choices.n)
            self.observation_space = Box(
                with_masks(space.low, 0 * ones), with_masks(space.high, ones)
            )

    def action_masks(self) -> np.ndarray:
        masks: np.ndarray = self._masks()
        return masks if self._shown else np.ones_like(masks)

    def reset(self, **options: Any) -> tuple[Any, dict[str, Any]]:
        return self._seen(*self.env.reset(**options)), {}

    def step(self, action: Any) -> Any:
        observation, given, terminated, truncated, info = self.env.step(action)
        reward = float(given) - self._earned
        self._earned = float(given) if self._as_gain and not terminated else 0.0
        return self._seen(observation, info), reward * self._scale, terminated, truncated, {}

    def _seen(self, observation: np.ndarray, info: dict[str, Any]) -> np.ndarray:
        return with_masks(observation, info["action_mask"]) if self._appended else observation
