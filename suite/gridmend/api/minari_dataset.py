"""Record a policy's episodes as a Minari dataset."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import gymnasium
import minari
from minari.storage import get_dataset_path

from gridmend.runner.policy import Policy
from gridmend.tasks.output.atomic import write_file
from gridmend.tasks.output.terminal import progress_bars
from gridmend.tasks.task import Task
from gridmend_envs.base.problem import Problem
from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import Feeder
from gridmend_envs.readers import built_in_name
from gridmend_envs.readers.stored import feeder_json


def write_dataset(
    policy: Policy,
    problem: Problem,
    task: Task,
    observation: Sequence[str],
    dataset_id: str,
    seeds: range,
) -> Path:
    """Play an episode on a training scenario for each seed, store them, and return their folder."""
    if problem.env_id is None:
        raise InputError(f"the {problem.name} problem has no Gymnasium id for Minari to recover")
    try:
        minari.dataset.minari_dataset.parse_dataset_id(dataset_id)
    except (TypeError, ValueError):
        raise InputError(
            f"a dataset's id is as gridmend/bw33/greedy-v0, not {dataset_id!r}"
        ) from None
    if (folder := Path(get_dataset_path(dataset_id))).exists():
        raise InputError(f"{folder}: a dataset is there already; choose another --id")
    options: dict[str, Any] = {
        "k": task.k,
        "fault_lines": task.fault_lines,
        **task.options,
        **vars(task.limits),
    }
    options |= {"observation": list(observation), "split": "train", "fixed_info": True}
    env = gymnasium.make(problem.env_id, feeder=_recoverable(problem.feeder), **options)
    collector = minari.DataCollector(env, record_infos=True)
    with progress_bars() as progress:
        for seed in progress.track(seeds, description="episodes"):
            collector.reset(seed=seed)
            for _ in range(problem.steps):
                collector.step(policy.act(env))
    description = f"Episodes of {policy.run.label} on training scenarios of GridMend's {task.name}"
    with warnings.catch_warnings(action="ignore"):  # it asks for an author and a link
        collector.create_dataset(
            dataset_id, algorithm_name=policy.run.label, description=description
        )
    collector.close()
    return folder


def _recoverable(feeder: Feeder) -> str:
    """Return a built-in feeder's name, or the path of a copy that lies beside the datasets."""
    if not feeder.generators and (name := built_in_name(feeder)):
        return name
    path = Path(get_dataset_path()).resolve() / ".feeders" / f"{feeder.switching_digest}.json"
    write_file(path, feeder_json(feeder))
    return str(path)
