"""The training interface: an agent's only way to training scenarios, where all use is counted."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, Protocol, SupportsFloat

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from gridmend_agents.budget import BudgetMeter, StageMeter
from gridmend_envs.base.actions import Action
from gridmend_envs.base.env import GridEnv, training_env
from gridmend_envs.base.expert import Plan, Planner
from gridmend_envs.base.observer import AnyObservation, Observer, stacked
from gridmend_envs.base.problem import Problem
from gridmend_envs.base.rewards import RewardFunction
from gridmend_envs.base.types import Scenario, ScenarioFunction, rollout
from gridmend_envs.base.usage import UsageCounter
from gridmend_envs.base.vector import GridVectorEnv
from gridmend_envs.errors import InputError
from gridmend_envs.grid.network import Bools, Floats

Plans = Callable[[Scenario, Planner], Plan]

TrainingReward = Literal["energy", "event"] | RewardFunction


class Draw(Protocol):
    """Gives the next training scenario. Its k and its sampler are the run's, unless given."""

    def __call__(self, k: int | None, function: ScenarioFunction | None = None) -> Scenario: ...


@dataclass(frozen=True)
class Demonstration:
    """One expert episode. There is one more observation than there are actions.

    Attributes:
        observations: A row for each state.
        actions: The discrete action of each step.
        var: If hybrid, each step's capacitor commands.
        rewards: The energy reward of each step.
        action_masks: The mask before each action.
    """

    observations: AnyObservation
    actions: np.ndarray
    var: np.ndarray | None
    rewards: np.ndarray
    action_masks: Bools  # before each action


class TrainingEpisode:
    """One training episode, in which the agent drives and may ask the expert."""

    def __init__(
        self,
        problem: Problem,
        scenario: Scenario,
        parts: tuple[str, ...],
        usage: UsageCounter,
        meter: BudgetMeter,
    ) -> None:
        self._meter = meter
        self._problem, self._scenario, self._parts, self._usage = problem, scenario, parts, usage
        self._state, self._step = problem.reset(scenario), 0
        self._advice: Sequence[Action] = ()  # the expert's, for as long as it is followed

    @property
    def grid(self) -> Any:
        """The read-only view of the present state."""
        return self._problem.view(self._state, self._step, self._usage)

    @property
    def observation(self) -> AnyObservation:
        """The observation of the present state."""
        return self._problem.observer(self._parts)(self._state, self._step)

    @property
    def action_mask(self) -> Bools:
        """For each action, false if it is known to be denied."""
        return np.array(self._state.allowed)

    def step(self, action: Action) -> bool:
        """Take an action, and return whether it was accepted."""
        self._steps_left()
        action = self._problem.actions.checked(action)
        self._state, denied = self._problem.step(self._state, action)
        self._advice = self._advice[1:] if self._advice and self._advice[0] == action else ()
        self._step += 1
        self._usage.env_steps += 1
        return not denied

    def expert_action(self) -> Any:
        """Return the expert's action in the present state. It counts as one query."""
        self._usage.expert_queries += 1
        self._advice = self._advice or self._problem.expert.best_actions(
            self._state, self._steps_left()
        )
        return self._advice[0]

    def action_values(self, actions: Iterable[Action]) -> Floats:
        """Return each action's Q-value: the weighted kW of the steps left, under the expert."""
        problem, left = self._problem, self._steps_left()
        checked = [problem.actions.checked(action) for action in actions]
        self._usage.expert_queries += len(checked)
        return np.array(
            [problem.expert.action_value_w(self._state, a, left) / 1000 for a in checked]
        )

    def with_loads(self, scale: ArrayLike) -> "TrainingEpisode":
        """Return the same scenario from its start, with each bus's load multiplied."""
        factors, buses = np.asarray(scale, float), len(self._problem.feeder.buses)
        if factors.shape not in ((), (buses,)) or not (np.isfinite(factors) & (factors > 0)).all():
            raise InputError(f"with_loads takes one positive number, or {buses}, not {scale!r}")
        return TrainingEpisode(
            *self._problem.with_loads(self._scenario, factors),
            self._parts,
            self._usage,
            self._meter,
        )

    def _steps_left(self) -> int:
        self._meter.tick()
        if self._step == self._problem.steps:
            raise InputError(f"the episode ended after {self._step} steps; start another")
        return self._problem.steps - self._step


