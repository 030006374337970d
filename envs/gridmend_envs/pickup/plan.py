"""An expert's plan for one scenario, and the choice of planner."""

from dataclasses import dataclass
from typing import Literal

from gridmend_envs.grid.feeder import Faults
from gridmend_envs.pickup.search import best_closings
from gridmend_envs.pickup.simulator import Simulator

Planner = Literal["expert", "mip-expert"]


@dataclass(frozen=True)
class Plan:
    """An action for each step; if hybrid, a command too, as shares of the capacitors' ratings."""

    actions: tuple[int, ...]
    var: tuple[tuple[float, ...], ...] | None = None
    objective_mw: float | None = None  # where a MIP planned it


def planner_for(hybrid: bool, planner: Planner) -> Planner:
    """With capacitors, both experts are hExp."""
    return "mip-expert" if hybrid else planner


def make_plan(simulator: Simulator, faults: Faults, planner: Planner = "expert") -> Plan:
    if planner_for(simulator.hybrid, planner) == "expert":
        closings, _ = best_closings(simulator, simulator.reset(faults), simulator.steps)
        return Plan(closings + (0,) * (simulator.steps - len(closings)))

    from gridmend_envs.pickup.mip.expert import solve_expert  # Pyomo is slow to import

    closings, var, objective_w = solve_expert(simulator, faults)
    var += var[-1:] * (simulator.steps - len(var))
    return Plan(
        closings + (0,) * (simulator.steps - len(closings)),
        var if simulator.hybrid else None,
        round(objective_w / 1e6, 9) + 0.0,
    )
