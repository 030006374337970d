"""A batch that is stepped in a Python loop, for physics that is not compiled."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridmend_envs.base.actions import Actions
from gridmend_envs.base.batch import Batch, parts_of
from gridmend_envs.base.fault_sampler import unpadded
from gridmend_envs.base.observer import AnyObservation, Observer, stacked
from gridmend_envs.base.problem import Problem
from gridmend_envs.base.types import Info, Scenario, ScenarioParts, State
from gridmend_envs.grid.network import Bools, Floats, Ints


class SerialBatch(Batch):
    """Each episode goes through the problem on its own."""

    def __init__(self, problem: Problem, observer: Observer, size: int) -> None:
        super().__init__(size, problem.actions.choices)
        self._problem, self._observe = problem, observer
        self._states: list[Any] = [None] * size
        self._infos: list[Info] = [{}] * size

    def draw(self, rows: Ints, faults: Ints, given: ScenarioParts, uniforms: Floats) -> Bools:
        for i, failed in enumerate(unpadded(faults)):
            first = self._problem.sampler.first_state(failed, parts_of(given, i), uniforms[i])
            self._keep(rows[i], None, first, False)
        return np.array([self._problem.sampler.is_feasible(self._states[row]) for row in rows])

    def start(self, rows: Ints, scenarios: Sequence[Scenario]) -> None:
        for row, scenario in zip(rows, scenarios, strict=True):
            self._keep(row, None, self._problem.reset(scenario), False)

    def step(self, rows: Ints, actions: Actions) -> None:
        each = self._problem.actions.split(actions, len(self._states))
        for row in rows:
            self._keep(row, each[row], *self._problem.step(self._states[row], each[row]))

    def _keep(self, row: int, action: Any, state: State, denied: bool) -> None:
        self._states[row], self._infos[row] = state, self._problem.info(state, action, denied)
        self.weighted_kw[row], self.denied[row] = state.weighted_kw, denied
        self.allowed[row] = state.allowed

    def state(self, row: int) -> State:
        state: State = self._states[row]
        return state

    def observations(self) -> AnyObservation:
        return stacked([*map(self._observe, self._states, self.steps.tolist())])

    def info(self) -> Info:
        return {key: np.array([info[key] for info in self._infos]) for key in self._infos[0]}
