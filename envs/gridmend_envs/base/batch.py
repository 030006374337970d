"""Many episodes of one problem, a row each."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from gridmend_envs.base.actions import Actions
from gridmend_envs.base.fault_sampler import unpadded
from gridmend_envs.base.observer import Observation, Observer
from gridmend_envs.base.problem import Info, Problem, Scenario, ScenarioParts, State
from gridmend_envs.base.thread_pool import KernelThreadPool
from gridmend_envs.grid.network import Bools, Floats, Ints


class Batch(ABC):
    """Its owner sets `steps` before each call, and copies what it keeps of the other arrays."""

    weighted_kw: Floats
    allowed: Bools

    def __init__(
        self, problem: Any, observer: Any, size: int, thread_pool: KernelThreadPool
    ) -> None:
        self._problem, self._observe, self._thread_pool = problem, observer, thread_pool
        self.steps, self.denied = np.zeros(size, np.int64), np.zeros(size, np.bool_)
        self.weighted_kw = np.zeros(size)
        self.allowed = np.ones((size, problem.actions.choices), np.bool_)
        self._allocate(size)

    @abstractmethod
    def _allocate(self, size: int) -> None: ...

    @abstractmethod
    def draw(self, rows: Ints, faults: Ints, given: ScenarioParts, uniforms: Floats) -> Bools:
        """`Problem.first_state` for these rows. Tell which of them keep the limits."""

    @abstractmethod
    def start(self, rows: Ints, scenarios: Sequence[Scenario]) -> None: ...

    @abstractmethod
    def step(self, rows: Ints, actions: Actions) -> None:
        """`actions` have been checked, and there is one for every row of the batch."""

    @abstractmethod
    def state(self, row: int) -> State: ...

    @abstractmethod
    def observations(self) -> Observation: ...

    @abstractmethod
    def info(self) -> Info:
        """`Problem.info`, with a new array under each key."""


class SerialBatch(Batch):
    """For physics that is not compiled: each episode goes through the problem on its own."""

    _problem: Problem
    _observe: Observer

    def _allocate(self, size: int) -> None:
        self._states: list[State] = [None] * size
        self._infos: list[Info] = [{}] * size

    def draw(self, rows: Ints, faults: Ints, given: ScenarioParts, uniforms: Floats) -> Bools:
        for row, failed, numbers in zip(rows, unpadded(faults), uniforms, strict=True):
            self._keep(row, None, self._problem.first_state(failed, given, numbers), False)
        return np.array([self._problem.is_feasible(self._states[row]) for row in rows])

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
        return self._states[row]

    def observations(self) -> Observation:
        return np.array([*map(self._observe, self._states, self.steps.tolist())])

    def info(self) -> Info:
        return {key: np.array([info[key] for info in self._infos]) for key in self._infos[0]}
