"""The experts of the paper's problems: a search of the environment, and the multi-period MIP."""

from collections.abc import Sequence
from typing import Any

from gridmend_envs.base.expert import ExpertSolver, Plan, Planner
from gridmend_envs.errors import InputError
from gridmend_envs.pickup.mip_expert.solve import solve_expert
from gridmend_envs.pickup.search import action_value_w, best_closings
from gridmend_envs.pickup.simulator import Simulator, State


class PlainExpert(ExpertSolver[State, Any]):
    """The exact search, and the paper's Expert as `mip-expert`."""

    planners = {"expert": 500, "mip-expert": 25}
    _dynamics: Simulator

    def plan(self, scenario: Any, planner: Planner = "expert") -> Plan:
        simulator = self._dynamics
        if self.planner(planner) == "expert":
            closings, _ = best_closings(simulator, simulator.reset(scenario), simulator.steps)
            return Plan(closings + (0,) * (simulator.steps - len(closings)))

        closings, var, objective_w = solve_expert(simulator, scenario)
        var += var[-1:] * (simulator.steps - len(var))
        return Plan(
            closings + (0,) * (simulator.steps - len(closings)),
            var or None,
            round(objective_w / 1e6, 9) + 0.0,
        )

    def best_actions(self, state: State, steps: int) -> Sequence[int]:
        closings, _ = best_closings(self._dynamics, state, steps)
        return closings[:1] or (0,)

    def action_value_w(self, state: State, action: int, steps: int) -> int:
        return action_value_w(self._dynamics, state, action, steps)


class HybridExpert(PlainExpert):
    """The paper's hExp. With capacitors there is no exact search."""

    def planner(self, asked: Planner) -> Planner:
        return "mip-expert"

    def best_actions(self, state: State, steps: int) -> Sequence[int]:
        raise InputError("hExp plans whole episodes only; ask for a demonstration")

    def action_value_w(self, state: State, action: int, steps: int) -> int:
        raise InputError("hExp values no single action; ask for a demonstration")
