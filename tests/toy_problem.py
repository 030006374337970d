"""A problem from outside the packages: a crew repairs one failed line a step.

Run as a script, it is the command line with this problem in the catalogue.
"""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from gridmend_envs.base.actions import SwitchActions
from gridmend_envs.base.expert import ExpertSolver
from gridmend_envs.base.observer import Observer, Part
from gridmend_envs.base.problem import Problem
from gridmend_envs.base.scoring import Metric, Scoring
from gridmend_envs.base.traits import Traits
from gridmend_envs.base.types import rollout
from gridmend_envs.catalogue import PROBLEMS
from gridmend_envs.grid.network import build_network
from gridmend_envs.grid.topology import LIVE, spanning_forest


class State(NamedTuple):
    scenario: tuple
    faults: tuple
    allowed: np.ndarray
    served_kw: float
    weighted_kw: float


class RepairScoring(Scoring):
    metrics = {"unrepaired": Metric("Unrepaired", ".2f")}

    def measures(self, episode):
        return {"unrepaired": len(episode.states[-1].faults)}


class RepairTraits(Traits):
    option_types, scoring = {"shifts": int}, RepairScoring


class RepairExpert(ExpertSolver):
    def best_actions(self, state, steps):
        orders = permutations([line + 1 for line in state.faults] + [0] * steps, steps)
        return max(orders, key=lambda order: rollout(self._dynamics, state, order).value_mw)


class RepairProblem(Problem):
    name, traits = "repair", RepairTraits()
    default_observation = ("failed",)

    def __init__(self, feeder, limits=None, time_limit_s=60.0, shifts=2):
        super().__init__(feeder, limits, time_limit_s)
        self.steps, self.options = shifts, {"shifts": shifts}
        self.actions = SwitchActions(len(feeder.lines), "repair a line")
        self.expert = RepairExpert(self)
        self._network = build_network(feeder, self.limits)

    def reset(self, scenario):
        return self._state(scenario, scenario)

    def step(self, state, action):
        left = tuple(line for line in state.faults if line != action - 1)
        return self._state(state.scenario, left), not state.allowed[action]

    def make_observer(self, parts):
        failed = Part(len(self.feeder.lines), 0, 1, lambda state, step: state.allowed[1:])
        return Observer({"failed": failed}, parts)

    def _state(self, scenario, faults):
        failed = np.isin(np.arange(len(self.feeder.lines)), faults)
        closed = ~failed & [not line.tie for line in self.feeder.lines]
        kw = float(self._network.p_kw @ (spanning_forest(self._network, closed).island == LIVE))
        return State(scenario, faults, np.append(True, failed), kw, kw)


if __name__ in ("__main__", "__mp_main__"):  # the second is a sweep's worker
    PROBLEMS["repair"] = RepairProblem  # the line in the catalogue

if __name__ == "__main__":
    from gridmend.cli import main

    main()
