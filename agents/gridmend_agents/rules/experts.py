"""The experts. They know the whole scenario, so the suite plays their plans and gives no view."""

from typing import ClassVar

from gridmend_agents.protocol import Agent, View
from gridmend_agents.suitability import PAPERS
from gridmend_envs.base.actions import Actions
from gridmend_envs.base.expert import Planner
from gridmend_envs.errors import InputError


class Expert(Agent):
    """The best action sequence in the environment; with capacitors, hExp's plan."""

    planner: ClassVar[Planner] = "expert"
    any_feeder = True

    def act(self, view: View) -> Actions:
        raise InputError("this policy reads the whole state of the grid: use policy.act(env)")


class MipExpert(Expert):
    """The plan of the paper's multi-period MIP."""

    planner = "mip-expert"
    problems = PAPERS
