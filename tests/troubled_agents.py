"""Agents that misbehave on cue, from a file in the folder that GRIDMEND_TEST_CUES names."""

import os
import signal
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

import gridmend
from gridmend.runner.pools.events import emit


class Cued(gridmend.Agent):
    def learn(self, training):
        self.tie = int(training.demonstration().actions[0])
        self.obey()

    def obey(self):
        cue = Path(os.getenv("GRIDMEND_TEST_CUES", "/nowhere")) / str(self.seed)
        order = cue.read_text() if cue.exists() else ""
        if order == "die once":
            cue.unlink()
        if order.startswith("die"):
            os.kill(os.getpid(), signal.SIGKILL)
        if order == "raise":
            print("about to fail")
            raise RuntimeError("as ordered")
        if order == "hang":
            cue.with_suffix(".hanging").touch()
            time.sleep(250)

    def act(self, view):
        return [self.tie] * len(view.observations)


class Halting(Cued):
    """Obeys halfway through a curve."""

    def learn(self, training):
        for episode in range(training.episodes):
            self.tie = episode % 3
            if episode == 2:
                self.obey()
            training.progress(episode, loss=1 / (episode + 1))


class SlowToRead:
    def __reduce__(self):
        return time.sleep, (12,)


class Congesting(Halting):
    """At seed 4, its progress waits behind an event that is slow to read, as on a busy node."""

    def learn(self, training):
        if self.seed == 4:
            emit(SlowToRead())
        super().learn(training)


class Spy(gridmend.Agent):
    """Notes the faults of every scenario that it is given to learn from."""

    faults = set()

    def learn(self, training):
        env = training.make_env()
        for _ in range(training.episodes // 2):
            for status in (env.reset()[0], training.demonstration().observations[0]):
                self.faults.add(tuple((status[:32] == 0).nonzero()[0].tolist()))

    def act(self, view):
        return [0] * len(view.observations)


class Nested(gridmend.Agent):
    def act(self, view):
        return [0] * len(view.observations)

    def weights(self):
        return {"layer": {"bias": [1.0]}}


class InTurn(gridmend.Agent):
    """Closes the ties in order, one a step."""

    def act(self, view):
        return [view.step + 1] * len(view.observations)


class Talkative(gridmend.Agent):
    def act(self, view):
        print("I am thinking")
        return [0] * len(view.grids)


class Remembering(InTurn):
    """A learner that takes no time, and stores a weight."""

    def learn(self, training):
        pass

    def weights(self):
        return {"seed": np.array([self.seed])}


class Counting(gridmend.Agent):
    """Learns a number from every draw, so that any change in its training shows in its weights.

    Its cue is a list of the shares of its budget at which it dies, once each.
    """

    def setup(self):
        self.total = np.zeros(2)

    def learn(self, training):
        cue = Path(os.getenv("GRIDMEND_TEST_CUES", "/nowhere")) / "deaths"
        deaths = cue.read_text().split() if cue.exists() else []
        env = training.make_env()
        while True:
            env.reset()
            env.step(0)
            self.total += 1, self.rng.random() * (1 - training.fraction_used)
            if deaths and training.fraction_used >= float(deaths[0]):
                cue.write_text(" ".join(deaths[1:]))
                os.kill(os.getpid(), signal.SIGKILL)

    def act(self, view):
        return [1 + int(self.total[1] * 1e6) % 5] * len(view.observations)

    def weights(self):
        return {"total": self.total}

    def load_weights(self, weights):
        self.total = weights["total"].copy()


class Forgetful(Counting):
    def learn(self, training):
        self.setup()
        super().learn(training)


class Spinning(InTurn):
    def learn(self, training):
        while True:
            with suppress(Exception):
                sum(range(1000))


class Sleeping(InTurn):
    def learn(self, training):
        time.sleep(250)
