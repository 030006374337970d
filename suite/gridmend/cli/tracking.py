"""`gridmend sync` and `gridmend dashboard`: the W&B commands."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from gridmend.cli.options import Entity, Project, given, sources

if TYPE_CHECKING:
    from gridmend.reports.leaderboard.board import Board


def sync(
    source: Annotated[Path, Argument(help="A results folder, a pack, or published.")],
    project: Project = None,
    entity: Entity = None,
    problem: Annotated[str | None, Option(help="Only the runs of this problem.")] = None,
    feeder: Annotated[str | None, Option(help="Only the runs on this feeder.")] = None,
) -> None:
    """Upload the stored runs that W&B does not have yet."""
    from gridmend.records.record import Record
    from gridmend.records.store import Planned, scan
    from gridmend.reports.leaderboard.board import read_board
    from gridmend.reports.tracking.tracker import Tracker
    from gridmend.tasks.config.schema import Wandb
    from gridmend.tasks.output.terminal import warn

    (folder,) = sources([source])
    board, flags = read_board([folder]), given(project=project, entity=entity)
    chosen = _chosen(board, given(problem=problem, feeder=feeder))
    plans = [found for _, found in scan(folder.glob("sweeps")) if isinstance(found, Planned)]
    places = [
        Wandb(mode="online", **given(project=p.project, entity=p.entity) | flags) for p in plans
    ]
    meant = {run.id: to for plan, to in zip(plans, places, strict=True) for run in plan.runs}
    default = Wandb(mode="online", **flags)
    usual = places[0] if places else default
    home = folder if folder.is_dir() else folder.parent
    if folder != source:  # the published runs lie in the package, where W&B must not write
        home = Path("results/wandb")
    count, uploaded, failure = 0, 0, None
    for to in dict.fromkeys([*places, default]):  # each run goes where it was meant to
        with closing(Tracker(to, home, source)) as tracker:
            sweeps = set()
            for path, found in scan([folder]):
                if not isinstance(found, Record) or found.id not in chosen:
                    continue
                if meant.get(found.id, default if found.sweep == "train" else usual) == to:
                    tracker.log_run(found.sweep, path if path.is_dir() else found)
                    sweeps.add(found.sweep)
                    count += 1
            for sweep in sorted(sweeps):
                tracker.log_leaderboard(sweep, board)
            tracker.finish()
            uploaded, failure = uploaded + tracker.uploaded, failure or tracker.failure
    for cause in board.problems:
        warn(f"not uploaded: {cause}")
    rest = "the rest were not" if failure else f"{count - uploaded} were there already"
    print(f"{uploaded} runs uploaded; {rest}")
    raise Exit(int(bool(failure or board.problems)))


def _chosen(board: "Board", asked: dict[str, str]) -> set[str]:
    """Return the ids of the runs whose tasks have these values."""
    from gridmend_envs.errors import InputError, suggest

    runs = [entry.summary.run for entry in board.entries]
    for key, value in asked.items():
        if value not in (offered := sorted({getattr(run.task, key) for run in runs})):
            raise InputError(
                f"there is no such run with {key} {value!r}; {suggest(value, offered)}"
            )
        runs = [run for run in runs if getattr(run.task, key) == value]
    return {run.id for run in runs}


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
