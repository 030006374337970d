"""DAgger (Ross et al., 2011): the learner drives, and the expert labels the states it reaches.

It uses imitation's BC and mixing schedule. The examples are gathered here, in memory, because
imitation's own collector writes each episode to disk and shows its expert the observation alone.
"""

import numpy as np
from imitation.algorithms.dagger import LinearBetaSchedule
from pydantic import Field

from gridmend_agents.imitation.bc import Cloning, CloningSettings
from gridmend_agents.training import Training
from gridmend_envs.pickup.search import best_closings
from gridmend_envs.pickup.simulator import State


class Dagger(Cloning):
    class Settings(CloningSettings):
        handover: float = Field(0.3, gt=0, le=1)  # the share of training until the expert lets go

    problems = ("plain",)

    def _collect(self, training: Training, episodes: int, done: int) -> None:
        simulator, observe = self._simulator, self._observer()
        schedule = LinearBetaSchedule(max(1, round(self.settings.handover * training.episodes)))
        expert_share = schedule(done - episodes)
        states = [simulator.reset(training._draw(None)) for _ in range(episodes)]
        labelled: list[State | None] = [None] * episodes
        labels = np.zeros(episodes, np.int64)
        for step in range(simulator.steps):
            observations = np.array([observe(state, step) for state in states])
            new = [i for i, state in enumerate(states) if state is not labelled[i]]
            for i in new:
                closings, _ = best_closings(simulator, states[i], simulator.steps - step)
                labels[i], labelled[i] = closings[0] if closings else 0, states[i]
            self._examples.add(observations[new], labels[new])
            training._count(episodes, len(new))
            by_expert = self.rng.random(episodes) < expert_share
            actions = np.where(by_expert, labels, self._ties(observations)).tolist()
            states = [simulator.step(s, a) or s for s, a in zip(states, actions, strict=True)]
