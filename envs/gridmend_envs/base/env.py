"""What every problem's Gymnasium environment does alike."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, ClassVar, get_args

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded

from gridmend_envs.base.actions import Action
from gridmend_envs.base.observer import Observation
from gridmend_envs.base.problem import Problem, State
from gridmend_envs.base.splits import SIZES, FaultSets, Split
from gridmend_envs.errors import InputError, suggest
from gridmend_envs.grid.feeder import WARNING, Faults, Feeder
from gridmend_envs.grid.names import Label
from gridmend_envs.grid.network import Bools
from gridmend_envs.readers import FeederSource, load_feeder

Info = dict[str, Any]

EVENT_ROSE, EVENT_NO_GAIN, EVENT_DENIED = 150.0, -10.0, -1000.0


class GridEnv(gymnasium.Env[Observation, Any], ABC):
    metadata = {"render_modes": ["rgb_array", "ansi"], "render_fps": 1}
    _reset_options: ClassVar[tuple[str, ...]] = ("faults",)
    _spec: EnvSpec | None = None

    def __init__(
        self,
        problem: Problem,
        k: int | Sequence[int],
        fault_lines: Iterable[Label] | None,
        observation: str | Sequence[str],
        reward: str,
        render_mode: str | None,
        split: Split | None,
    ) -> None:
        if split not in (None, *get_args(Split)):
            raise InputError(f"split must be 'train', 'validation' or 'test', not {split!r}")
        if reward not in ("energy", "event"):
            raise InputError(f"reward must be 'energy' or 'event', not {reward!r}")
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(f"render_mode must be 'rgb_array' or 'ansi', not {render_mode!r}")
        self._problem, self.feeder, self._steps = problem, problem.feeder, problem.steps
        self._fault_pool = np.array(self.feeder.fault_positions(fault_lines))
        self._split, self._sets = split, FaultSets(tuple(self._fault_pool.tolist()))
        self._k = _checked_k(k, len(self._fault_pool))
        self._observe = problem.observer_class(problem.simulator, observation)
        self._event_reward = reward == "event"
        self._state: State | None = None
        self._step, self._reset_kw = 0, 0.0
        self.render_mode = render_mode
        self.observation_space = self._observe.space
        self.action_space = problem.actions.space()
        doubts = [n.removeprefix(WARNING) for n in self.feeder.notes if n.startswith(WARNING)]
        for warning in filter(None, [*doubts, problem.warning()]):
            warnings.warn(warning, stacklevel=3)

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        # From 1.0, wrappers read the episode's length here. Registering it would add a TimeLimit,
        # which would mark every last step as truncated.
        if spec and not gymnasium.__version__.startswith("0."):
            spec = replace(spec, max_episode_steps=self._steps)
        self._spec = spec

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        super().reset(seed=seed)
        for key in options or ():
            if key not in self._reset_options:
                raise InputError(
                    f"unknown reset option {key!r}; {suggest(key, self._reset_options)}"
                )
        named = options.get("faults") if options else None
        given = None if named is None else self.feeder.fault_positions(named)
        faults = self._draw_faults if given is None else lambda: given
        state = self._state = self._start(faults, options or {})
        self._step, self._reset_kw = 0, state.weighted_kw
        info = self._info(state, None, False)
        info["faults"] = self.feeder.line_names(state.faults)
        return self._observe(state, 0), info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, Info]:
        action, before = self._problem.actions.checked(action), self._state or self._now()
        if self._step == self._steps:
            raise ResetNeeded(f"the episode ended after {self._steps} steps; call reset() first")
        state, denied = self._problem.step(before, action)
        self._state = state
        self._step += 1
        if not self._event_reward:
            reward = (state.weighted_kw - self._reset_kw) / 1000
        elif denied:
            reward = EVENT_DENIED
        else:
            reward = EVENT_ROSE if state.weighted_kw > before.weighted_kw else EVENT_NO_GAIN
        info = self._info(state, action, denied)
        return self._observe(state, self._step), reward, self._step == self._steps, False, info

    def action_masks(self) -> Bools:
        """For each action, false if it is known to be denied now."""
        allowed: Bools = self._now().allowed
        return allowed.copy()

    def render(self) -> Any:
        if self.render_mode == "ansi":
            return self._text(self._now())
        return self._image(self._now()) if self.render_mode == "rgb_array" else None

    @staticmethod
    def _loaded(feeder: FeederSource | None) -> Feeder:
        if feeder is None:
            raise InputError("this id needs feeder=: a name, a path or a pandapower net")
        return load_feeder(feeder)

    @abstractmethod
    def _start(self, faults: Callable[[], Faults], options: Mapping[str, Any]) -> State:
        """`faults` gives those that were named, or draws some."""

    @abstractmethod
    def _info(self, state: State, action: Action | None, denied: bool) -> Info:
        """`action` is None after reset."""

    @abstractmethod
    def _text(self, state: State) -> str: ...

    @abstractmethod
    def _image(self, state: State) -> np.ndarray: ...

    def _now(self) -> State:
        if self._state is None:
            raise ResetNeeded("call reset() first")
        return self._state

    def _draw_faults(self) -> Faults:
        low, high = self._k
        k = low if low == high else int(self.np_random.integers(low, high + 1))
        if self._split in SIZES:
            frozen = self._sets.frozen(k, self._split, SIZES[self._split])
            return frozen[self.np_random.integers(len(frozen))]
        while True:
            faults = tuple(sorted(self.np_random.permutation(self._fault_pool)[:k].tolist()))
            if not self._split or self._sets.belongs(faults, self._split):
                return faults


def present_moment(env: gymnasium.Env[Any, Any]) -> tuple[Problem, State | None, int]:
    """The problem, state and step. Not a member, since a state may hold secrets from agents."""
    inner = getattr(env, "unwrapped", None)
    if not isinstance(inner, GridEnv):
        raise InputError(f"this takes a GridMend environment, not {env!r}")
    return inner._problem, inner._state, inner._step  # noqa: SLF001


def _checked_k(k: Any, lines: int) -> tuple[int, int]:
    bounds = tuple(k) if isinstance(k, tuple | list) else (k, k)
    whole = all(isinstance(b, Integral) and not isinstance(b, bool) for b in bounds)
    if len(bounds) != 2 or not whole or not 1 <= bounds[0] <= bounds[1] <= lines:
        raise InputError(
            f"k must be a whole number from 1 to {lines}, the number of lines that can fail, "
            f"or a pair (least, most) of them; not {k!r}"
        )
    return int(bounds[0]), int(bounds[1])
