"""Every problem, by the name that sweeps and commands give it."""

from gridmend_envs.base.problem import Problem
from gridmend_envs.blackout.problem import BlackoutProblem
from gridmend_envs.pickup.problem import HybridProblem, PlainProblem
from gridmend_envs.switching.problem import SwitchingProblem

PROBLEMS: dict[str, type[Problem]] = {
    cls.name: cls for cls in (PlainProblem, HybridProblem, SwitchingProblem, BlackoutProblem)
}
