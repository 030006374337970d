"""Sequences of operations from one state, with their power flows remembered and counted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridmend_envs.grid.ac_flow import FEASIBLE
from gridmend_envs.grid.network import Bools
from gridmend_envs.switching.engine import Flow
from gridmend_envs.switching.simulator import Simulator, State

SAME_KW = 1e-3


class Path(NamedTuple):
    """A sequence of actions, and the state that it reaches."""

    actions: tuple[int, ...]
    state: State
    earned_kw: float  # before that state

    def total_kw(self, steps: int) -> float:
        """Return the weighted kW of the first state and of `steps` steps, if it now waits."""
        return self.earned_kw + self.state.weighted_kw * (steps + 1 - len(self.actions))


class Paths:
    """Extends paths from one state, memoises their flows, and keeps the `best`."""

    def __init__(self, simulator: Simulator, state: State, steps: int, max_flows: int) -> None:
        self.simulator, self.steps, self.flows, self.max_flows = simulator, steps, 0, max_flows
        self.start = self.best = Path((), state, 0.0)
        self._action_of = np.cumsum(simulator.is_switch).tolist()
        self._no_flow = state.flow._replace(fed=None)
        self._solved: dict[bytes, Flow] = {}
        self._unsolved: dict[bytes, State] = {}

    @property
    def is_spent(self) -> bool:
        return self.flows >= self.max_flows

    def total_kw(self, path: Path) -> float:
        return path.total_kw(self.steps)

    def unsolved(self, closed: Bools) -> State:
        """Return the state of these switches by topology alone, as if every phase were fed."""
        if (key := closed.tobytes()) not in self._unsolved:
            self._unsolved[key] = self._state(closed, self._no_flow)
        return self._unsolved[key]

    def solved(self, closed: Bools) -> State:
        """Return the state of these switches, whether or not it keeps the limits."""
        first, live = self.start.state, self.unsolved(closed).live
        if (key := (closed & live[self.simulator.ends[:, 0]]).tobytes()) not in self._solved:
            self.flows += 1
            sources = first.outage.topology.substations
            self._solved[key] = self.simulator.engine.flow(closed, first.scale, sources)
        return self._state(closed, self._solved[key])

    def extended(self, path: Path, lines: Sequence[int], is_solved: bool = True) -> Path | None:
        """Return the path with these lines operated in turn, or None if one would be denied."""
        for line in lines:
            state, action = path.state, self._action_of[line]
            if len(path.actions) == self.steps or not state.allowed[action]:
                return None
            closed = state.closed.copy()
            closed[line] = not closed[line]
            after = self.solved(closed) if is_solved else self.unsolved(closed)
            if is_solved and after.flow.violation != FEASIBLE:
                return None
            path = Path((*path.actions, action), after, path.earned_kw + state.weighted_kw)
            if is_solved and self.total_kw(path) > self.total_kw(self.best) + SAME_KW:
                self.best = path
        return path

    def lines(self, actions: Sequence[int]) -> list[int]:
        return [int(self.simulator.switches[action - 1]) for action in actions]

    def _state(self, closed: Bools, flow: Flow) -> State:
        first = self.start.state
        return self.simulator.state_of(first.outage, closed, first.scale, first.scenario, flow)
