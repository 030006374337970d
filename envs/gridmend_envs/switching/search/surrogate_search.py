"""Search on a surrogate model, with each plan verified by the far slower three-phase flow.

When the flow denies a closing, the surrogate gives that switch a rating, which later rounds bisect.
With no ratings the surrogate is a relaxation, so a plan that earns as much is optimal.

A rating learnt in one state misleads in others. So plans are also built a move at a time, and the
best is planned again from each of its closings, each time on a new surrogate.
"""

from collections.abc import Callable
from functools import partial
from itertools import accumulate

import numpy as np

from gridmend_envs.switching.search.paths import SAME_KW, Path
from gridmend_envs.switching.search.plan import EXPERT_BUDGET, Search, SearchResult
from gridmend_envs.switching.search.surrogate import SurrogateFeeder
from gridmend_envs.switching.simulator import Simulator, State

MIN_FLOWS, MIN_FLOW_COST, FLOW_COST_PER_BUS = 40, 125_000, 200
SHARE_FOR_A_STAGE, ROUND_BUDGET = 8, 500_000
CHAINS = ((1, 3), (0, 1), (2, 5))
"""For each plan that is built a move at a time: the most opens, and the steps to weigh them on."""
FEW_SWITCHES = 14


def make_search(
    simulator: Simulator, search_budget: int | None = None
) -> "Search | SurrogateSearch":
    """Return a search that suits the feeder, by default with the expert's budget."""
    if simulator.feeder.script:
        return SurrogateSearch(simulator, search_budget or EXPERT_BUDGET)
    return Search(
        simulator, search_budget or EXPERT_BUDGET * (1 if simulator.network.monotone else 2)
    )


