"""DAgger (Ross et al., 2011): the learner drives, and the expert labels the states it reaches.

It uses imitation's BC and mixing schedule. The examples are gathered here, in memory, because
imitation's own collector writes each episode to disk and shows its expert the observation alone.
"""

from typing import Annotated

import numpy as np
from imitation.algorithms.dagger import LinearBetaSchedule
from pydantic import Field

from gridmend_agents.imitation.bc import CloningSettings, ObservationCloning
from gridmend_agents.stored import ADDED
from gridmend_agents.training import Training


class Dagger(ObservationCloning):
    """`dagger`: cloning on the states that the learner reaches."""

    class Settings(CloningSettings):
        handover: float = Field(0.3, gt=0, le=1)  # the share of training until the expert lets go
        observation: Annotated[tuple[str, ...], Field(min_length=1), ADDED] = ("lines",)

    def _collect(self, training: Training, episodes: int, done: int) -> None:
        schedule = LinearBetaSchedule(max(1, round(self.settings.handover * training.episodes)))
        expert_share = schedule(done - episodes)
        batch = [training.new_episode() for _ in range(episodes)]
        labels, changed = np.zeros(episodes, np.int64), np.ones(episodes, bool)
        for _ in range(self.problem_spec.steps):
            observations = np.array([episode.observation for episode in batch])
            masks = np.array([episode.grid.action_mask for episode in batch])
            labels[changed] = [batch[i].expert_action() for i in np.flatnonzero(changed)]
            self._examples.add(self._inputs(observations, masks)[changed], labels[changed])
            by_expert = self.rng.random(episodes) < expert_share
            actions = np.where(by_expert, labels, self._choices(observations, masks))
            for episode, action in zip(batch, actions, strict=True):
                episode.step(action)
            changed = (actions > 0) & masks[np.arange(episodes), actions]
