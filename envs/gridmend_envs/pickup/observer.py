"""The observation parts of the paper's problems."""

from collections.abc import Sequence

import numpy as np

from gridmend_envs.base.observer import Observation, Observer, Part
from gridmend_envs.grid.network import Bools, Floats, Ints
from gridmend_envs.pickup.simulator import Simulator, State


class PickupObserver(Observer):
    """A state's arrays may have a row for each episode of a batch, and `step` with them."""

    def __init__(self, simulator: Simulator, names: str | Sequence[str]) -> None:
        self._simulator, net, feeder = simulator, simulator.network, simulator.feeder
        offered = {
            "lines": Part(len(feeder.lines), 0.0, 1.0),
            "loads": Part(len(feeder.buses), 0.0, 1.0),
            "flows": Part(2 * len(feeder.lines), -1.0, 1.0),
            "voltages": Part(len(feeder.buses), 0.0, 2.0),
            "step": Part(1, 0.0, 1.0),
            "var": Part(len(feeder.capacitors), -1.0, 1.0),
        }
        super().__init__(offered, names)
        self._readers = [getattr(self, f"_{name}") for name in self.names]
        all_kvar = np.abs(net.q_kvar).sum() + net.capacitor_kvar.sum()
        self._flow_scale = np.array([[np.abs(net.p_kw).sum() or 1.0], [all_kvar or 1.0]])

    def __call__(self, state: State, step: int | Ints) -> Observation:
        if self.names == ("lines",):
            return state.closed.astype(np.float32)
        return np.concatenate([read(state, step) for read in self._readers], -1, dtype=np.float32)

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
