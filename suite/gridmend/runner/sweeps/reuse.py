"""Take finished runs from packs in place of running them."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from gridmend.records.record import Record
from gridmend.records.store import Damaged, Store, scan, would_repeat
from gridmend.runner.jobs import Job
from gridmend.tasks.output.terminal import warn
from gridmend_envs.errors import counted


def reusable(jobs: Sequence[Job], store: Store, packs: Iterable[Path]) -> dict[str, Record]:
    """Return, by id, the records in packs, or reused before, that these jobs would give again."""
    wanted, found = {job.run.id for job in jobs}, dict[str, Record]()
    by_settings, outdated = {job.run.settings_id: job.run.id for job in jobs}, set()
    for _, record in scan([*store.reused_packs(), *packs]):
        if isinstance(record, Damaged):
            warn(f"not reused: {record.message}")
        elif (
            isinstance(record, Record) and record.id in wanted and would_repeat(record.run, record)
        ):
            found.setdefault(record.id, record)
        elif isinstance(record, Record) and record.run.settings_id in by_settings:
            outdated.add(by_settings[record.run.settings_id])
    outdated -= found.keys()
    if again := [job for job in jobs if job.run.id in outdated and not store.check(job.run)]:
        warn(f"not reused: {counted(len(again), 'run')} that other code or libraries made")
    return {key: record for key, record in found.items() if store.check(record.run) is not True}
