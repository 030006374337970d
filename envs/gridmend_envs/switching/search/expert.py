"""The switching problem's expert: the search that suits the feeder, and then a local search."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from gridmend_envs.base.deadline import Deadline
from gridmend_envs.base.expert import ExpertSolver, Plan, Planner
from gridmend_envs.switching.sampler import SwitchingSampler
from gridmend_envs.switching.search.local_search import improved
from gridmend_envs.switching.search.plan import SearchResult
from gridmend_envs.switching.search.surrogate_search import make_search
from gridmend_envs.switching.simulator import Simulator, State


class SwitchingExpert(ExpertSolver[State, int]):
    """The expert that knows the cold load."""

    _dynamics: Simulator

    def __init__(self, sampler: SwitchingSampler) -> None:
        super().__init__(sampler.simulator)
        self._sampler = sampler

    def plan(self, scenario: Any, planner: Planner = "expert") -> Plan:
        self.planner(planner)
        found = self._best(self._sampler.start(scenario), self._dynamics.steps)
        actions = found.actions + (0,) * (self._dynamics.steps - len(found.actions))
        return Plan(actions, proven=found.proven, trials=found.flows)

    def best_actions(self, state: State, steps: int) -> Sequence[int]:
        actions = self._best(state, steps).actions
        return actions + (0,) * (steps - len(actions))

    def action_value_w(self, state: State, action: int, steps: int) -> int:
        after = self._dynamics.step(state, action)[0]
        lost_kw = after.restored().weighted_kw - after.weighted_kw
        return round(1000 * (self._best(after, steps - 1).weighted_kw - lost_kw))

    def _best(self, state: State, steps: int) -> SearchResult:
        """Run the expert's search. Its budget bounds it, and the thread is for Ctrl-C."""
        simulator, state = self._dynamics, state.restored()
        search = partial(make_search(simulator).best, state, steps)
        # OpenDSS can crash in a new thread, and needs none: Ctrl-C is heard between its flows.
        found = search() if simulator.feeder.script else Deadline(np.inf).run(search)
        if found.proven or (not simulator.feeder.script and simulator.network.monotone):
            return found
        return improved(simulator, state, steps, found)
