"""The Gymnasium environments."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, Literal

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Dict, Discrete

from gridmend_envs.base.actions import checked_shares, checked_tie
from gridmend_envs.errors import InputError, suggest
from gridmend_envs.grid.feeder import TIME_LIMIT_S, Faults, Label, Limits
from gridmend_envs.grid.network import Bools, Floats
from gridmend_envs.pickup.observations import Observation, Observer
from gridmend_envs.pickup.simulator import Simulator, Solver, State
from gridmend_envs.readers import FeederSource, load_feeder

Info = dict[str, Any]
Step = tuple[Observation, float, bool, bool, Info]

EVENT_ROSE, EVENT_NO_GAIN, EVENT_DENIED = 150.0, -10.0, -1000.0


class RestoreEnv(gymnasium.Env[Observation, Any]):
    """After `k` lines fail, close one tie a step to serve as much load as the limits allow."""

    metadata = {"render_modes": ["rgb_array", "ansi"], "render_fps": 1}
    _hybrid = False

    def __init__(
        self,
        feeder: FeederSource | None = None,
        *,
        k: int | Sequence[int] = 1,
        fault_lines: Iterable[Label] | None = None,
        observation: str | Sequence[str] = ("lines",),
        reward: Literal["energy", "event"] = "energy",
        solver: Solver = "fast",
        v_min: float = Limits.v_min,
        v_max: float = Limits.v_max,
        v_substation: float = Limits.v_substation,
        time_limit_s: float = TIME_LIMIT_S,
        render_mode: str | None = None,
    ) -> None:
        if feeder is None:
            raise InputError("this id needs feeder=: a name, a path or a pandapower net")
        if reward not in ("energy", "event"):
            raise InputError(f"reward must be 'energy' or 'event', not {reward!r}")
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(f"render_mode must be 'rgb_array' or 'ansi', not {render_mode!r}")
        self.feeder = load_feeder(feeder)
        limits = Limits(v_min, v_max, v_substation)
        self._simulator = Simulator(
            self.feeder, limits, hybrid=self._hybrid, solver=solver, time_limit_s=time_limit_s
        )
        self._fault_pool = np.array(self.feeder.fault_positions(fault_lines))
        self._k = _checked_k(k, len(self._fault_pool))
        self._observe = Observer(self._simulator, observation)
        self._event_reward = reward == "event"
        self._state: State | None = None
        self._step, self._reset_kw = 0, 0.0
        self.render_mode = render_mode
        self.observation_space = self._observe.space
        self.action_space = Discrete(self._simulator.steps + 1)
        if self._hybrid:
            var = Box(-1.0, 1.0, (len(self.feeder.capacitors),), np.float32)
            self.action_space = Dict({"tie": self.action_space, "var": var})
        if warning := self._simulator.load_warning():
            warnings.warn(warning, stacklevel=2)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        super().reset(seed=seed)
        for key in options or ():
            if key != "faults":
                raise InputError(f"unknown reset option {key!r}; {suggest(key, ['faults'])}")
        named = options.get("faults") if options else None
        faults = self._draw_faults() if named is None else self.feeder.fault_positions(named)
        state = self._state = self._simulator.reset(faults)
        self._step, self._reset_kw = 0, state.served_kw
        info = self._info(state, denied=False)
        info["faults"] = self.feeder.line_names(faults)
        return self._observe(state, 0), info

    def step(self, action: Any) -> Step:
        return self._advance(checked_tie(action, self._simulator.steps), None)

    def action_masks(self) -> Bools:
        """For each action, whether it would be accepted now."""
        return self._now().allowed.copy()

    def render(self) -> Any:
        if self.render_mode == "ansi":
            from gridmend_envs.pickup.report import state_text

            return state_text(self._simulator, self._now(), self._step)
        if self.render_mode == "rgb_array":
            from gridmend_envs.pickup.drawing import state_image  # Matplotlib is slow to import

            return state_image(self._simulator, self._now(), self._step)
        return None

    def _now(self) -> State:
        if self._state is None:
            raise ResetNeeded("call reset() first")
        return self._state

    def _draw_faults(self) -> Faults:
        low, high = self._k
        k = low if low == high else self.np_random.integers(low, high + 1)
        return tuple(sorted(self.np_random.permutation(self._fault_pool)[:k].tolist()))

    def _advance(self, tie: int, var: Floats | None) -> Step:
        before, steps = self._now(), self._simulator.steps
        if self._step == steps:
            raise ResetNeeded(f"the episode ended after {steps} steps; call reset() first")
        after = self._simulator.step(before, tie, var)
        state = self._state = after or before
        self._step += 1
        if not self._event_reward:
            reward = (state.served_kw - self._reset_kw) / 1000
        elif after is None:
            reward = EVENT_DENIED
        else:
            reward = EVENT_ROSE if after.served_kw > before.served_kw else EVENT_NO_GAIN
        info = self._info(state, denied=after is None)
        return self._observe(state, self._step), reward, self._step == steps, False, info

    def _info(self, state: State, denied: bool) -> Info:
        return {
            "served_kw": state.served_kw,
            "served": state.served.copy(),
            "denied": denied,
            "action_mask": state.allowed.copy(),
        }


class HybridRestoreEnv(RestoreEnv):
    """The same, and each action also commands every capacitor."""

    _hybrid = True

    def step(self, action: Any) -> Step:
        if not isinstance(action, Mapping) or action.keys() != {"tie", "var"}:
            raise InputError(f"a hybrid action is a dict of 'tie' and 'var', not {action!r}")
        tie = checked_tie(action["tie"], self._simulator.steps)
        var = checked_shares(action["var"], len(self._simulator.capacitors))
        step = self._advance(tie, var)
        if not step[-1]["denied"]:
            step[-1]["deviation_kvar"] = self._simulator.deviation_kvar(self._now(), var)
        return step

    def _info(self, state: State, denied: bool) -> Info:
        info = super()._info(state, denied)
        info["var_kvar"] = state.var_kvar[self._simulator.capacitors]
        info["deviation_kvar"] = 0.0
        return info


def _checked_k(k: Any, lines: int) -> tuple[int, int]:
    bounds = tuple(k) if isinstance(k, tuple | list) else (k, k)
    whole = all(isinstance(b, Integral) and not isinstance(b, bool) for b in bounds)
    if len(bounds) != 2 or not whole or not 1 <= bounds[0] <= bounds[1] <= lines:
        raise InputError(
            f"k must be a whole number from 1 to {lines}, the number of lines that can fail, "
            f"or a pair (least, most) of them; not {k!r}"
        )
    return int(bounds[0]), int(bounds[1])
