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

from gridmend.records.checkpoint import History
from gridmend.records.migrations import upgraded_weights
from gridmend.records.record import AgentConfig, Record, Run
from gridmend.records.store import FEEDER, POLICY, RECORD, check_files, read_record
from gridmend.records.weights import read_weights, weights_digest
from gridmend.runner.jobs import add_import_paths, agent_config, build_agent, build_jobs
from gridmend.tasks.config.schema import overridden
from gridmend.tasks.expert_plans import ExpertPlans
from gridmend.tasks.output.tables import printable
from gridmend.tasks.overlap import joined, overlap_of, topology_digest
from gridmend.tasks.scoring import decide
from gridmend.tasks.task import Task
from gridmend_agents.protocol import Agent, Weights, learns
from gridmend_agents.registry import agent_class, check_suits, is_imported, source_digest
from gridmend_agents.settings import default_settings
from gridmend_envs.base.actions import Action
from gridmend_envs.base.env import current_state
from gridmend_envs.base.graph_features import GRAPH
from gridmend_envs.base.observer import AnyObservation
from gridmend_envs.base.problem import Problem
from gridmend_envs.base.usage import UsageCounter
from gridmend_envs.errors import InputError, listed
from gridmend_envs.grid.feeder import Feeder
from gridmend_envs.readers import load_feeder

_KEEP_OBSERVATIONS = {
    *("PassiveEnvChecker", "OrderEnforcing", "TimeLimit", "RecordEpisodeStatistics", "RecordVideo"),
    *("RenderCollection", "HumanRendering", "NormalizeReward", "Autoreset", "AutoResetWrapper"),
    *("Monitor", "DataCollector"),
}
"""Wrappers of Gymnasium, stable-baselines3 and Minari that pass observations on as they are."""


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
            action_mask: `info["action_mask"]`, which a policy that learnt under masks needs. In
                the paper's problems it follows from the `lines` part.
            step: Counted from 0; needed only by an agent that reads it.

        Raises:
            InputError: If it needs more than it was given. `act` serves every agent.
        """
        problem = self._experts.problem
        observer = problem.observer(self.observation)
        if self.observation == (GRAPH,):
            batch, is_batch = self._graphs(observation), np.ndim(observation["nodes"]) == 3
            count = len(batch["nodes"])
        else:
            batch, is_batch = self._rows(observation), np.ndim(observation) == 2
            count = len(batch)
            if action_mask is None and self._agent.needs_masks:
                action_mask = observer.implied_masks(batch)
                if action_mask is None:
                    raise InputError('this policy needs info["action_mask"] as its second argument')
        shape = count, problem.actions.choices
        masks = np.broadcast_to(True if action_mask is None else action_mask, shape)
        if step is None and "step" in self.observation:
            shares = observer.part(batch, "step")[:, 0]
            step = round(shares[0] * problem.steps) if np.ptp(shares) == 0 else None
        actions = self._agent.act(_PartialView(batch, masks.copy(), step))  # type: ignore[arg-type]
        return actions if is_batch else _single(problem.actions.split(actions, 1))

    def _rows(self, observation: Any) -> Any:
        batch = np.array(observation, np.float32, ndmin=2)
        (width,) = self._experts.problem.observer(self.observation).space.shape
        if batch.ndim != 2 or batch.shape[1] != width:
            raise InputError(
                f"this policy reads {width} numbers, not {np.shape(observation)}: make the "
                f"environment on its feeder, with observation={self.observation}"
            )
        return batch

    def _graphs(self, graphs: Any) -> Any:
        problem, given = self._experts.problem, graphs if isinstance(graphs, Mapping) else {}
        space = problem.observer(GRAPH).space
        if any(np.shape(given.get(key, ()))[-2:] != box.shape for key, box in space.items()):
            raise InputError(
                f'this policy reads observation="{GRAPH}" on {problem.feeder.name}; on another '
                "feeder, use policy.act(env)"
            )
        return {key: np.array(given[key], box.dtype, ndmin=3) for key, box in space.items()}

    def act(self, env: gymnasium.Env[Any, Any]) -> Any:
        """Return the action for the environment's present state. This works for every agent.

        Raises:
            InputError: If a wrapper may change the observations, which this would pass by.
        """
        problem, state, step = current_state(env)
        _refuse_changed_observations(env)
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
        fits = problem.traits.feeder_digest(problem.feeder) == task.feeder_digest
        if not (fits or agent_class(self.run.agent).any_feeder):
            raise InputError(
                f"this policy was trained on feeder {task.feeder}, and the content of "
                f"{problem.feeder.name} differs"
            )
        agent = build_agent(self.run, problem, self.run.seed)
        if self.weights:
            agent.load_weights(self.weights)
        return agent

    def rules(
        self, feeder: Feeder, changes: Mapping[str, Any], k: int | None = None
    ) -> dict[str, Any]:
        """Return the run's rules with these changes.

        Those by line or by bus mean nothing elsewhere. A `k` asks for the usual scenarios.
        """
        rules = self.run.task.rules()
        if k is not None:
            rules.pop("scenarios", None)
        if rules["v_substation"] == self.run.task.problem_class.traits.usual_v_substation(
            self.feeder
        ):
            del rules["v_substation"]  # another feeder may have its own
        if topology_digest(feeder) != topology_digest(self.feeder):
            rules = {k: v for k, v in rules.items() if not isinstance(v, list | tuple)}
        return overridden(rules, changes)

    @property
    def config(self) -> AgentConfig:
        """What the record of scoring it says of the agent."""
        stored = {
            "trained_on": self.run.task.brief(),
            "weights_digest": weights_digest(self.weights),
        }
        return self.run.config.model_copy(update=stored if self._record else {})

    @property
    def source(self) -> str:
        """How the `init` of a run that starts from it names it."""
        return (
            f"{self.run.label} {(self._record and self._record.former_id) or self.run.settings_id}"
        )

    def history(self, scored_on: Task | None = None) -> History:
        """Return what is known of its training. Its notes are for a record on that task."""
        if self._record is None:
            return History()
        run, home, known = self.run, self.run.task, History.of(self._record)
        trained_here = run.budget and not run.train_on
        own = overlap_of(home, self.feeder, run.train_k or [home.k]) if trained_here else {}
        notes = [*known.notes]
        is_its_own = scored_on is None or run.changed(task=scored_on).training_id == run.training_id
        if run.budget and not is_its_own:
            notes.append(f"trained on {home.title}")
        return known.model_copy(update={"overlap": joined(known.overlap, own), "notes": notes})

    def recorded_value_mw(self, task: Task, scenario: int) -> float | None:
        """Return the value of a test scenario in its run's record, if that is on this task."""
        is_own = self._record and task.id == self.run.task.id
        return self._record.test.value[scenario] if self._record and is_own else None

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


