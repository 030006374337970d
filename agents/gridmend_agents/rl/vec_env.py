"""A batch of training episodes, as stable-baselines3 needs it."""

import re
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from gymnasium.spaces import Box, MultiDiscrete, Space
from pydantic import AfterValidator
from stable_baselines3.common.vec_env import VecEnv

from gridmend_agents.importing import IMPORT_NAME
from gridmend_agents.neural.masked import with_masks
from gridmend_envs.base.actions import Actions, HybridActions
from gridmend_envs.base.observer import AnyObservation, rows_of
from gridmend_envs.base.problem_spec import ProblemSpec
from gridmend_envs.base.spaces import MaskedScores

REWARDS = "energy", "event", "gain", "shaped"


def _checked_reward(name: str) -> str:
    if name not in REWARDS and not re.fullmatch(IMPORT_NAME, name):
        raise ValueError(f"a reward is {', '.join(REWARDS)} or a module:function")
    return name


Reward = Annotated[str, AfterValidator(_checked_reward)]
"""One of `REWARDS`, or a user's `module:function` of a step's `info`.

`gain` is the step's change in the energy reward, which leaves out what earlier steps earned.

`shaped` is that times the share of the episode that is left: potential-based shaping, which keeps
the undiscounted return in proportion to the score. In both, a trip costs its loss over the
episode's steps.
"""


@dataclass(frozen=True)
class Sb3EnvConfig:
    """The spaces, masks and reward shaping that an algorithm sees."""

    problem_spec: ProblemSpec
    observation: tuple[str, ...]
    reward: Reward
    reward_scale: float
    shows_masks: bool
    appends_masks: bool  # to the observation
    var_levels: int  # the outputs to choose among for each capacitor; 0 for the flat action

    def observation_space(self) -> Any:
        space = self.problem_spec.observer(self.observation).space
        if not self.appends_masks:
            return space
        ones = np.ones(self.problem_spec.actions.choices)
        return Box(self.inputs(space.low, 0 * ones), self.inputs(space.high, ones))

    def action_space(self) -> Space[Any]:
        actions, capacitors = self.problem_spec.actions, len(self.problem_spec.feeder.capacitors)
        if not isinstance(actions, HybridActions):
            return actions.space()
        if self.var_levels:
            return MultiDiscrete([actions.choices, *[self.var_levels] * capacitors])
        return MaskedScores(-1.0, 1.0, (actions.choices + capacitors,), np.float32)

    def inputs(self, observations: AnyObservation, masks: np.ndarray) -> AnyObservation:
        return with_masks(observations, masks) if self.appends_masks else observations

    def actions(self, chosen: np.ndarray) -> Actions:
        if self.var_levels:  # evenly from -1 to 1
            return {"tie": chosen[:, 0], "var": 2 * chosen[:, 1:] / (self.var_levels - 1) - 1}
        return self.problem_spec.actions.unflat(chosen)


class Sb3VecEnv(VecEnv):
    """SB3's `VecEnv` on a batch without autoreset. With no batch, it offers the spaces alone."""

    render_mode = None

    def __init__(self, config: Sb3EnvConfig, num_envs: int, batch: Any = None) -> None:
        super().__init__(num_envs, config.observation_space(), config.action_space())
        self._config, self._batch, self._earned = config, batch, np.zeros(num_envs)
        self.figures: dict[str, float] = {}  # to show beside the learning curve

    def reset(self) -> AnyObservation:
        self._earned = np.zeros(self.num_envs)
        observations, info = self._batch.reset()
        self._masks, self.steps_left = info["action_mask"], self._batch.episode_steps
        return self._config.inputs(observations, self._masks)

    def step_arrays(self, actions: np.ndarray) -> tuple[AnyObservation, np.ndarray, bool]:
        """Return the next inputs, the rewards, and whether the episodes ended. All end together."""
        config = self._config
        observations, given, has_ended, _, info = self._batch.step(config.actions(actions))
        rewards, self._masks = self._rewards(given, info.get("tripped", False)), info["action_mask"]
        self.costs, self.steps_left = info["cost"], self.steps_left - 1
        return config.inputs(observations, self._masks), rewards.astype(np.float32), has_ended[0]

    def _rewards(self, given: np.ndarray, tripped: np.ndarray | bool) -> np.ndarray:
        config, before = self._config, self._earned
        if config.reward not in ("gain", "shaped"):
            return np.asarray(given * config.reward_scale)
        # The next observation does not show which island is back, so its return is no gain.
        self._earned = np.where(tripped, before, given)
        rewards: np.ndarray = (self._earned - before) * config.reward_scale
        if config.reward == "shaped":
            rewards *= self.steps_left / config.problem_spec.steps
        rewards -= (self._earned - given) * config.reward_scale / config.problem_spec.steps
        return rewards

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        inputs, rewards, has_ended = self.step_arrays(self._actions)
        ended, rows = np.full(self.num_envs, has_ended), range(self.num_envs)
        if not has_ended:
            return inputs, rewards, ended, [{} for _ in rows]
        last = [{"terminal_observation": rows_of(inputs, row)} for row in rows]
        return self.reset(), rewards, ended, last

    def action_masks(self) -> np.ndarray:
        masks: np.ndarray = self._masks
        return masks if self._config.shows_masks else np.ones_like(masks)

    def env_method(self, method_name: str, *arguments: Any, **options: Any) -> list[Any]:
        return list(getattr(self, method_name)())

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name)] * self.num_envs

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self, attr_name, value)

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False] * self.num_envs

    def close(self) -> None:
        if self._batch:
            self._batch.close()
