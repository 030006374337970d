"""Record a policy's episodes as a Minari dataset."""

import json
import os
import shutil
import uuid
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import gymnasium
import minari
from filelock import FileLock, Timeout
from minari.storage import get_dataset_path

from gridmend.runner.policy import Policy
from gridmend.tasks.output.atomic import PARTIAL
from gridmend.tasks.output.terminal import progress_bars
from gridmend.tasks.task import Task
from gridmend_envs.base.problem import Problem
from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import Feeder
from gridmend_envs.readers import built_in_name
from gridmend_envs.readers.stored import feeder_json

_HOME = "MINARI_DATASETS_PATH"


def write_dataset(
    policy: Policy,
    problem: Problem,
    task: Task,
    observation: Sequence[str],
    dataset_id: str,
    seeds: range,
) -> Path:
    """Play an episode on a training scenario for each seed, store them, and return their folder."""
    if problem.traits.env_id is None:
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
    env = gymnasium.make(problem.traits.env_id, feeder=_recoverable(problem.feeder), **options)
    with _scratch_folder() as scratch:
        _record(policy, env, problem.steps, seeds, scratch, dataset_id, task)
    return folder


def _record(
    policy: Policy, env: Any, steps: int, seeds: range, scratch: Path, dataset_id: str, task: Task
) -> None:
    home, os.environ[_HOME] = str(get_dataset_path("")), str(scratch)
    try:  # it keeps its episodes there until they are whole
        collector = minari.DataCollector(env, record_infos=True)
    finally:
        os.environ[_HOME] = home
    with progress_bars() as progress:
        for seed in progress.track(seeds, description="episodes"):
            collector.reset(seed=seed)
            for _ in range(steps):
                collector.step(policy.act(env))
    description = f"Episodes of {policy.run.label} on training scenarios of GridMend's {task.name}"
    with warnings.catch_warnings(action="ignore"):  # it asks for an author and a link
        collector.create_dataset(
            dataset_id, algorithm_name=policy.run.label, description=description
        )
    collector.close()


@contextmanager
def _scratch_folder() -> Iterator[Path]:
    """Yield a folder beside the datasets. Those of killed commands, which hold no lock, go."""
    home = Path(get_dataset_path(""))
    for earlier in home.glob(f"{PARTIAL}*"):
        with suppress(Timeout, OSError):
            with FileLock(earlier / "lock", timeout=0):
                pass
            shutil.rmtree(earlier)
    scratch = home / f"{PARTIAL}{uuid.uuid4().hex}"
    try:
        with FileLock(scratch / "lock"):
            yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _recoverable(feeder: Feeder) -> Any:
    """Return a built-in feeder's name, or else its stored form, which travels with the dataset."""
    name = None if feeder.generators else built_in_name(feeder)
    return name or json.loads(feeder_json(feeder))
