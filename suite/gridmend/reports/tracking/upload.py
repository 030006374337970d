"""Log runs through the wandb client, live and from their records. This has a process of its own."""

import os
import shutil
from functools import cache
from itertools import repeat
from pathlib import Path
from typing import Any

import wandb
import yaml

from gridmend.records.record import Point, Record, Run, confident_episode
from gridmend.records.store import FEEDER, LOG, PICTURE, POLICY, RECORD
from gridmend.reports.leaderboard.rows import intervals_of
from gridmend.reports.tracking import schema
from gridmend.reports.tracking.project import NETWORK_TIMEOUT_S, Project
from gridmend.reports.tracking.schema import CURVES, EPISODES, LEADERBOARD, REFERENCE_S, Destination
from gridmend.runner.progress import ProgressUpdate, Started
from gridmend.tasks.digest import digest
from gridmend.tasks.output.atomic import write_file

FAILED, KILLED = 1, 255
"""The exit codes from which W&B takes a run's state."""

FAILURE_KEY = "failure"
WORST_SHOWN = 10

project = cache(Project)


def _take_agents_run() -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the ids and the swept parameters of the run that `wandb agent` has made, if any.

    They leave the environment, where the client would apply them to every run that we start.
    """
    if "WANDB_SWEEP_ID" not in os.environ:
        return {}, {}
    path = os.environ.pop("WANDB_SWEEP_PARAM_PATH", None)
    stated = yaml.safe_load(Path(path).read_bytes()) if path else {}
    swept = {name: entry["value"] for name, entry in stated.items() if isinstance(entry, dict)}
    ids = {name: os.environ.pop(f"WANDB_{name.upper()}", "") for name in ("sweep_id", "run_id")}
    return {name: value for name, value in ids.items() if value}, swept


_agents_run, _swept = _take_agents_run()
"""The first run takes it, even one that was logged before, since the agent waits for it."""


class _Open:
    """A run that is being logged. A row's step is its budget's, so no row is logged twice."""

    def __init__(self, to: Destination, started: Started, key: str | None = None) -> None:
        spec, sweep, seen = started
        self._table = schema.table_key(spec.task, spec.budget)
        self._is_rule = not spec.budget
        config = spec.model_dump(mode="json", exclude={"task"})
        config |= spec.task.brief().model_dump(mode="json")
        config |= {"sweep": sweep, "task": spec.task.name, "seen": seen}
        title = schema.table_title(spec.task, spec.budget)
        self.run = _init(
            to,
            key or spec.id,
            name=spec.name,
            group=f"{title[:80]}/{spec.label[:40]} {spec.variant[:6]}",
            job_type="run",
            tags=[tag[:64] for tag in (sweep, spec.task.name, spec.label)],
            config=config | {schema.SERIES_KEY: schema.series(spec)},
        )
        self._next_step = self.run.step
        self.run.define_metric(axis := schema.x_axis(spec.budget))
        for prefix in ("validation", "train", "system", self._table):
            self.run.define_metric(f"{prefix}/*", step_metric=axis)

    def add(
        self,
        step: int,
        episodes: int,
        reference_s: float | None,
        figures: dict[str, float],
        point: Point | None,
        system: dict[str, float],
    ) -> None:
        row = {EPISODES: episodes} | {f"train/{name}": value for name, value in figures.items()}
        if reference_s is not None or self._is_rule:  # a rule is drawn on either axis
            row[REFERENCE_S] = reference_s or 0
        row |= {f"system/{name}": value for name, value in system.items()}
        for name in CURVES if point else ():
            if (value := getattr(point, name)) is not None:
                row[f"validation/{name}"] = row[f"{self._table}/{name}"] = value
        if step >= self._next_step:  # an attempt that was cut short has the earlier ones
            self.run.log(row, step=step, commit=True)
            self._next_step = step + 1

    def complete(self, record: Record, folder: Path | None, wait: bool) -> None:
        run = self.run
        times_s = record.effort.curve_reference_s
        for point, spent_s in zip(record.curve, times_s or repeat(None), strict=False):
            step = round(100 * (spent_s or 0) / (times_s[-1] or 1)) if times_s else point.episodes
            self.add(step, point.episodes, spent_s, {}, point, {})
        columns = {k: v for k, v in record.test.columns().items() if k not in ("actions", "var")}
        columns["faults"] = [" ".join(map(str, faults)) for faults in record.test.faults]
        table = wandb.Table(list(columns), [list(r) for r in zip(*columns.values(), strict=True)])
        media: dict[str, Any] = {"scenarios": table, schema.WORST_KEY: _worst_scenarios(record)}
        if folder and (folder / PICTURE).is_file():
            media[schema.PICTURE_KEY] = wandb.Image(
                str(folder / PICTURE), caption="Its worst episode"
            )
        if folder and (folder / LOG).is_file():
            run.write_logs((folder / LOG).read_text("utf-8", "replace"))
        run.log(media)
        run.config.update(
            {"git_commit": record.git_commit, "seen": record.seen}, allow_val_change=True
        )
        artifact = wandb.Artifact(f"gridmend-{record.id}", type="gridmend-run")
        with artifact.new_file(RECORD, encoding="utf-8") as file:
            file.write(record.model_dump_json() + "\n")
        for path in (folder / POLICY, folder / FEEDER) if folder else ():
            if path.is_file():
                artifact.add_file(str(path), skip_cache=True)
        run.log_artifact(artifact)
        brief = record.model_copy(update={"run": record.run.brief()})
        run.summary.update(
            {f"test/{name}": value for name, value in record.metrics if value is not None}
            | {
                f"test/{name}_{end}": getattr(found, end)
                for name, found in intervals_of(record).items()
                for end in ("low", "high")
            }
            | record.effort.model_dump(exclude_none=True, exclude={"updates"})
            | {
                f"{self._table}/test_ratio": record.metrics.ratio,
                "confident_episode": confident_episode(record.curve),
                FAILURE_KEY: None,
                schema.RECORD_KEY: brief.model_dump_json(exclude={"curve", "test"}),
                schema.TABLES_KEY: schema.packed_tables(record),
            }
        )
        if wait:
            artifact.wait()  # raises if it did not arrive


_open: dict[str, _Open] = {}


def _worst_scenarios(record: Record) -> wandb.Table:
    test = record.test
    rows = [
        [
            i,
            " ".join(map(str, test.faults[i])),
            test.value[i],
            test.expert_value[i],
            test.unsafe[i] if test.unsafe else None,
        ]
        for i in test.worst_first()[:WORST_SHOWN]
    ]
    return wandb.Table(["scenario", "faults", "value", "expert_value", "unsafe"], rows)


def is_logged_in() -> bool:
    """Return whether the user has a W&B key."""
    os.environ.pop("WANDB_MODE", None)  # the caller has weighed it; here it would hide the key
    return wandb.login(prompt=False, verify=False)


def read_page(to: Destination) -> bool:
    """Read a page of the project's runs, and return whether there may be more."""
    return project(to).read_page()


