"""The experts as agents: each plays its plan."""

from typing import Any, ClassVar

import numpy as np

from gridmend_agents.protocol import Actions, Agent, View
from gridmend_envs.pickup.plan import Planner


class Expert(Agent):
    """The best action sequence in the environment; with capacitors, hExp's plan."""

    planner: ClassVar[Planner] = "expert"

    @classmethod
    def _plans_used(cls, settings: Any) -> Planner:
        return cls.planner

    def act(self, view: View) -> Actions:
        plans = [self._problem.plan(state.faults, self.planner) for state in view._states]
        ties = np.array([plan.actions[view.step] for plan in plans])
        if not self.hybrid:
            return ties
        return {"tie": ties, "var": np.array([p.var[view.step] for p in plans if p.var])}


class MipExpert(Expert):
    """The plan of the paper's multi-period MIP."""

    planner = "mip-expert"
