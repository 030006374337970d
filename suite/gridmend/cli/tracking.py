"""`gridmend sync` and `gridmend dashboard`: the W&B commands."""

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
    from gridmend.records.record import Record
    from gridmend.records.store import Planned, scan
    from gridmend.reports.leaderboard.board import read_board
    from gridmend.reports.tracking.tracker import Tracker
    from gridmend.tasks.config.schema import Wandb
    from gridmend.tasks.output.terminal import warn

    board, flags = read_board([folder]), given(project=project, entity=entity)
    plans = [found for _, found in scan(folder.glob("sweeps")) if isinstance(found, Planned)]
    places = [
        Wandb(mode="online", **given(project=p.project, entity=p.entity) | flags) for p in plans
    ]
    meant = {run.id: to for plan, to in zip(plans, places, strict=True) for run in plan.runs}
    default = Wandb(mode="online", **flags)
    usual = places[0] if places else default
    home, count, uploaded, failure = folder if folder.is_dir() else folder.parent, 0, 0, None
    for to in dict.fromkeys([*places, default]):  # each run goes where it was meant to
        with closing(Tracker(to, home)) as tracker:
            sweeps = set()
            for path, found in scan([folder]):
                if not isinstance(found, Record):
                    continue
                if meant.get(found.id, default if found.sweep == "train" else usual) == to:
                    tracker.log_run(found.sweep, path if path.is_dir() else found)
                    sweeps.add(found.sweep)
                    count += 1
            for sweep in sorted(sweeps):
                tracker.log_leaderboard(sweep, board)
            tracker.finish()
            uploaded, failure = uploaded + tracker.uploaded, failure or tracker.failure
    for problem in board.problems:
        warn(f"not uploaded: {problem}")
    rest = "the rest were not" if failure else f"{count - uploaded} were there already"
    print(f"{uploaded} runs uploaded; {rest}")
    raise Exit(int(bool(failure or board.problems)))


def dashboard(
    sweep: Annotated[str, Argument(help="The sweep whose tasks get a section.")] = "full",
    project: Project = None,
    entity: Entity = None,
    dry_run: Annotated[bool, Option("--dry-run", help="List the panels; save nothing.")] = False,
) -> None:
    """Build the W&B workspace: the summary, each task's curves, and ratio against cost."""
    from gridmend.reports.tracking.dashboard import build_workspace
    from gridmend.reports.tracking.project import api, service_errors
    from gridmend.reports.tracking.tracker import place
    from gridmend.runner.sweeps.expand import load_sweep

    loaded = load_sweep(sweep)
    project, entity = place(loaded.wandb.model_copy(update=given(project=project, entity=entity)))
    runs = [job.run for job in loaded.jobs]
    if dry_run:
        for section in build_workspace(entity or "", project, loaded.name, runs).sections:
            print(section.name, *(getattr(p, "title", "table") for p in section.panels), sep="\n  ")
        return
    with service_errors("save the workspace"):
        workspace = build_workspace(entity or str(api().default_entity), project, loaded.name, runs)
        print(workspace.save().url)
