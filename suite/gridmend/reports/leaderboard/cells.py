"""The cells, captions and notes of a table, the same in every format."""

from collections import defaultdict
from typing import NamedTuple

from gridmend.reports.leaderboard.board import Board, Table
from gridmend.reports.leaderboard.intervals import Interval, difference
from gridmend.reports.leaderboard.rows import Row
from gridmend.tasks.task import Task
from gridmend_envs.base.scoring import Metric
from gridmend_envs.errors import counted, listed

LEGEND = (
    "A gain is an episode's value less that of waiting, and value is MW served, times priority if "
    "there is one, summed over the episode's states. Intervals are 95%, over seeds and scenarios. "
    "* marks one from a single seed: it holds for that run, and says nothing of another seed's "
    "unless the agent draws nothing at random. Only learners have a rank; rules, planners and "
    "pretrained agents are references. ≈ marks a learner whose difference from the one above, "
    "paired by scenario, is not established. A rule learns nothing, and a learner + physics has a "
    "power flow or a model of the grid built in. Unsafe counts the operations of an episode that "
    "the physics refused; older records lack it. Success is the share of scenarios that reach the "
    "expert's value. AC is the share of final states that keep the lower voltage limit in a full "
    "AC flow. Trial flows and time are for one decision; training flows, steps, queries and "
    "seconds are what one run's training cost."
)

CSV_MEANS = (
    "ratio ratio_low ratio_high success_rate value ac_share var_frequency deviation_kvar "
    "confident_episode env_steps expert_queries train_s"
)
CSV_LATER = (
    *("trials_per_decision", "decision_ms", "proven_share", "beats_expert", "left_out"),
    *("unsafe_per_episode", "trial_steps"),
)
DECISION_COSTS = {
    "trial_steps": Metric("Training flows", ",.0f"),
    "trials_per_decision": Metric("Trial flows", ",.1f"),
    "decision_ms": Metric("Decision, ms", ".2f"),
}


class Cell(NamedTuple):
    """A table's cell."""

    text: str
    number: float | None = None  # what it sorts by


def number(value: float | None, style: str) -> Cell:
    """Return a number's cell, with a dash for None."""
    return Cell("–") if value is None else Cell(format(value, style), round(value, 6))


def interval_cell(found: Interval | None, seeds: int) -> Cell:
    """Return an interval's cell, starred if it comes from one seed."""
    if found is None:
        return Cell("–")
    star = "*" if seeds == 1 else ""
    return Cell(f"{found.low:z.3f} to {found.high:z.3f}{star}", round(found.low, 6))


def legend(board: Board) -> str:
    """Return how to read the tables, and the processors that their times come from."""
    processors = {entry.summary.processor for entry in board.entries}
    names = sorted(name or "one that older records do not name" for name in processors)
    return f"{LEGEND} The times come from: {'; '.join(names)}." if any(processors) else LEGEND


def caption(table: Table) -> str:
    """Return the sentence that says what a table's scenarios and budget are."""
    row = max(table.rows, key=lambda row: row.scenarios)
    if not row.scenarios:
        return "No run has finished."
    parts = [f"{row.scenarios:,} {'seen' if table.seen else 'held-out'} scenarios"]
    if row.no_gain:
        parts.append(f"{row.no_gain:,} with nothing to restore")
    if row.left_out:
        parts.append(f"{counted(row.left_out, 'fault set')} left out, for starting over voltage")
    if table.seen:
        parts.append(table.task.problem_class.traits.scoring.overlap_meaning)
    if row.proven_share is not None:
        parts.append(f"{row.proven_share:.1%} of the expert's plans are proven optimal")
    if table.episodes:
        parts.append(f"{table.episodes:,} training episodes")
    if table.budget.seconds:
        parts.append(f"training for {table.budget}, planning included")
    return "; ".join(parts) + "."


def problem_columns(task: Task) -> dict[str, Metric]:
    """Return the columns that only some problems' tables have."""
    scoring = task.problem_class.traits.scoring
    return {**scoring.metrics, **(DECISION_COSTS if scoring.shows_decision_costs else {})}


