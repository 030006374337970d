"""How a problem turns each scenario's result into the leaderboard's metrics."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from gridmend_envs.grid.network import Bools, Floats

ONE_WATT_MW = 1e-6


class Metric(NamedTuple):
    """A leaderboard column: the mean, over scenarios, of one of `Problem.measures`."""

    title: str
    format: str  # as `format` takes it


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

    def ratio_terms(self, gain: Floats, expert_gain: Floats) -> tuple[Floats, Floats]:
        """Return each scenario's term in the ratio's numerator, and in its denominator.

        They are pooled since an agent can do harm, so tiny denominators would rule a mean.
        """
        return gain, expert_gain

    def successes(self, gain: Floats, expert_gain: Floats) -> Bools:
        """Return, for each scenario that counts, whether the agent did as well as the expert."""
        return gain >= expert_gain - ONE_WATT_MW

    def is_ac_feasible(self, min_voltage_pu: Floats, v_min: float) -> Bools:
        """Return, for each scenario, whether its last state keeps `v_min` in an AC power flow."""
        return min_voltage_pu >= v_min
