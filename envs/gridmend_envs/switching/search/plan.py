"""The best switching order from a state, within a fixed amount of work, and whether it is proven.

Where dropping a load never breaks a limit, any plan can be rearranged into moves: open a minimal
set of switches, then close one that energises buses. That can lose a little, since a plan may do
better to prepare a later move before a transfer takes buses dark. So each move is also credited
with the most that such preparing could add. If no credited sum beats the best plan, it is optimal.
If one does, every single operation is tried, each followed by a search of its own.

On other feeders the moves only propose a plan, and a search of all operations must prove it.
"""

from typing import NamedTuple

import numpy as np

from gridmend_envs.grid.topology import LIVE, grow_forest
from gridmend_envs.switching.search.best_first import search_pass
from gridmend_envs.switching.search.space import GAIN_KW, Case, Effort
from gridmend_envs.switching.simulator import Simulator, State

EXPERT_WORK = 150_000_000
"""A second or two."""

PASS_WORK = 40_000
"""What it costs to start a pass."""

NARROW_OPENS = 3


class Found(NamedTuple):
    actions: tuple[int, ...]  # without the waiting that follows
    weighted_kw: float  # summed over the present state and every step
    proven: bool
    flows: int


class Search:
    def __init__(self, simulator: Simulator, work: int = EXPERT_WORK) -> None:
        self._simulator, self._whole_work, self._work, self._flows = simulator, work, work, 0

    def best(self, state: State, steps: int) -> Found:
        self._begin(state, steps)
        proven = self._settle(state, steps, (), 0.0)
        return Found(self._actions, self._best_kw, proven, self._flows)

    def best_move(self, state: State, steps: int, most_opens: int) -> Found:
        """The one move that earns the most, if nothing follows it."""
        self._begin(state, steps)
        self._pass(state, steps, (), 0.0, Effort(self._work, most_opens, 1, False))
        return Found(self._actions, self._best_kw, False, self._flows)

    def _begin(self, state: State, steps: int) -> None:
        simulator, outage = self._simulator, state.outage
        self._actions: tuple[int, ...] = ()
        self._best_kw = state.weighted_kw * (steps + 1)
        self._worth_kw = outage.demand_kw * outage.priority
        self._is_free = simulator.is_switch & ~outage.locked
        reachable = grow_forest(outage.wiring, state.closed | self._is_free).island == LIVE
        self._most_kw = sum(self._worth_kw[reachable].tolist())

    def _settle(self, state: State, steps: int, done: tuple[int, ...], earned_kw: float) -> bool:
        """Find the best way on from a state that `done` led to, and tell whether it is proven."""

        def run(work: int, opens: int, one_by_one: bool = False) -> tuple[bool, float]:
            effort = Effort(min(work, self._work), opens, steps + 1, one_by_one)
            return self._pass(state, steps, done, earned_kw, effort)

        if earned_kw + state.weighted_kw + steps * self._most_kw <= self._best_kw + GAIN_KW:
            return True
        if not done:  # a good plan found quickly lets the later passes prune
            run(self._whole_work // 1000, 2)
        if not self._simulator.network.monotone:
            # With fewer opens a pass gets further, and finds transfers that pay only later.
            for opens in range(1, NARROW_OPENS + 1):
                is_short, _ = run(self._work // (NARROW_OPENS + 1 - opens), opens)
            return not is_short and not run(self._work, 0, one_by_one=True)[0]
        is_short, bound_kw = run(self._whole_work // 8, steps)
        if is_short and not run(self._work, NARROW_OPENS)[0]:
            is_short, bound_kw = run(self._work, steps)
        if is_short or bound_kw <= self._best_kw + GAIN_KW:
            return not is_short
        for action in np.flatnonzero(state.allowed)[1:].tolist():
            after, denied = self._simulator.step(state, action)
            self._flows += self._simulator.needs_flow(state, action)
            then = (*done, action), earned_kw + state.weighted_kw
            if not denied and not self._settle(after, steps - 1, *then):
                return False
            if bound_kw <= self._best_kw + GAIN_KW:
                break
        return True

    def _pass(
        self, state: State, steps: int, done: tuple[int, ...], earned_kw: float, effort: Effort
    ) -> tuple[bool, float]:
        """Give whether the work ran short, and the most that a plan through here could earn."""
        if effort.work <= 0:
            return True, np.inf
        simulator, is_barred = self._simulator, np.zeros_like(state.closed)
        is_barred[simulator.switches] = state.refused[1:]
        grid = state.closed, state.scale, self._worth_kw, state.outage.wiring.substations
        case = Case(simulator.network, *grid, self._is_free, is_barred)
        lines, found_kw, bound_kw, is_short, work, flows = search_pass(
            case, steps, state.weighted_kw, self._most_kw, self._best_kw - earned_kw, effort
        )
        self._work -= work + PASS_WORK
        self._flows += flows
        if len(lines):
            self._best_kw = earned_kw + found_kw
            self._actions = (*done, *(np.searchsorted(simulator.switches, lines) + 1).tolist())
        return is_short, earned_kw + bound_kw
