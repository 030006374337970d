"""Carry a sweep through: do what is missing, store each run as it ends, and log it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from gridmend.records.record import Record, Run
from gridmend.records.store import LOG, Damaged, Store
from gridmend.reports.tracking.tracker import Tracker
from gridmend.runner.job import Job
from gridmend.runner.pools.local import Failure, Pool
from gridmend.runner.sweeps.dispatch import run_jobs
from gridmend.runner.sweeps.expand import Sweep
from gridmend.tasks.output.tables import printable
from gridmend.tasks.output.terminal import progress_bars, tell, warn
from gridmend.tasks.plan_cache import PlanCache


@dataclass(frozen=True)
class FailedRun:
    """A run that raised an error or lost its worker."""

    run: Run
    cause: str
    log: Path

    def __str__(self) -> str:
        return f"failed: {printable(self.run.name)}: {self.cause}\n  log: {self.log}"


def complete(
    sweep: Sweep, store: Store, pool: Pool, tracker: Tracker, reused: Mapping[str, Record]
) -> list[FailedRun]:
    """Do a sweep's missing runs, and return those that failed."""
    store.save_reused(reused)
    missing: list[Job] = []
    for job in sweep.jobs:
        status = store.check(job.run)
        if status is True:
            tracker.log_run(sweep.name, job.run, store.path(job.run))
            continue
        if status is False and job.run.id in reused:
            tracker.log_run(sweep.name, job.run, reused[job.run.id])
            continue
        if isinstance(status, Damaged):
            warn(f"{status.message}; it was moved to {store.set_aside(job.run)} and is run again")
        missing.append(job)
    done = f"{len(sweep.jobs) - len(missing)} done" + f", {len(reused)} of them reused" * bool(
        reused
    )
    tell(f"{printable(sweep.name)}: {len(missing)} to run, {done}")

    failed = []
    with progress_bars(shown=bool(missing)) as progress:
        outcomes = run_jobs(
            missing, pool, PlanCache(warn), progress, tracker.on_event if tracker.is_on else None
        )
        for count, (job, outcome) in enumerate(outcomes, 1):
            if isinstance(outcome, Failure):
                log = store.save_log(job.run, outcome.log)
                tracker.log_failure(sweep.name, job.run, outcome.cause)
                failed.append(FailedRun(job.run, outcome.cause, log))
            else:
                folder = store.save(outcome.record, outcome.weights, job.feeder, outcome.files)
                tracker.log_run(sweep.name, job.run, folder)
                if LOG in outcome.files:
                    tell(f"{printable(job.run.name)} printed something; see {folder / LOG}")
            if not progress.console.is_terminal:  # a log file shows no bar until the end
                ending = "failed" if isinstance(outcome, Failure) else "done"
                tell(f"[{count}/{len(missing)}] {printable(job.run.name)}: {ending}")
    return failed
