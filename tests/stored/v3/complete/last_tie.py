"""A user's own rule."""

import gridmend


class LastTie(gridmend.Agent):
    def act(self, view):
        return view.action_masks.shape[1] - 1 - view.action_masks[:, ::-1].argmax(1)
