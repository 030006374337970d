"""Take finished runs from packs in place of running them."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from gridmend.records.record import Record
from gridmend.records.store import Damaged, Store, scan
from gridmend.runner.job import Job, library_versions
from gridmend.tasks.output.terminal import warn
from gridmend_envs.errors import listed


def reusable(jobs: Sequence[Job], store: Store, packs: Iterable[Path]) -> dict[str, Record]:
    """Return, by id, these jobs' records in the packs and in those that were reused before."""
    wanted, found = {job.run.id for job in jobs}, dict[str, Record]()
    for _, record in scan([*store.reused_packs(), *packs]):
        if isinstance(record, Damaged):
            warn(f"not reused: {record.message}")
        elif isinstance(record, Record) and record.id in wanted:
            found.setdefault(record.id, record)
    found = {key: record for key, record in found.items() if store.check(record.run) is not True}
    here = library_versions()
    others = [
        {
            f"{name} {version} (here {here[name]})"
            for name, version in record.libraries.items()
            if here.get(name, version) != version
        }
        for record in found.values()
    ]
    if differing := set[str]().union(*others):
        warn(
            f"{sum(map(bool, others))} reused runs came from other library versions, with which "
            f"learners may score a little differently: {listed(sorted(differing))}"
        )
    return found
