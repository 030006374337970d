"""The uniform random policy, which is the floor for any learner."""

import numpy as np

from gridmend_agents.protocol import Agent, View
from gridmend_envs.base.actions import Actions


class Random(Agent):
    """`random`: uniform over all actions, or over those that the mask allows."""

    class Settings(Agent.Settings):
        mask: bool

    any_feeder = True
    settings_file = "random"

    def setup(self) -> None:
        self.needs_masks = self.settings.mask

    def act(self, view: View) -> Actions:
        batch, actions = view.action_masks.shape
        if self.settings.mask:
            choices = (self.rng.random((batch, actions)) * view.action_masks).argmax(1)
        else:
            choices = self.rng.integers(actions, size=(int(batch),))
        if not self.hybrid:
            return np.asarray(choices)
        var = self.rng.uniform(-1, 1, (batch, len(self.feeder.capacitors)))
        # A record keeps every command, and further digits of noise would be most of its size.
        return {"tie": choices, "var": var.round(1)}