def start_run(to: Destination, started: Started) -> None:
    """Open a run that has just started."""
    if started.run.id not in _open:  # it is, if its worker died and it is tried again
        _open[started.run.id] = _Open(to, started)


def log_mark(to: Destination, mark: ProgressUpdate) -> None:
    """Log a running job's progress."""
    if mark.run_id in _open:
        spent = mark.spent
        _open[mark.run_id].add(spent.step, spent.episodes, spent.reference_s, *mark[2:])


def fail_run(to: Destination, run: Run, sweep: str, cause: str) -> None:
    """End a run as failed."""
    start_run(to, Started(run, sweep, seen=False))
    logged = _open.pop(run.id).run
    logged.summary[FAILURE_KEY] = cause[:2000]
    logged.finish(FAILED)


def log_run(to: Destination, record: Record, folder: Path | None, sweep: str) -> bool:
    """Complete a run unless it is there already, and return whether it was new."""
    stamp = schema.stamp(record)
    if record.id not in _open and (there := _is_there(to, record.first_id, stamp, record)):
        if to.online and sweep[:64] not in there.tags:  # sweeps share runs
            there.tags = [*there.tags, sweep[:64]]
            there.update()
        return False
    started = Started(record.run, sweep, record.seen)
    logged = _open.pop(record.id, None) or _Open(to, started, record.first_id)
    logged.complete(record, folder, wait=to.online)
    _finish(to, logged.run, record.first_id, stamp)
    return True


def log_leaderboard(to: Destination, sweep: str, tables: dict[str, list[list[Any]]]) -> None:
    """Log a sweep's tables, in a run of their own."""
    key, stamp = f"{LEADERBOARD}-{digest(sweep)}", digest(tables)
    if not _is_there(to, key, stamp):
        config = {"sweep": sweep, "label": LEADERBOARD}
        details = {"name": f"{sweep} {LEADERBOARD}", "group": sweep, "job_type": LEADERBOARD}
        run = _init(to, key, config=config, **details)
        logged = {name: wandb.Table(rows[0], rows[1:]) for name, rows in tables.items()}
        run.log({schema.board_key(sweep, name): table for name, table in logged.items()})
        _finish(to, run, key, stamp)


def mark_killed() -> None:
    """End every open run as killed."""
    while _open:
        _open.popitem()[1].run.finish(KILLED)


def shut_down() -> None:
    """Let the client finish its uploads."""
    wandb.teardown()


def _marker(to: Destination, key: str) -> Path:
    return to.folder.resolve() / "wandb" / "logged" / digest([key, to.project, to.entity])


def _is_there(to: Destination, key: str, stamp: str, record: Record | None = None) -> Any:
    if _agents_run:
        return None
    if to.online:
        return project(to).holding(key, stamp, record)
    return _marker(to, key).is_file() and _marker(to, key).read_text("ascii") == stamp


def _init(to: Destination, key: str, config: dict[str, Any], **details: Any) -> wandb.Run:
    home = to.folder.resolve() / "wandb"
    home.mkdir(parents=True, exist_ok=True)
    os.environ.setdefault("WANDB_DATA_DIR", str(home / "staging"))
    if not _agents_run:
        run_id = project(to).id_for(key) if to.online else key
        details |= {"id": run_id, "project": to.project, "entity": to.entity}
        details["resume"] = "allow" if to.online else None
        for earlier in () if to.online else home.glob(f"offline-run-*-{key}"):
            shutil.rmtree(earlier, ignore_errors=True)
    # This process does not train, so its machine and its console would only mislead.
    settings = wandb.Settings(
        silent=True,
        console="off",
        disable_git=True,
        x_disable_meta=True,
        x_disable_stats=True,
        x_save_requirements=False,
        init_timeout=float(os.getenv("WANDB_INIT_TIMEOUT", NETWORK_TIMEOUT_S)),
        **_agents_run,
    )
    if _agents_run:  # a search reads its parameters from the top of the config
        config = config | _swept
    _agents_run.clear()
    return wandb.init(
        dir=home.parent,
        mode="online" if to.online else "offline",
        reinit="create_new",
        settings=settings,
        config=config | {schema.ID_KEY: key},
        **details,
    )


def _finish(to: Destination, run: wandb.Run, key: str, stamp: str) -> None:
    run.summary[schema.STAMP_KEY] = stamp
    run.finish()
    if not to.online:
        write_file(_marker(to, key), stamp)
