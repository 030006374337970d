"""Run an agent on the published tasks of a problem, and rank it."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from gridmend.api.evaluate import as_stated, evaluate, external_run
from gridmend.records.record import Run
from gridmend.records.store import Planned, Store
from gridmend.reports.leaderboard.board import read_board
from gridmend.reports.leaderboard.pages import write_pages
from gridmend.reports.standings import Ranking, standings
from gridmend.reports.tracking.tracker import Tracker
from gridmend.runner.job import add_import_paths
from gridmend.runner.policy import Policy, load_policy
from gridmend.runner.pools.local import LocalPool, usable_cores
from gridmend.runner.sweeps.expand import expand
from gridmend.runner.sweeps.resume import complete
from gridmend.tasks.config import value_parsing
from gridmend.tasks.config.yaml_file import Document, read_yaml
from gridmend.tasks.output.tables import printable
from gridmend.tasks.output.terminal import tell, warn
from gridmend.tasks.published import PACK, PublishedTask, published_tasks, shipped_folder
from gridmend.tasks.task import Task
from gridmend_agents.protocol import learns
from gridmend_agents.registry import BUILT_IN, agent_class
from gridmend_envs.errors import InputError, SolveError, listed, suggest
from gridmend_envs.readers import load_feeder


def rank(
    policy: Any,
    problem: str | None = None,
    *,
    out: str | os.PathLike[str] = "results/rank",
    feeder: str | Iterable[str] | None = None,
    k: int | str | Iterable[int] | None = None,
    name: str | None = None,
    observation: str | Sequence[str] | None = None,
    seed: int | None = None,
    episodes: int | None = None,
    env_steps: int | None = None,
    train_s: float | None = None,
    curve: Mapping[int, float] | None = None,
    jobs: int | None = None,
    wandb: Mapping[str, str] | str = "off",
) -> Ranking:
    """Run a policy on a problem's published tasks, and return its place among the published agents.

    An agent that learns is trained with each task's published budget and seeds. Finished runs are
    not repeated. A function or a model is scored anew each time, and the record that this replaces
    moves to `replaced/`.

    Args:
        policy: A built-in agent's name, "module:Class", a run's folder, or what `evaluate` takes.
        problem: By default a stored run's own, or else "plain".
        out: The folder for the records and the leaderboard's files.
        feeder: Keep to this published feeder, or to these.
        k: Keep to this number of faults, or to these.
        name: Its label. A function or a model gets its own name by default.
        observation: The parts that a function or a model reads.
        seed: Tells apart several policies of one name, which are then averaged.
        episodes: The training budget of a function or a model. Like `env_steps`, `train_s` and
            `curve`, it goes into the record as `evaluate` says.
        jobs: How many runs of a named agent to do at once; by default, one for each core.
        wandb: A sweep's `wandb` key, for the runs of a named agent.

    Raises:
        InputError: If no published task fits, or an argument is wrong.
        SolveError: If a run fails. Those that finished are kept.
    """
    stated: dict[str, Any] = {"observation": observation, "seed": seed, "episodes": episodes}
    stated |= {"env_steps": env_steps, "train_s": train_s, "curve": curve}
    if isinstance(policy, str | os.PathLike) and policy not in BUILT_IN and Path(policy).exists():
        policy = load_policy(policy)
    store = Store(Path(out))
    if isinstance(policy, str):
        for key in (key for key, value in stated.items() if value is not None):
            raise InputError(f"{key} is for a function or a model; {policy} runs as published")
        add_import_paths((str(Path.cwd()),))
        chosen = _chosen_tasks(problem or agent_class(policy).problems[0], feeder, k)
        runs = _run_agent(policy, name or policy, chosen, store, jobs, wandb)
    else:
        usual = policy.run.task.problem if isinstance(policy, Policy) else "plain"
        tasks = [one.task for one in _chosen_tasks(problem or usual, feeder, k)]
        runs = _score_policy(policy, name, tasks, store, stated)
    task_ids = {run.task.id for run in runs}
    published = read_board([shipped_folder() / PACK], tasks=task_ids)
    board = read_board([store.folder], published.entries, task_ids)
    for mistake in board.problems:
        warn(f"not counted: {mistake}")
    theirs = {entry.summary.run.variant for entry in published.entries}
    return standings(board, {run.variant for run in runs}, theirs, write_pages(board, store.folder))


def _chosen_tasks(problem: str, feeder: Any, k: Any) -> list[PublishedTask]:
    chosen = published_tasks()
    try:
        ks = None if k is None else value_parsing.wholes(k)
    except ValueError as error:
        raise InputError(f"k: {error}") from None
    feeders = None if feeder is None else value_parsing.items(feeder)
    for key, asked in (("problem", [problem]), ("feeder", feeders), ("k", ks)):
        offered = list(dict.fromkeys(getattr(one.task, key) for one in chosen))
        for value in (value for value in asked or () if value not in offered):
            hint = f"choose from {listed(offered)}" if key == "k" else suggest(value, offered)
            among = "" if key == "problem" else f" of the {problem} problem"
            raise InputError(f"no published task{among} has {key} {value!r}; {hint}")
        chosen = [one for one in chosen if not asked or getattr(one.task, key) in asked]
    return chosen


def _task_keys(task: Task) -> dict[str, Any]:
    """Return a task's keys, with every default spelt out so that none is inherited."""
    return {**dict.fromkeys(task.problem_class.option_types), "test_seed": 0, **task.rules()}


