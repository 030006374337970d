"""What an agent sees: named parts of the state, joined into one vector."""

from collections.abc import Sequence

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from gridmend_envs.errors import InputError, suggest
from gridmend_envs.pickup.simulator import Simulator, State

Observation = NDArray[np.float32]


class Observer:
    def __init__(self, simulator: Simulator, parts: str | Sequence[str] = ("lines",)) -> None:
        self._simulator = simulator
        feeder, net = simulator.feeder, simulator.network
        shapes = {
            "lines": (len(feeder.lines), 0.0, 1.0),
            "loads": (len(feeder.buses), 0.0, 1.0),
            "flows": (2 * len(feeder.lines), -1.0, 1.0),
            "voltages": (len(feeder.buses), 0.0, 2.0),
            "step": (1, 0.0, 1.0),
            "var": (len(feeder.capacitors), -1.0, 1.0),
        }
        if not isinstance(parts, Sequence) or not parts:
            raise InputError(f"observation must name some of {', '.join(shapes)}, not {parts!r}")
        self.parts = (parts,) if isinstance(parts, str) else tuple(parts)
        for part in self.parts:
            if part not in shapes:
                raise InputError(f"unknown observation {part!r}; {suggest(part, shapes)}")
        sizes, lows, highs = zip(*(shapes[part] for part in self.parts), strict=True)
        low, high = (np.repeat(side, sizes).astype(np.float32) for side in (lows, highs))
        self.space = Box(low, high)
        all_kvar = np.abs(net.q_kvar).sum() + net.capacitor_kvar.sum()
        self._flow_scale = np.array([[np.abs(net.p_kw).sum() or 1.0], [all_kvar or 1.0]])

    def __call__(self, state: State, step: int) -> Observation:
        if self.parts == ("lines",):
            return state.closed.astype(np.float32)
        parts = [self._part(name, state, step) for name in self.parts]
        return np.concatenate(parts, dtype=np.float32)

    def batch(self, states: Sequence[State], step: int) -> Observation:
        parts = [np.array([self._part(name, s, step) for s in states]) for name in self.parts]
        return np.concatenate(parts, axis=1, dtype=np.float32)

    def _part(self, name: str, state: State, step: int) -> np.ndarray:
        simulator = self._simulator
        match name:
            case "lines":
                return state.closed
            case "loads":
                return state.served
            case "flows":
                return np.ravel(simulator.line_flows(state) / self._flow_scale)
            case "voltages":
                return simulator.voltages_pu(state)
            case "step":
                return np.array([step / simulator.steps])
            case _:
                return state.var_kvar[simulator.capacitors] / simulator.rating_kvar
