"""A one-step rule: try every action, and take the one that earns the most at once."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridmend_agents.protocol import Agent, View
from gridmend_agents.rules.replanning import CertaintyEquivalentAgent
from gridmend_envs.base.actions import Action, Actions
from gridmend_envs.switching.view import SwitchingView


class Greedy(CertaintyEquivalentAgent):
    """`greedy`: one-step lookahead. With capacitors it tries each tie at zero and full output."""

    problems, settings_file = Agent.problems, "greedy"

    def act(self, view: View) -> Actions:
        if self.problem_spec.problem in CertaintyEquivalentAgent.problems:
            return super().act(view)
        return self.problem_spec.actions.joined([self._choose(grid) for grid in view.grids])

    def _plan(self, grid: SwitchingView) -> tuple[int, ...]:
        return tuple(grid.search(1, max_opens=0).actions)

    def _choose(self, grid: Any) -> Action:
        best: Action = {"tie": 0, "var": grid.var.clip(-1, 1)} if self.hybrid else 0
        best_kw = grid.weighted_kw
        for action in self._options(np.flatnonzero(grid.action_mask).tolist()):
            after = grid.try_action(action)
            if after is not None and after.weighted_kw > best_kw:
                best, best_kw = action, after.weighted_kw
        return best

    def _options(self, allowed: list[int]) -> Iterator[Action]:
        if not self.hybrid:
            return iter(allowed[1:])
        commands = np.outer((0.0, 1.0), np.ones(len(self.feeder.capacitors)))
        return ({"tie": tie, "var": command} for tie in allowed for command in commands)
