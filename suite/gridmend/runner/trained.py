"""Score a policy that exists already: a stored run's, a rule, or a user's function or model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from pydantic import NonNegativeFloat, NonNegativeInt

from gridmend.records.dependencies import watch
from gridmend.records.record import EXTERNAL, Point, Record
from gridmend.records.weights import checked_weights
from gridmend.runner.execute import score
from gridmend.runner.jobs import Job, build_jobs
from gridmend.runner.policy import Policy
from gridmend.runner.policy_adapters import ExternalPolicy
from gridmend.tasks.planning import cached_plans
from gridmend.tasks.scenarios import Scenarios
from gridmend.tasks.scoring import Played
from gridmend.tasks.task import Task
from gridmend_agents.importing import is_users
from gridmend_agents.protocol import Weights
from gridmend_agents.stored import Frozen
from gridmend_envs.base.problem import Problem
from gridmend_envs.grid.feeder import Feeder


class Stated(Frozen):
    """What a user states of a policy and its training."""

    name: str | None = None
    seed: int | None = None
    episodes: NonNegativeInt | None = None
    env_steps: NonNegativeInt | None = None
    train_s: NonNegativeFloat | None = None
    curve: Mapping[NonNegativeInt, float] | None = None


class Scored(NamedTuple):
    """A policy's record, and the weights to store with it if no other run holds them."""

    record: Record
    weights: Weights | None


def policy_job(
    policy: Policy | ExternalPolicy, feeder: Feeder, task: Task, stated: Stated, **budget: Any
) -> Job:
    """Return the job of scoring a policy on a task, under a `budget` that it has declared."""
    changes = {"label": stated.name, "episodes": stated.episodes} | budget
    config = policy.config.model_copy(update={k: v for k, v in changes.items() if v is not None})
    own_seed = policy.run.seed if isinstance(policy, Policy) else 0
    seed = own_seed if stated.seed is None else stated.seed
    return build_jobs(config, feeder, [task], [seed], EXTERNAL)[0]


def score_policy(
    policy: Policy | ExternalPolicy,
    job: Job,
    problem: Problem,
    stated: Stated,
    is_test: bool = True,
) -> Scored:
    """Score a policy in this process, on a job's test scenarios or on its validation ones."""
    run, scenarios = job.run, Scenarios(problem, job.run.task)
    job = job if is_test else replace(job, split="validation")
    if is_users(run.agent):
        watch(run.agent)
    agent, history = policy.agent_for(problem), policy.history(run.task)
    costs = stated.model_dump(include={"env_steps", "train_s"}, exclude_none=True)
    points = sorted((stated.curve or {}).items())
    curve = [Point(episodes=n, ratio=ratio, success_rate=None, value=None) for n, ratio in points]
    history = history.model_copy(
        update={"cost": history.cost.model_copy(update=costs), "curves": {run.task.k: curve}}
    )
    experts = cached_plans(problem, run.task, job.scored(scenarios))
    record, _ = score(job, agent, history, experts, Played())
    if run.agent == EXTERNAL or is_users(run.agent) or costs or points:
        # What is in this process's memory may not be what the files hold, so this is never reused.
        unknown: dict[str, Any] = {"dependencies": None}
        record = record.model_copy(update=unknown)
    is_rule = isinstance(policy, Policy) and not run.trained_on
    return Scored(record, checked_weights(agent.weights()) if is_rule else None)
