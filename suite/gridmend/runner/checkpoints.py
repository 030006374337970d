"""Emit a run's checkpoints as it goes, seldom enough that they cost little."""

import time
from typing import NamedTuple

from gridmend.records.checkpoint import Checkpoint, RunState
from gridmend.records.dependencies import dependencies, imported_libraries
from gridmend.records.provenance import LIBRARIES, library_versions
from gridmend.records.record import Run
from gridmend.records.weights import checked_weights
from gridmend.runner.jobs import Job
from gridmend.runner.pools.events import emit

INTERVAL_S, MIN_PER_BUDGET = 10.0, 20
MAX_SHARE_OF_TIME = 0.05


class CheckpointMade(NamedTuple):
    """The event of a checkpoint."""

    run: Run
    content: bytes


class Checkpointer:
    """Says when a job's next checkpoint is due, and emits it."""

    def __init__(self, job: Job) -> None:
        self._job, budget_s = job, job.run.budget_s
        self._interval_s = min(INTERVAL_S, budget_s / MIN_PER_BUDGET) if budget_s else INTERVAL_S
        self._due = time.monotonic() + self._interval_s

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def save(self, state: RunState, arrays: object) -> None:
        """Emit a checkpoint, unless a learner has given nothing from which it could go on."""
        started, run = time.monotonic(), self._job.run
        self._due = started + self._interval_s
        if (kept := checked_weights(arrays)) or not run.budget:
            used, libraries = made_with(self._job)
            state = state.model_copy(update={"dependencies": used, "libraries": libraries})
            emit(CheckpointMade(run, Checkpoint(state, kept).to_bytes()))
        cost_s = time.monotonic() - started
        self._due = time.monotonic() + max(self._interval_s, cost_s / MAX_SHARE_OF_TIME)


def made_with(job: Job) -> tuple[dict[str, str] | None, dict[str, str]]:
    """Return what the user's agents of a job have used, and the versions of the libraries."""
    own = [run for run in job.stages() if run.users_code]
    imported = sorted({name for run in own for name in imported_libraries(run)})
    libraries = library_versions([*LIBRARIES, *imported])
    if not own:
        return {}, libraries
    # A record is checked against its own agent alone, so one from another's start is not reused.
    has_no_other_code = all({*run.users_code} <= {*job.run.users_code} for run in own)
    return dependencies(job.run) if has_no_other_code else None, libraries
