"""A trained policy, loaded from its run's folder."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from pydantic import ValidationError

from gridmend.records.record import Record, Run, RunCost
from gridmend.records.store import FEEDER, POLICY, RECORD, read_record
from gridmend.records.weights import read_weights
from gridmend.runner.job import add_import_paths, build_agent
from gridmend.tasks.config.schema import overridden
from gridmend.tasks.expert_plans import ExpertPlans
from gridmend.tasks.scoring import decide
from gridmend.tasks.task import Task
from gridmend_agents.protocol import Agent, Weights, learns
from gridmend_agents.registry import agent_class, check_suits, source_digest
from gridmend_envs.base.actions import Action
from gridmend_envs.base.env import current_state
from gridmend_envs.base.graph_features import GRAPH
from gridmend_envs.base.observer import AnyObservation
from gridmend_envs.base.problem import Problem
from gridmend_envs.base.usage import UsageCounter
from gridmend_envs.errors import InputError, listed
from gridmend_envs.grid.feeder import Feeder
from gridmend_envs.grid.names import unpadded
from gridmend_envs.readers import load_feeder


class Policy:
    """A loaded policy. Call it with an observation, or let it `act` on an environment.

    Attributes:
        observation: The parts that it reads.
        feeder: The feeder that it was trained on.
    """

    def __init__(
        self, run: Run, feeder: Feeder, weights: Weights, record: Record | None = None
    ) -> None:
        self.run, self.feeder, self.weights, self._record = run, feeder, weights, record
        self._use(self.run.task.build(feeder))
        self.observation = tuple(self._agent.observation)

    def __repr__(self) -> str:
        return f"<Policy {self.run.name}, which reads {listed(self.observation)}>"

    def __call__(
        self,
        observation: AnyObservation,
        action_mask: np.ndarray | None = None,
        step: int | None = None,
    ) -> Any:
        """Return the action for one observation, or the actions for a batch of them.

        Args:
            observation: One row, or several.
            action_mask: `info["action_mask"]`, which a policy that learnt under masks needs.
            step: Counted from 0; needed only by an agent that reads it.

        Raises:
            InputError: If it needs more than it was given. `act` serves every agent.
        """
        if self.observation == (GRAPH,):
            return self._on_graphs(observation, action_mask)
        problem, batch = self._experts.problem, np.array(observation, np.float32, ndmin=2)
        width = problem.observer(self.observation).space.shape[0]
        if batch.ndim != 2 or batch.shape[1] != width:
            raise InputError(
                f"this policy reads {width} numbers, not {np.shape(observation)}: make the "
                f"environment on its feeder, with observation={self.observation}"
            )
        if action_mask is None and self._agent.needs_masks:
            raise InputError('this policy needs info["action_mask"] as its second argument')
        shape = (len(batch), problem.actions.choices)
        masks = np.broadcast_to(True if action_mask is None else action_mask, shape)
        if step is None and "step" in self.observation:
            sizes = problem.observer(self.observation).sizes
            shares = batch[:, sum(sizes[: self.observation.index("step")])]
            step = round(shares[0] * problem.steps) if np.ptp(shares) == 0 else None
        actions = self._agent.act(_PartialView(batch, masks.copy(), step))  # type: ignore[arg-type]
        return actions if np.ndim(observation) == 2 else _single(problem.actions.split(actions, 1))

    def _on_graphs(self, graphs: Any, action_mask: np.ndarray | None) -> Any:
        problem = self._experts.problem
        space, is_dict = problem.observer(GRAPH).space, isinstance(graphs, Mapping)
        if not is_dict or any(
            np.shape(graphs.get(k))[-2:] != box.shape for k, box in space.items()
        ):
            raise InputError(
                f'this policy reads observation="{GRAPH}" on {problem.feeder.name}; on another '
                "feeder, use policy.act(env)"
            )
        batch = {key: np.array(graphs[key], box.dtype, ndmin=3) for key, box in space.items()}
        shape = len(batch["nodes"]), problem.actions.choices
        masks = np.broadcast_to(True if action_mask is None else action_mask, shape)
        actions = self._agent.act(_PartialView(batch, masks.copy(), None))  # type: ignore[arg-type]
        return (
            actions if np.ndim(graphs["nodes"]) == 3 else _single(problem.actions.split(actions, 1))
        )

    def act(self, env: gymnasium.Env[Any, Any]) -> Any:
        """Return the action for the environment's present state. This works for every agent."""
        problem, state, step = current_state(env)
        if problem is not self._experts.problem:
            self._use(problem)
        if state is None:
            raise ResetNeeded("call reset() first")
        return _single(decide(self._experts, self._agent, [state], step, UsageCounter()))

    def sb3_policy(self) -> Any:
        """Return a copy of the network as an SB3 policy, to `predict` or to train further."""
        if not hasattr(self._agent, "sb3_policy"):
            raise InputError(f"{self.run.agent} is not made of one stable-baselines3 policy")
        return self._agent.sb3_policy()

    def agent_for(self, problem: Problem) -> Agent:
        """Return its agent on a problem, or raise InputError if it does not suit that."""
        task = self.run.task
        if problem.name != task.problem:
            raise InputError(
                f"this policy was trained on the {task.problem} problem, not the {problem.name} one"
            )
        fits = problem.feeder_digest(problem.feeder) == task.feeder_digest
        if not (fits or agent_class(self.run.agent).any_feeder):
            raise InputError(
                f"this policy was trained on feeder {task.feeder}, and the content of "
                f"{problem.feeder.name} differs"
            )
        agent = build_agent(self.run, problem)
        if self._record:
            agent.load_weights(self.weights)
        return agent

    def rules(self, feeder: Feeder, changes: Mapping[str, Any]) -> dict[str, Any]:
        """Return the run's rules with these changes.

        Those by line or by bus mean nothing elsewhere.
        """
        rules = self.run.task.rules()
        if rules["v_substation"] == self.run.task.problem_class.usual_v_substation(self.feeder):
            del rules["v_substation"]  # another feeder may have its own
        if _topology(feeder) != _topology(self.feeder):
            rules = {k: v for k, v in rules.items() if not isinstance(v, list | tuple)}
        return overridden(rules, changes)

    def has_seen(self, feeder: Feeder, k: int) -> bool:
        """Return whether training could meet the fault sets that test this k."""
        task, others = self.run.task, self.run.settings.get("train_k")
        trained_at = [task.k, *(others if isinstance(others, list) else ())]
        same_sets = k in trained_at and _topology(feeder) == _topology(self.feeder)
        return bool(self.run.episodes) and same_sets and task.fault_sets(self.feeder).overlap(k)

    def run_on(self, task: Task) -> Run:
        """Return the run that scoring this policy on a task makes."""
        return self.run.changed(task=task, trained_on=self.run.task if self._record else None)

    def recorded_value_mw(self, task: Task, scenario: int) -> float | None:
        """Return the value of a test scenario in its run's record, if that is on this task."""
        is_own = self._record and task.id == self.run.task.id
        return self._record.test.value[scenario] if self._record and is_own else None

    @property
    def training_cost(self) -> RunCost:
        spent = {"env_steps", "expert_queries", "trial_steps", "train_s"}
        return (
            RunCost(**self._record.effort.model_dump(include=spent)) if self._record else RunCost()
        )

    def notes(self, task: Task) -> list[str]:
        home = self.run.task
        moved = bool(self.run.episodes) and home.id != task.id
        conditions = f" ({home.conditions})" * bool(home.conditions)
        return [
            *(self._record.warnings if self._record else type(self._agent).leaderboard_notes),
            *[f"trained on {home.name}{conditions}"] * moved,
        ]

    def _use(self, problem: Problem) -> None:
        self._agent, self._experts = self.agent_for(problem), ExpertPlans(problem)


