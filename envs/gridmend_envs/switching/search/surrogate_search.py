"""The search where a flow is too slow for the compiled one: that proposes, and the engine judges.

Plans come from a sketch of the feeder. When the engine denies a closing, the sketch gives that
switch a rating, which later rounds bisect. With no ratings the sketch earns at least what the
feeder can, so a plan that earns as much is optimal.

A rating learnt in one state misleads in others. So plans are also built a move at a time, and the
best is planned again from each of its closings, each time on a new sketch.
"""

from collections.abc import Callable
from functools import partial
from itertools import accumulate

import numpy as np

from gridmend_envs.switching.search.paths import SAME_KW, Path
from gridmend_envs.switching.search.plan import EXPERT_WORK, Found, Search
from gridmend_envs.switching.search.surrogate import Sketch
from gridmend_envs.switching.simulator import Simulator, State

LEAST_FLOWS, LEAST_FLOW_WORK, FLOW_WORK_PER_BUS = 40, 125_000, 200
SHARE_FOR_A_STAGE, ROUND_WORK = 8, 500_000
CHAINS = ((1, 3), (0, 1), (2, 5))
"""For each plan that is built a move at a time: the most opens, and the steps to weigh them on."""
FEW_SWITCHES = 14


def search_on(simulator: Simulator, work: int | None = None) -> "Search | JudgedSearch":
    """Return a search that suits the feeder, by default with the expert's amount of work."""
    if simulator.feeder.script:
        return JudgedSearch(simulator, work or EXPERT_WORK)
    return Search(simulator, work or EXPERT_WORK * (1 if simulator.network.monotone else 2))


