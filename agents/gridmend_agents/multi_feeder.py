"""Training on many feeders. Graph observations and masks are padded with zeros to one size."""

import random
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, NoReturn

import numpy as np
from gymnasium.spaces import Box, Dict

from gridmend_agents.budget import BudgetMeter
from gridmend_agents.training import Demonstration, Training, TrainingEpisode, TrainingReward
from gridmend_envs.base.expert import Planner
from gridmend_envs.base.observer import AnyObservation
from gridmend_envs.base.types import Info, ScenarioFunction
from gridmend_envs.errors import InputError

ROWS_PER_FEEDER = 8
"""A batch's environments share a feeder in groups, each of which steps in one compiled call."""


class FeederTraining(NamedTuple):
    """The training scenarios of one of the feeders."""

    training: Training
    steps: int  # of an episode
    reward_scale: float  # the task's feeder's load over its own


def padded(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return an array whose last axes are filled up with zeros to a shape."""
    whole = np.zeros((*array.shape[: -len(shape)], *shape), array.dtype)
    whole[tuple(map(slice, array.shape))] = array
    return whole


def padded_observation(observation: AnyObservation, space: Any) -> AnyObservation:
    """Return an observation, or a batch, in the sizes of a space."""
    if not isinstance(observation, dict):
        return observation
    return {key: padded(array, space[key].shape) for key, array in observation.items()}


class MultiFeederTraining(Training):
    """A `Training` that draws a feeder for each episode.

    Demonstrations and batches are padded. A `new_episode` has its feeder's own sizes.
    """

    def __init__(self, feeders: Sequence[FeederTraining], meter: BudgetMeter, seed: int) -> None:
        self._meter, self._feeders = meter, feeders
        self._rng = random.Random(f"feeders {seed}")
        self.choices = max(feeder.training.choices for feeder in feeders)
        spaces = [feeder.training.observation_space for feeder in feeders]
        self.observation_space = Dict(
            {key: _enclosing([space[key] for space in spaces]) for key in spaces[0].spaces}
        )

    def make_env(self, *arguments: Any, **options: Any) -> NoReturn:
        raise InputError("with train_on there is no single environment; use make_vector")

    def make_vector(
        self,
        num_envs: int,
        reward: TrainingReward = "energy",
        autoreset_mode: Any = None,
        scenario_sampler: ScenarioFunction | None = None,
    ) -> Any:
        if scenario_sampler:
            raise InputError(
                "with train_on the feeders differ, so a batch takes no scenario_sampler"
            )
        if getattr(autoreset_mode, "value", autoreset_mode) != "Disabled" or reward != "energy":
            raise InputError(
                'with train_on a batch takes the energy reward, and autoreset_mode="Disabled"'
            )
        return _MultiFeederBatch(self, num_envs)

    def demonstration(self, expert: Planner = "expert") -> Demonstration:
        feeder = self.next_feeder()
        shown = feeder.training.demonstration(expert)
        return replace(
            shown,
            observations=padded_observation(shown.observations, self.observation_space),
            action_masks=padded(shown.action_masks, (self.choices,)),
            rewards=shown.rewards * feeder.reward_scale,
        )

    def new_episode(self, k: int | None = None) -> TrainingEpisode:
        return self.next_feeder().training.new_episode(k)

    def next_feeder(self, steps: int | None = None) -> FeederTraining:
        """Draw a feeder; if `steps` is given, one whose episodes are that long."""
        while True:
            feeder = self._feeders[int(self._rng.random() * len(self._feeders))]
            if steps in (None, feeder.steps):
                return feeder


def _enclosing(boxes: list[Box]) -> Box:
    shape = np.max([box.shape for box in boxes], axis=0).tolist()
    bounds = boxes[0].low.min(), max(box.high.max() for box in boxes)
    return Box(*bounds, tuple(shape), boxes[0].dtype.type)  # type: ignore[arg-type,union-attr]


class _MultiFeederBatch:
    """A batch that takes new feeders at each reset. Its `info` has masks, costs and trips alone."""

    def __init__(self, training: MultiFeederTraining, num_envs: int) -> None:
        self._training, self.num_envs = training, num_envs
        self._starts = range(0, num_envs, ROWS_PER_FEEDER)

    def reset(self) -> tuple[AnyObservation, Info]:
        first = self._training.next_feeder()
        self.episode_steps = first.steps  # so that all episodes end together
        feeders = [first, *(self._training.next_feeder(first.steps) for _ in self._starts[1:])]
        sizes = np.diff([*self._starts, self.num_envs]).tolist()
        self._scales = np.repeat([feeder.reward_scale for feeder in feeders], sizes)
        self._groups = [
            feeder.training.make_vector(size, autoreset_mode="Disabled")
            for feeder, size in zip(feeders, sizes, strict=True)
        ]
        return self._joined(*zip(*(group.reset() for group in self._groups), strict=True))

    def step(self, actions: np.ndarray) -> tuple[AnyObservation, Any, Any, Any, Info]:
        parts = zip(self._groups, np.split(actions, self._starts[1:]), strict=True)
        graphs, *columns, infos = zip(*(group.step(part) for group, part in parts), strict=True)
        rewards, has_ended, is_truncated = map(np.concatenate, columns)
        observations, info = self._joined(graphs, infos)
        return observations, rewards * self._scales, has_ended, is_truncated, info

    def close(self) -> None:
        pass

    def _joined(self, graphs: Sequence[Any], infos: Sequence[Info]) -> tuple[AnyObservation, Info]:
        graphs = [padded_observation(graph, self._training.observation_space) for graph in graphs]
        masks = [padded(info["action_mask"], (self._training.choices,)) for info in infos]
        observations = {key: np.concatenate([graph[key] for graph in graphs]) for key in graphs[0]}
        joined = {"action_mask": np.concatenate(masks)}
        for key in infos[0].keys() & {"cost", "tripped"}:
            joined[key] = np.concatenate([info[key] for info in infos])
        return observations, joined