class Training:
    """What `Agent.learn` gets.

    Under a budget in seconds, training ends in the first call of this object, or of its
    environments, that finds the budget spent.

    Attributes:
        observation_space: That of its environments and demonstrations.
        choices: Their number of discrete actions.
    """

    def __init__(
        self,
        problem: Problem,
        plans: Plans,
        observe: Observer,
        meter: BudgetMeter,
        draw: Draw,
        usage: UsageCounter,
    ) -> None:
        self.observation_space, self.choices = observe.space, problem.actions.choices
        self._problem, self._plans, self._observe = problem, plans, observe
        self._draw, self._usage, self._meter = draw, usage, meter

    @property
    def episodes(self) -> int:
        """The budget in episodes. Under a budget in seconds it is a cap, by default a huge one."""
        return self._meter.episodes

    @property
    def budget_s(self) -> float | None:
        """The budget in reference seconds, or None if the budget is in episodes."""
        return self._meter.seconds

    @property
    def fraction_used(self) -> float:
        """The share of the budget that is spent, for schedules. Seconds count in whole percents."""
        return self._meter.fraction_used

    def make_env(
        self, reward: TrainingReward = "energy", scenario_sampler: ScenarioFunction | None = None
    ) -> gymnasium.Env[Any, Any]:
        """Return an environment whose every reset draws the next training scenario.

        Its options are an environment's, but a sampler's held-out fault sets are passed over.
        """
        next_options = partial(self._next_options, scenario_sampler)
        return _TrainingScenarios(self._env(reward), next_options, self._usage, self._meter)

    def make_vector(
        self,
        num_envs: int,
        reward: TrainingReward = "energy",
        autoreset_mode: Any = None,
        scenario_sampler: ScenarioFunction | None = None,
    ) -> Any:
        """Return a vector environment on training scenarios. Its `info` names no faults."""
        draw = partial(self._draw, None, scenario_sampler)
        env = self._env(reward)
        return _TrainingBatch(self._usage, self._meter, env, num_envs, 1, autoreset_mode, draw)

    def _env(self, reward: TrainingReward) -> GridEnv:
        with warnings.catch_warnings(action="ignore"):  # the sweep has told of the feeder's faults
            return training_env(self._problem, self._observe.names, reward)

    def demonstration(self, expert: Planner = "expert") -> Demonstration:
        """Return the expert's episode on the next training scenario."""
        self._meter.tick()
        scenario = self._draw(None)
        plan = self._plans(scenario, expert)
        episode = rollout(self._problem, self._problem.reset(scenario), plan)
        states, kw = episode.states, np.array([state.weighted_kw for state in episode.states])
        self._usage.env_steps += self._problem.steps
        self._usage.expert_queries += 1
        return Demonstration(
            stacked([self._observe(state, step) for step, state in enumerate(states)]),
            np.array(plan.actions, np.int64),
            None if plan.var is None else np.array(plan.var, np.float32),
            self._problem.traits.rewards["energy"](
                kw[1:], kw[:-1], kw[0], np.array(episode.denied)
            ),
            np.array([state.allowed for state in states[:-1]]),
        )

    def new_episode(self, k: int | None = None) -> TrainingEpisode:
        """Return an episode on the next training scenario, of the task's k or of another."""
        self._meter.tick()
        parts = self._observe.names
        return TrainingEpisode(self._problem, self._draw(k), parts, self._usage, self._meter)

    def split(self, share: float) -> tuple["Training", "Training"]:
        """Return the first share of the budget, and the rest, for an agent with two stages."""
        first, rest = copy(self), copy(self)
        vars(first)["_meter"] = meter = StageMeter(self._meter, share)
        vars(rest)["_meter"] = StageMeter(self._meter, share, after=meter)
        return first, rest

    def progress(self, episodes: int, **figures: SupportsFloat) -> None:
        """Report how many episodes the policy has learnt from, so that its curve can be drawn.

        Checkpoints are taken here too.
        `figures`, such as `loss=0.3`, are shown beside that curve wherever the run is watched.
        """
        try:
            numbers = {name: float(value) for name, value in figures.items()}
        except (TypeError, ValueError):
            raise InputError(
                f"each figure of progress must be one number: {figures!r:.200}"
            ) from None
        self._meter.progress(episodes, numbers)

    def _next_options(self, function: ScenarioFunction | None) -> dict[str, Any]:
        return self._problem.sampler.reset_options(self._draw(None, function))


class _TrainingScenarios(gymnasium.Wrapper[Any, Any, Any, Any]):
    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        next_options: Callable[[], dict[str, Any]],
        usage: UsageCounter,
        meter: BudgetMeter,
    ) -> None:
        super().__init__(env)
        self._next_options, self._usage, self._meter = next_options, usage, meter
        self.action_masks = env.get_wrapper_attr("action_masks")

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        if options:
            raise InputError("a training environment draws its own scenarios, to keep tests unseen")
        return self.env.reset(seed=seed, options=self._next_options())

    def step(self, action: Any) -> Any:
        self._meter.tick()
        self._usage.env_steps += 1
        return self.env.step(action)


class _TrainingBatch(GridVectorEnv):
    def __init__(self, usage: UsageCounter, meter: BudgetMeter, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._usage, self._meter, self.episode_steps = usage, meter, self._problem.steps

    def step(self, actions: Any) -> Any:
        self._meter.tick()
        stepping = int(np.count_nonzero(self._batch.steps < self._problem.steps))
        result = super().step(actions)
        self._usage.env_steps += stepping
        return result
