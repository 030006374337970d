"""A batch of the paper's problems. The rare long solve goes through the simulator."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gridmend_envs.base.actions import Actions
from gridmend_envs.base.batch import Batch
from gridmend_envs.base.fault_sampler import NO_FAULT, padded
from gridmend_envs.base.observer import AnyObservation, Observer
from gridmend_envs.base.thread_pool import KernelThreadPool
from gridmend_envs.base.types import Info, ScenarioParts
from gridmend_envs.grid.network import Bools, Floats, Ints
from gridmend_envs.pickup.fast.batch_kernels import RESET, BatchState, step_batch
from gridmend_envs.pickup.simulator import Simulator, State


class PickupBatch(Batch):
    """A batch that steps in compiled code."""

    def __init__(
        self, simulator: Simulator, observer: Observer, size: int, thread_pool: KernelThreadPool
    ) -> None:
        super().__init__(size, simulator.actions.choices)
        self._simulator, self._observe, self._thread_pool = simulator, observer, thread_pool
        by_bus = size, len(self._simulator.feeder.buses)
        self._now = BatchState(
            np.zeros((size, len(self._simulator.ends)), np.bool_),
            np.zeros(by_bus, np.bool_),
            np.zeros(by_bus),
            np.zeros(by_bus, np.bool_),
            np.zeros(by_bus, np.int64),
            self.allowed,
            self.weighted_kw,
        )
        self._command_kvar, self._is_commanded = np.zeros(by_bus), np.zeros(size, np.bool_)
        self._resets = np.full(size, RESET, np.int64)

    def draw(self, rows: Ints, faults: Ints, given: ScenarioParts, uniforms: Floats) -> Bools:
        now = self._now
        closed = np.tile(np.append(self._simulator.intact_closed, True), (len(rows), 1))
        closed[np.arange(len(rows))[:, None], faults] = False
        now.closed[rows] = closed[:, :NO_FAULT]
        now.served[rows] = now.live[rows] = self._is_commanded[rows] = False
        if self._simulator.hybrid:
            self._command_kvar[rows] = 0
        for row in self._unproven(rows, self._resets, False):
            self._keep(row, self._simulator.reset(self.state(row).faults))
        return np.ones(len(rows), np.bool_)

    def start(self, rows: Ints, scenarios: Sequence[Any]) -> None:
        self.draw(rows, padded(scenarios), {}, np.zeros(0))

    def step(self, rows: Ints, actions: Actions) -> None:
        simulator = self._simulator
        ties, var = (
            (actions["tie"], actions["var"]) if isinstance(actions, Mapping) else (actions, None)
        )
        if var is not None:
            self._command_kvar[rows[:, None], simulator.capacitors] = (
                var[rows] * simulator.rating_kvar
            )
            self._is_commanded[rows] = True
        for row in self._unproven(rows, ties, simulator.hybrid):
            after = simulator.solve_step(
                self.state(row), ties[row], None if var is None else var[row]
            )
            self.denied[row] = after is None
            if after is not None:
                self._keep(row, after)

    def _unproven(self, rows: Ints, actions: Ints, hybrid: bool) -> Ints:
        """Step the rows, and return those whose search needs more than a moment."""
        net, work = self._simulator.network, self._simulator.quick_work
        problem = net, self._now, actions, self._command_kvar, hybrid, work
        is_unproven = np.zeros(len(self.denied), np.bool_)
        self._thread_pool.run(step_batch, rows, *problem, self.denied, is_unproven)
        return is_unproven.nonzero()[0]

    def _keep(self, row: int, state: State) -> None:
        for name, array in self._now._asdict().items():
            array[row] = getattr(state, name)

    def state(self, row: int) -> State:
        arrays = {name: array[row].copy() for name, array in self._now._asdict().items()}
        faults = tuple(np.flatnonzero(self._simulator.intact_closed & ~arrays["closed"]).tolist())
        kw = float(arrays.pop("served_kw"))
        return State(faults=faults, served_kw=kw, weighted_kw=kw, **arrays)

    def observations(self) -> AnyObservation:
        return self._observe(self._now, self.steps)

    def info(self) -> Info:
        now, capacitors = self._now, self._simulator.capacitors
        info: Info = {
            "served_kw": now.served_kw.copy(),
            "served": now.served.copy(),
            "denied": self.denied.copy(),
            "cost": np.zeros(len(self.denied)),
            "action_mask": now.allowed.copy(),
        }
        if self._simulator.hybrid:
            var_kvar = info["var_kvar"] = now.var_kvar[:, capacitors]
            error_kvar = np.abs(var_kvar - self._command_kvar[:, capacitors])
            deviation_kvar = (error_kvar * now.live[:, capacitors]).sum(axis=1)
            info["deviation_kvar"] = deviation_kvar * (self._is_commanded & ~self.denied)
        return info
