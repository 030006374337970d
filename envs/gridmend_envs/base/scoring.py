"""How a problem turns each scenario's result into the leaderboard's metrics."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from gridmend_envs.base.types import Dynamics, Episode, State, rollout
from gridmend_envs.grid.network import Bools, Floats

ONE_WATT_MW = 1e-6


class Metric(NamedTuple):
    """A leaderboard column: the mean, over scenarios, of one of `Scoring.measures`."""

    title: str
    format: str  # as `format` takes it


class Supply(NamedTuple):
    """The load of each bus through an episode, without cold load pickup."""

    demand_kw: Floats
    cut_off_kw: Floats  # what is de-energised after reset
    served_kw: Floats  # a row for each state
    is_critical: Bools | None = None  # None if the problem has no priorities


class Scoring:
    """The usual scoring: a pooled ratio. A gain is an episode's value less the no-op policy's."""

    ratio_meaning: ClassVar[str] = (
        "the agent's gains over waiting, summed, over the sum of the expert's"
    )
    overlap_meaning: ClassVar[str] = "trained and tested on the same scenarios"

    metrics: ClassVar[Mapping[str, Metric]] = {}
    """The problem's own, by their names in a record."""

    shows_decision_costs: ClassVar[bool] = True
    """Whether tables have the trial flows and the time of a decision."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics

    def noop_value_mw(self, start: State) -> float:
        """Return the value of the no-op policy, which waits at every step. Gains count from it."""
        return rollout(self._dynamics, start, [0] * self._dynamics.steps).value_mw

    def measures(self, episode: Episode) -> dict[str, float]:
        """Return an episode's `metrics`, and any `ac_min_voltage_pu` and `unsafe`."""
        return {}

    def supply(self, episode: Episode) -> Supply | None:
        """Return what the restoration metrics are taken from, if they suit the problem."""
        return None

    @classmethod
    def ratio_terms(cls, gain: Floats, expert_gain: Floats) -> tuple[Floats, Floats]:
        """Return each scenario's term in the ratio's numerator, and in its denominator.

        Gains can be negative, so scenarios where the expert gains little would dominate a mean.
        """
        return gain, expert_gain

    @classmethod
    def successes(cls, gain: Floats, expert_gain: Floats) -> Bools:
        """Return, for each scenario that counts, whether the agent did as well as the expert."""
        return gain >= expert_gain - ONE_WATT_MW

    @classmethod
    def is_ac_feasible(cls, min_voltage_pu: Floats, v_min: float) -> Bools:
        """Return, for each scenario, whether its last state keeps `v_min` in an AC power flow."""
        return min_voltage_pu >= v_min
