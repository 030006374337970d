"""DAgger (Ross et al., 2011): the learner drives, and the expert labels the states it reaches.

It uses imitation's BC and mixing schedule. The examples are gathered here, in memory, because
imitation's own collector writes each episode to disk and shows its expert the observation alone.
"""

import numpy as np
from imitation.algorithms.dagger import LinearBetaSchedule
from pydantic import Field

from gridmend_agents.imitation.bc import Cloning, CloningSettings
from gridmend_agents.training import Training


class Dagger(Cloning):
    class Settings(CloningSettings):
        handover: float = Field(0.3, gt=0, le=1)  # the share of training until the expert lets go

    problems = ("plain",)

    def _collect(self, training: Training, episodes: int, done: int) -> None:
        schedule = LinearBetaSchedule(max(1, round(self.settings.handover * training.episodes)))
        expert_share = schedule(done - episodes)
        batch = [training.practice() for _ in range(episodes)]
        labels, changed = np.zeros(episodes, np.int64), np.ones(episodes, bool)
        for _ in range(self.briefing.steps):
            observations = np.array([practice.observation for practice in batch])
            labels[changed] = [batch[i].expert_action() for i in np.flatnonzero(changed)]
            self._examples.add(observations[changed], labels[changed])
            by_expert = self.rng.random(episodes) < expert_share
            actions = np.where(by_expert, labels, self._ties(observations))
            accepted = [practice.step(a) for practice, a in zip(batch, actions, strict=True)]
            changed = (actions > 0) & accepted
