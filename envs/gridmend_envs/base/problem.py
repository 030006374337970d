"""The base class of a problem: its transitions, and the objects that hold the rest of it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from typing import Any, ClassVar, Generic, Self

import numpy as np

from gridmend_envs.base.actions import SwitchActions
from gridmend_envs.base.batch import Batch
from gridmend_envs.base.expert import ExpertSolver
from gridmend_envs.base.observer import Observer
from gridmend_envs.base.problem_spec import ProblemSpec
from gridmend_envs.base.renderer import Renderer
from gridmend_envs.base.scenario_sampler import ScenarioSampler
from gridmend_envs.base.thread_pool import KernelThreadPool
from gridmend_envs.base.traits import Traits
from gridmend_envs.base.types import A, Info, S, Scenario
from gridmend_envs.base.usage import UsageCounter
from gridmend_envs.base.view import StateView
from gridmend_envs.grid.feeder import TIME_LIMIT_S, Feeder, Limits
from gridmend_envs.grid.network import Floats


class Problem(ABC, Generic[S, A]):
    """One problem's rules on one feeder. It holds no episode, so batches and searches share it.

    A subclass sets `name`, `default_observation`, `steps`, `actions` and `expert`. It writes
    `reset`, `step` and `make_observer`, and its expert writes `best_actions`. The other members
    have defaults, which suit a problem that hides nothing and whose scenario is its faults.
    """

    name: ClassVar[str]
    traits: ClassVar[Traits] = Traits()
    default_observation: tuple[str, ...]
    steps: int
    actions: SwitchActions
    expert: ExpertSolver[S, A]

    load_error = 0.0  # of the loads that agents are told

    rules_version = 0
    """Part of every task's id. A correction raises it on the feeders whose results it changes."""

    def __init__(
        self, feeder: Feeder, limits: Limits | None = None, time_limit_s: float = TIME_LIMIT_S
    ) -> None:
        self.feeder, self._time_limit_s = feeder, time_limit_s
        self.limits = limits or self.traits.limits_on(feeder, Limits.v_min, Limits.v_max, None)
        self.options: dict[str, Any] = {}  # those that differ from their defaults, as JSON
        self.sampler = ScenarioSampler[S](self)
        self.scoring = self.traits.scoring(self)
        self.renderer = Renderer(self)
        self._equivalent_feeder = feeder  # as it is solved
        self._observers: dict[tuple[str, ...], Observer] = {}

    @abstractmethod
    def reset(self, scenario: Any) -> S:
        """Return a scenario's initial state."""

    @abstractmethod
    def step(self, state: S, action: A) -> tuple[S, bool]:
        """Return the next state, and whether the action was denied. The action is well formed."""

    @abstractmethod
    def make_observer(self, parts: str | Sequence[str]) -> Observer:
        """Return a new observer of the named parts."""

    def observer(self, parts: str | Sequence[str]) -> Observer:
        """Return the shared observer of the named parts."""
        names = (parts,) if isinstance(parts, str) else tuple(parts)
        if names not in self._observers:
            self._observers[names] = self.make_observer(names)
        return self._observers[names]

    def view(self, state: S, step: int, usage: UsageCounter) -> StateView:
        """Return an agent's read-only view of a state. Its trials are counted in `usage`."""
        return StateView(self, state, step, usage)

    def info(self, state: S, action: A | None, denied: bool) -> Info:
        """Return an environment's `info` for a step. `action` is None after reset."""
        mask = state.allowed.copy()
        return {"served_kw": state.served_kw, "denied": denied, "cost": 0.0, "action_mask": mask}

    def compiled_batch(
        self, observer: Any, size: int, thread_pool: KernelThreadPool
    ) -> Batch | None:
        """Return a batch that steps in compiled code, or None to have a Python loop do it."""
        return None

    def with_loads(self, scenario: Any, scale: Floats) -> tuple[Self, Scenario]:
        """Return a problem and a scenario in which each bus's load is multiplied by `scale`."""
        p_kw, q_kvar = np.array([(bus.p_kw, bus.q_kvar) for bus in self.feeder.buses]).T
        feeder = self.feeder.with_loads(p_kw.round(3) * scale, q_kvar * scale)
        return type(self)(feeder, self.limits, self._time_limit_s, **self.options), scenario

    def spec(self) -> ProblemSpec:
        """Return the description of the problem that an agent gets."""
        public = copy(self)  # without all that could lead to a scenario's hidden parts
        vars(public).update(options={}, sampler=None, expert=None, scoring=None, renderer=None)
        return ProblemSpec(
            problem=self.name,
            feeder=self.feeder,
            equivalent_feeder=self._equivalent_feeder,
            limits=self.limits,
            steps=self.steps,
            actions=self.actions,
            default_observation=self.default_observation,
            cold_load_prior=self.traits.cold_load_prior,
            load_error=self.load_error,
            observer=public.observer,
            _intact_state=public._intact_state,  # noqa: SLF001
        )

    def _intact_state(self) -> S:
        """Return a state with no fault, on which the built-in networks centre their inputs."""
        return self.reset(())
