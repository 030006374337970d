"""Adapters that make an `Agent` of a user's function or SB3 model."""

import inspect
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from gymnasium.spaces import Dict, Space

from gridmend.records.record import EXTERNAL, AgentConfig
from gridmend.runner.jobs import History
from gridmend.tasks.task import Task
from gridmend_agents.protocol import Agent, View
from gridmend_envs.base.actions import Actions
from gridmend_envs.base.graph_features import GRAPH
from gridmend_envs.base.observer import rows_of
from gridmend_envs.base.problem import Problem
from gridmend_envs.errors import InputError, listed

_MASK_NAME = re.compile(r"mask|allowed|legal|valid|avail", re.IGNORECASE)


class ExternalPolicy:
    """A user's function or model, with what a stored `Policy` has for being scored.

    Raises:
        InputError: If it is neither, or a model reads another observation.
    """

    def __init__(
        self, policy: Any, problem: Problem, observation: str | Sequence[str] | None
    ) -> None:
        if not (hasattr(policy, "predict") or callable(policy)):
            raise InputError(f"a policy is a function or has a predict method, not {policy!r}")
        own = getattr(policy, "observation_space", None)
        reads_graphs = isinstance(own, Dict) and "edge_index" in own.spaces
        observer = problem.observer(
            observation or (GRAPH if reads_graphs else problem.default_observation)
        )
        fits_any_graph = hasattr(
            getattr(policy, "policy", policy), "copy_for"
        ) and observer.names == (GRAPH,)
        if isinstance(own, Space) and not fits_any_graph and _shape(own) != _shape(observer.space):
            raise InputError(
                f"the model reads {_shape(own)} numbers, and {listed(observer.names)} on "
                f"{problem.feeder.name} are {_shape(observer.space)}; name the parts that it was "
                "trained on with the observation argument"
            )
        self._policy, self._observation = policy, observer.names
        settings: dict[str, Any] = {"observation": list(observer.names)}
        self.config = AgentConfig(label="", agent=EXTERNAL, settings=settings)

    def agent_for(self, problem: Problem) -> Agent:
        """Return it as an agent."""
        adapter = _Model if hasattr(self._policy, "predict") else _Function
        agent = adapter(problem.spec(), self._policy, 0)
        agent.observation = self._observation
        return agent

    def history(self, scored_on: Task | None = None) -> History:
        """Return what is known of its training, which is nothing."""
        return History(is_elsewhere=True)


def _shape(space: Space[Any]) -> object:
    return (
        {key: part.shape for key, part in space.items()} if isinstance(space, Dict) else space.shape
    )


class _Function(Agent):
    one_episode_at_a_time = True  # it may count steps, or remember them

    def setup(self) -> None:
        self._call = _with_mask(self.settings)

    def act(self, view: View) -> Actions:
        pairs = ((rows_of(view.observations, i), mask) for i, mask in enumerate(view.action_masks))
        return self.problem_spec.actions.joined([self._call(*pair) for pair in pairs])


class _Model(Agent):
    """The adapter for anything with SB3's `predict`."""

    def setup(self) -> None:
        self._predict, self._memory = _with_mask(self.settings.predict), None
        policy = getattr(self.settings, "policy", self.settings)
        if hasattr(policy, "copy_for"):  # a graph policy, perhaps from another feeder
            space = self.problem_spec.observer(GRAPH).space
            self._predict = _with_mask(
                policy.copy_for(space, self.problem_spec.actions.space()).predict
            )
        self._takes = _parameters(self.settings.predict)
        self._normaliser = getattr(self.settings, "get_vec_normalize_env", lambda: None)()

    def act(self, view: View) -> Actions:
        inputs = view.observations
        if self._normaliser:
            inputs = self._normaliser.normalize_obs(inputs)
        options: dict[str, Any] = (
            {"state": self._memory} if view.step and "state" in self._takes else {}
        )
        if "deterministic" in self._takes or any(
            p.kind is p.VAR_KEYWORD for p in self._takes.values()
        ):
            options["deterministic"] = True
        answer = self._predict(inputs, view.action_masks, **options)
        actions, self._memory = answer if isinstance(answer, tuple) else (answer, None)
        return self.problem_spec.actions.unflat(actions)


def _parameters(function: Any) -> dict[str, inspect.Parameter]:
    try:  # a torch module's own signature says nothing
        return dict(inspect.signature(getattr(function, "forward", function)).parameters)
    except (TypeError, ValueError):
        return {}


def _with_mask(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a function so that it gets the action mask, if it has a parameter for one."""
    parameters = [*_parameters(function).values()]
    rest = [p for i, p in enumerate(parameters) if i or p.kind is p.VAR_POSITIONAL]
    named = [p for p in rest if _MASK_NAME.search(p.name) and not isinstance(p.default, bool)]
    required = [p for p in rest if p.default is p.empty and p.kind < p.VAR_POSITIONAL]
    place = next(iter(required or named), None)
    if place is None:
        unclear = [
            p for p in rest if p.default is None or p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        ]
        if any(p.name not in ("state", "episode_start") for p in unclear):
            warnings.warn(
                "the policy is scored without the action mask; if it reads one, give it a "
                "parameter named action_mask",
                stacklevel=5,
            )
        return lambda observation, mask, **options: function(observation, **options)
    if place is rest[0] and place.kind < place.VAR_POSITIONAL:
        return function
    return lambda observation, mask, **options: function(
        observation, **{place.name: mask}, **options
    )
