"""Group records into rows and tables. Unlike runs never share a row, nor unlike budgets a table."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from gridmend.leaderboard.rows import Entry, Row, build_row
from gridmend.runs.record import Record, Run
from gridmend.runs.store import Damaged, Planned, scan
from gridmend.tasks.task import Task
from gridmend_envs.errors import InputError


@dataclass(frozen=True)
class Table:
    """A task's learners at one budget, and the agents that need none, best ratio first."""

    task: Task
    conditions: str  # what sets the task apart from the standard one
    episodes: int
    rows: list[Row]
    is_usual_budget: bool  # of the task's budgets, the one that most learners have

    @property
    def seen(self) -> bool:
        return any(row.seen for row in self.rows)

    @property
    def title(self) -> str:
        return self.task.name + (f" ({self.conditions})" if self.conditions else "")

    @property
    def unusual_budget(self) -> str:
        return "" if self.is_usual_budget else f", {self.episodes:,} episodes"

    @property
    def heading(self) -> str:
        return self.title + self.unusual_budget

    def names(self) -> list[str]:
        """Each row's label, with a hash of its settings where two rows share one."""
        counts = Counter(row.run.label for row in self.rows)
        runs = (row.run for row in self.rows)
        return [r.label + f" ({r.variant[:6]})" * (counts[r.label] > 1) for r in runs]


@dataclass(frozen=True)
class Board:
    tables: list[Table]
    problems: list[str]


def read_board(sources: Iterable[Path], beside: Iterable[Entry] = ()) -> Board:
    sources = list(sources)
    entries, planned, problems = list(beside), [], []
    for path, found in scan(sources):
        if isinstance(found, Record):
            entries.append(Entry.of(found.summary(), found.test))
        elif isinstance(found, Planned):
            planned += found.runs
        elif isinstance(found, Damaged):
            # Pages get published, so they name a file from its results folder down.
            root = next(source for source in sources if path.is_relative_to(source))
            problems.append(found.message.removeprefix(f"{root}{os.sep}"))
    if not (entries or planned or problems):
        raise InputError(f"no run records in {', '.join(map(str, sources))}")
    return build_board(entries, planned, problems)


def build_board(
    entries: Iterable[Entry], planned: Iterable[Run] = (), problems: Iterable[str] = ()
) -> Board:
    by_id: dict[str, Entry] = {}
    noted = set(problems)
    for entry in entries:
        summary, other = entry.summary, by_id.setdefault(entry.summary.id, entry)
        if other is not entry:
            if other.summary.metrics != summary.metrics:
                noted.add(f"{summary.run.slug}: two records of it differ, and only one is counted")
            by_id[summary.id] = min(other, entry, key=lambda one: one.summary.model_dump_json())

    variants: defaultdict[str, tuple[list[Entry], list[Run]]] = defaultdict(lambda: ([], []))
    for entry in by_id.values():
        variants[entry.summary.run.variant][0].append(entry)
    for run in {run.id: run for run in planned if run.id not in by_id}.values():
        variants[run.variant][1].append(run)
    by_task: defaultdict[str, list[Row]] = defaultdict(list)
    for done, missing in variants.values():
        row = build_row(done, missing)
        by_task[row.run.task.id].append(row)

    digests: defaultdict[str, set[str]] = defaultdict(set)
    for rows in by_task.values():
        rows.sort(key=lambda r: (r.ratio is None, -(r.ratio or 0), r.run.label, r.run.variant))
        digests[rows[0].run.task.feeder].add(rows[0].run.task.feeder_digest)
    tables = []
    for rows in by_task.values():
        task, budgets = rows[0].run.task, _by_budget(rows)
        conditions = _conditions(task, len(digests[task.feeder]) > 1)
        _, usual = min((-len(at_budget), episodes) for episodes, at_budget in budgets.items())
        tables += [Table(task, conditions, n, budgets[n], n == usual) for n in budgets]
    tables.sort(key=lambda t: (t.task.feeder, t.task.suffix, t.conditions, t.task.k, t.episodes))
    return Board(tables, sorted(noted))


def _by_budget(rows: list[Row]) -> dict[int, list[Row]]:
    budgets: dict[int, list[Row]] = {row.run.episodes: [] for row in rows if row.run.episodes}
    for row in rows:
        for table in [budgets[row.run.episodes]] if row.run.episodes else budgets.values():
            table.append(row)
    return budgets or {0: rows}


def _conditions(task: Task, name_is_shared: bool) -> str:
    feeder = f"feeder {task.feeder_digest[:6]}" * name_is_shared
    return ", ".join(filter(None, (feeder, task.conditions)))
