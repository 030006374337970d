"""A belief-space planner for the hidden cold load and load errors, on the public view alone.

It keeps particles of the posterior, and chooses each move by hindsight optimisation (QMDP): a move
is worth the mean, over the particles, of making it and then following the best plan for that one.
"""

from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, cast

import numpy as np
from pydantic import Field

from gridmend_agents.protocol import Agent, View
from gridmend_agents.rules.load_filter import LoadFilter
from gridmend_agents.rules.replanning import SearchBudget
from gridmend_agents.suitability import WITH_COLD_LOAD
from gridmend_envs.base.actions import Actions
from gridmend_envs.grid.network import Floats
from gridmend_envs.switching.view import SwitchingView

LEVELS, WIDER, UNLIKELY = 600, 3, 0.002
"""Users can state any cold load, so levels up to WIDER times the prior's keep this much weight."""

DRAWS_PER_PARTICLE = 12

Move = tuple[int, ...]
"""Operations up to the first that energises a bus. The empty move waits."""


class _Particle(NamedTuple):
    before: Floats | None  # with estimated loads, each true one as a multiple of its estimate
    cold_load: Floats

    def on(self, grid: SwitchingView) -> SwitchingView:
        grid = grid if self.before is None else grid.with_loads(self.before)
        return grid.with_cold_load(self.cold_load)


@dataclass
class History:
    """What one episode has shown, and the move in hand."""

    excess: Floats  # each bus's cold load less 1; NaN until it has been measured
    rng: np.random.Generator
    denials: list[tuple[SwitchingView, int]] = field(
        default_factory=list
    )  # each with the grid before it
    last: tuple[SwitchingView, int] | None = None
    move: Move = ()
    is_settled: bool = False  # it chose to wait, which shows nothing new
    loads: LoadFilter | None = None  # with estimated loads; `excess` then stays NaN

    def took(self, action: int) -> None:
        """Note the action that was taken, where a pupil need not follow the planner."""
        if self.last and action != self.last[1]:
            self.last, self.move, self.is_settled = (self.last[0], action), (), False


