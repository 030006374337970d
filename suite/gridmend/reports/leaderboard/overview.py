"""One summary for each problem and budget in seconds: agents against tasks, with an overall score.

A learner's place is among those that had the same budget on each task.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from gridmend.records.record import Budget, faults_text
from gridmend.reports.leaderboard.board import Board, Table
from gridmend.reports.leaderboard.cells import Cell, interval_cell, number
from gridmend.reports.leaderboard.intervals import Interval, difference, interval
from gridmend.reports.leaderboard.names import BY_ORIGIN, distinct_names
from gridmend.reports.leaderboard.rows import Row
from gridmend.tasks.results import mean
from gridmend_envs.catalogue import PROBLEMS

PLACE_LEGEND = (
    "Place is among the learners of one budget, and its range is what their paired intervals "
    "allow. Rules, planners and pretrained agents are references, and have none."
)


class Place(NamedTuple):
    """A place from 1, and the best and worst that the paired 95% intervals allow."""

    number: int
    best: int
    worst: int
    of: int


@dataclass(frozen=True, eq=False)
class Entrant:
    """One agent's rows on the tasks of a problem."""

    name: str
    rows: dict[str, Row]  # by the task's title
    scored: list[Row]  # those that make the overall score; none if it lacks one of them

    @cached_property
    def overall(self) -> Interval | None:
        estimates = [row.estimate for row in self.scored if row.estimate]
        return interval(estimates) if estimates else None

    @property
    def has_place(self) -> bool:
        return bool(self.scored) and all(row.has_place for row in self.scored)

    @property
    def budgets(self) -> tuple[Budget, ...]:
        return tuple(row.run.budget for row in self.scored)

    @property
    def shown(self) -> Row:
        """The row that has most to be said against its training."""
        return max(self.rows.values(), key=lambda row: (row.is_contaminated, row.trained_elsewhere))

    def mean(self, figure: str) -> float | None:
        """Return a figure's mean over the tasks of the overall score, if all have it."""
        values = [value for row in self.scored if (value := row.figure(figure)) is not None]
        return mean(values) if len(values) == len(self.scored) else None

    def lead(self, other: "Entrant") -> Interval:
        """Return its overall score less another's, paired by scenario."""
        pairs = zip(self.scored, other.scored, strict=True)
        return difference([(a.estimate, b.estimate) for a, b in pairs if a.estimate and b.estimate])


@dataclass(frozen=True)
class Overview:
    """A problem's summary table."""

    problem: str
    clock: Budget  # its learners' seconds; none if their budgets are in episodes
    tasks: list[str]
    shared: list[str]  # those that make the overall score
    entrants: list[Entrant]
    tables: list[Table]  # that it sums up

    @property
    def title(self) -> str:
        return f"The {self.problem} problem" + (f", at {self.clock}" if self.clock else "")

    @property
    def ratio_meaning(self) -> str:
        return f"Ratio is {PROBLEMS[self.problem].traits.scoring.ratio_meaning}."

    @property
    def caption(self) -> str:
        which = "all tasks" if self.shared == self.tasks else "the tasks without †"
        means = f"Overall and Unsafe are means over {which}, for agents that have them all."
        return f"{self.ratio_meaning} {means} {PLACE_LEGEND}"

    def of_shared_tasks(self) -> "Overview":
        """Return it without the tasks that are not in the overall score."""
        entrants = [e for e in self.entrants if not e.rows.keys().isdisjoint(self.shared)]
        tables = [table for table in self.tables if _title(table) in self.shared]
        return replace(self, tasks=self.shared, entrants=entrants, tables=tables)

    def of_other_tasks(self) -> dict[str, "Overview"]:
        """Return a summary of the other tasks of each feeder and its conditions, by a title."""
        by_feeder: defaultdict[str, list[Table]] = defaultdict(list)
        for table in (table for table in self.tables if _title(table) not in self.shared):
            by_feeder[table.feeder].append(table)
        return {
            feeder if len({t.task.k for t in tables}) > 1 else _title(tables[0]): _overview(
                self.problem, self.clock, [replace(table, conditions="") for table in tables]
            )
            for feeder, tables in by_feeder.items()
        }

    def rivals(self, entrant: Entrant) -> list[Entrant]:
        """Return the other learners of its budget or, for a reference, of the commonest one."""
        placed = [other for other in self.entrants if other.has_place]
        is_learner = any(entrant.budgets)
        budgets = entrant.budgets if is_learner or not placed else placed[0].budgets
        return [other for other in placed if other.budgets == budgets and other is not entrant]

    def place(self, entrant: Entrant) -> Place | None:
        """Return an entrant's place by its overall score, if it has one."""
        if not entrant.has_place:
            return None
        leads = [entrant.lead(other) for other in self.rivals(entrant)]
        verdicts, of = Counter(lead.verdict for lead in leads), len(leads) + 1
        behind = sum(lead.mean < -1e-12 for lead in leads)
        return Place(1 + behind, 1 + verdicts["worse"], of - verdicts["better"], of)

    def cells(self) -> list[list[Cell]]:
        rows = [self._row(entrant) for entrant in self.entrants]
        return [[*map(Cell, rows[0])], *([*row.values()] for row in rows)]

    def _row(self, entrant: Entrant) -> dict[str, Cell]:
        rows, overall, place = entrant.rows, entrant.overall, self.place(entrant)
        cells = {
            "Agent": Cell(entrant.name),
            "Overall": number(overall.mean if overall else None, ".3f"),
            "95% interval": interval_cell(overall, min(row.seeds for row in rows.values())),
            "Unsafe": number(entrant.mean("unsafe_per_episode"), ".2f"),
            "Kind": Cell(entrant.shown.kind_text),
            "Place": number(place.number if place else None, "d"),
            "Range": Cell(span(place.best, place.worst), place.best) if place else Cell("–"),
        }
        if PROBLEMS[self.problem].traits.scoring.shows_decision_costs:
            cells["Decision, ms"] = number(entrant.mean("decision_ms"), ".2f")
        for task in self.tasks:
            title = task if task in self.shared else f"{task} †"
            cells[title] = number(rows[task].ratio if task in rows else None, ".3f")
        budgets = [row.run.budget for row in entrant.scored or rows.values()]
        if self.clock:
            together = dict.fromkeys(faults_text(b.train_k) for b in budgets if b.train_k)
            each = "each task" if any(budgets) else "–"
            return cells | {"One training for": Cell("; ".join(together) or each)}
        episodes = [budget.episodes for budget in budgets]
        is_known = max(episodes) or entrant.shown.is_reference
        text = span(min(episodes), max(episodes)) if is_known else "not stated"
        return cells | {"Episodes": Cell(text, max(episodes))}


