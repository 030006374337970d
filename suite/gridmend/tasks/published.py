"""What the package ships of the published leaderboard: its tasks, records and expert plans."""

import importlib.util
import json
import lzma
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Literal

from gridmend.tasks.task import Task
from gridmend_agents.stored import Frozen
from gridmend_envs.errors import listed

RUNS, TASKS, PLANS = "published", "published-tasks.json", "published-plans.json.xz"

TIMED_PROBLEMS, BUDGET_S, TIMED_SEEDS, TIMED_EVALUATIONS = ("switching", "blackout"), 300, 3, 10
"""The protocol: on these problems a learner trains once on each feeder, for reference seconds."""


class PublishedTask(Frozen):
    """A published task, with the budget and the seeds that most of its learners have."""

    task: Task
    episodes: int  # 0 if it has rules alone, or a budget in seconds
    evaluations: int
    seeds: list[int]


class PublishedTasks(Frozen):
    """The file of them, which is quicker to read than the records."""

    version: Literal[1] = 1
    tasks: list[PublishedTask]


def shipped_folder() -> Path:
    """Return the folder of the shipped sweeps and the published records."""
    spec = importlib.util.find_spec("gridmend_sweeps")
    assert spec is not None and spec.submodule_search_locations
    return next(Path(p) for p in spec.submodule_search_locations if Path(p).is_dir())


def resolve_sources(paths: Iterable[Path]) -> list[Path]:
    """Resolve results paths. `published` is the shipped runs, unless a file has that name."""
    runs = shipped_folder() / RUNS
    return [runs if p == Path("published") and not p.exists() else p for p in paths]


@cache
def published_tasks() -> list[PublishedTask]:
    """Return every task of the published leaderboard."""
    return PublishedTasks.model_validate_json((shipped_folder() / TASKS).read_bytes()).tasks


def published_ks(task: Task) -> list[int]:
    """Return each k at which a task is published."""
    others = (one.task for one in published_tasks())
    return sorted(other.k for other in others if _but_k(other) == _but_k(task))


def _but_k(task: Task) -> dict[str, object]:
    return task.model_dump(exclude={"k"})


@cache
def shipped_plans() -> dict[str, dict[str, str]]:
    """Return the experts' plans for the published scenarios, as the plan cache holds them."""
    return dict(json.loads(lzma.decompress((shipped_folder() / PLANS).read_bytes()))["plans"])


def near_misses(asked: Iterable[tuple[Task, int]]) -> list[str]:
    """Say how tasks, each with its budget in episodes, differ from published ones of their name."""

    def name(task: Task) -> tuple[str, str, int]:
        return task.problem, task.feeder_digest, task.k

    by_name = {(name(p.task), p.task.load_error): p for p in published_tasks()}
    found: defaultdict[str, dict[str, None]] = defaultdict(dict)
    for task, episodes in asked:
        published = by_name.get((name(task), task.load_error)) or by_name.get((name(task), 0))
        if published is None or task.scenarios:
            continue
        ours, theirs = (
            one.rules() | {"test_seed": one.test_seed} for one in (task, published.task)
        )
        if episodes and published.episodes:
            ours["episodes"], theirs["episodes"] = episodes, published.episodes
        changes = [
            f"{key} {value!s:.40} (published: {theirs.get(key) or 'the default'})"
            for key, value in ours.items()
            if value != theirs.get(key)
        ]
        if changes:
            found[listed(changes)][task.name] = None
    return [
        f"{listed(names)}: not as on the published leaderboard, for {changes}; "
        "`gridmend rank` runs the published tasks"
        for changes, names in found.items()
    ]