def _run_agent(
    agent: str, label: str, chosen: list[PublishedTask], store: Store, jobs: int | None, wandb: Any
) -> list[Run]:
    """Do a named agent's runs, with the masks, tuning and settings of the published sweep."""
    full = read_yaml(shipped_folder() / "full.yaml").data
    is_seeded = learns(agent_class(agent)) or agent == "random"
    grids = []
    for one in chosen:
        keys = _task_keys(one.task) | {"feeders": one.task.feeder, "k": one.task.k}
        keys |= {"seeds": one.seeds if is_seeded else [0]}
        grids.append(
            keys
            | ({"episodes": one.episodes, "evaluations": one.evaluations} if one.episodes else {})
        )
    settings = {label: full["settings"].get(agent, {}) | {"agent": agent}}
    shared = {"agents": [label], "settings": settings, "tuned": full["tuned"], "mask": full["mask"]}
    data = shared | grids[0] | {"also": grids[1:], "wandb": wandb}
    sweep = expand(Document("rank", data), "rank", Path())
    runs = [job.run for job in sweep.jobs]
    with (
        closing(LocalPool(jobs or usable_cores())) as pool,
        closing(Tracker(sweep.wandb, store.folder)) as tracker,
    ):
        store.plan(f"rank {label}", Planned(runs=runs, **sweep.wandb.model_dump(exclude={"mode"})))
        failed = complete(sweep, store, pool, tracker, reused={})
        tracker.finish()
    if failed:
        raise SolveError(
            "\n".join([f"{len(failed)} of {len(runs)} runs failed", *map(str, failed)])
        )
    return runs


def _score_policy(
    policy: Any, name: str | None, tasks: list[Task], store: Store, stated: dict[str, Any]
) -> list[Run]:
    """Score a trained policy on each task that it suits."""
    is_stored = isinstance(policy, Policy)
    label = name or (
        policy.run.label if is_stored else getattr(policy, "__name__", type(policy).__name__)
    )
    runs, misfits = [], []
    for task in tasks:
        try:
            runs.append(
                as_stated(
                    _run_on(policy, task, stated["observation"]),
                    label,
                    stated["seed"],
                    stated["episodes"],
                )
            )
        except InputError as error:
            misfits.append(str(error))
    if not runs:
        raise InputError(misfits[0])
    for misfit in dict.fromkeys(misfits):
        tell(printable(f"note: left out: {misfit}"))
    missing = [run for run in runs if not (is_stored and store.path(run).exists())]
    tell(f"rank: {len(missing)} to run, {len(runs) - len(missing)} done")
    for count, run in enumerate(missing, 1):
        if store.path(run).exists():
            store.set_aside(run, "replaced")
        task = run.task
        evaluate(
            policy, task.feeder, task.k, out=store.folder, name=label, **stated, **_task_keys(task)
        )
        tell(f"[{count}/{len(missing)}] {printable(run.name)}: done")
    return runs


def _run_on(policy: Any, task: Task, observation: str | Sequence[str] | None) -> Run:
    """Return the run that scoring a policy on a task makes, or raise InputError if it cannot."""
    problem = task.build(load_feeder(task.feeder))
    if isinstance(policy, Policy):
        policy.agent_for(problem)
        return policy.run_on(task)
    observer = problem.observer(observation or problem.default_observation)
    shape = getattr(getattr(policy, "observation_space", None), "shape", None)
    if shape not in (None, observer.space.shape):
        raise InputError(
            f"the model reads {shape} numbers, and {listed(observer.names)} on {task.feeder} are "
            f"{observer.space.shape}"
        )
    return external_run(task, observer.names)
