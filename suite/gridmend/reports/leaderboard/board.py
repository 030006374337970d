"""Group records into rows and tables. Unlike runs never share a row, nor unlike budgets a table."""

import os
from collections import Counter, defaultdict
from collections.abc import Container, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gridmend.records.dependencies import inputs
from gridmend.records.record import Budget, Record, Run
from gridmend.records.store import POLICY, Damaged, Planned, scan
from gridmend.reports.leaderboard.names import distinct_names
from gridmend.reports.leaderboard.rows import Entry, Row, build_row
from gridmend.tasks.digest import digest
from gridmend.tasks.task import Task
from gridmend_envs.errors import InputError
from gridmend_envs.grid.network import Floats


@dataclass(frozen=True)
class Table:
    """A task's learners at one budget, and the agents that need none, best ratio first."""

    task: Task
    conditions: str  # what sets the task apart from the standard one
    budget: Budget
    rows: list[Row]
    is_usual_budget: bool  # of the task's budgets, the one that most learners have
    is_superseded: bool  # the board has the same task under corrected rules

    @property
    def episodes(self) -> int:
        """Its budget in episodes; 0 if it has rules alone, or a budget in seconds."""
        return self.budget.episodes

    @property
    def seen(self) -> bool:
        return any(row.seen and not row.is_contaminated for row in self.rows)

    @property
    def feeder(self) -> str:
        """Its feeder's name, with its conditions."""
        return self.task.feeder + (f" ({self.conditions})" if self.conditions else "")

    @property
    def title(self) -> str:
        return self.task.name + (f" ({self.conditions})" if self.conditions else "")

    @property
    def heading(self) -> str:
        is_plain = self.is_usual_budget and not self.budget.seconds
        return self.title if is_plain else f"{self.title}, {self.budget}"

    def names(self) -> list[str]:
        """Return each row's label, with what tells it from another of that label."""
        return distinct_names(self.rows, [row.run.label for row in self.rows])


@dataclass(frozen=True)
class Board:
    """A leaderboard: its tables, and the problems found in its records."""

    tables: list[Table]
    problems: list[str]
    entries: list[Entry]  # one for each run, as its record has it


def read_board(
    sources: Iterable[Path], beside: Iterable[Entry] = (), tasks: Container[str] | None = None
) -> Board:
    """Return the leaderboard of some results folders and packs, on these tasks' ids or all."""
    sources = list(sources)
    entries, planned, problems = list(beside), [], []
    for path, found in scan(sources):
        if isinstance(found, Record) and (tasks is None or found.run.task.id in tasks):
            folder = path if path.is_dir() and (path / POLICY).is_file() else None
            entries.append(Entry.of(found.summary(), found.test, folder))
        elif isinstance(found, Planned):
            planned += [run for run in found.runs if tasks is None or run.task.id in tasks]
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
    """Group entries into rows and tables. `planned` runs that have none are shown as missing."""
    by_id: dict[str, Entry] = {}
    noted = set(problems)
    for entry in entries:
        summary, other = entry.summary, by_id.setdefault(entry.summary.id, entry)
        if other is not entry:
            if other.summary.metrics.value != summary.metrics.value:
                noted.add(f"{summary.run.slug}: two records of it differ, and only one is counted")
            kept = min(other, entry, key=_preference)
            by_id[summary.id] = kept._replace(folder=other.folder or entry.folder)

    variants: defaultdict[str, tuple[list[Entry], list[Run]]] = defaultdict(lambda: ([], []))
    for entry in _against_one_expert(list(by_id.values())):
        variants[entry.summary.run.variant][0].append(entry)
    done_ids = {entry.summary.run.settings_id for entry in by_id.values()}
    for run in {r.settings_id: r for r in planned if r.settings_id not in done_ids}.values():
        variants[run.variant][1].append(run)
    by_task: defaultdict[str, list[Row]] = defaultdict(list)
    for done, missing in variants.values():
        for i, seeds in enumerate(_by_agent_version(done)):
            row = build_row(seeds, [] if i else missing)
            by_task[row.run.task.id].append(row)

    digests: defaultdict[tuple[str, str], set[str]] = defaultdict(set)
    versions: Counter[str] = Counter()
    for rows in by_task.values():
        versions |= Counter({_without_version(rows[0].run.task): rows[0].run.task.rules_version})
        if any(row.seeds and not row.seen for row in rows):
            rows[:] = [replace(row, is_contaminated=row.seen) for row in rows]
        rows.sort(
            key=lambda r: (
                r.ratio is None,
                r.is_contaminated,
                -(r.ratio or 0),
                r.run.label,
                r.run.variant,
            )
        )
        task = rows[0].run.task  # a problem may add to a feeder, as blackout adds generators
        digests[task.problem, task.feeder].add(task.feeder_digest)
    tables = []
    for rows in by_task.values():
        task, budgets = rows[0].run.task, _by_budget(rows)
        is_old = task.rules_version < versions[_without_version(task)]
        conditions = _conditions(task, len(digests[task.problem, task.feeder]) > 1, is_old)
        usual = min(budgets, key=lambda n: (n.unit == "processor", -len(budgets[n]), n))
        tables += [Table(task, conditions, n, budgets[n], n == usual, is_old) for n in budgets]
    tables.sort(key=lambda t: (t.task.feeder, t.task.suffix, t.conditions, t.task.k, t.budget))
    return Board(tables, sorted(noted), list(by_id.values()))


