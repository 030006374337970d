"""`gridmend sweep`: train and score a grid of runs."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from gridmend.cli.leaderboard import publish
from gridmend.cli.options import (
    BudgetOptions,
    Jobs,
    Ray,
    TestSeed,
    Trust,
    WandbOptions,
    open_pool,
    sources,
    split_list,
    with_groups,
)


@with_groups
def sweep(
    name_or_file: Annotated[str, Argument(help="A shipped sweep, such as quick, or a YAML file.")],
    out: Annotated[Path | None, Option(help="Results.", show_default="results/NAME")] = None,
    reuse: Annotated[
        list[Path] | None, Option(help="Skip the runs that this pack, or published, holds.")
    ] = None,
    problem: Annotated[list[str] | None, Option(help="Only these problems, with commas.")] = None,
    agent: Annotated[list[str] | None, Option(help="Only these agents, with commas.")] = None,
    feeder: Annotated[list[str] | None, Option(help="Only these feeders, with commas.")] = None,
    k: Annotated[list[str] | None, Option("-k", "--k", help="Only these: 3, or 1..5.")] = None,
    jobs: Jobs = None,
    ray: Ray = None,
    test_seed: TestSeed = None,
    *,
    budget: BudgetOptions,
    trust: Trust = False,
    logging: WandbOptions,
    dry_run: Annotated[
        bool, Option("--dry-run", help="List the runs, and which are done.")
    ] = False,
) -> None:
    """Train and score agents, log them to W&B, and write the leaderboard. Run again to resume."""
    from gridmend.records.store import Damaged, Planned, Store
    from gridmend.reports.leaderboard.board import read_board
    from gridmend.reports.tracking.tracker import Tracker
    from gridmend.runner.sweeps.expand import load_sweep
    from gridmend.runner.sweeps.resume import complete
    from gridmend.runner.sweeps.reuse import reusable
    from gridmend.tasks.config.schema import Wandb, validated
    from gridmend.tasks.config.value_parsing import wholes
    from gridmend.tasks.config.yaml_file import Document
    from gridmend.tasks.output.tables import printable
    from gridmend.tasks.output.terminal import show, tell
    from gridmend_envs.errors import InputError

    chosen = [split_list(",".join(names or ())) for names in (problem, agent, feeder)]
    try:
        ks = wholes(",".join(k)) if k else []
    except ValueError as error:
        raise InputError(f"-k: {error}") from None
    whole = load_sweep(name_or_file, test_seed, trust, **budget.keys())
    loaded = whole.part(chosen[0], chosen[1], chosen[2], ks)
    loaded.tell_warnings()
    store = Store(out or Path("results", Path(name_or_file).stem))
    reused = reusable(loaded.jobs, store, sources(reuse or ()))
    if dry_run:
        done = 0
        for job in loaded.jobs:
            status = store.check(job.run)
            word = "damaged" if isinstance(status, Damaged) else "done" if status else "to run"
            word = "reused" if word == "to run" and job.run.id in reused else word
            done += word in ("done", "reused")
            print(f"{word:8} {printable(job.run.name)}  {job.run.id}")
        print(f"{len(loaded.jobs)} runs, {done} done")
        return

    tracking = validated(
        Wandb, loaded.wandb.model_dump() | logging.keys(), Document("--wandb", None)
    )
    with (
        resumable(store.folder),
        closing(open_pool(jobs, ray)) as pool,
        closing(Tracker(tracking, store.folder)) as tracker,
    ):
        runs = [job.run for job in loaded.jobs]
        planned = Planned(runs=runs, project=tracking.project, entity=tracking.entity)
        is_whole = len(runs) == len(whole.jobs)
        store.plan(loaded.name if is_whole else f"{loaded.name} {chosen} {ks}", planned)
        failed = complete(loaded.name, loaded.jobs, store, pool, tracker.listener, reused)
        pool.close()
        board = read_board([store.folder])
        tracker.log_leaderboard(loaded.name, board)
        publish(board, store.folder)
        if name_or_file == "paper" and is_whole and not failed:
            from gridmend.reports.paper.report import write_report

            show(f"The paper's claims and figures: {write_report(board, store.folder)}")
        tracker.finish()
    for failure in failed:
        tell(str(failure))
    if failed:
        tell(f"{len(failed)} of {len(loaded.jobs)} runs failed; the same command tries them again")
    raise Exit(int(bool(failed or board.problems)))


@contextmanager
def resumable(folder: Path) -> Iterator[None]:
    """Turn Ctrl-C or a disk error into a message on how to resume."""
    from gridmend.tasks.output.terminal import tell

    kept = f"finished runs are safe in {folder}, and the same command does the rest"
    try:
        yield
    except KeyboardInterrupt:
        tell(f"interrupted; {kept}")
        raise Exit(130) from None
    except OSError as error:
        tell(f"error: {error}; {kept}")
        raise Exit(1) from None