class BeliefPlanner(Agent):
    """`belief`: QMDP on particles of the cold load pickup."""

    class Settings(Agent.Settings):
        particles: int = Field(ge=1, le=1000)
        candidates: int = Field(ge=1, le=100)  # the most moves that it compares
        search_budget: SearchBudget  # for each search
        # The share of the later gain that it gives up for a denial, which hindsight underrates
        denial_penalty: float = Field(ge=0, le=1)

    problems: ClassVar[tuple[str, ...]] = WITH_COLD_LOAD
    any_feeder, one_episode_at_a_time, settings_file = True, True, "belief"

    def setup(self) -> None:
        self._histories: list[History] = []

    def act(self, view: View[SwitchingView]) -> Actions:
        if view.step == 0 or len(self._histories) != len(view.grids):
            self._histories = [*map(self.new_history, view.grids)]
        return np.array([*map(self.next_action, view.grids, self._histories)])

    def new_history(self, first: SwitchingView) -> History:
        """Return the history of an episode that has just begun."""
        spec = self.problem_spec
        history = History(np.full(len(first.live), np.nan), np.random.default_rng(self.seed))
        if spec.load_error and spec.cold_load_prior:
            mean_excess = spec.cold_load_prior.max_excess / 2
            history.loads = LoadFilter(spec, first, mean_excess)
        return history

    def next_action(self, grid: SwitchingView, history: History) -> int:
        """Return the action for one episode, and add this step to its history."""
        if history.loads:
            history.loads.read(grid)
        else:
            new = grid.served & grid.cold & (grid.load_kw != 0) & np.isnan(history.excess)
            history.excess[new] = grid.measured_kw[new] / grid.load_kw[new] - 1
        if history.last and grid.denied[history.last[1]]:
            history.denials.append(history.last)
            history.move = ()
        if not history.move and not history.is_settled:
            history.move = self._best_move([one.on(grid) for one in self._particles(history)])
            history.is_settled = not history.move
        history.last, history.move = (grid, (*history.move, 0)[0]), history.move[1:]
        return history.last[1]

    def _particles(self, history: History) -> list[_Particle]:
        """Draw loads that agree with the meters, and with the denials as far as any do."""
        count, drawn = self.settings.particles, list[tuple[int, _Particle]]()
        for _ in range(DRAWS_PER_PARTICLE):
            cold_loads = self._from_the_meters(history, count)
            parts = (
                history.loads.samples(cold_loads, history.rng)
                if history.loads
                else ([None] * count, cold_loads)
            )
            for particle in map(_Particle, *parts):
                trials = (particle.on(grid).try_action(a) for grid, a in history.denials)
                drawn.append((sum(after is not None for after in trials), particle))
            if sum(not unexplained for unexplained, _ in drawn) >= count:
                break
        fewest = min(unexplained for unexplained, _ in drawn)
        kept = [particle for unexplained, particle in drawn if unexplained == fewest]
        kept.sort(key=lambda particle: particle.cold_load.sum())
        spread = np.linspace(0, len(kept), min(count, len(kept)), endpoint=False)
        return [kept[int(at + len(kept) / len(spread) / 2)] for at in spread]

    def _from_the_meters(self, history: History, count: int) -> Floats:
        """Draw the scenario's level from its posterior, by stratified sampling, and then noise."""
        prior = self.problem_spec.cold_load_prior
        assert prior
        levels = WIDER * prior.max_excess * (np.arange(LEVELS) + 0.5) / LEVELS
        is_known = ~np.isnan(history.excess)
        errors = np.log(history.excess[is_known].clip(levels[0])) - np.log(levels)[:, None]
        log_weights = -(errors**2).sum(axis=1) / (2 * prior.sigma**2)
        weights = np.exp(log_weights - log_weights.max())
        weights[levels > prior.max_excess] *= UNLIKELY
        shares = (np.arange(count) + history.rng.random(count)) / count
        level = levels[
            np.searchsorted(weights.cumsum() / weights.sum(), shares).clip(max=LEVELS - 1)
        ]
        noise = history.rng.lognormal(0, prior.sigma, (count, len(is_known)))
        return (1 + np.where(is_known, history.excess, level[:, None] * noise)).clip(0, 100)

    def _best_move(self, grids: list[SwitchingView]) -> Move:
        """Return the move of the best mean value. `grids` are one state under each particle."""
        plans = [grid.search(search_budget=self.settings.search_budget) for grid in grids]
        own = [_first_move(grid, plan.actions) for grid, plan in zip(grids, plans, strict=True)]
        moves = sorted(dict.fromkeys(filter(None, own)), key=own.count, reverse=True)
        if len(set(own)) == 1:
            return own[0]
        values_kw: dict[Move, float | np.floating] = {
            (): _mean([grid.weighted_kw for grid in grids]) * grids[0].steps_left
        }
        for move in moves[: self.settings.candidates]:
            values_kw[move] = np.mean(
                [
                    plan.weighted_kw if move == its else self._value_kw(grid, move)
                    for grid, plan, its in zip(grids, plans, own, strict=True)
                ]
            )
        return max(values_kw, key=lambda move: float(values_kw[move]))

    def _value_kw(self, grid: SwitchingView, move: Move) -> float:
        """Return the weighted kW of all steps left, of the move and then of the best plan."""
        earned_kw, after = 0.0, cast(SwitchingView | None, grid)
        for action in move:
            after = grid.try_action(action)
            earned_kw -= 0.0 if after else grid.trip_loss_kw(action)
            grid = after or grid.after_waiting()
            earned_kw += grid.weighted_kw
            if after is None:
                break
        rest_kw = grid.search(search_budget=self.settings.search_budget).weighted_kw
        if after is None:
            gain_kw = rest_kw - grid.weighted_kw * grid.steps_left
            rest_kw -= self.settings.denial_penalty * gain_kw
        return float(earned_kw + rest_kw)


def _mean(numbers: list[float]) -> float:
    """Return a mean that is exact if the numbers are equal, so that ties stay ties."""
    return numbers[0] + float(np.mean(np.subtract(numbers, numbers[0])))


def _first_move(grid: SwitchingView, plan: tuple[int, ...]) -> Move:
    for done, action in enumerate(plan, 1):
        after = grid.try_action(action)
        if after is None or (after.live & ~grid.live & grid.cold).any():
            return plan[:done]
        grid = after
    return plan
