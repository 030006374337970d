"""The floor for any learner: uniform actions, denied ones included."""

from gridmend_agents.protocol import Agent, View
from gridmend_envs.base.actions import Actions


class Random(Agent):
    any_feeder = True

    def act(self, view: View) -> Actions:
        batch, actions = view.action_masks.shape
        ties = self.rng.integers(actions, size=(int(batch),))
        if not self.hybrid:
            return ties
        return {"tie": ties, "var": self.rng.uniform(-1, 1, (batch, len(self.feeder.capacitors)))}
