"""The Gymnasium environment of any problem."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded

from gridmend_envs.base.fault_sampler import FaultSampler
from gridmend_envs.base.observer import Observation, Observer
from gridmend_envs.base.problem import Problem
from gridmend_envs.base.rewards import Reward, RewardFunction, users_reward
from gridmend_envs.base.scenario_sampler import NO_OPTIONS
from gridmend_envs.base.splits import SplitOrAll
from gridmend_envs.base.types import Info, ScenarioFunction, State
from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import WARNING, Feeder
from gridmend_envs.grid.names import Label
from gridmend_envs.grid.network import Bools
from gridmend_envs.readers import FeederSource, load_feeder


class GridEnv(gymnasium.Env[Observation, Any]):
    """An environment round a `Problem`. Subclasses build the problem from an id's options.

    Args:
        problem: The rules.
        k: How many lines fail, or a pair (least, most).
        fault_lines: The lines that can fail; by default, all that the feeder allows.
        observation: The parts of an observation; by default, the problem's.
        reward: The name of one of the problem's rewards, or a function of a step's `info`.
        render_mode: "rgb_array" or "ansi".
        split: The fault sets to draw from: "train", "validation", "test" or "all".
        fixed_info: Give `info` the same keys and shapes after reset and after each step.
        scenario_sampler: A function from a NumPy generator to options for `reset`. What it leaves
            out is drawn as usual.

    Raises:
        InputError: If an option is wrong.
    """

    metadata = {"render_modes": ["rgb_array", "ansi"], "render_fps": 1}
    _spec: EnvSpec | None = None

    def __init__(
        self,
        problem: Problem,
        k: int | Sequence[int] = 1,
        fault_lines: Iterable[Label] | None = None,
        observation: str | Sequence[str] | None = None,
        reward: str | RewardFunction = "energy",
        render_mode: str | None = None,
        split: SplitOrAll = "train",
        fixed_info: bool = False,
        scenario_sampler: ScenarioFunction | None = None,
    ) -> None:
        if not isinstance(fixed_info, bool | np.bool_):
            raise InputError(f"fixed_info must be True or False, not {fixed_info!r}")
        if not callable(reward) and reward not in list(problem.traits.rewards):
            known = ", ".join(map(repr, problem.traits.rewards))
            raise InputError(f"reward must be {known} or a function of info, not {reward!r}")
        if not (scenario_sampler is None or callable(scenario_sampler)):
            raise InputError(
                "scenario_sampler must be a function from a NumPy generator to reset options, "
                f"not {scenario_sampler!r:.80}"
            )
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(f"render_mode must be 'rgb_array' or 'ansi', not {render_mode!r}")
        self._problem, self.feeder, self._steps = problem, problem.feeder, problem.steps
        self._draws = FaultSampler(self.feeder.fault_positions(fault_lines), k, split)
        self._observe = problem.make_observer(
            problem.default_observation if observation is None else observation
        )
        self._reward = problem.traits.rewards["energy" if callable(reward) else reward]
        self.reward_function = reward if callable(reward) else None
        self.scenario_sampler = scenario_sampler
        self.fixed_info = bool(fixed_info)
        self._state: State | None = None
        self._step, self._initial_kw, self._previous_kw, self._has_warned = 0, 0.0, 0.0, False
        self.render_mode = render_mode
        self.observation_space = self._observe.space
        self.action_space = problem.actions.space()
        caveats = [n.removeprefix(WARNING) for n in self.feeder.notes if n.startswith(WARNING)]
        for warning in filter(None, [*caveats, problem.renderer.warning()]):
            warnings.warn(warning, stacklevel=3)

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        # From 1.0, TimeAwareObservation needs a limit here, and `gym.make(env.spec)` makes it a
        # TimeLimit. One step past the end is never reached, so no episode is marked as truncated.
        if spec and not gymnasium.__version__.startswith("0."):
            spec = replace(spec, max_episode_steps=self._steps + 1)
        self._spec = spec

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        """Start an episode. `options` can name its `faults` and the problem's other parts."""
        super().reset(seed=seed)
        sampler, rng = self._problem.sampler, self.np_random
        given = sampler.checked_options(options) if options else NO_OPTIONS
        self._state = state = sampler.sample_initial_state(
            given, lambda: self._draws.one(rng), rng, self.scenario_sampler, self._warn_of_redraw
        )
        self._step, self._initial_kw, self._previous_kw = 0, state.weighted_kw, state.weighted_kw
        info = self._problem.info(state, None, False)
        if self.fixed_info:
            info = self._fixed(info, state)
        else:
            info["faults"] = self.feeder.line_names(state.faults)
        return self._observe(state, 0), info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, Info]:
        """Take an action. A malformed one raises InputError, and one past the end ResetNeeded."""
        action, before = self._problem.actions.checked(action), self._state or self._now()
        if self._step == self._steps:
            raise ResetNeeded(f"the episode ended after {self._steps} steps; call reset() first")
        state, denied = self._problem.step(before, action)
        self._state = state
        self._step += 1
        reward = self._reward(state.weighted_kw, self._previous_kw, self._initial_kw, denied)
        if not denied:
            self._previous_kw = state.weighted_kw
        info = self._problem.info(state, action, denied)
        if self.fixed_info:
            info = self._fixed(info, state)
        if self.reward_function:
            reward = users_reward(self.reward_function, info)
        return self._observe(state, self._step), reward, self._step == self._steps, False, info

    def action_masks(self) -> Bools:
        """Return, for each action, false if it is known to be denied now."""
        allowed: Bools = self._now().allowed
        return allowed.copy()

    def render(self) -> Any:
        """Return the present state as text or as an RGB image, by `render_mode`."""
        return self.render_mode and self._shown(self._now(), self._step)

    def _fixed(self, info: Info, state: State) -> Info:
        """Return `info` with NumPy values alone, as TorchRL needs, and the faults as flags."""
        faulted = np.zeros(len(self.feeder.lines), np.bool_)
        faulted[list(state.faults)] = True
        return {key: np.asarray(value)[()] for key, value in info.items()} | {"faulted": faulted}

    def _shown(self, state: State, step: int) -> Any:
        problem = self._problem
        show = problem.renderer.text if self.render_mode == "ansi" else problem.renderer.image
        return self.render_mode and show(state, step)

    def _rules(self) -> tuple[Problem, FaultSampler, Observer, Reward]:
        """Return the problem, fault sampler, observer and reward, for a batch to share."""
        return self._problem, self._draws, self._observe, self._reward

    @staticmethod
    def _loaded(feeder: FeederSource | None, **additions: Any) -> Feeder:
        if feeder is None:
            raise InputError("this id needs feeder=: a name, a path or a pandapower net")
        return load_feeder(feeder, **additions)

    def _now(self) -> State:
        if self._state is None:
            raise ResetNeeded("call reset() first")
        return self._state

    def _warn_of_redraw(self, first: State) -> None:
        if not self._has_warned and self._problem.sampler.is_overvoltage(first):
            self._has_warned = True
            left_out = "Scenarios that start over voltage are left out, as in sweeps"
            warnings.warn(
                f"{self._problem.sampler.infeasibility_error(first)}. {left_out}", stacklevel=1
            )


def current_state(env: gymnasium.Env[Any, Any]) -> tuple[Problem, State | None, int]:
    """Return an environment's problem, state and step.

    It is not a method, since a state may hold secrets from agents.
    """
    inner = getattr(env, "unwrapped", None)
    if not isinstance(inner, GridEnv):
        raise InputError(f"this takes a GridMend environment, not {env!r}")
    return inner._problem, inner._state, inner._step  # noqa: SLF001


def training_env(
    problem: Problem, observation: Sequence[str], reward: str | RewardFunction
) -> GridEnv:
    """Return an environment of a problem, with the spec that wrappers read its length from."""
    options: dict[str, Any] = {"problem": problem, "observation": observation, "reward": reward}
    env = GridEnv(**options)
    env.spec = EnvSpec("GridMend/Training-v0", f"{__name__}:GridEnv", kwargs=options)
    return env