def _refuse_changed_observations(env: Any) -> None:
    while isinstance(env, gymnasium.Wrapper):
        kind = type(env)
        passes_on = kind.step is gymnasium.Wrapper.step and kind.reset is gymnasium.Wrapper.reset
        is_other = isinstance(env, gymnasium.ActionWrapper | gymnasium.RewardWrapper)
        if not (passes_on or is_other or kind.__name__ in _KEEP_OBSERVATIONS):
            raise InputError(
                f"the wrapper {kind.__name__} may change the observations, and act() reads the "
                'true state: call policy(observation, info["action_mask"]) to act on what it '
                "gives, or policy.act(env.unwrapped) if it changes none"
            )
        env = env.env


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
    config = agent_config(name, name, default_settings(rule, problem.name, problem.load_error))
    (job,) = build_jobs(config, problem.feeder, [Task.of(problem, 1)], [0], "")
    return Policy(job.run, problem.feeder, {})


def load_policy(run: str | os.PathLike[str], *, trust: bool = False) -> Policy:
    """Load a run's policy. It reads tensors and JSON, never a pickle.

    Args:
        run: A run's folder, or a results folder with one run.
        trust: Import the module that the record names, which runs its code. Without this, a
            user's own agent loads only if its module has been imported already.

    Raises:
        InputError: If the folder has no policy, a damaged one, or one that is not trusted.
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
    check_files(folder, record)
    if not (folder / POLICY).is_file():
        raise InputError(f"{folder}: holds scores but no policy")
    weights = upgraded_weights(record, read_weights(folder / POLICY))
    if spec.budget and not weights:
        raise InputError(f"{folder}: {spec.agent} stored no weights; give it a `weights` method")
    if trust:
        add_import_paths((str(Path.cwd()),))
    elif not is_imported(spec.agent):
        raise InputError(
            printable(
                f"{folder}: its agent is {spec.agent:.200}, and loading it would run that module. "
                "If you trust it, pass --trust (trust=True), or import the module first"
            )
        )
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
