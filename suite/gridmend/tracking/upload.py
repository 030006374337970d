"""Log stored runs through the wandb client. This runs in a process of its own."""

import os
import shutil
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import wandb
from filelock import FileLock

from gridmend.output.atomic import write_file
from gridmend.runs.record import Record, confident_episode
from gridmend.runs.store import FEEDER, POLICY, RECORD
from gridmend.tasks.task import digest
from gridmend.tracking.schema import (
    CURVES,
    LEADERBOARD,
    POINTS_KEY,
    RECORD_KEY,
    STAMP_KEY,
    X_AXIS,
    Destination,
    task_key,
)

NETWORK_TIMEOUT_S = 20


def is_logged_in() -> bool:
    os.environ.pop("WANDB_MODE", None)  # the caller has weighed it; here it would hide the key
    return wandb.login(prompt=False, verify=False)


def log_run(to: Destination, record: Record, folder: Path) -> bool:
    """Log a run unless it is there already, and tell whether it was new."""
    spec, task = record.run, record.run.task

    def fill(run: wandb.Run) -> None:
        run.define_metric(X_AXIS)
        for prefix in ("validation", task_key(task)):
            run.define_metric(f"{prefix}/*", step_metric=X_AXIS)
        for step, point in enumerate(record.curve):
            row = {X_AXIS: point.episodes}
            for name in CURVES:
                if (value := getattr(point, name)) is not None:
                    row[f"validation/{name}"] = row[f"{task_key(task)}/{name}"] = value
            if step >= run.starting_step:  # an upload that was cut short has the earlier ones
                run.log(row, step=step, commit=True)
        columns = record.test.model_dump(exclude_none=True)
        columns["faults"] = [" ".join(map(str, faults)) for faults in record.test.faults]
        table = wandb.Table(list(columns), [list(r) for r in zip(*columns.values(), strict=True)])
        run.log({"scenarios": table})
        artifact = wandb.Artifact(f"gridmend-{record.id}", type="gridmend-run")
        with artifact.new_file(RECORD, encoding="utf-8") as file:
            file.write(record.model_dump_json() + "\n")
        for path in (folder / POLICY, folder / FEEDER):
            if path.is_file():
                artifact.add_file(str(path), skip_cache=True)
        run.log_artifact(artifact)
        run.summary.update(
            {f"test/{name}": value for name, value in record.metrics if value is not None}
            | record.effort.model_dump(exclude_none=True)
            | {
                "confident_episode": confident_episode(record.curve),
                RECORD_KEY: record.model_dump_json(exclude={"curve", "test"}),
                POINTS_KEY: len(record.curve),
            }
        )
        if to.online:
            artifact.wait()  # raises if it did not arrive

    config = spec.model_dump(mode="json", exclude={"task"}) | task.model_dump(mode="json")
    return _log_once(
        to,
        record.id,
        record.id,
        fill,
        name=spec.name,
        group=f"{record.sweep}/{task.name}/{spec.label}"[:128],
        job_type="run",
        tags=[tag[:64] for tag in (record.sweep, task.name, spec.label)],
        config=config | {"sweep": record.sweep, "task": task.name, "seen": record.seen},
    )


def log_leaderboard(to: Destination, sweep: str, rows: list[list[Any]]) -> bool:
    def fill(run: wandb.Run) -> None:
        run.log({LEADERBOARD: wandb.Table(rows[0], rows[1:])})

    return _log_once(
        to,
        f"{LEADERBOARD}-{digest(sweep)}",
        digest(rows),
        fill,
        name=f"{sweep} {LEADERBOARD}",
        group=sweep,
        job_type=LEADERBOARD,
        config={"sweep": sweep, "label": LEADERBOARD},
    )


def _log_once(
    to: Destination, run_id: str, stamp: str, fill: Callable[[wandb.Run], None], **details: Any
) -> bool:
    home = to.folder.resolve() / "wandb"
    marker = home / "logged" / digest([run_id, to.project, to.entity])
    marker.parent.mkdir(parents=True, exist_ok=True)
    os.environ.setdefault("WANDB_DATA_DIR", str(home / "staging"))
    # `wandb agent` has made a run for us, and waits for it whatever was logged before.
    for_agent = "WANDB_SWEEP_ID" in os.environ
    with FileLock(home / "lock"):
        if not for_agent:
            if _stamp_online(to, run_id) == stamp if to.online else _reads(marker, stamp):
                return False
            for unfinished in () if to.online else home.glob(f"offline-run-*-{run_id}"):
                shutil.rmtree(unfinished)
        run = wandb.init(
            dir=home.parent,
            mode="online" if to.online else "offline",
            settings=_settings(),
            **({} if for_agent else {"id": run_id, "project": to.project, "entity": to.entity}),  # type: ignore[arg-type]
            resume="allow" if to.online and not for_agent else None,
            **details,
        )
        with run:
            fill(run)
            run.summary[STAMP_KEY] = stamp
        if not to.online:
            write_file(marker, stamp)
    return True


def _reads(marker: Path, stamp: str) -> bool:
    return marker.is_file() and marker.read_text() == stamp


def _settings() -> wandb.Settings:
    """The process that uploads did not train, so its machine and console would only mislead."""
    return wandb.Settings(
        silent=True,
        console="off",
        disable_git=True,
        x_disable_meta=True,
        x_disable_stats=True,
        x_save_requirements=False,
        init_timeout=float(os.getenv("WANDB_INIT_TIMEOUT", NETWORK_TIMEOUT_S)),
    )


@cache
def api() -> wandb.Api:
    return wandb.Api(timeout=NETWORK_TIMEOUT_S)


def _stamp_online(to: Destination, run_id: str) -> object:
    client = api()
    client.flush()  # it caches runs
    try:
        run = client.run(f"{to.entity or client.default_entity}/{to.project}/{run_id}")
    except wandb.errors.CommError:  # no such run; in an outage, what follows fails too
        return None
    return run.summary_metrics.get(STAMP_KEY) if run.state == "finished" else None


def shut_down() -> None:
    wandb.teardown()