class SurrogateSearch:
    """The search for three-phase feeders, with the interface of `Search`."""

    def __init__(self, simulator: Simulator, search_budget: int) -> None:
        self._simulator, self._budget = simulator, search_budget
        flow_cost = max(MIN_FLOW_COST, FLOW_COST_PER_BUS * len(simulator.p_kw))
        self._flows, self._max_flows = 0, MIN_FLOWS + search_budget // flow_cost
        self._rounds = 0
        self._verified: dict[bytes, State | None] = {}

    def best(self, state: State, steps: int) -> SearchResult:
        start = self._begin(state, steps)
        proven = self._propose(start, Search.best)
        if not proven:
            self._chain(start)
            self._plan_again(start)
            self._vary(start)
            proven = self._try_everything(start)
        return SearchResult(self._best.actions, self._best.total_kw(steps), proven, self._flows)

    def best_move(self, state: State, steps: int, max_opens: int) -> SearchResult:
        start = self._begin(state, steps)
        self._close_one(start)
        if max_opens:
            self._propose(start, partial(Search.best_move, max_opens=max_opens))
        return SearchResult(self._best.actions, self._best.total_kw(steps), False, self._flows)

    def _begin(self, state: State, steps: int) -> Path:
        self._steps, self._best = steps, Path((), state, 0.0)
        return self._best

    def _extend(self, path: Path, action: int) -> Path | None:
        """Return the path with one more operation, if that is accepted."""
        simulator, state = self._simulator, path.state
        if not state.allowed[action]:
            return None
        closed = state.closed[simulator.switches]
        closed[action - 1] ^= True
        if (key := closed.tobytes()) not in self._verified:
            self._flows += simulator.needs_flow(state, action)
            after, denied = simulator.step(state, action)
            self._verified[key] = None if denied else after
        if (reached := self._verified[key]) is None:
            return None
        longer = Path((*path.actions, action), reached, path.earned_kw + state.weighted_kw)
        if longer.total_kw(self._steps) > self._best.total_kw(self._steps) + SAME_KW:
            self._best = longer
        return longer

    def _close_one(self, path: Path) -> bool:
        """Try each closing that energises something, and return whether one gave a better plan."""
        before, simulator = self._best, self._simulator
        live_ends = path.state.live[simulator.ends[simulator.switches]].sum(axis=1)
        for switch in np.flatnonzero(live_ends == 1) if len(path.actions) < self._steps else ():
            self._extend(path, int(switch) + 1)
        return self._best is not before

    def _extend_by_search(self, path: Path, max_opens: int | None, steps: int) -> Path:
        """Return the path extended by a search: of one move, or without `max_opens` of all."""
        stage = SurrogateSearch(self._simulator, self._budget // SHARE_FOR_A_STAGE)
        stage._verified, steps = self._verified, min(steps, self._steps - len(path.actions))
        if max_opens is None:
            stage._propose(stage._begin(path.state, steps), Search.best)
        else:
            stage.best_move(path.state, steps, max_opens)
        self._flows, self._rounds = self._flows + stage._flows, self._rounds + stage._rounds
        for action in stage._best.actions:
            path = self._extend(path, action) or path
        return path

    def _chain(self, start: Path) -> None:
        for max_opens, steps in CHAINS:
            path, before = start, None
            while path is not before and self._has_budget():
                path, before = self._extend_by_search(path, max_opens, steps), path

    def _plan_again(self, path: Path) -> None:
        while len(path.actions) < len(self._best.actions) and self._has_budget():
            before, path = path, self._extend(path, self._best.actions[len(path.actions)]) or path
            if path.state.weighted_kw > before.state.weighted_kw:
                self._extend_by_search(path, None, self._steps)

    def _vary(self, start: Path) -> None:
        """Do without each switch of the best plan in turn."""
        spared: set[int] = set()
        while True:
            while self._close_one(self._best):
                pass
            action = next((a for a in self._best.actions if a not in spared), None)
            if action is None or not self._has_budget():
                return
            spared.add(action)
            self._propose(start, Search.best, without=action)

    def _has_budget(self) -> bool:
        return max(self._flows, self._rounds) < self._max_flows

    def _propose(
        self, start: Path, plan_with: Callable[[Search, State, int], SearchResult], without: int = 0
    ) -> bool:
        """Plan on a new surrogate and verify, in rounds. Return whether the best is then proven."""
        surrogate, ceiling_kw = SurrogateFeeder(self._simulator, start.state, without), np.inf
        last_round = self._rounds + max(self._max_flows // SHARE_FOR_A_STAGE, MIN_FLOWS)
        while self._has_budget() and self._rounds < last_round:
            modelled, self._rounds = surrogate.start(), self._rounds + 1
            search_budget = (
                ROUND_BUDGET if self._rounds > 1 else max(self._budget // 50, ROUND_BUDGET)
            )
            found = plan_with(Search(surrogate.simulator, search_budget), modelled, self._steps)
            if self._rounds == 1 and found.proven and not self._simulator.feeder.generators:
                ceiling_kw = found.weighted_kw
            is_better = found.weighted_kw > self._best.total_kw(self._steps) + SAME_KW
            is_verified = not is_better or self._verify(start, surrogate, modelled, found.actions)
            if self._best.total_kw(self._steps) >= ceiling_kw - SAME_KW:
                return True
            if is_verified and not surrogate.loosen():
                break
        return False

    def _verify(
        self, path: Path, surrogate: SurrogateFeeder, modelled: State, actions: tuple[int, ...]
    ) -> bool:
        """Play a plan, and tighten the surrogate at its first failure. Return if it held."""
        promised = accumulate(
            actions, lambda at, a: surrogate.simulator.step(at, a)[0], initial=modelled
        )
        before, is_kept = next(promised), True
        for action, after in zip(actions, promised, strict=True):
            longer = self._extend(path, action)
            gain_kw = longer.state.weighted_kw - path.state.weighted_kw if longer else -np.inf
            if is_kept and gain_kw < after.weighted_kw - before.weighted_kw - SAME_KW:
                surrogate.tighten(action - 1, after)
                is_kept = False
            if longer is None:
                break
            path, before = longer, after
        return is_kept

    def _try_everything(self, start: Path) -> bool:
        """Search exhaustively, if the switches are few. Return whether the flows sufficed."""
        outage, layer = start.state.outage, [start]
        if (~outage.locked[self._simulator.switches]).sum() > FEW_SWITCHES:
            return False
        max_kw = float((outage.demand_kw * outage.priority).sum())
        for left in range(self._steps, 0, -1):
            reached: dict[bytes, Path] = {}
            for path in layer:
                upper_bound_kw = path.earned_kw + path.state.weighted_kw + left * max_kw
                if upper_bound_kw <= self._best.total_kw(self._steps) + SAME_KW:
                    continue
                if self._flows >= self._max_flows:
                    return False
                actions = range(1, len(path.state.allowed))
                for longer in filter(None, [self._extend(path, action) for action in actions]):
                    key = longer.state.closed.tobytes()
                    reached[key] = max(reached.get(key, longer), longer, key=lambda p: p.earned_kw)
            layer = list(reached.values())
        return True
