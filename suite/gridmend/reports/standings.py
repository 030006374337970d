"""An agent's place among the published ones, with paired intervals."""

from collections.abc import Set
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from gridmend.reports.leaderboard.board import Board
from gridmend.reports.leaderboard.cells import CONTAMINATED
from gridmend.reports.leaderboard.intervals import Interval, difference
from gridmend.reports.leaderboard.overview import overviews
from gridmend.tasks.output.tables import plain_table, printable
from gridmend.tasks.published import PublishedTask
from gridmend_envs.errors import InputError


class Place(NamedTuple):
    """The ranked agent on one task. `place` counts from 1, among `of` agents, as in `Ranking`."""

    task: str
    ratio: Interval
    unsafe_per_episode: float | None
    place: int | None
    of: int


class Rival(NamedTuple):
    """Another agent on the tasks of the overall score, and the ranked agent's lead over it."""

    agent: str
    tasks: int
    ratio: float
    lead: Interval


@dataclass(frozen=True, repr=False)
class Ranking:
    """What `rank` returns. Print it for its tables.

    Attributes:
        name: The ranked agent's label.
        ratio: Its overall score, as the leaderboard's files have it, with `mean`, `low` and `high`.
        place: Its place by that score, from 1; None if its training could meet the test faults.
        of: How many agents have that score, itself included.
        tasks: Its place among those agents on each task.
        rivals: Its paired lead over each of them.
        seeds: The fewest seeds that it has on a task.
        pages: The leaderboard's files.
        scored_on: The tasks that make the overall score: those that most agents have.
        notes: What its rows say of it.
    """

    name: str
    ratio: Interval
    place: int | None
    of: int
    tasks: list[Place]
    rivals: list[Rival]
    seeds: int
    pages: list[Path]
    scored_on: list[str]
    notes: list[str]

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
            title = task if task in self.scored_on else f"{task} †"
            standing = f"{place} of {of}" if place else "–"
            places.append([title, f"{ratio.mean:.3f}", _span(ratio, "z.3f"), count, standing])
        rivals = [["Against", "Tasks", "Its ratio", "Lead", "95% interval", ""]]
        for agent, tasks, theirs, lead in self.rivals:
            figures = f"{theirs:.3f}", f"{lead.mean:+z.3f}", _span(lead, "+z.3f")
            rivals.append([agent, str(tasks), *figures, lead.verdict])
        standing = f"is number {self.place} of {self.of}" if self.place else "has no place"
        remarks = ["A lead is paired by scenario."]
        if self.seeds == 1:
            remarks.append("With one seed, an interval says nothing of another seed's.")
        if len(self.scored_on) < len(self.tasks):
            remarks.append("Few agents have the tasks with †, which are not in the overall score.")
        blocks = [
            printable(
                f"{self.name} {standing}, with a ratio of "
                f"{self.ratio.mean:.3f} ({_span(self.ratio, 'z.3f')})."
            ),
            "\n".join(printable(f"note: {note}") for note in self.notes),
            plain_table(places),
            plain_table(rivals),
            " ".join(remarks),
            "\n  ".join(["Leaderboard:", *map(str, self.pages)]),
        ]
        return "\n\n".join(filter(None, blocks))


def _span(found: Interval, style: str) -> str:
    return f"{found.low:{style}} to {found.high:{style}}"


def standings(board: Board, run_ids: Set[str], pages: list[Path]) -> Ranking:
    """Return the ranking of the agent that has these runs, as the board's summary shows it."""
    found = (
        (overview, entrant)
        for overview in overviews(board)
        for entrant in overview.entrants
        if entrant.overall and all(row.run_ids & run_ids for row in entrant.rows.values())
    )
    overview, own = next(found, (None, None))
    if not (overview and own and own.overall):
        raise InputError("the agent has no overall score, so there is nothing to rank")
    others = [other for other in overview.entrants if other.is_placed and other is not own]
    places, rivals, notes = [], [], []
    for title, row in own.rows.items():
        assert row.interval
        ratios = [other.rows[title].ratio or 0 for other in others if title in other.rows]
        place = (
            None if row.is_contaminated else 1 + sum(r > row.interval.mean + 1e-12 for r in ratios)
        )
        places.append(
            Place(row.run.task.name, row.interval, row.unsafe_per_episode, place, len(ratios) + 1)
        )
        notes += (
            [f"{row.run.task.name}: {CONTAMINATED}", *row.warnings]
            if row.is_contaminated
            else row.warnings
        )
    for other in others:
        paired = ((own.rows[task].estimate, other.rows[task].estimate) for task in overview.shared)
        estimates = [(ours, theirs) for ours, theirs in paired if ours and theirs]
        assert other.overall
        rivals.append(Rival(other.name, len(estimates), other.overall.mean, difference(estimates)))
    return Ranking(
        name=own.label,
        ratio=own.overall,
        place=overview.place(own),
        of=1 + len(others),
        tasks=places,
        rivals=rivals,
        seeds=min(row.seeds for row in own.rows.values()),
        pages=pages,
        scored_on=[own.rows[task].run.task.name for task in overview.shared],
        notes=list(dict.fromkeys(notes)),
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
