"""The Gymnasium vector environment of every problem."""

from collections.abc import Callable, Iterable, Sequence
from numbers import Integral
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector.utils import batch_space

from gridmend_envs.base.batch_options import BatchOptions, Group, checked_batch_options, groups
from gridmend_envs.base.env import GridEnv
from gridmend_envs.base.fault_sampler import NO_FAULT, padded
from gridmend_envs.base.observer import Observation
from gridmend_envs.base.random_streams import RandomStreams
from gridmend_envs.base.rewards import users_reward
from gridmend_envs.base.scenario_sampler import MAX_DRAWS, NO_OPTIONS
from gridmend_envs.base.serial_batch import SerialBatch
from gridmend_envs.base.spaces import batched
from gridmend_envs.base.thread_pool import KernelThreadPool
from gridmend_envs.base.types import Info, Scenario
from gridmend_envs.base.vector_info import (
    IS_GYMNASIUM_0,
    final_info,
    flagged,
    objects,
    single_infos,
)
from gridmend_envs.errors import InputError
from gridmend_envs.grid.network import Bools, Ints

NEXT_STEP, SAME_STEP, DISABLED = AUTORESET_MODES = "NextStep", "SameStep", "Disabled"
MAX_ENVS, MAX_THREADS = 1_000_000, 256


