"""How the paper's problems are scored."""

import numpy as np

from gridmend_envs.base.scoring import ONE_WATT_MW, Metric, Scoring
from gridmend_envs.grid.network import Bools, Floats

HYBRID_SUCCESS = 0.999


class PlainScoring(Scoring):
    """The mean of each scenario's ratio. One where the expert gains nothing is left out."""

    ratio_meaning = (
        "the mean, over scenarios, of the agent's gain over waiting as a share of the expert's"
    )
    shows_decision_costs = False

    def ratio_terms(self, gain: Floats, expert_gain: Floats) -> tuple[Floats, Floats]:
        counts = expert_gain > ONE_WATT_MW / 2
        shares = np.divide(gain, expert_gain, out=np.zeros(len(gain)), where=counts)
        return shares, counts.astype(float)

    def successes(self, gain: Floats, expert_gain: Floats) -> Bools:
        return (gain >= self._enough(expert_gain) - 1e-12)[expert_gain > ONE_WATT_MW / 2]

    def _enough(self, expert_gain: Floats) -> Floats:
        return expert_gain - ONE_WATT_MW


class HybridScoring(PlainScoring):
    """The same, with the capacitors' metrics. 99.9% of hExp's gain counts as a success."""

    metrics = {
        "var_frequency": Metric("Var frequency", ".3f"),
        "deviation_kvar": Metric("Deviation, kvar", ".1f"),
    }

    def _enough(self, expert_gain: Floats) -> Floats:
        return HYBRID_SUCCESS * expert_gain
