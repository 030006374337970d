"""Certainty-equivalent rules: they plan on a point estimate of the cold load, and revise it."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from gridmend_agents.protocol import Agent, View
from gridmend_agents.rules.load_filter import HIGHEST, LoadFilter
from gridmend_agents.suitability import WITH_COLD_LOAD
from gridmend_envs.base.actions import Actions
from gridmend_envs.switching.view import SwitchingView

MAX_REVISIONS, RAISE = 12, 1.05
MIN_CHANCE = 0.05
PRIOR_WEIGHT = 0.3
"""In measured buses."""

ColdLoad = Annotated[float, Field(ge=1, le=100)]
Factor = Annotated[float, Field(gt=0, le=10)]
Retries = Annotated[int, Field(ge=0, le=10)]
SearchBudget = Annotated[int, Field(ge=1, le=10**10)]


@dataclass
class _Belief:
    """One episode's estimate and plan. An excess is a cold load factor less 1."""

    measured: np.ndarray  # each bus's excess, NaN until it has been live
    min_excess: np.ndarray  # for each bus, the excess that would explain a denial
    prior_excess: float  # of the usual excess, apart from what has been measured
    share: float = 1.0  # of the usual excess, that the plan in hand assumes
    plan: tuple[int, ...] = ()
    tried: int = 0  # the last action
    is_settled: bool = False  # it found nothing to do, and waiting shows nothing new
    # With estimated loads
    loads: LoadFilter | None = None
    before: Any = 1.0  # each bus's load before the faults, as a multiple of its estimate
    raised: Any = 1.0  # for each bus, the factor on that which would explain a denial


def _is_worth_trying(grid: SwitchingView, plan: tuple[int, ...], chance: float) -> bool:
    """Return whether a plan sheds no load, and its expected gain outweighs its risk of a trip."""
    now_kw, gain_kw, loss_kw = grid.weighted_kw, 0.0, 0.0
    for action in plan:
        after = grid.try_action(action)
        if after is None or after.weighted_kw < now_kw:
            return False
        if after.weighted_kw > grid.weighted_kw and not gain_kw:  # the first closing at risk
            gain_kw = (after.weighted_kw - now_kw) * grid.steps_left
            loss_kw = grid.trip_loss_kw(action)
        grid = after
    return chance * gain_kw >= (1 - chance) * loss_kw


