"""An agent that tries each action before it takes one: gridmend sweep examples/look_ahead.yaml"""

import numpy as np

import gridmend


class LookAhead(gridmend.Agent):
    """Takes the action that serves the most at once, as `greedy` does."""

    problems = ("plain",)
    any_feeder = True

    def act(self, view):
        return np.array([self.best_action(grid) for grid in view.grids])

    def best_action(self, grid):
        served_kw = {0: grid.served_kw}
        for action in np.flatnonzero(grid.action_mask)[1:]:
            if after := grid.try_action(action):
                served_kw[action] = after.served_kw
        return max(served_kw, key=served_kw.get)
