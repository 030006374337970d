"""Run an agent on the published tasks of a problem, and rank it."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from gridmend.records.record import Run
from gridmend.records.store import Planned, Store
from gridmend.reports.leaderboard.board import read_board
from gridmend.reports.leaderboard.pages import write_pages
from gridmend.reports.standings import Ranking, standings
from gridmend.reports.tracking.tracker import Tracker
from gridmend.runner.jobs import Job, add_import_paths, agent_config, build_jobs, check_fit
from gridmend.runner.policy import Policy, load_policy
from gridmend.runner.policy_adapters import ExternalPolicy
from gridmend.runner.pools.local import LocalPool
from gridmend.runner.sweeps.resume import check_or_set_aside, complete
from gridmend.runner.trained import Stated, policy_job, score_policy
from gridmend.tasks.config import value_parsing
from gridmend.tasks.config.schema import (
    USUAL_EPISODES,
    USUAL_EVALUATIONS,
    Header,
    TrainingKeys,
    validated,
)
from gridmend.tasks.config.yaml_file import Document
from gridmend.tasks.output.tables import printable
from gridmend.tasks.output.terminal import tell, warn
from gridmend.tasks.published import (
    BUDGET_S,
    RUNS,
    TIMED_EVALUATIONS,
    TIMED_PROBLEMS,
    TIMED_SEEDS,
    PublishedTask,
    published_ks,
    published_tasks,
    shipped_folder,
)
from gridmend.tasks.task import Task
from gridmend_agents.protocol import learns
from gridmend_agents.registry import BUILT_IN, agent_class, check_suits
from gridmend_agents.settings import resolve_settings, tuned_preset
from gridmend_envs.errors import InputError, SolveError, listed, suggest
from gridmend_envs.readers import built_in_feeder

_PLACE = Document("rank", None)


def rank(
    policy: Any,
    problem: str | None = None,
    *,
    out: str | os.PathLike[str] = "results/rank",
    feeder: str | Iterable[str] | None = None,
    k: int | str | Iterable[int] | None = None,
    load_error: float = 0,
    name: str | None = None,
    budget_s: float | None = None,
    train_k: int | str | Iterable[int] | None = None,
    observation: str | Sequence[str] | None = None,
    seed: int | None = None,
    episodes: int | None = None,
    env_steps: int | None = None,
    train_s: float | None = None,
    curve: Mapping[int, float] | None = None,
    jobs: int | None = None,
    wandb: Mapping[str, str] | str = "off",
    trust: bool = False,
) -> Ranking:
    """Run a policy on a problem's published tasks, and return its place among the learners.

    An agent that learns is trained with the published budget and seeds: episodes in the plain and
    hybrid problems, and 300 reference seconds for each feeder in the others. Its rivals are the
    learners that had the same budget, published or in `out`. A run is repeated only if it could now
    come out otherwise, so a function or a model is scored anew each time. The record that a run
    replaces moves to `replaced/`.

    Args:
        policy: A built-in agent's name, "module:Class", a run's folder, or what `evaluate` takes.
        problem: By default a stored run's own, or else "plain".
        out: The folder for the records and the leaderboard's files.
        feeder: Keep to this published feeder, or to these.
        k: Keep to this number of faults, or to these.
        load_error: Take the tasks whose loads are estimated with this error, in place of those
            with exact loads.
        name: Its label. A function or a model gets its own name by default.
        budget_s: Reference seconds of training, in place of the published budget.
        train_k: The numbers of faults that one training draws from. In the switching and blackout
            problems, the default is all that are published for the feeder.
        observation: The parts that a function or a model reads.
        seed: Tells apart several policies of one name, which are then averaged.
        episodes: The training budget of a function or a model. Like `env_steps` and `curve`, it
            goes into the record as `evaluate` says.
        train_s: The processor seconds that a function or a model was trained for. It gets a place
            only if it declares them, and `episodes` too where the budget is in episodes.
        jobs: How many runs of a named agent to do at once; by default, one for each core.
        wandb: A sweep's `wandb` key, for the runs of a named agent.
        trust: As for `load_policy`, if the policy is a run's folder.

    Raises:
        InputError: If no published task fits, or an argument is wrong.
        SolveError: If a run fails. Those that finished are kept.
    """
    given: dict[str, Any] = {"seed": seed, "episodes": episodes, "env_steps": env_steps}
    given |= {"train_s": train_s, "curve": curve}
    if isinstance(policy, str | os.PathLike) and policy not in BUILT_IN and Path(policy).exists():
        policy = load_policy(policy, trust=trust)
    asked = validated(TrainingKeys, {"budget_s": budget_s, "train_k": train_k}, _PLACE)
    store = Store(Path(out))
    if isinstance(policy, str):
        for key, value in (given | {"observation": observation}).items():
            if value is not None:
                raise InputError(f"{key} is for a function or a model; {policy} runs as published")
        add_import_paths((str(Path.cwd()),))
        chosen = _chosen_tasks(problem or agent_class(policy).problems[0], feeder, k, load_error)
        label = policy if name is None else name
        runs = _run_jobs(
            [job for one in chosen for job in _jobs(policy, label, one, asked)], store, jobs, wandb
        )
    else:
        is_stored = isinstance(policy, Policy)
        if is_stored and asked != TrainingKeys():
            raise InputError("a stored run has had its budget, so it takes no budget_s or train_k")
        if name is None and not is_stored:
            name = getattr(policy, "__name__", type(policy).__name__)
        stated = validated(Stated, given | {"name": name if name is None else str(name)}, _PLACE)
        chosen = _chosen_tasks(
            problem or (policy.run.task.problem if is_stored else "plain"), feeder, k, load_error
        )
        runs = _score_policy(
            policy, [one.task for one in chosen], store, stated, observation, asked
        )
    task_ids, repeated = {run.task.id for run in runs}, {run.settings_id for run in runs}
    published = read_board([shipped_folder() / RUNS], tasks=task_ids).entries
    rivals = [entry for entry in published if entry.summary.run.settings_id not in repeated]
    board = read_board([store.folder], rivals, task_ids)
    for mistake in board.problems:
        warn(f"not counted: {mistake}")
    return standings(board, {run.id for run in runs}, write_pages(board, store.folder))


def _chosen_tasks(problem: str, feeder: Any, k: Any, load_error: float) -> list[PublishedTask]:
    chosen = published_tasks()
    try:
        ks = None if k is None else value_parsing.wholes(k)
    except ValueError as error:
        raise InputError(f"k: {error}") from None
    feeders = None if feeder is None else value_parsing.items(feeder)
    wanted: dict[str, Any] = {"problem": [problem], "feeder": feeders, "k": ks}
    for key, asked in (wanted | {"load_error": [load_error]}).items():
        offered = list(dict.fromkeys(getattr(one.task, key) for one in chosen))
        for value in (value for value in asked or () if value not in offered):
            is_name = key in ("problem", "feeder")
            hint = suggest(value, offered) if is_name else f"choose from {listed(offered)}"
            among = "" if key == "problem" else f" of the {problem} problem"
            raise InputError(f"no published task{among} has {key} {value!r}; {hint}")
        chosen = [one for one in chosen if not asked or getattr(one.task, key) in asked]
    return chosen


def _timed_budget(task: Task, asked: TrainingKeys) -> dict[str, Any]:
    """Return a run's `budget_s` and `train_k`: the protocol's, unless others were asked for."""
    if task.problem not in TIMED_PROBLEMS:
        return {"budget_s": asked.budget_s, "train_k": tuple(asked.train_k)}
    ks = asked.train_k or published_ks(task)
    return {"budget_s": asked.budget_s or BUDGET_S, "train_k": tuple(ks)}


def _jobs(agent: str, label: str, published: PublishedTask, asked: TrainingKeys) -> list[Job]:
    """Return a named agent's jobs on a published task, with masks and its tuned settings."""
    task, cls, feeder = published.task, agent_class(agent), built_in_feeder(published.task.feeder)
    check_suits(agent, cls, task.problem)
    masks = {"mask": True} if "mask" in cls.Settings.model_fields else {}
    budget = _timed_budget(task, asked)
    if is_timed := bool(budget["budget_s"]):
        budget["evaluations"], seeds = TIMED_EVALUATIONS, [*range(TIMED_SEEDS)]
    else:  # a task may be published with rules alone
        budget["episodes"], seeds = published.episodes or USUAL_EPISODES, published.seeds
        budget["evaluations"] = published.evaluations or USUAL_EVALUATIONS
    resolved = resolve_settings(
        cls, task.problem, masks, tuned_preset(is_timed), feeder, task.load_error
    )
    config = agent_config(agent, label, validated(cls.Settings, resolved, _PLACE), **budget)
    check_fit(config, task.build(feeder))
    if not learns(cls):
        seeds = published.seeds if agent == "random" else [0]
    return build_jobs(config, feeder, [task], seeds, "rank", import_paths=(str(Path.cwd()),))


