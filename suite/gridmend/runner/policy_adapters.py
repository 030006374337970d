"""Adapters that make an `Agent` of a user's function or SB3 model."""

import inspect
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Dict, Space

from gridmend.records.checkpoint import History
from gridmend.records.record import EXTERNAL, AgentConfig
from gridmend.tasks.task import Task
from gridmend_agents.protocol import Agent, View
from gridmend_envs.base.actions import Actions, SwitchActions
from gridmend_envs.base.graph_features import GRAPH
from gridmend_envs.base.observer import rows_of
from gridmend_envs.base.problem import Problem
from gridmend_envs.errors import InputError, listed
from gridmend_envs.grid.network import Bools

_MASK_NAME = re.compile(r"mask|allowed|legal|valid|avail", re.IGNORECASE)
_VARIADIC = inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD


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
        self._call = _MaskedCall(self.settings)

    def act(self, view: View) -> Actions:
        pairs = ((rows_of(view.observations, i), mask) for i, mask in enumerate(view.action_masks))
        space = self.problem_spec.actions
        actions = space.joined([self._call(*pair) for pair in pairs])
        return self._call.checked(actions, view.action_masks, space)


class _Model(Agent):
    """The adapter for anything with SB3's `predict`."""

    def setup(self) -> None:
        self._predict, self._memory = _MaskedCall(self.settings.predict), None
        policy = getattr(self.settings, "policy", self.settings)
        if hasattr(policy, "copy_for"):  # a graph policy, perhaps from another feeder
            space = self.problem_spec.observer(GRAPH).space
            self._predict = _MaskedCall(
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
        space = self.problem_spec.actions
        return self._predict.checked(space.unflat(actions), view.action_masks, space)


def _parameters(function: Any) -> dict[str, inspect.Parameter]:
    try:  # a torch module's own signature says nothing
        return dict(inspect.signature(getattr(function, "forward", function)).parameters)
    except (TypeError, ValueError):
        return {}


class _MaskedCall:
    """Calls a function, with the action mask if it has a parameter for one."""

    def __init__(self, function: Callable[..., Any]) -> None:
        parameters = [*_parameters(function).values()]
        rest = [p for i, p in enumerate(parameters) if i or p.kind is p.VAR_POSITIONAL]
        named = [p for p in rest if _MASK_NAME.search(p.name) and not isinstance(p.default, bool)]
        required = [p for p in rest if p.default is p.empty and p.kind < p.VAR_POSITIONAL]
        self._function, self._mask = function, next(iter(required or named), None)
        self._is_second = bool(rest) and self._mask is rest[0]
        unclear = (p for p in rest if p.default is None or p.kind in _VARIADIC)
        self._unclear = [p.name for p in unclear if p.name not in ("state", "episode_start")]

    def __call__(self, observation: Any, mask: Bools, **options: Any) -> Any:
        if self._mask is None:
            return self._function(observation, **options)
        if self._is_second and self._mask.kind < self._mask.VAR_POSITIONAL:
            return self._function(observation, mask, **options)
        return self._function(observation, **{self._mask.name: mask}, **options)

    def checked(self, actions: Actions, masks: Bools, space: SwitchActions) -> Actions:
        """Return the actions, unless one is masked and the function may have wanted the mask."""
        if self._mask is None and self._unclear:
            valid = space.checked_batch(actions, len(masks))
            choices = valid["tie"] if isinstance(valid, dict) else valid
            if not masks[np.arange(len(masks)), choices].all():
                raise InputError(
                    f"the policy took a masked action, and its parameter {self._unclear[0]} may be "
                    "meant for the mask: if so, name it action_mask; if not, pass a function of "
                    "the observation alone"
                )
        return actions
