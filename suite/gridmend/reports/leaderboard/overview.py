"""One summary for each problem: agents against tasks, with an overall score."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass

from gridmend.records.record import EXTERNAL
from gridmend.reports.leaderboard.board import Board
from gridmend.reports.leaderboard.cells import Cell, interval_cell, number
from gridmend.reports.leaderboard.intervals import Interval, interval
from gridmend.reports.leaderboard.names import BY_ORIGIN, distinct_names
from gridmend.reports.leaderboard.rows import Row
from gridmend.tasks.results import mean
from gridmend_envs.catalogue import PROBLEMS


@dataclass(frozen=True)
class Entrant:
    """One agent's rows on the tasks of a problem."""

    name: str
    rows: dict[str, Row]  # by the task's title
    overall: Interval | None  # if it has all the shared tasks
    is_contaminated: bool  # on one of those

    @property
    def is_placed(self) -> bool:
        return self.overall is not None and not self.is_contaminated

    @property
    def label(self) -> str:
        return next(iter(self.rows.values())).run.label


@dataclass(frozen=True)
class Overview:
    """A problem's summary table."""

    problem: str
    tasks: list[str]
    shared: list[str]  # those that make the overall score
    entrants: list[Entrant]

    @property
    def title(self) -> str:
        return f"The {self.problem} problem"

    @property
    def caption(self) -> str:
        which = "all tasks" if self.shared == self.tasks else "the tasks without †"
        return (
            f"Ratio is {PROBLEMS[self.problem].traits.scoring.ratio_meaning}. Overall and Unsafe "
            f"are means over {which}, for agents that have them all, and Place is among those."
        )

    def place(self, entrant: Entrant) -> int | None:
        """Return an entrant's place by its overall score, from 1, if it has one."""
        if not (entrant.is_placed and entrant.overall):
            return None
        scores = (
            other.overall.mean for other in self.entrants if other.is_placed and other.overall
        )
        return 1 + sum(score > entrant.overall.mean + 1e-12 for score in scores)

    def cells(self) -> list[list[Cell]]:
        marked = [task if task in self.shared else f"{task} †" for task in self.tasks]
        header = "Agent", "Overall", "95% interval", "Unsafe", "Kind", "Place", *marked, "Episodes"
        return [[*map(Cell, header)], *map(self._row, self.entrants)]

    def _row(self, entrant: Entrant) -> list[Cell]:
        rows, overall = entrant.rows, entrant.overall
        shown = max(rows.values(), key=lambda row: (row.is_contaminated, row.trained_elsewhere))
        budgets = sorted({row.run.episodes for row in rows.values()})
        episodes = " to ".join(f"{n:,}" for n in dict.fromkeys((budgets[0], budgets[-1])))
        if not budgets[-1] and shown.run.agent == EXTERNAL:
            episodes = "not stated"
        counts = (rows[task].unsafe_per_episode for task in self.shared if task in rows)
        unsafe = [count for count in counts if count is not None]
        return [
            Cell(entrant.name),
            number(overall.mean if overall else None, ".3f"),
            interval_cell(overall, min(row.seeds for row in rows.values())),
            number(mean(unsafe) if overall and len(unsafe) == len(self.shared) else None, ".2f"),
            Cell(shown.kind_text),
            number(self.place(entrant), "d"),
            *(number(rows[task].ratio if task in rows else None, ".3f") for task in self.tasks),
            Cell(episodes, budgets[-1]),
        ]


def overviews(board: Board) -> list[Overview]:
    """Return the summary of each problem that the board has."""
    found = [_overview(board, problem) for problem in PROBLEMS]
    return [overview for overview in found if overview.entrants]


def _overview(board: Board, problem: str) -> Overview:
    by_task: defaultdict[str, dict[str, Row]] = defaultdict(dict)
    standard = set()
    for table in (t for t in board.tables if t.task.problem == problem and not t.is_superseded):
        title = table.title.replace(table.task.name, f"{table.task.feeder} N-{table.task.k}", 1)
        if not table.conditions:
            standard.add(title)
        by_task[title] |= {row.run.variant: row for row in table.rows if row.estimate}
    by_name = _by_agent([(title, row) for title, rows in by_task.items() for row in rows.values()])
    tasks = [title for title, rows in by_task.items() if rows]
    # A budget in seconds is for few tasks, and should not narrow the others' overall score.
    usual = [rows for rows in by_name.values() if not any(r.run.budget_s for r in rows.values())]
    shared = _shared_tasks(tasks, standard, usual)
    entrants = []
    for name, rows in by_name.items():
        estimates = [e for task in shared if task in rows and (e := rows[task].estimate)]
        overall = interval(estimates) if len(estimates) == len(shared) else None
        is_contaminated = any(rows[task].is_contaminated for task in shared if task in rows)
        entrants.append(Entrant(name, rows, overall, is_contaminated))
    entrants.sort(
        key=lambda e: (not e.is_placed, -e.overall.mean if e.overall else math.inf, e.name)
    )
    return Overview(problem, tasks, shared, entrants)


def _shared_tasks(tasks: list[str], standard: set[str], agents: list[dict[str, Row]]) -> list[str]:
    """Return the tasks that three quarters of the agents have; or, if none does, the most.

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
    names = [row.run.entrant for row in rows]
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
