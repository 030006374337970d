"""Carry a sweep through: do what is missing, and store each run as it ends."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from gridmend.records.record import Record, Run
from gridmend.records.store import LOG, Damaged, Store
from gridmend.runner.jobs import Job
from gridmend.runner.pools.events import Listener
from gridmend.runner.pools.pool import Failure, Pool
from gridmend.runner.sweeps.dispatch import run_jobs
from gridmend.tasks.output.tables import printable
from gridmend.tasks.output.terminal import progress_bars, tell, warn
from gridmend.tasks.plan_cache import PlanCache


class Finished(NamedTuple):
    """The event of a run that is done: its folder, or a record that has none."""

    sweep: str
    run: Run
    source: Path | Record


class FailedRun(NamedTuple):
    """A run that raised an error or lost its worker, and the event of that."""

    sweep: str
    run: Run
    cause: str
    log: Path

    def __str__(self) -> str:
        return f"failed: {printable(self.run.name)}: {self.cause}\n  log: {self.log}"


def check_or_set_aside(store: Store, run: Run) -> bool | Damaged:
    """Return `store.check(run)`. A damaged run is named, and moved out of the way."""
    if isinstance(status := store.check(run), Damaged):
        warn(f"{status.message}; it was moved to {store.set_aside(run)} and is run again")
    return status


def complete(
    name: str,
    jobs: Sequence[Job],
    store: Store,
    pool: Pool,
    on_event: Listener | None,
    reused: Mapping[str, Record],
) -> list[FailedRun]:
    """Do the runs that are missing or out of date, and return those that failed."""
    emit = on_event or (lambda event: None)
    store.save_reused(reused)
    missing: list[Job] = []
    for job in jobs:
        status = check_or_set_aside(store, job.run)
        if status is True:
            emit(Finished(name, job.run, store.path(job.run)))
        elif status is False and job.run.id in reused:
            emit(Finished(name, job.run, reused[job.run.id]))
        else:
            missing.append(job)
    of_them = f", {len(reused)} of them reused" if reused else ""
    tell(f"{printable(name)}: {len(missing)} to run, {len(jobs) - len(missing)} done{of_them}")

    failed = []
    with progress_bars(shown=bool(missing)) as progress:
        outcomes = run_jobs(missing, pool, PlanCache(warn), progress, on_event, store)
        for count, (job, outcome) in enumerate(outcomes, 1):
            if isinstance(outcome, Failure):
                log = store.save_log(job.run, outcome.log)
                failed.append(FailedRun(name, job.run, outcome.cause, log))
                emit(failed[-1])
            else:
                folder = store.save(outcome.record, outcome.weights, job.feeder, outcome.files)
                emit(Finished(name, job.run, folder))
                if LOG in outcome.files:
                    tell(f"{printable(job.run.name)} printed something; see {folder / LOG}")
            if not progress.console.is_terminal:  # a log file shows no bar until the end
                ending = "failed" if isinstance(outcome, Failure) else "done"
                tell(f"[{count}/{len(missing)}] {printable(job.run.name)}: {ending}")
    return failed
