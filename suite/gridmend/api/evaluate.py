"""Score a policy on a task's frozen scenarios, outside a sweep."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import NonNegativeFloat, NonNegativeInt

from gridmend.records.provenance import git_commit, processor
from gridmend.records.record import EXTERNAL, Point, Record, Run, RunCost
from gridmend.records.store import Store, read_record
from gridmend.runner.job import library_versions
from gridmend.runner.policy import Policy
from gridmend.runner.policy_adapters import adapter_for
from gridmend.tasks.config.schema import task_from, validated
from gridmend.tasks.config.yaml_file import Document
from gridmend.tasks.planning import cached_plans
from gridmend.tasks.scoring import Evaluator
from gridmend.tasks.task import Scenarios, Task
from gridmend_agents.stored import Frozen
from gridmend_envs.base.usage import UNCOUNTED, UsageCounter
from gridmend_envs.errors import InputError
from gridmend_envs.readers import FeederSource, load_feeder

TRAINED_ELSEWHERE = "trained outside GridMend, which cannot vouch that its tests were unseen"


@dataclass(frozen=True)
class Scores:
    """What `evaluate` returns.

    Attributes:
        ratio: The gain over waiting, as a share of the expert's; None if the expert never gains.
        success_rate: The share of scenarios that reach the expert's value.
        value: The mean value of an episode, in MW-steps.
        ac_share: The share of last states that keep `v_min` in an AC power flow.
        scenarios: How many were scored.
        seen: The same as `train_test_overlap`.
        path: The stored run's folder, if `out` was given.
    """

    ratio: float | None
    success_rate: float | None
    value: float
    ac_share: float | None
    scenarios: int
    seen: bool
    path: Path | None

    @property
    def train_test_overlap(self) -> bool:
        """Whether training could meet the test fault sets. `seen` is its released name."""
        return self.seen


def evaluate(
    policy: Any,
    feeder: FeederSource | None = None,
    k: int | None = None,
    *,
    observation: str | Sequence[str] | None = None,
    split: Literal["test", "validation"] = "test",
    out: str | os.PathLike[str] | None = None,
    name: str | None = None,
    seed: int | None = None,
    episodes: int | None = None,
    env_steps: int | None = None,
    train_s: float | None = None,
    curve: Mapping[int, float] | None = None,
    **rules: Any,
) -> Scores:
    """Score a policy on a task's fixed test or validation scenarios.

    What is not given is as in a loaded policy's run. For any other policy the task is bw33 N-1.

    Args:
        policy: A function of an observation, and of the action mask if it has a place for one; a
            model with SB3's `predict`; or what `load_policy` returned.
        feeder: What `load_feeder` takes.
        k: How many lines fail.
        observation: The parts that the policy reads; by default, the problem's.
        split: "test", or "validation" while you develop.
        out: A results folder, in which to store a record for the leaderboard.
        name: That record's label.
        seed: Tells apart the records of several runs.
        episodes: The training budget, for the record. The next three go there too.
        env_steps: The environment steps that training took.
        train_s: Its processor seconds.
        curve: The validation ratio after each of some numbers of episodes.
        **rules: A sweep's task keys, such as `problem` or `v_min`.

    Raises:
        InputError: If an argument is wrong, or the policy does not suit the task.
    """
    loaded = policy if isinstance(policy, Policy) else None
    if split not in ("test", "validation"):
        raise InputError(f"split must be 'test' or 'validation', not {split!r}")
    if out is not None and (not (name or loaded) or split != "test"):
        raise InputError("a record for the leaderboard needs a name, and the test split")
    training = {"episodes": episodes, "env_steps": env_steps, "train_s": train_s}
    stated = validated(_Stated, training | {"curve": curve or {}}, Document("evaluate", None))
    grid = load_feeder(feeder if feeder is not None else loaded.feeder if loaded else "bw33")
    if k is None:
        k = loaded.run.task.k if loaded else 1
    task, problem = task_from(grid, k, loaded.rules(grid, rules) if loaded else rules, "evaluate")
    scenarios = Scenarios(problem, task)
    if loaded:
        agent, run = loaded.agent_for(problem), loaded.run_on(task)
        seen, effort, notes = loaded.has_seen(grid, k), loaded.training_cost, loaded.notes(task)
    else:
        agent = adapter_for(policy)(problem.problem_spec(), policy, seed or 0)
        agent.observation = problem.observer(observation or problem.default_observation).names
        run = external_run(task, agent.observation)
        seen, effort, notes = False, RunCost(), [TRAINED_ELSEWHERE]
    chosen = scenarios.test if split == "test" else scenarios.validation
    evaluator, usage = Evaluator(cached_plans(problem, task, chosen), chosen), UsageCounter()
    results = evaluator.score(agent, usage)
    metrics, seen, path = results.metrics(task), seen or scenarios.train_test_overlap, None
    if out is not None:
        run = as_stated(run, name, seed, episodes)
        costs = stated.model_dump(include={"env_steps", "train_s"}, exclude_none=True)
        record = Record(
            id=run.id,
            sweep="external",
            run=run,
            seen=seen,
            built_in_physics=agent.built_in_physics,
            left_out=evaluator.left_out,
            metrics=metrics,
            curve=[
                Point(episodes=count, ratio=ratio, success_rate=None, value=None)
                for count, ratio in sorted(stated.curve.items())
            ],
            effort=effort.model_copy(update=costs | evaluator.decision_costs(agent, usage)),
            warnings=list(
                dict.fromkeys([*notes, *grid.mismatches, *[UNCOUNTED] * usage.is_incomplete])
            ),
            libraries=library_versions(),
            git_commit=git_commit(run.agent),
            processor=processor(),
            test=results,
        )
        path = Store(Path(out)).save(record, None if run.trained_on or not loaded else {}, grid)
        if read_record(path).test.value != results.value:
            raise InputError(f"{path}: holds other results; choose another name or seed")
    kept = metrics.model_dump(include={"ratio", "success_rate", "value", "ac_share", "scenarios"})
    return Scores(**kept, seen=seen, path=path)


def external_run(task: Task, observation: Sequence[str]) -> Run:
    """Return the run of a policy that was trained elsewhere, before it has a name or a budget."""
    settings: dict[str, Any] = {"observation": list(observation)}
    unstated: dict[str, Any] = {"label": "", "episodes": 0, "evaluations": 0, "seed": 0}
    return Run(agent=EXTERNAL, settings=settings, task=task, **unstated)


def as_stated(run: Run, name: str | None, seed: int | None, episodes: int | None) -> Run:
    """Return a run with the label, seed and budget that the user has stated."""
    stated = {"label": name and str(name), "seed": seed, "episodes": episodes}
    return run.changed(**{key: value for key, value in stated.items() if value is not None})


class _Stated(Frozen):
    """What a user states of a policy's training."""

    episodes: NonNegativeInt | None
    env_steps: NonNegativeInt | None
    train_s: NonNegativeFloat | None
    curve: dict[NonNegativeInt, float]
