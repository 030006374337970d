"""Jobs, and the one function that builds them for sweeps, `train`, `evaluate` and `rank`."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel

from gridmend.records.checkpoint import History
from gridmend.records.provenance import git_commit
from gridmend.records.record import AgentConfig, Run, RunCost
from gridmend.tasks.code_digest import code_digest
from gridmend.tasks.expert_plans import KnownPlans
from gridmend.tasks.scenarios import Scenarios
from gridmend.tasks.task import Task
from gridmend.tasks.training_tasks import TrainingTask
from gridmend_agents.importing import users_function
from gridmend_agents.protocol import Agent, Weights, learns
from gridmend_agents.registry import BUILT_IN, agent_class, is_library_algorithm, source_digest
from gridmend_envs.base.graph_features import GRAPH
from gridmend_envs.base.problem import Problem
from gridmend_envs.base.types import Scenario, ScenarioFunction
from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import TIME_LIMIT_S, Feeder


class WarmStart(NamedTuple):
    """A trained policy that a run starts from."""

    weights: Weights
    history: History


@dataclass(frozen=True)
class Job:
    """A run, with all that a worker needs to do it."""

    run: Run
    feeder: Feeder
    sweep: str
    time_limit_s: float = TIME_LIMIT_S
    import_paths: tuple[str, ...] = ()  # where a user's agent may be
    start: Run | WarmStart | None = None  # a run is trained first, so that no job waits for another
    live: bool = False  # it is logged to W&B as it runs
    split: Literal["test", "validation", "large_validation"] = "test"  # what it is scored on
    plans: KnownPlans = field(default_factory=dict)
    git_commit: str | None = None
    train_on: tuple[TrainingTask, ...] = ()
    replay: RunCost | None = None  # a record's counts of updates, which then stand in for the clock

    def problem(self) -> Problem:
        return self.run.task.build(self.feeder, self.time_limit_s)

    def stages(self) -> list[Run]:
        """Return the run that it starts from, if that is trained too, and its own."""
        return [stage for stage in (self.start, self.run) if isinstance(stage, Run)]

    def scored(self, scenarios: Scenarios) -> list[Scenario]:
        """Return the scenarios that give its final score."""
        chosen: list[Scenario] = getattr(scenarios, self.split)
        return chosen

    @property
    def gpus(self) -> int:
        """How many GPUs it must see: those up to the one that its `device` setting names."""
        devices = (str(stage.settings.get("device")).partition(":") for stage in self.stages())
        indices = (index for kind, _, index in devices if kind == "cuda")
        return max((int(index) + 1 if index.isdecimal() else 1 for index in indices), default=0)


def agent_config(agent: str, label: str, settings: BaseModel, **budget: Any) -> AgentConfig:
    """Return a named agent with its checked settings. One that learns nothing has no budget."""
    # A library's keywords that are not given have its defaults, and differ between its releases.
    dumped = settings.model_dump(mode="json", exclude_none=is_library_algorithm(agent))
    fields = {"label": label, "agent": agent, "settings": dumped}
    return AgentConfig.model_validate(fields | (budget if learns(agent_class(agent)) else {}))


def build_jobs(
    agent: AgentConfig,
    feeder: Feeder,
    tasks: Sequence[Task],
    seeds: Iterable[int],
    sweep: str,
    *,
    start: AgentConfig | WarmStart | None = None,
    train_on: tuple[TrainingTask, ...] = (),
    time_limit_s: float = TIME_LIMIT_S,
    import_paths: tuple[str, ...] = (),
) -> list[Job]:
    """Return an agent's job for each task on a feeder, and each seed."""
    if not agent.label.strip():
        raise InputError("an agent's name on the leaderboard cannot be blank")
    if agent.train_k and agent.train_on:
        raise InputError("train_k is for the task's own feeder; each entry of train_on has its k")
    if agent.training_functions and agent.train_on:
        raise InputError("train_on takes neither a scenario_sampler nor a reward function")
    for task in tasks if agent.train_k else ():
        if max(agent.train_k) > (lines := len(task.fault_sets(feeder).pool)):
            raise InputError(
                f"train_k must lie between 1 and {lines}, the number of lines that can fail in "
                f"{feeder.name}, not {max(agent.train_k)}"
            )
    code, commit = code_digest(), git_commit(agent.agent)

    def run(config: AgentConfig, task: Task, seed: int) -> Run:
        module = source_digest(config.agent)
        return Run(**dict(config), task=task, seed=seed, agent_digest=module, code_digest=code)

    return [
        Job(
            run(agent, task, seed),
            feeder,
            sweep,
            time_limit_s,
            import_paths,
            run(start, task, seed) if isinstance(start, AgentConfig) else start,
            git_commit=commit,
            train_on=train_on if agent.train_on else (),
        )
        for task, seed in product(tasks, seeds)
    ]


def build_agent(config: AgentConfig, problem: Problem, seed: int) -> Agent:
    """Return an agent, untrained."""
    cls = agent_class(config.agent)
    return cls(problem.spec(), cls.Settings.model_validate(config.settings), seed)


def sampler_of(config: AgentConfig) -> ScenarioFunction | None:
    """Return the user's function that an agent's training scenarios come from, if it has one."""
    return users_function(config.scenario_sampler) if config.scenario_sampler else None


def check_fit(config: AgentConfig, problem: Problem) -> None:
    """Raise InputError for settings that only the problem, or building the agent, can check."""
    for name in config.training_functions:
        users_function(name)
    if function := sampler_of(config):
        problem.sampler.sampled_options(function, np.random.default_rng(0))
    settings, is_built_in = config.settings, config.agent in BUILT_IN
    if is_built_in and isinstance(parts := settings.get("observation"), list):
        problem.observer([*map(str, parts)])
    is_unusual = (
        settings.get("network") == "gnn"
        or settings.get("observation") == [GRAPH]
        or settings.get("labels") == "belief"
    )
    if is_library_algorithm(config.agent) or (is_built_in and is_unusual):
        try:
            build_agent(config, problem, 0)
        except (TypeError, ValueError) as error:
            raise InputError(f"agent {config.label}: {error}") from None


def add_import_paths(paths: tuple[str, ...]) -> None:
    """Let users' agent modules in these folders be imported."""
    sys.path += [path for path in paths if path not in sys.path]
