"""Put your own agent on the leaderboard: gridmend sweep examples/own_agent.yaml"""

import numpy as np

import gridmend


class FavouriteTie(gridmend.Agent):
    """Counts which ties the expert closes after each fault, and closes the likeliest."""

    class Settings(gridmend.Agent.Settings):
        prior: float = 0.1

    def setup(self):
        self.counts = np.zeros((len(self.feeder.lines), len(self.feeder.ties) + 1))

    def learn(self, training):
        for episode in range(training.episodes):
            shown = training.demonstration()
            for status, action in zip(shown.observations, shown.actions, strict=False):
                self.counts[status == 0, action] += action > 0
            training.progress(episode + 1)

    def act(self, view):
        scores = (1 - view.observations) @ np.log(self.counts + self.settings.prior)
        return np.where(view.action_masks, scores, -np.inf).argmax(axis=1)

    def weights(self):
        return {"counts": self.counts}

    def load_weights(self, weights):
        self.counts = weights["counts"]
