"""How the paper's problems are scored."""

import numpy as np

from gridmend_envs.base.scoring import ONE_WATT_MW, Metric, Scoring, Supply
from gridmend_envs.base.types import Episode, State
from gridmend_envs.grid.network import Bools, Floats
from gridmend_envs.pickup.simulator import Simulator

HYBRID_SUCCESS = 0.999
CHANGE_KVAR = 1.0
"""The least move of a capacitor that counts as a dispatch; a network's output always wavers."""


class PlainScoring(Scoring):
    """The mean of each scenario's ratio. One where the expert gains nothing is left out."""

    ratio_meaning = (
        "the mean, over scenarios, of the agent's gain over waiting as a share of the expert's"
    )
    shows_decision_costs = False
    _dynamics: Simulator

    def measures(self, episode: Episode) -> dict[str, float]:
        return {"ac_min_voltage_pu": self._dynamics.ac_min_voltage_pu(episode.states[-1])}

    def supply(self, episode: Episode) -> Supply:
        demand_kw = self._dynamics.network.given_kw.clip(0)
        served = np.array([state.served for state in episode.states])
        return Supply(demand_kw, demand_kw * ~episode.states[0].live, demand_kw * served)

    @classmethod
    def ratio_terms(cls, gain: Floats, expert_gain: Floats) -> tuple[Floats, Floats]:
        counts = expert_gain > ONE_WATT_MW / 2
        shares = np.divide(gain, expert_gain, out=np.zeros(len(gain)), where=counts)
        return shares, counts.astype(float)

    @classmethod
    def successes(cls, gain: Floats, expert_gain: Floats) -> Bools:
        return (gain >= cls._enough(expert_gain) - 1e-12)[expert_gain > ONE_WATT_MW / 2]

    @classmethod
    def _enough(cls, expert_gain: Floats) -> Floats:
        return expert_gain - ONE_WATT_MW


class HybridScoring(PlainScoring):
    """The same, with the capacitors' metrics. 99.9% of hExp's gain counts as a success."""

    metrics = {
        "var_frequency": Metric("Var frequency", ".3f"),
        "deviation_kvar": Metric("Deviation, kvar", ".1f"),
    }

    def measures(self, episode: Episode) -> dict[str, float]:
        simulator = self._dynamics
        kvar = np.array([state.var_kvar[simulator.capacitors] for state in episode.states])
        steps = zip(episode.states[1:], episode.actions, episode.denied, strict=True)
        deviation = sum(
            simulator.deviation_kvar(state, action["var"])
            for state, action, denied in steps
            if not denied
        )
        moves = np.abs(np.diff(kvar, axis=0)) >= CHANGE_KVAR
        return super().measures(episode) | {
            "var_frequency": round(float(np.mean(moves)), 6),
            "deviation_kvar": round(deviation, 3),
        }

    def noop_value_mw(self, start: State) -> float:
        """Return the value of staying as it is. A step would be free to move the capacitors."""
        return Episode([start] * (self._dynamics.steps + 1), [], []).value_mw

    @classmethod
    def _enough(cls, expert_gain: Floats) -> Floats:
        return HYBRID_SUCCESS * expert_gain
