"""One summary for each problem: agents against tasks, with an overall score."""

from collections import Counter, defaultdict
from dataclasses import dataclass

from gridmend.records.record import EXTERNAL
from gridmend.reports.leaderboard.board import Board
from gridmend.reports.leaderboard.cells import Cell, interval_cell, number
from gridmend.reports.leaderboard.intervals import Interval, interval
from gridmend.reports.leaderboard.rows import Row
from gridmend.tasks.results import mean
from gridmend_envs.catalogue import PROBLEMS


@dataclass(frozen=True)
class Entrant:
    """One agent's rows on the tasks of a problem."""

    name: str
    rows: dict[str, Row]  # by the task's title
    overall: Interval | None  # if it has all the shared tasks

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
            f"Ratio is {PROBLEMS[self.problem].scoring.ratio_meaning}. Overall and Unsafe are "
            f"means over {which}, for agents that have them all."
        )

    def cells(self) -> list[list[Cell]]:
        marked = [task + " †" * (task not in self.shared) for task in self.tasks]
        table = [
            [
                Cell(text)
                for text in (
                    "Agent",
                    "Overall",
                    "95% interval",
                    "Unsafe",
                    "Kind",
                    *marked,
                    "Episodes",
                )
            ]
        ]
        for entrant in self.entrants:
            rows, overall = entrant.rows, entrant.overall
            budgets = sorted({row.run.episodes for row in rows.values()})
            episodes = " to ".join(f"{n:,}" for n in dict.fromkeys((budgets[0], budgets[-1])))
            if not budgets[-1] and next(iter(rows.values())).run.agent == EXTERNAL:
                episodes = "not stated"
            counts = (rows[task].unsafe_per_episode for task in self.shared if task in rows)
            unsafe = [count for count in counts if count is not None]
            table.append(
                [
                    Cell(entrant.name),
                    number(overall.mean if overall else None, ".3f"),
                    interval_cell(overall, min(row.seeds for row in rows.values())),
                    number(
                        mean(unsafe) if overall and len(unsafe) == len(self.shared) else None, ".2f"
                    ),
                    Cell(next(iter(rows.values())).kind),
                    *(number(rows[t].ratio if t in rows else None, ".3f") for t in self.tasks),
                    Cell(episodes, budgets[-1]),
                ]
            )
        return table


def overviews(board: Board) -> list[Overview]:
    """Return the summary of each problem that the board has."""
    found = [_overview(board, problem) for problem in PROBLEMS]
    return [overview for overview in found if overview.entrants]


def _overview(board: Board, problem: str) -> Overview:
    by_task: defaultdict[str, dict[str, Row]] = defaultdict(dict)
    standard = set()
    for table in (t for t in board.tables if t.task.problem == problem and not t.is_superseded):
        title = table.task.name.removesuffix(table.task.suffix) + f" ({table.conditions})" * bool(
            table.conditions
        )
        standard |= set() if table.conditions else {title}
        by_task[title] |= {row.run.variant: row for row in table.rows if row.estimate}
    by_name: defaultdict[str, dict[str, Row]] = defaultdict(dict)
    for title, rows in by_task.items():
        for name, row in zip(_names(list(rows.values())), rows.values(), strict=True):
            by_name[name][title] = row
    tasks = [title for title, rows in by_task.items() if rows]
    # A budget in seconds is for few tasks, and should not narrow the others' overall score.
    usual = [rows for rows in by_name.values() if not any(r.run.budget_s for r in rows.values())]
    shared = _shared_tasks(tasks, standard, usual)
    entrants = []
    for name, rows in by_name.items():
        estimates = [e for task in shared if task in rows and (e := rows[task].estimate)]
        entrants.append(
            Entrant(name, rows, interval(estimates) if len(estimates) == len(shared) else None)
        )
    entrants.sort(key=lambda e: (e.overall is None, -e.overall.mean if e.overall else 0, e.name))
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


def _names(rows: list[Row]) -> list[str]:
    """Return names, with the episodes or else a hash of the settings where two share one."""
    names = Counter(row.run.entrant for row in rows)
    budgets = Counter((row.run.entrant, row.run.episodes) for row in rows)
    return [
        run.entrant
        + (f" ({run.episodes:,} episodes)" if names[run.entrant] > 1 and run.episodes else "")
        + f" ({run.variant[:6]})" * (budgets[run.entrant, run.episodes] > 1)
        for run in (row.run for row in rows)
    ]
