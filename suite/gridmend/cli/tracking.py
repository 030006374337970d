"""`gridmend sync` and `gridmend dashboard`."""

import os
from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from gridmend.cli.options import Entity, Project, given


def sync(
    folder: Annotated[Path, Argument(help="A results folder or pack.")],
    project: Project = None,
    entity: Entity = None,
) -> None:
    """Upload the stored runs that W&B does not have yet."""
    from gridmend.leaderboard.board import read_board
    from gridmend.leaderboard.cells import csv_rows
    from gridmend.output.terminal import warn
    from gridmend.runs.record import Record
    from gridmend.runs.store import Planned, scan
    from gridmend.sweeps.schema import Wandb
    from gridmend.tracking.tracker import Tracker

    board = read_board([folder])
    asked = [
        found for _, found in scan([folder / "sweeps"] if (folder / "sweeps").is_dir() else [])
    ]
    stored = next((found for found in asked if isinstance(found, Planned)), Planned(runs=[]))
    place = given(project=stored.project, entity=stored.entity) | given(
        project=project, entity=entity
    )
    sweeps, count = set(), 0
    home = folder if folder.is_dir() else folder.parent
    with closing(Tracker(Wandb(mode="online", **place), home)) as tracker:
        for path, found in scan([folder]):
            if isinstance(found, Record):
                tracker.log_run(path, None if path.is_dir() else found)
                sweeps.add(found.sweep)
                count += 1
        for sweep in sorted(sweeps):
            tracker.log_leaderboard(sweep, csv_rows(board))
        tracker.finish()
    for problem in board.problems:
        warn(f"not uploaded: {problem}")
    rest = (
        "the rest were not" if tracker.failure else f"{count - tracker.uploaded} were there already"
    )
    print(f"{tracker.uploaded} runs uploaded; {rest}")
    raise Exit(int(bool(tracker.failure or board.problems)))


def dashboard(
    sweep: Annotated[str, Argument(help="The sweep whose tasks get a section.")] = "full",
    project: Project = None,
    entity: Entity = None,
    dry_run: Annotated[bool, Option("--dry-run", help="List the panels; save nothing.")] = False,
) -> None:
    """Build the W&B workspace: each task's curves by agent, and the leaderboard."""
    from gridmend.sweeps.expand import load_sweep
    from gridmend.tracking.dashboard import build_workspace
    from gridmend.tracking.download import service_errors
    from gridmend.tracking.schema import DEFAULT_PROJECT
    from gridmend.tracking.upload import api

    loaded = load_sweep(sweep)
    project = project or loaded.wandb.project or os.getenv("WANDB_PROJECT") or DEFAULT_PROJECT
    entity = entity or loaded.wandb.entity or os.getenv("WANDB_ENTITY")
    tasks = [job.run.task for job in loaded.jobs]
    if dry_run:
        for section in build_workspace(entity or "", project, tasks).sections:
            print(section.name, *(getattr(p, "title", "table") for p in section.panels), sep="\n  ")
        return
    with service_errors("save the workspace"):
        workspace = build_workspace(entity or str(api().default_entity), project, tasks)
        print(workspace.save().url)