def _run_jobs(jobs: list[Job], store: Store, at_once: int | None, wandb: Any) -> list[Run]:
    runs = [job.run for job in jobs]
    logging = validated(Header, {"name": "rank", "wandb": wandb}, _PLACE).wandb
    with (
        closing(LocalPool(at_once)) as pool,
        closing(Tracker(logging, store.folder)) as tracker,
    ):
        planned = Planned(runs=runs, project=logging.project, entity=logging.entity)
        store.plan(f"rank {runs[0].label}", planned)
        failed = complete("rank", jobs, store, pool, tracker.listener, reused={})
        tracker.finish()
    if failed:
        raise SolveError(
            "\n".join([f"{len(failed)} of {len(runs)} runs failed", *map(str, failed)])
        )
    return runs


def _score_policy(
    policy: Any,
    tasks: list[Task],
    store: Store,
    stated: Stated,
    observation: str | Sequence[str] | None,
    asked: TrainingKeys,
) -> list[Run]:
    """Score a trained policy on each task that it suits."""
    suited, misfits = [], []
    for task in tasks:
        problem = task.build(feeder := built_in_feeder(task.feeder))
        try:
            if isinstance(scored := policy, Policy):
                policy.agent_for(problem)
            else:
                scored = ExternalPolicy(policy, problem, observation)
        except InputError as error:
            misfits.append(str(error))
        else:
            budget = {} if isinstance(policy, Policy) else _timed_budget(task, asked)
            suited.append((scored, policy_job(scored, feeder, task, stated, **budget), problem))
    if not suited:
        raise InputError(misfits[0])
    for misfit in dict.fromkeys(misfits):
        tell(printable(f"note: left out: {misfit}"))
    missing = []
    for scored, job, problem in suited:
        status = check_or_set_aside(store, job.run)
        if status is not True or stated.env_steps or stated.train_s is not None or stated.curve:
            missing.append((scored, job, problem))
    tell(f"rank: {len(missing)} to run, {len(suited) - len(missing)} done")
    waiting = []
    for count, (scored, job, problem) in enumerate(missing, 1):
        waiting.append((*score_policy(scored, job, problem, stated), job.feeder))
        # No id tells a function from the last of its name, so it replaces all its tasks or none.
        while waiting and (isinstance(policy, Policy) or count == len(missing)):
            store.save(*waiting.pop())
        tell(f"[{count}/{len(missing)}] {printable(job.run.name)}: done")
    return [job.run for _, job, _ in suited]