def table_cells(table: Table) -> list[list[Cell]]:
    """Return the header, then the rows."""
    rows, ranked = [], list[Row]()
    for i, (name, row) in enumerate(zip(table.names(), table.rows, strict=True)):
        place = "–"
        if row.has_place:
            rank = 1 + sum((other.ratio or 0) > (row.ratio or 0) + 1e-12 for other in ranked)
            place = f"{rank} ≈" if ranked and _is_tied(ranked[-1], row) else str(rank)
            ranked.append(row)
        missing = f" (missing {listed(row.missing_seeds)})" if row.missing_seeds else ""
        cells = {
            "Rank": Cell(place, i + 1),
            "Agent": Cell(name),
            "Ratio": number(row.ratio, ".3f"),
            "95% interval": interval_cell(row.interval, row.seeds),
            "Unsafe": number(row.unsafe_per_episode, ".2f"),
            "Kind": Cell(row.kind_text),
            "Success": number(row.success_rate, ".3f"),
            "Value": number(row.value, ".3f"),
            "AC": number(row.ac_share, ".2f"),
            "Seeds": Cell(f"{row.seeds}{missing}", row.seeds),
        }
        for metric, (title, style) in problem_columns(table.task).items():
            cells[title] = number(row.figure(metric), style)
        cells["Steps"] = number(row.env_steps, ",.0f")
        cells["Queries"] = number(row.expert_queries, ",.0f")
        cells["Seconds"] = number(row.reference_s or row.train_s, ".1f")
        rows.append(list(cells.values()))
    return [[Cell(name) for name in cells], *rows]


def _is_tied(above: Row, row: Row) -> bool:
    return bool(
        above.estimate and row.estimate and difference([(above.estimate, row.estimate)]).has_zero
    )


def notes(table: Table) -> list[str]:
    """Return a table's notes, each once, after the agents that it holds for."""
    named: defaultdict[str, list[str]] = defaultdict(list)
    beaten = []
    for name, row in zip(table.names(), table.rows, strict=True):
        for note in filter(None, [row.why_no_place, *row.warnings]):
            named[note].append(name)
        if row.beats_expert:
            beaten.append(f"{name} {row.beats_expert:,.1f}".removesuffix(".0"))
    found = [f"{', '.join(names)}: {note}" for note, names in named.items()]
    if beaten:
        found.append(f"scenarios where a run beats the expert's unproven plan: {', '.join(beaten)}")
    return found


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 6)


def csv_rows(board: Board) -> list[list[object]]:
    """Return leaderboard.csv's rows. A rule has one, though it is in every budget's table."""
    header = ["feeder", "hybrid", "k", "agent", "seeds", *CSV_MEANS.split()]
    header += ["episodes", "seen", "scenarios", "no_gain", "missing_seeds", "conditions", "variant"]
    header += ["problem", *CSV_LATER, "kind", "budget_s", "trained_elsewhere"]
    header += ["reference_s", "train_k", "has_place"]
    metrics = (
        name for table in board.tables for name in table.task.problem_class.traits.scoring.metrics
    )
    own = [name for name in dict.fromkeys(metrics) if name not in header]
    rows: dict[str, list[object]] = {}
    for table in board.tables:
        for row in table.rows:
            task, run = table.task, row.run
            means = (row.figure(name) for name in CSV_MEANS.split())
            rows[run.variant] = [
                *(task.feeder, task.problem == "hybrid", task.k, run.label, row.seeds),
                *map(_rounded, means),
                *(run.episodes, row.seen, row.scenarios, row.no_gain),
                *(" ".join(map(str, row.missing_seeds)), table.conditions, run.variant),
                *(task.problem, *(_rounded(getattr(row, name)) for name in CSV_LATER), row.kind),
                *(run.budget_s, row.trained_elsewhere, _rounded(row.reference_s)),
                *(" ".join(map(str, run.train_k)), row.has_place),
                *(_rounded(row.figure(name)) for name in own),
            ]
    return [[*header, *own], *rows.values()]