def span(low: int, high: int) -> str:
    """Return a range of whole numbers, which may be one number."""
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"


def overviews(board: Board) -> Iterator[Overview]:
    """Yield the summaries of each problem that the board has, those in reference seconds first."""
    for problem in PROBLEMS:
        tables = [t for t in board.tables if t.task.problem == problem]
        tables = [t for t in tables if not (t.is_superseded or t.task.scenarios)]
        clocks = {table.budget.clock for table in tables if table.budget} or {Budget()}
        for one in sorted(clocks, key=lambda c: (["reference", "", "processor"].index(c.unit), c)):
            found = _overview(
                problem, one, [t for t in tables if not t.budget or t.budget.clock == one]
            )
            if found.entrants:
                yield found


def _title(table: Table) -> str:
    """Return a table's title without its problem."""
    return table.title.replace(table.task.name, f"{table.task.feeder} N-{table.task.k}", 1)


def _overview(problem: str, clock: Budget, tables: list[Table]) -> Overview:
    by_task: defaultdict[str, dict[str, Row]] = defaultdict(dict)
    standard = set()
    for table in tables:
        title = _title(table)
        if not table.conditions:
            standard.add(title)
        by_task[title] |= {row.run.variant: row for row in table.rows if row.estimate}
    by_name = _by_agent([(title, row) for title, rows in by_task.items() for row in rows.values()])
    tasks, agents = [title for title, rows in by_task.items() if rows], [*by_name.values()]
    learners = [rows for rows in agents if not any(row.is_reference for row in rows.values())]
    shared = _shared_tasks(tasks, standard, learners or agents)
    entrants = [
        Entrant(name, rows, [rows[task] for task in shared] if rows.keys() >= {*shared} else [])
        for name, rows in by_name.items()
    ]
    sizes = Counter(entrant.budgets for entrant in entrants if entrant.has_place)

    def order(e: Entrant) -> tuple[object, ...]:
        group = (-sizes[e.budgets], e.budgets) if e.has_place else (0, ())
        return *group, -e.overall.mean if e.overall else math.inf, e.name

    summed = [table for table in tables if by_task[_title(table)]]
    return Overview(problem, clock, tasks, shared, sorted(entrants, key=order), summed)


def _shared_tasks(tasks: list[str], standard: set[str], agents: list[dict[str, Row]]) -> list[str]:
    """Return the tasks that three quarters of these agents have; or, if none does, the most.

    Beside such a standard task, one with other conditions counts only if all have it.
    """
    counts = {task: sum(task in rows for rows in agents) for task in tasks}
    enough = min(3 * len(agents) / 4, max(counts.values(), default=0))
    common = [task for task in tasks if counts[task] >= enough]
    if standard.isdisjoint(common):
        return common
    return [task for task in common if task in standard or counts[task] == len(agents)]


def _by_agent(found: list[tuple[str, Row]]) -> dict[str, dict[str, Row]]:
    """Return each agent's rows by task. A label is one agent, unless it has a task twice."""
    titles, rows = [title for title, _ in found], [row for _, row in found]
    names = [row.run.label for row in rows]
    shared = {name for (name, _), n in Counter(zip(names, titles, strict=True)).items() if n > 1}
    by_origin = distinct_names(rows, names, BY_ORIGIN)
    names = [
        longer if name in shared else name for name, longer in zip(names, by_origin, strict=True)
    ]
    by_name: defaultdict[str, dict[str, Row]] = defaultdict(dict)
    for title in dict.fromkeys(titles):
        here = [i for i, its in enumerate(titles) if its == title]
        distinct = distinct_names([rows[i] for i in here], [names[i] for i in here])
        for i, name in zip(here, distinct, strict=True):
            by_name[name][title] = rows[i]
    return by_name