class JudgedSearch:
    def __init__(self, simulator: Simulator, work: int) -> None:
        self._simulator, self._work = simulator, work
        flow_work = max(LEAST_FLOW_WORK, FLOW_WORK_PER_BUS * len(simulator.p_kw))
        self._flows, self._most_flows = 0, LEAST_FLOWS + work // flow_work
        self._rounds = 0
        self._judged: dict[bytes, State | None] = {}

    def best(self, state: State, steps: int) -> Found:
        start = self._begin(state, steps)
        proven = self._propose(start, Search.best)
        if not proven:
            self._chain(start)
            self._plan_again(start)
            self._vary(start)
            proven = self._try_everything(start)
        return Found(self._best.actions, self._best.total_kw(steps), proven, self._flows)

    def best_move(self, state: State, steps: int, most_opens: int) -> Found:
        start = self._begin(state, steps)
        self._close_one(start)
        if most_opens:
            self._propose(start, partial(Search.best_move, most_opens=most_opens))
        return Found(self._best.actions, self._best.total_kw(steps), False, self._flows)

    def _begin(self, state: State, steps: int) -> Path:
        self._steps, self._best = steps, Path((), state, 0.0)
        return self._best

    def _then(self, path: Path, action: int) -> Path | None:
        """The path with one more operation, if that is accepted."""
        simulator, state = self._simulator, path.state
        if not state.allowed[action]:
            return None
        closed = state.closed[simulator.switches]
        closed[action - 1] ^= True
        if (key := closed.tobytes()) not in self._judged:
            self._flows += simulator.needs_flow(state, action)
            after, denied = simulator.step(state, action)
            self._judged[key] = None if denied else after
        if (reached := self._judged[key]) is None:
            return None
        longer = Path((*path.actions, action), reached, path.earned_kw + state.weighted_kw)
        if longer.total_kw(self._steps) > self._best.total_kw(self._steps) + SAME_KW:
            self._best = longer
        return longer

    def _close_one(self, path: Path) -> bool:
        """Try each closing that energises something, and tell whether one gave a better plan."""
        before, simulator = self._best, self._simulator
        live_ends = path.state.live[simulator.ends[simulator.switches]].sum(axis=1)
        for switch in np.flatnonzero(live_ends == 1) if len(path.actions) < self._steps else ():
            self._then(path, int(switch) + 1)
        return self._best is not before

    def _go_on(self, path: Path, most_opens: int | None, steps: int) -> Path:
        """The path and then a search of its own: for one move, or without `most_opens` for all."""
        stage = JudgedSearch(self._simulator, self._work // SHARE_FOR_A_STAGE)
        stage._judged, steps = self._judged, min(steps, self._steps - len(path.actions))
        if most_opens is None:
            stage._propose(stage._begin(path.state, steps), Search.best)
        else:
            stage.best_move(path.state, steps, most_opens)
        self._flows, self._rounds = self._flows + stage._flows, self._rounds + stage._rounds
        for action in stage._best.actions:
            path = self._then(path, action) or path
        return path

    def _chain(self, start: Path) -> None:
        for most_opens, steps in CHAINS:
            path, before = start, None
            while path is not before and self._can_go_on():
                path, before = self._go_on(path, most_opens, steps), path

    def _plan_again(self, path: Path) -> None:
        while len(path.actions) < len(self._best.actions) and self._can_go_on():
            before, path = path, self._then(path, self._best.actions[len(path.actions)]) or path
            if path.state.weighted_kw > before.state.weighted_kw:
                self._go_on(path, None, self._steps)

    def _vary(self, start: Path) -> None:
        """Do without each switch of the best plan in turn."""
        spared: set[int] = set()
        while True:
            while self._close_one(self._best):
                pass
            action = next((a for a in self._best.actions if a not in spared), None)
            if action is None or not self._can_go_on():
                return
            spared.add(action)
            self._propose(start, Search.best, without=action)

    def _can_go_on(self) -> bool:
        return max(self._flows, self._rounds) < self._most_flows

    def _propose(
        self, start: Path, plan_with: Callable[[Search, State, int], Found], without: int = 0
    ) -> bool:
        """Tell whether the best plan is then proven."""
        sketch, ceiling_kw = Sketch(self._simulator, start.state, without), np.inf
        last_round = self._rounds + max(self._most_flows // SHARE_FOR_A_STAGE, LEAST_FLOWS)
        while self._can_go_on() and self._rounds < last_round:
            sketched, self._rounds = sketch.start(), self._rounds + 1
            work = ROUND_WORK if self._rounds > 1 else max(self._work // 50, ROUND_WORK)
            found = plan_with(Search(sketch.simulator, work), sketched, self._steps)
            if self._rounds == 1 and found.proven:
                ceiling_kw = found.weighted_kw
            is_news = found.weighted_kw > self._best.total_kw(self._steps) + SAME_KW
            has_held = not is_news or self._holds(start, sketch, sketched, found.actions)
            if self._best.total_kw(self._steps) >= ceiling_kw - SAME_KW:
                return True
            if has_held and not sketch.loosen():
                break
        return False

    def _holds(self, path: Path, sketch: Sketch, sketched: State, actions: tuple[int, ...]) -> bool:
        """Play a plan, and teach the sketch the first operation that falls short."""
        promised = accumulate(
            actions, lambda at, a: sketch.simulator.step(at, a)[0], initial=sketched
        )
        before, is_kept = next(promised), True
        for action, after in zip(actions, promised, strict=True):
            longer = self._then(path, action)
            gain_kw = longer.state.weighted_kw - path.state.weighted_kw if longer else -np.inf
            if is_kept and gain_kw < after.weighted_kw - before.weighted_kw - SAME_KW:
                sketch.tighten(action - 1, after)
                is_kept = False
            if longer is None:
                break
            path, before = longer, after
        return is_kept

    def _try_everything(self, start: Path) -> bool:
        """Every order of operations, if the switches are few. Tell whether the flows sufficed."""
        outage, layer = start.state.outage, [start]
        if (~outage.locked[self._simulator.switches]).sum() > FEW_SWITCHES:
            return False
        most_kw = float((outage.demand_kw * outage.priority).sum())
        for left in range(self._steps, 0, -1):
            reached: dict[bytes, Path] = {}
            for path in layer:
                hope_kw = path.earned_kw + path.state.weighted_kw + left * most_kw
                if hope_kw <= self._best.total_kw(self._steps) + SAME_KW:
                    continue
                if self._flows >= self._most_flows:
                    return False
                actions = range(1, len(path.state.allowed))
                for longer in filter(None, [self._then(path, action) for action in actions]):
                    key = longer.state.closed.tobytes()
                    reached[key] = max(reached.get(key, longer), longer, key=lambda p: p.earned_kw)
            layer = list(reached.values())
        return True