def _by_agent_version(seeds: list[Entry]) -> list[list[Entry]]:
    """Part the seeds whose agent read one file with unlike contents. They are never averaged."""
    groups: list[tuple[dict[str, str], list[Entry]]] = []
    for entry in sorted(seeds, key=lambda entry: entry.summary.run.seed):
        used = inputs(entry.summary.dependencies or {})
        group = next((g for g in groups if all(g[0].get(k, v) == v for k, v in used.items())), None)
        if group is None:
            groups.append(group := ({}, []))
        group[0].update(used)
        group[1].append(entry)
    if len(groups) < 2:
        return [seeds]

    def marked(entry: Entry, version: str) -> Entry:
        run = entry.summary.run.changed(agent_digest=version)
        return entry._replace(summary=entry.summary.model_copy(update={"run": run}))

    return [[marked(entry, digest(used)) for entry in entries] for used, entries in groups]


def _preference(entry: Entry) -> tuple[bool, str]:
    """Return the sort key of a run's records: one that counts unsafe operations is first."""
    return entry.summary.metrics.unsafe_per_episode is None, entry.summary.model_dump_json()


def _against_one_expert(entries: list[Entry]) -> list[Entry]:
    """Rescore a task's entries against its best expert, which releases may improve."""
    best: dict[str, Floats] = {}
    searched = [
        (e, e.by_scenario)
        for e in entries
        if e.by_scenario and e.summary.metrics.proven_share is not None
    ]
    for entry, gains in searched:
        task = entry.summary.run.task.id
        best[task] = max(best.get(task, gains.expert_gain_mw), gains.expert_gain_mw, key=np.sum)
    rescored = {
        entry.summary.id: entry.against(expert_gain)
        for entry, gains in searched
        if len(expert_gain := best[entry.summary.run.task.id]) == len(gains.expert_gain_mw)
        and not np.allclose(expert_gain, gains.expert_gain_mw, rtol=0, atol=1e-4)
    }
    return [rescored.get(entry.summary.id, entry) for entry in entries]


def _by_budget(rows: list[Row]) -> dict[Budget, list[Row]]:
    budgets: dict[Budget, list[Row]] = {row.run.budget: [] for row in rows if row.run.budget}
    for row in rows:
        for table in [budgets[row.run.budget]] if row.run.budget else budgets.values():
            table.append(row)
    return budgets or {Budget(): rows}


def _without_version(task: Task) -> str:
    return Task.model_validate(task.model_dump() | {"rules_version": 0}).id


def _conditions(task: Task, name_is_shared: bool, is_superseded: bool) -> str:
    feeder = f"feeder {task.feeder_digest[:6]}" if name_is_shared else ""
    rules = "superseded rules" if is_superseded else ""
    return ", ".join(filter(None, (feeder, task.conditions, rules)))
