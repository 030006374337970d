"""An agent's place among the published ones, with paired intervals."""

from collections.abc import Set
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from gridmend.reports.leaderboard.board import Board
from gridmend.reports.leaderboard.cells import number
from gridmend.reports.leaderboard.intervals import Interval
from gridmend.reports.leaderboard.overview import overviews, span
from gridmend.tasks.output.tables import plain_table, printable
from gridmend.tasks.published import PublishedTask
from gridmend_envs.errors import InputError, listed


class Place(NamedTuple):
    """The ranked agent on one task. `place` counts from 1, among `of` learners, as in `Ranking`."""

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
    is_reference: bool  # a rule, a planner or a pretrained agent
    kind: str
    unsafe_per_episode: float | None
    decision_ms: float | None


@dataclass(frozen=True, repr=False)
class Ranking:
    """What `rank` returns. Print it for its tables.

    Attributes:
        name: The ranked agent's label.
        ratio: Its overall score, as the leaderboard's files have it, with `mean`, `low` and `high`.
        place: Its place by that score, from 1, among the learners that had its budget. It is None
            for a reference, and for a learner whose `notes` say why.
        place_range: The best and the worst place that the paired 95% intervals allow.
        of: How many learners have a place.
        kind: What it is, as in the leaderboard's column of that name.
        budget: Its training budget, in words.
        tasks: Its place among those learners on each task.
        rivals: Its paired lead over each of them, and then over each reference.
        seeds: The fewest seeds that it has on a task.
        pages: The leaderboard's files.
        scored_on: The tasks that make the overall score: those that most learners have.
        notes: What its rows say of it.
    """

    name: str
    ratio: Interval
    place: int | None
    place_range: tuple[int, int] | None
    of: int
    kind: str
    budget: str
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
            if isinstance(value, list | tuple):
                return [*map(plain, value)]
            return str(value) if isinstance(value, Path) else value

        return {key: plain(value) for key, value in vars(self).items()}

    def __repr__(self) -> str:
        remarks = ["A lead is paired by scenario."]
        if self.seeds == 1:
            remarks.append("With one seed, an interval says nothing of another seed's.")
        if len(self.scored_on) < len(self.tasks):
            remarks.append(
                "Few learners have the tasks with †, which are not in the overall score."
            )
        blocks = [
            printable(self._headline()),
            "\n".join(printable(f"note: {note}") for note in self.notes),
            self._tasks_table(),
            _rivals_table("Learner", [rival for rival in self.rivals if not rival.is_reference]),
            _rivals_table("Reference", [rival for rival in self.rivals if rival.is_reference]),
            " ".join(remarks),
            "\n  ".join(["Leaderboard:", *map(str, self.pages)]),
        ]
        return "\n\n".join(filter(None, blocks))

    def _headline(self) -> str:
        who = f"{self.name} ({self.kind})"
        score = f"a ratio of {self.ratio.mean:.3f} ({_span(self.ratio, 'z.3f')})"
        if not self.place_range:
            return f"{who} has no place, with {score}."
        return (
            f"{who} is number {self.place} of {self.of} at {self.budget}, with {score}. "
            f"The intervals allow place {span(*self.place_range)}."
        )

    def _tasks_table(self) -> str:
        rows = [["Task", "Ratio", "95% interval", "Unsafe", "Place"]]
        for task, ratio, unsafe, place, of in self.tasks:
            title = task if task in self.scored_on else f"{task} †"
            figures = f"{ratio.mean:.3f}", _span(ratio, "z.3f"), number(unsafe, ".2f").text
            rows.append([title, *figures, f"{place} of {of}" if place else "–"])
        return plain_table(rows)


def _rivals_table(title: str, rivals: list[Rival]) -> str:
    rows = [[title, "Kind", "Its ratio", "Unsafe", "Decision, ms", "Lead", "95% interval", ""]]
    for rival in rivals:
        costs = (number(cost, ".2f").text for cost in (rival.unsafe_per_episode, rival.decision_ms))
        lead = f"{rival.lead.mean:+z.3f}", _span(rival.lead, "+z.3f"), rival.lead.verdict
        rows.append([rival.agent, rival.kind, f"{rival.ratio:.3f}", *costs, *lead])
    return plain_table(rows, left=2) if rivals else ""


def _span(found: Interval, style: str) -> str:
    return f"{found.low:{style}} to {found.high:{style}}"


def standings(board: Board, run_ids: Set[str], pages: list[Path]) -> Ranking:
    """Return the ranking of the agent that has these runs, as the board's summary shows it."""
    found = [
        (overview, entrant)
        for overview in overviews(board)
        for entrant in overview.entrants
        if entrant.overall and all(row.run_ids & run_ids for row in entrant.rows.values())
    ]
    if not found:
        raise InputError("the agent has no overall score, so there is nothing to rank")
    overview, own = max(found, key=lambda pair: len(pair[1].rows))  # a reference is in several
    learners, place = overview.rivals(own), overview.place(own)
    references = [e for e in overview.entrants if e.shown.is_reference and e is not own]
    places, notes = [], []
    for title, row in own.rows.items():
        assert row.interval
        ratios = [other.rows[title].ratio or 0 for other in learners if title in other.rows]
        behind = sum(ratio > row.interval.mean + 1e-12 for ratio in ratios)
        standing = (1 + behind if row.has_place else None), len(ratios) + row.has_place
        places.append(Place(row.run.task.name, row.interval, row.unsafe_per_episode, *standing))
        if cause := row.why_no_place:
            notes.append(f"{row.run.task.name}: {cause}" if row.is_contaminated else cause)
        notes += row.warnings
    if own.shown.is_reference:
        notes.append("it is a reference: only learners, at one budget, have a place")
    elif not learners:
        notes.append("no other learner has had this budget on these tasks")
    rivals = [
        Rival(
            *(other.name, len(other.scored), other.overall.mean, own.lead(other)),
            *(other.shown.is_reference, other.shown.kind_text),
            *(other.mean("unsafe_per_episode"), other.mean("decision_ms")),
        )
        for other in (*learners, *references)
        if other.overall
    ]
    assert own.overall
    return Ranking(
        name=own.shown.run.label,
        ratio=own.overall,
        place=place.number if place else None,
        place_range=(place.best, place.worst) if place else None,
        of=len(learners) + own.has_place,
        kind=own.shown.kind_text,
        budget=listed(dict.fromkeys(filter(None, own.budgets)), " or "),
        tasks=places,
        rivals=rivals,
        seeds=min(row.seeds for row in own.rows.values()),
        pages=pages,
        scored_on=[row.run.task.name for row in own.scored],
        notes=list(dict.fromkeys(notes)),
    )


def tasks_of(board: Board) -> list[PublishedTask]:
    """Return a board's tasks, each with its usual budget, as the package ships them."""
    found = []
    for table in (t for t in board.tables if t.is_usual_budget and not t.is_superseded):
        learners = [row for row in table.rows if row.run.budget]
        evaluations = max((row.run.evaluations for row in learners), default=0)
        seeds = [*range(max((row.seeds for row in learners), default=1))]
        found.append(
            PublishedTask(
                task=table.task, episodes=table.episodes, evaluations=evaluations, seeds=seeds
            )
        )
    return found
