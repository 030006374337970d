"""Branch and bound for the best switching order, within a budget, with a proof if it finds one.

Where dropping a load never breaks a limit, any plan can be rearranged into moves: open a minimal
set of switches, then close one that energises buses. That can lose a little, since a plan may do
better to prepare a later move before a transfer takes buses dark. So each move has an upper
bound, with the most that such preparing could add. If no bound beats the best plan, it is optimal.
If one does, every single operation is tried, each followed by a search of its own.

On other feeders the moves only propose a plan, and a search of all operations must prove it.
"""

from typing import NamedTuple

import numpy as np

from gridmend_envs.grid.jit import hot
from gridmend_envs.grid.topology import LIVE, spanning_forest
from gridmend_envs.switching.search.best_first import search_pass
from gridmend_envs.switching.search.tables import GAIN_KW, SearchInput, SearchLimits
from gridmend_envs.switching.simulator import Simulator, State

EXPERT_BUDGET = 150_000_000
"""A second or two."""

PASS_COST = 40_000
"""What it costs to start a pass."""

NARROW_OPENS = 3

_search_pass, _spanning_forest = hot(search_pass), hot(spanning_forest)


class SearchResult(NamedTuple):
    """A plan, its value, whether it is proven optimal, and the power flows that it took."""

    actions: tuple[int, ...]  # without the waiting that follows
    weighted_kw: float  # summed over the present state and every step
    proven: bool
    flows: int


class Search:
    """The compiled search, for balanced feeders. Its budget is counted in buses swept."""

    def __init__(self, simulator: Simulator, search_budget: int = EXPERT_BUDGET) -> None:
        self._simulator = simulator
        self._whole_budget = search_budget
        self._budget = search_budget
        self._flows = 0

    def best(self, state: State, steps: int) -> SearchResult:
        """Return the best plan found for `steps` steps."""
        self._begin(state, steps)
        proven = self._solve_from(state, steps, (), 0.0)
        return SearchResult(self._actions, self._best_kw, proven, self._flows)

    def best_move(self, state: State, steps: int, max_opens: int) -> SearchResult:
        """Return the one move that earns the most, if nothing follows it."""
        self._begin(state, steps)
        self._pass(state, steps, (), 0.0, SearchLimits(self._budget, max_opens, 1, False))
        return SearchResult(self._actions, self._best_kw, False, self._flows)

    def _begin(self, state: State, steps: int) -> None:
        simulator, outage = self._simulator, state.outage
        self._actions: tuple[int, ...] = ()
        self._best_kw = state.weighted_kw * (steps + 1)
        self._weighted_load_kw = outage.demand_kw * outage.priority
        self._is_free = simulator.is_switch & ~outage.locked
        reachable = _spanning_forest(outage.topology, state.closed | self._is_free).island == LIVE
        self._max_kw = sum(self._weighted_load_kw[reachable].tolist(), 0.0)

    def _solve_from(
        self, state: State, steps: int, done: tuple[int, ...], earned_kw: float
    ) -> bool:
        """Find the best way on from a state that `done` led to, and return whether it is proven."""

        def run(search_budget: int, opens: int, one_by_one: bool = False) -> tuple[bool, float]:
            limits = SearchLimits(min(search_budget, self._budget), opens, steps + 1, one_by_one)
            return self._pass(state, steps, done, earned_kw, limits)

        if earned_kw + state.weighted_kw + steps * self._max_kw <= self._best_kw + GAIN_KW:
            return True
        if not done:  # a good plan found quickly lets the later passes prune
            run(self._whole_budget // 1000, 2)
        if not self._simulator.network.monotone:
            # With fewer opens a pass gets further, and finds transfers that pay only later.
            for opens in range(1, NARROW_OPENS + 1):
                is_truncated, _ = run(self._budget // (NARROW_OPENS + 1 - opens), opens)
            return not is_truncated and not run(self._budget, 0, one_by_one=True)[0]
        is_truncated, bound_kw = run(self._whole_budget // 8, steps)
        if is_truncated and not run(self._budget, NARROW_OPENS)[0]:
            is_truncated, bound_kw = run(self._budget, steps)
        if is_truncated or bound_kw <= self._best_kw + GAIN_KW:
            return not is_truncated
        for action in np.flatnonzero(state.allowed)[1:].tolist():
            after, denied = self._simulator.step(state, action)
            self._flows += self._simulator.needs_flow(state, action)
            then = (*done, action), earned_kw + state.weighted_kw
            if not denied and not self._solve_from(after, steps - 1, *then):
                return False
            if bound_kw <= self._best_kw + GAIN_KW:
                break
        return True

    def _pass(
        self,
        state: State,
        steps: int,
        done: tuple[int, ...],
        earned_kw: float,
        limits: SearchLimits,
    ) -> tuple[bool, float]:
        """Run one pass.

        Return whether it was truncated, and an upper bound on plans through here.
        """
        if limits.search_budget <= 0:
            return True, np.inf
        simulator, is_barred = self._simulator, np.zeros_like(state.closed)
        is_barred[simulator.switches] = state.refused[1:]
        grid = state.closed, state.scale, self._weighted_load_kw, state.outage.topology.substations
        case = SearchInput(simulator.network, *grid, self._is_free, is_barred)
        lines, found_kw, bound_kw, is_truncated, spent, flows = _search_pass(
            case, steps, state.weighted_kw, self._max_kw, self._best_kw - earned_kw, limits
        )
        self._budget -= spent + PASS_COST
        self._flows += flows
        if len(lines):
            self._best_kw = earned_kw + found_kw
            self._actions = (*done, *(np.searchsorted(simulator.switches, lines) + 1).tolist())
        return is_truncated, earned_kw + bound_kw