class GridVectorEnv(gymnasium.vector.VectorEnv):
    """A vector environment whose every row gives the episodes of a single environment.

    Args:
        env: The single environment to copy.
        scenarios: If given, it supplies each episode's scenario in place of the environment's
            draws.
    """

    def __init__(
        self,
        env: GridEnv,
        num_envs: int,
        threads: int = 1,
        autoreset_mode: Any = None,
        scenarios: Callable[[], Scenario] | None = None,
    ) -> None:
        self.num_envs = size = _checked_count("num_envs", num_envs, MAX_ENVS)
        self._thread_pool = KernelThreadPool(_checked_count("threads", threads, MAX_THREADS))
        usual = SAME_STEP if IS_GYMNASIUM_0 else NEXT_STEP
        self._mode = getattr(autoreset_mode, "value", autoreset_mode) or usual
        if self._mode not in AUTORESET_MODES:
            raise InputError(f"autoreset_mode must be one of {AUTORESET_MODES}, not {self._mode!r}")
        self.autoreset_mode = getattr(gymnasium.vector, "AutoresetMode", str)(self._mode)
        self.metadata = env.metadata | {"autoreset_mode": self.autoreset_mode}
        self.feeder, self.render_mode = env.feeder, env.render_mode
        self.single_observation_space = env.observation_space
        self.single_action_space = env.action_space
        self.observation_space = batch_space(env.observation_space, size)
        self.action_space = batched(env.action_space, size)
        self.closed, self.is_vector_env, self.viewer = False, True, None  # as 0.29 would set them

        self._env, self._scenarios = env, scenarios
        self._problem, self._draws, observer, self._reward = env._rules()  # noqa: SLF001
        compiled = self._problem.compiled_batch(observer, size, self._thread_pool)
        self._batch = compiled or SerialBatch(self._problem, observer, size)
        self._streams = RandomStreams(size)
        self._line_names = np.array([line.name for line in self.feeder.lines], object)
        self._faulted = np.zeros((size, len(self.feeder.lines) + 1), np.bool_)  # last: NO_FAULT
        self._rows, self._all = np.arange(size, dtype=np.int64), np.ones(size, np.bool_)
        self._initial_kw, self._previous_kw, self._is_ready = np.zeros(size), np.zeros(size), False
        self._pending_actions: Any = None

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Observation, Info]:
        """Start episodes.

        `options` are a single environment's. Among them, `reset_mask` picks the rows, and
        `scenarios` lists further options for each row. Such a list may also stand alone.
        """
        options = {"scenarios": options} if isinstance(options, list) else dict(options or {})
        is_reset = self._checked_mask(options.pop("reset_mask", self._all))
        if self._scenarios and options:
            raise InputError("a training environment draws its own scenarios, to keep tests unseen")
        given = checked_batch_options(self._problem.sampler, options, self.num_envs)
        self._streams.seed(is_reset.nonzero()[0], self._seeds(seed))
        self._is_ready = False
        started = self._start(is_reset, given)
        self._is_ready = True
        return self._batch.observations(), flagged(self._info(), is_reset) | started

    def step(self, actions: Any) -> tuple[Observation, Any, Any, Any, Info]:
        """Step every environment. Episodes end together unless they were reset apart."""
        batch, last = self._batch, self._problem.steps
        actions = self._problem.actions.checked_batch(actions, self.num_envs)
        had_ended = batch.steps == last
        some_had = had_ended.any()
        if not self._is_ready or (some_had and self._mode == DISABLED):
            raise ResetNeeded("an episode has ended, or none has begun; call reset() first")
        self._is_ready = False  # a solve may run out of time
        batch.steps += 1
        if len(rows := self._rows[~had_ended] if some_had else self._rows):
            batch.step(rows, actions)
        more = self._start(had_ended) if some_had else {}
        rewards = self._reward(batch.weighted_kw, self._previous_kw, self._initial_kw, batch.denied)
        np.copyto(self._previous_kw, batch.weighted_kw, where=~batch.denied)
        if function := self._env.reward_function:
            rewards[rows] = [users_reward(function, i) for i in single_infos(self._info(), rows)]
        if some_had:
            rewards[had_ended] = 0.0
        has_ended = batch.steps == last
        if self._mode == SAME_STEP and has_ended.any():
            more = final_info(batch.observations(), self._info(), has_ended)
            more |= self._start(has_ended)
        self._is_ready = True
        info = flagged(self._info(), self._all) | more
        return batch.observations(), rewards, has_ended, ~self._all, info

    # Gymnasium 0.29's wrappers call these four in place of `reset` and `step`.

    def reset_async(self, seed: Any = None, options: Any = None) -> None:
        pass

    def reset_wait(self, seed: Any = None, options: Any = None) -> tuple[Observation, Info]:
        return self.reset(seed=seed, options=options)

    def step_async(self, actions: Any) -> None:
        self._pending_actions = actions

    def step_wait(self, **options: Any) -> tuple[Observation, Any, Any, Any, Info]:
        actions, self._pending_actions = self._pending_actions, None
        if actions is None:
            raise InputError("call step_async() before each step_wait()")
        return self.step(actions)

    @property
    def np_random_seed(self) -> tuple[int | None, ...]:
        """Each environment's seed. One that was given none draws it from fresh entropy."""
        self._streams.seed(self._rows, [None] * self.num_envs)
        return tuple(self._streams.seeds)

    def action_masks(self) -> Bools:
        """Return, for each environment and action, false if it is known to be denied now."""
        self._check_ready()
        return self._batch.allowed.copy()

    def render(self) -> Any:
        self._check_ready()
        moments = zip(
            map(self._batch.state, range(self.num_envs)), self._batch.steps.tolist(), strict=True
        )
        return tuple(self._env._shown(*moment) for moment in moments)  # noqa: SLF001

    def call(self, name: str, *arguments: Any, **options: Any) -> Any:
        """Return each row's `action_masks`, `render` or attribute, as `SyncVectorEnv` does."""
        if name in ("action_masks", "render"):
            return tuple(getattr(self, name)(*arguments, **options))
        if name == "np_random_seed":
            return self.np_random_seed
        if callable(value := getattr(self._env, name)):
            raise InputError(f"a batch has no environments of its own to call {name} on")
        return (value,) * self.num_envs

    def get_attr(self, name: str) -> Any:
        return self.call(name)

    def close_extras(self, **options: Any) -> None:
        self._thread_pool.close()

    def _info(self) -> Info:
        info = self._batch.info()
        if self._env.fixed_info:
            info["faulted"] = self._faulted[:, :NO_FAULT].copy()
        return info

    def _start(self, is_reset: Bools, given: BatchOptions = NO_OPTIONS) -> Info:
        batch, rows = self._batch, is_reset.nonzero()[0]
        batch.steps[rows] = 0
        if self._scenarios:
            batch.start(rows, [self._scenarios() for _ in rows])
        info = {} if self._scenarios else {"faults": self._draw(rows, given)}
        self._initial_kw[rows] = self._previous_kw[rows] = batch.weighted_kw[rows]
        return {} if self._env.fixed_info else flagged(info, is_reset)

    def _draw(self, rows: Ints, given: BatchOptions) -> np.ndarray:
        """Do `sample_initial_state` for these rows, and return their faults' names."""
        names = np.empty(self.num_envs, object)
        for _ in range(MAX_DRAWS):
            started = list(self._groups(rows, given))
            infeasible = [self._draw_once(group, names) for group in started]
            if not len(rows := np.concatenate(infeasible)):
                return names
            failed = (group for group, left in zip(started, infeasible, strict=True) if len(left))
            if not (self._env.scenario_sampler or any(map(self._has_draws, failed))):
                break  # another try would end the same
        error = self._problem.sampler.infeasibility_error(self._batch.state(row := rows.min()))
        raise type(error)(f"scenario {row}: {error}") if isinstance(given, list) else error

    def _groups(self, rows: Ints, given: BatchOptions) -> Iterable[Group]:
        function = self._env.scenario_sampler
        if not (isinstance(given, list) or function):
            faults = None if given.faults is None else [given.faults] * len(rows)
            return [Group(rows, faults, given.parts)]
        each = [given[row] if isinstance(given, list) else given for row in rows]
        if function:
            for i, row in enumerate(rows):
                with self._streams.generator(row) as rng:
                    each[i] = each[i].over(self._problem.sampler.sampled_options(function, rng))
        return groups(rows, each)

    def _has_draws(self, group: Group) -> bool:
        _, named, parts = group
        return not named or self._problem.sampler.uniforms_needed(named[0], parts) > 0

    def _draw_once(self, group: Group, names: np.ndarray) -> Ints:
        """Start a group's rows, and return those whose first state breaks a limit."""
        rows, named, parts = group
        count = self._problem.sampler.uniforms_needed(named[0] if named else None, parts)
        faults = padded(named) if named else self._draws.many(self._streams, rows)
        is_feasible = self._batch.draw(rows, faults, parts, self._streams.uniforms(rows, count))
        if self._env.fixed_info:
            self._faulted[rows] = False
            self._faulted[rows[:, None], faults] = True
        listed = self._line_names[faults].tolist()
        if (gaps := (faults == NO_FAULT).sum(axis=1)).any():
            listed = [row[gap:] for row, gap in zip(listed, gaps.tolist(), strict=True)]
        names[rows] = objects(listed, rows, self.num_envs)[rows]
        if len(infeasible := rows[~is_feasible]) and not named:
            self._env._warn_of_redraw(self._batch.state(infeasible[0]))  # noqa: SLF001
        return infeasible

    def _seeds(self, seed: Any) -> Sequence[int | None]:
        if seed is None or isinstance(seed, Integral):
            return [None if seed is None else int(seed) + i for i in range(self.num_envs)]
        if not isinstance(seed, Sequence | np.ndarray) or len(seed) != self.num_envs:
            raise InputError(f"seed must be one integer, or {self.num_envs}, not {seed!r:.80}")
        return [int(each) if isinstance(each, Integral) else each for each in seed]

    def _checked_mask(self, given: Any) -> Bools:
        mask = np.array(given)
        if mask.dtype != np.bool_ or mask.shape != self._all.shape or not mask.any():
            raise InputError(f"reset_mask must be {self.num_envs} bools, of which some are true")
        if not mask.all():
            self._check_ready()
        return mask

    def _check_ready(self) -> None:
        if not self._is_ready:
            raise ResetNeeded("call reset() first, for every environment")


def _checked_count(name: str, count: Any, maximum: int) -> int:
    if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= int(count) <= maximum:
        raise InputError(f"{name} must be a whole number from 1 to {maximum:,}, not {count!r}")
    return int(count)