class _PartialView:
    """A `View` made from observations alone, which refuses to make up the rest."""

    def __init__(self, observations: AnyObservation, masks: np.ndarray, step: int | None) -> None:
        self.observations, self.action_masks, self._step = observations, masks, step

    @property
    def step(self) -> int:
        if self._step is None:
            raise InputError("this policy reads the step: pass step=, or use policy.act(env)")
        return self._step

    @property
    def grids(self) -> NoReturn:
        raise InputError("this policy reads the whole state of the grid: use policy.act(env)")


def _topology(feeder: Feeder) -> list[tuple[object, ...]]:
    return [(*map(unpadded, (x.name, x.from_bus, x.to_bus)), x.tie) for x in feeder.lines]


def _single(actions: list[Action]) -> Any:
    (action,) = actions
    return action if isinstance(action, int) else {**action, "var": np.float32(action["var"])}


def rule_policy(name: str, problem: Problem) -> Policy:
    """Return an agent that needs no training, at its default settings."""
    add_import_paths((str(Path.cwd()),))
    rule = agent_class(name)
    check_suits(name, rule, problem.name)
    if learns(rule):
        raise InputError(f"{name} learns; train it first, and name its run's folder")
    settings = rule.Settings(**rule.problem_defaults.get(problem.name, {})).model_dump(mode="json")
    task = Task.of(problem, 1)
    fields: dict[str, Any] = {"agent_digest": source_digest(name), "episodes": 0, "evaluations": 0}
    return Policy(
        Run(label=name, agent=name, settings=settings, task=task, seed=0, **fields),
        problem.feeder,
        {},
    )


def load_policy(run: str | os.PathLike[str]) -> Policy:
    """Load a run's policy. It reads tensors and JSON, never a pickle.

    Args:
        run: A run's folder, or a results folder with one run.

    Raises:
        InputError: If the folder has no policy, or a damaged one.
    """
    folder = Path(run).parent if Path(run).name == RECORD else Path(run)
    if not (folder / RECORD).is_file():
        inside = sorted(folder.glob(f"runs/*/{RECORD}"))
        if len(inside) != 1:
            hint = f"; choose one of the {len(inside)} in {folder / 'runs'}" if inside else ""
            raise InputError(f"{folder}: is not a run's folder, since it has no {RECORD}{hint}")
        folder = inside[0].parent
    record = read_record(folder)
    spec = record.run
    if not (folder / POLICY).is_file():
        raise InputError(f"{folder}: holds scores but no policy")
    weights = read_weights(folder / POLICY)
    if spec.episodes and not weights:
        raise InputError(f"{folder}: {spec.agent} stored no weights; give it a `weights` method")
    add_import_paths((str(Path.cwd()),))
    try:
        policy = Policy(spec, load_feeder(folder / FEEDER), weights, record)
    except ValidationError as error:
        cause = error.errors()[0]
        raise InputError(
            f"{folder}: its setting {listed(cause['loc'], '.')}: {cause['msg']}"
        ) from None
    if source_digest(spec.agent) != spec.agent_digest:
        warnings.warn(f"the code of {spec.agent} has changed since {folder} ran", stacklevel=2)
    return policy