class CertaintyEquivalentAgent(Agent):
    """The base of rules that replan on a point estimate of the cold load pickup."""

    class Settings(Agent.Settings):
        clpu_prior: ColdLoad  # the cold load, before anything is measured
        margin: Factor  # times the excess that has been measured
        caution: Factor  # times the excess that explains a denial
        optimistic_retries: Retries  # ever lighter assumptions, tried when it finds nothing

    problems: ClassVar[tuple[str, ...]] = WITH_COLD_LOAD
    any_feeder = True
    one_episode_at_a_time = True  # an episode can take minutes, and is then checkpointed

    def setup(self) -> None:
        self._beliefs: list[_Belief] = []

    @abstractmethod
    def _plan(self, grid: SwitchingView) -> tuple[int, ...]:
        """Return the actions to take on a grid whose trials assume the present belief."""

    def act(self, view: View[SwitchingView]) -> Actions:
        if view.step == 0 or len(self._beliefs) != len(view.grids):
            self._beliefs = [*map(self._new_belief, view.grids)]
        return np.array([*map(self._next, view.grids, self._beliefs)])

    def _new_belief(self, first: SwitchingView) -> _Belief:
        buses, excess = len(self.feeder.buses), self.settings.clpu_prior - 1
        belief = _Belief(np.full(buses, np.nan), np.zeros(buses), excess)
        if self.problem_spec.load_error:
            belief.loads = LoadFilter(self.problem_spec, first, excess)
        return belief

    def _next(self, grid: SwitchingView, belief: _Belief) -> int:
        was_denied = bool(belief.tried and grid.denied[belief.tried])
        if self._measure(grid, belief) or was_denied:
            belief.plan, belief.is_settled = (), False
        if was_denied:
            self._explain_denial(grid, belief)
        if not belief.plan and not belief.is_settled:
            self._make_plan(grid, belief)
            belief.is_settled = not belief.plan
        belief.tried, belief.plan = (*belief.plan, 0)[0], belief.plan[1:]
        return belief.tried

    def _make_plan(self, grid: SwitchingView, belief: _Belief) -> None:
        """Plan on the estimate. If nothing gains, retry on lighter loads, if worth the risk."""
        can_retry = (grid.cold & ~grid.live & np.isnan(belief.measured)).any()
        for belief.share in np.linspace(1, 0, 1 + self.settings.optimistic_retries * can_retry):
            assumed = self._with_estimate(grid, belief)
            plan = self._plan(assumed)
            chance = max(belief.share / 2, MIN_CHANCE)  # that the loads are that light
            if plan and (belief.share == 1 or _is_worth_trying(assumed, plan, chance)):
                belief.plan = plan
                return

    def _measure(self, grid: SwitchingView, belief: _Belief) -> bool:
        """Note the cold loads that have come to light, and return whether there were any."""
        if loads := belief.loads:
            is_new, drawn = loads.read(grid), loads.mean()
            belief.before = np.where(grid.cold, loads.before, drawn)
            belief.measured = np.where(
                grid.cold & loads.is_metered, drawn / loads.before - 1, np.nan
            )
            return is_new
        new = grid.served & grid.cold & (grid.load_kw != 0) & np.isnan(belief.measured)
        belief.measured[new] = grid.measured_kw[new] / grid.load_kw[new] - 1
        return bool(new.any())

    def _excess(self, belief: _Belief) -> np.ndarray:
        """Return each bus's estimated excess: measured, or else the mean shrunk to the prior."""
        is_unknown = np.isnan(belief.measured)
        known = self.settings.margin * belief.measured[~is_unknown]
        usual = (PRIOR_WEIGHT * belief.prior_excess + known.sum()) / (PRIOR_WEIGHT + len(known))
        return np.where(
            is_unknown, np.maximum(belief.share * usual, belief.min_excess), belief.measured
        )

    def _with_estimate(self, grid: SwitchingView, belief: _Belief) -> SwitchingView:
        if belief.loads:
            raised = np.where(grid.live, 1.0, belief.raised)
            grid = grid.with_loads((belief.before * raised).clip(0, HIGHEST))
        return grid.with_cold_load((1 + self._excess(belief)).clip(0, 100))

    def _explain_denial(self, grid: SwitchingView, belief: _Belief) -> None:
        """Raise the excess of the buses that it was to energise, until a trial is denied too."""
        whole = grid.equivalent
        islands = whole.island[whole.ends[whole.switches[belief.tried - 1]]]
        dead = np.isin(grid.island, islands) & ~grid.live
        suspects = dead & np.isnan(belief.measured)
        if belief.loads and not (suspects & grid.cold).any():
            for _ in range(MAX_REVISIONS * dead.any()):
                belief.raised = belief.raised * np.where(dead, RAISE, 1.0)
                if self._with_estimate(grid, belief).try_action(belief.tried) is None:
                    break
            return
        if not suspects.any():
            return
        for _ in range(MAX_REVISIONS):
            belief.min_excess[suspects] = 1.1 * self._excess(belief)[suspects] + 0.02
            if self._with_estimate(grid, belief).try_action(belief.tried) is None:
                break
        belief.prior_excess = max(
            belief.prior_excess, self.settings.caution * belief.min_excess[suspects].min()
        )


class OpenClose(CertaintyEquivalentAgent):
    """`open-close`: the best move of at most one opening and one closing, again and again."""

    class Settings(CertaintyEquivalentAgent.Settings):
        horizon: int = Field(ge=2)  # the steps over which it weighs a move

    settings_file = "open-close"

    def _plan(self, grid: SwitchingView) -> tuple[int, ...]:
        steps = min(grid.steps_left, self.settings.horizon)
        return tuple(grid.search(steps, max_opens=1).actions)


class Replan(CertaintyEquivalentAgent):
    """`replan`: the expert's search on the estimate, again whenever that changes."""

    class Settings(CertaintyEquivalentAgent.Settings):
        search_budget: SearchBudget  # for each search

    settings_file = "replan"

    def _plan(self, grid: SwitchingView) -> tuple[int, ...]:
        return tuple(grid.search(search_budget=self.settings.search_budget).actions)
