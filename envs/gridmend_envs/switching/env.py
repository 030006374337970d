"""The Gymnasium environment of the switching problem."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gridmend_envs.base.actions import Action
from gridmend_envs.base.env import GridEnv, Info
from gridmend_envs.base.splits import Split
from gridmend_envs.grid.feeder import Faults, Limits
from gridmend_envs.grid.names import Label
from gridmend_envs.readers import FeederSource
from gridmend_envs.switching.problem import SwitchingProblem
from gridmend_envs.switching.report import state_text
from gridmend_envs.switching.scenario import BUS_OPTIONS, Scenario, checked_parts
from gridmend_envs.switching.simulator import State


class SwitchEnv(GridEnv):
    """After `k` lines fail, operate one switch a step to serve all that the AC limits allow."""

    _reset_options = ("faults", *BUS_OPTIONS)
    _problem: SwitchingProblem

    def __init__(
        self,
        feeder: FeederSource | None = None,
        *,
        k: int | Sequence[int] = 1,
        steps: int | None = None,
        fault_lines: Iterable[Label] | None = None,
        load_scale: ArrayLike | None = None,
        priority: ArrayLike | None = None,
        cold_load: ArrayLike | None = None,
        observation: str | Sequence[str] = SwitchingProblem.default_observation,
        reward: Literal["energy", "event"] = "energy",
        v_min: float = Limits.v_min,
        v_max: float = Limits.v_max,
        v_substation: float | None = None,
        render_mode: str | None = None,
        split: Split | None = None,
    ) -> None:
        fixed: dict[str, Any] = {
            "load_scale": load_scale,
            "priority": priority,
            "cold_load": cold_load,
        }
        grid = self._loaded(feeder)
        limits = SwitchingProblem.limits_on(grid, v_min, v_max, v_substation)
        problem = SwitchingProblem(grid, limits, steps=steps, **fixed)
        self._simulator = problem.simulator
        super().__init__(problem, k, fault_lines, observation, reward, render_mode, split)

    def _start(self, faults: Callable[[], Faults], options: Mapping[str, Any]) -> State:
        given = checked_parts(options, self.feeder)
        if len(given) == len(BUS_OPTIONS) and options.get("faults") is not None:
            return self._problem.reset(Scenario(faults(), **given))
        return self._problem.draw(faults, given, self.np_random)

    def _info(self, state: State, action: Action | None, denied: bool) -> Info:
        return {
            "served_kw": state.served_kw,
            "weighted_kw": state.weighted_kw,
            "min_voltage_pu": self._simulator.min_voltage_pu(state),
            "served": state.served.copy(),
            "denied": denied,
            "action_mask": state.allowed.copy(),
        }

    def _text(self, state: State) -> str:
        return state_text(self._simulator, state, self._step)

    def _image(self, state: State) -> np.ndarray:
        from gridmend_envs.switching.plot import state_image  # Matplotlib is slow to import

        return state_image(self._simulator, state, self._step)
