"""An agent's place among the published ones, with paired intervals."""

from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from gridmend.reports.leaderboard.board import Board
from gridmend.reports.leaderboard.intervals import Interval, difference, interval
from gridmend.reports.leaderboard.rows import Row
from gridmend.tasks.output.tables import plain_table, printable
from gridmend.tasks.published import PublishedTask
from gridmend_envs.errors import InputError


class Place(NamedTuple):
    """The ranked agent on one task. `place` counts from 1, among `of` agents."""

    task: str
    ratio: Interval
    unsafe_per_episode: float | None
    place: int
    of: int


class Rival(NamedTuple):
    """A published agent on the tasks that it shares, and the ranked agent's lead over it."""

    agent: str
    tasks: int
    ratio: float
    lead: Interval


@dataclass(frozen=True, repr=False)
class Ranking:
    """What `rank` returns. Print it for its tables.

    Attributes:
        name: The ranked agent's label.
        ratio: Its mean ratio over the tasks, with `mean`, `low` and `high`.
        place: Its place by that mean, from 1, among the agents that have all those tasks.
        of: How many those are, itself included.
        tasks: Its place on each task.
        rivals: Its paired lead over each published agent.
        seeds: The fewest seeds that it has on a task.
        pages: The leaderboard's files.
    """

    name: str
    ratio: Interval
    place: int
    of: int
    tasks: list[Place]
    rivals: list[Rival]
    seeds: int
    pages: list[Path]

    def as_json(self) -> dict[str, Any]:
        """Return it as plain data."""

        def plain(value: Any) -> Any:
            if hasattr(value, "_asdict"):
                return {key: plain(item) for key, item in value._asdict().items()}
            if isinstance(value, list):
                return [*map(plain, value)]
            return str(value) if isinstance(value, Path) else value

        return {key: plain(value) for key, value in vars(self).items()}

    def __repr__(self) -> str:
        places = [["Task", "Ratio", "95% interval", "Unsafe", "Place"]]
        for task, ratio, unsafe, place, of in self.tasks:
            count = "–" if unsafe is None else f"{unsafe:.2f}"
            places.append(
                [task, f"{ratio.mean:.3f}", _span(ratio, "z.3f"), count, f"{place} of {of}"]
            )
        rivals = [["Against", "Tasks", "Its ratio", "Lead", "95% interval", ""]]
        for agent, tasks, theirs, lead in self.rivals:
            figures = f"{theirs:.3f}", f"{lead.mean:+z.3f}", _span(lead, "+z.3f")
            rivals.append([agent, str(tasks), *figures, lead.verdict])
        blocks = [
            printable(
                f"{self.name} is number {self.place} of {self.of}, with a ratio of "
                f"{self.ratio.mean:.3f} ({_span(self.ratio, 'z.3f')})."
            ),
            plain_table(places),
            plain_table(rivals),
            "A lead is paired by scenario."
            + " With one seed, an interval says nothing of another seed's." * (self.seeds == 1),
            "\n  ".join(["Leaderboard:", *map(str, self.pages)]),
        ]
        return "\n\n".join(blocks)


def _span(found: Interval, style: str) -> str:
    return f"{found.low:{style}} to {found.high:{style}}"


def standings(
    board: Board, ours: Container[str], published: Container[str], pages: list[Path]
) -> Ranking:
    """Return the ranking of the rows whose variants are `ours`, among the `published` variants."""
    by_task: defaultdict[str, dict[str, Row]] = defaultdict(dict)
    for table in board.tables:
        by_task[table.task.id] |= {row.run.variant: row for row in table.rows if row.estimate}
    mine, places, pairs = list[Row](), [], defaultdict[str, list[tuple[Row, Row]]](list)
    for rows in by_task.values():
        own = next((row for variant, row in rows.items() if variant in ours), None)
        if own is None or own.interval is None:
            continue
        others = [row for variant, row in rows.items() if variant in published and row is not own]
        place = 1 + sum((row.ratio or 0) > own.interval.mean + 1e-12 for row in others)
        mine.append(own)
        places.append(
            Place(own.run.task.name, own.interval, own.unsafe_per_episode, place, len(others) + 1)
        )
        for row in others:
            pairs[row.run.entrant].append((own, row))
    if not mine:
        raise InputError("no run has finished, so there is nothing to rank")
    rivals = []
    for agent, rows_paired in pairs.items():
        estimates = [(a.estimate, b.estimate) for a, b in rows_paired if a.estimate and b.estimate]
        theirs = interval([estimate for _, estimate in estimates]).mean
        rivals.append(Rival(agent, len(estimates), theirs, difference(estimates)))
    leads = [rival.lead.mean for rival in rivals if rival.tasks == len(mine)]
    return Ranking(
        name=mine[0].run.label,
        ratio=interval([row.estimate for row in mine if row.estimate]),
        place=1 + sum(lead < -1e-12 for lead in leads),
        of=1 + len(leads),
        tasks=places,
        rivals=sorted(rivals, key=lambda rival: rival.lead.mean),
        seeds=min(row.seeds for row in mine),
        pages=pages,
    )


def tasks_of(board: Board) -> list[PublishedTask]:
    """Return a board's tasks, each with its usual budget, as the package ships them."""
    found = []
    for table in (t for t in board.tables if t.is_usual_budget and not t.is_superseded):
        learners = [row for row in table.rows if row.run.episodes]
        evaluations = max((row.run.evaluations for row in learners), default=0)
        seeds = [*range(max((row.seeds for row in learners), default=1))]
        found.append(
            PublishedTask(
                task=table.task, episodes=table.episodes, evaluations=evaluations, seeds=seeds
            )
        )
    return found
