"""The observation parts of the paper's problems."""

from collections.abc import Sequence

import numpy as np

from gridmend_envs.base.observer import Observation, Observer, Part
from gridmend_envs.grid.network import Bools, Floats
from gridmend_envs.grid.topology import allowed_actions, spanning_forest
from gridmend_envs.pickup.simulator import Simulator, State


class PickupObserver(Observer):
    """The observation function, for one state or for a batch's arrays."""

    def __init__(self, simulator: Simulator, names: str | Sequence[str]) -> None:
        self._simulator, net, feeder = simulator, simulator.network, simulator.feeder
        offered = {
            "lines": Part(len(feeder.lines), 0.0, 1.0, self._lines),
            "loads": Part(len(feeder.buses), 0.0, 1.0, self._loads),
            "flows": Part(2 * len(feeder.lines), -1.0, 1.0, self._flows),
            "voltages": Part(len(feeder.buses), 0.0, 2.0, self._voltages),
            "step": Part(1, 0.0, 1.0, self._step),
            "var": Part(len(feeder.capacitors), -1.0, 1.0, self._var),
        }
        super().__init__(offered, names)
        all_kvar = np.abs(net.q_kvar).sum() + net.capacitor_kvar.sum()
        self._flow_scale = np.array([[np.abs(net.p_kw).sum() or 1.0], [all_kvar or 1.0]])

    def implied_masks(self, observations: Observation) -> Bools | None:
        if "lines" not in self.names:
            return None
        net, rows = self._simulator.network, self.part(observations, "lines") > 0.5
        return np.array(
            [allowed_actions(net, row, spanning_forest(net, row).island) for row in rows]
        )

    def _lines(self, state: State, step: int) -> Bools:
        return state.closed

    def _loads(self, state: State, step: int) -> Bools:
        return state.served

    def _flows(self, state: State, step: int) -> Floats:
        shares: Floats = self._simulator.line_flows(state) / self._flow_scale
        return shares.reshape(*shares.shape[:-2], -1)

    def _voltages(self, state: State, step: int) -> Floats:
        return self._simulator.voltages_pu(state)

    def _step(self, state: State, step: int) -> Floats:
        return np.asarray(step / self._simulator.steps)[..., None]

    def _var(self, state: State, step: int) -> Floats:
        return self._simulator.var_shares(state)
