"""The cells, captions and notes of a table, the same in every format."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gridmend.reports.leaderboard.board import Board, Table
from gridmend.reports.leaderboard.intervals import Interval, difference
from gridmend.reports.leaderboard.metrics import RATIO
from gridmend.reports.leaderboard.rows import Row
from gridmend.tasks.restoration import EPISODE_METRICS
from gridmend.tasks.task import Task
from gridmend_envs.base.scoring import Metric
from gridmend_envs.catalogue import PROBLEMS
from gridmend_envs.errors import InputError, counted, listed, suggest

LEGEND = (
    "A gain is an episode's value less that of waiting, and value is MW served, times priority if "
    "there is one, summed over the episode's states. Intervals are 95%, over seeds and scenarios. "
    "* marks one from a single seed: it holds for that run, and says nothing of another seed's "
    "unless the agent draws nothing at random. A rule learns nothing, and a learner + physics has "
    "a power flow or a model of the grid built in. Unsafe counts the operations of an episode that "
    "the physics refused; older records lack it."
)

TASK_LEGEND = (
    "Only learners have a rank, and ≈ marks one whose difference from the one above, paired by "
    "scenario, is not established. Success is the share of scenarios that reach the "
    "expert's value. AC is the share of final states that keep the lower voltage limit in a full "
    "AC flow. Trial flows and time are for one decision; training flows, steps, queries and "
    "seconds are what one run's training cost."
)

RESTORATION_LEGEND = (
    "ENS is the energy not supplied in an episode. Restored is the share of the load cut off by "
    "the faults that is served at the end, and Critical restored that of the load with priority. "
    "Operations counts an episode's accepted switch operations, and Undoing those that undo an "
    "earlier one. ± gives half of the 95% interval."
)

CSV_MEANS = (
    "ratio ratio_low ratio_high success_rate value ac_share var_frequency deviation_kvar "
    "confident_episode env_steps expert_queries train_s"
)
CSV_LATER = (
    *("trials_per_decision", "decision_ms", "proven_share", "beats_expert", "left_out"),
    *("unsafe_per_episode", "trial_steps"),
)
COLUMNS = {
    "rank": Metric("Rank", ""),
    "agent": Metric("Agent", ""),
    "ratio": Metric("Ratio", ".3f"),
    "interval": Metric("95% interval", ""),
    "kind": Metric("Kind", ""),
    "success_rate": Metric("Success", ".3f"),
    "value": Metric("Value", ".3f"),
    "ac_share": Metric("AC", ".2f"),
    "seeds": Metric("Seeds", ""),
    "env_steps": Metric("Steps", ",.0f"),
    "expert_queries": Metric("Queries", ",.0f"),
    "seconds": Metric("Seconds", ""),
}
DECISION_COSTS = {
    "trial_steps": Metric("Training flows", ",.0f"),
    "trials_per_decision": Metric("Trial flows", ",.1f"),
    "decision_ms": Metric("Decision, ms", ".2f"),
}


class Cell(NamedTuple):
    """A table's cell."""

    text: str
    number: float | None = None  # what it sorts by


def texts(cells: list[list[Cell]]) -> list[list[str]]:
    """Return the text of each cell."""
    return [[cell.text for cell in row] for row in cells]


def number(value: float | None, style: str) -> Cell:
    """Return a number's cell, with a dash for None."""
    return Cell("–") if value is None else Cell(format(value, style), round(value, 6))


def interval_cell(found: Interval | None, seeds: int) -> Cell:
    """Return an interval's cell, starred if it comes from one seed."""
    if found is None:
        return Cell("–")
    star = "*" if seeds == 1 else ""
    return Cell(f"{found.low:z.3f} to {found.high:z.3f}{star}", round(found.low, 6))


def legend(board: Board, more: str = TASK_LEGEND) -> str:
    """Return how to read the tables, and the processors that their times come from."""
    processors = {entry.summary.processor for entry in board.entries}
    names = sorted(name or "one that older records do not name" for name in processors)
    origin = f" The times come from: {'; '.join(names)}." if any(processors) else ""
    return f"{LEGEND} {more}{origin}"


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


def usual_columns(task: Task) -> list[str]:
    """Return the names of the columns that a task's table has, unless others are chosen."""
    first = "rank agent ratio interval unsafe_per_episode kind success_rate value ac_share seeds"
    return [*first.split(), *problem_columns(task), "env_steps", "expert_queries", "seconds"]


def restoration_columns(table: Table) -> list[str]:
    """Return the names of the restoration metrics that some row has, each with its interval."""
    found = (name for name in EPISODE_METRICS if any(name in row.measured for row in table.rows))
    return [name for name in found if name not in usual_columns(table.task)]


def table_cells(table: Table, columns: Sequence[str] | None = None) -> list[list[Cell]]:
    """Return the header, then the rows.

    Without the column `interval`, the ratio and the unsafe operations show their own, after ±.
    """
    columns, rows, ranked = columns or usual_columns(table.task), [], list[Row]()
    known = all_columns()
    for i, (name, row) in enumerate(zip(table.names(), table.rows, strict=True)):
        place = "–"
        if row.has_place:
            rank = 1 + sum((other.ratio or 0) > (row.ratio or 0) + 1e-12 for other in ranked)
            place = f"{rank} ≈" if ranked and _is_tied(ranked[-1], row) else str(rank)
            ranked.append(row)
        missing = f" (missing {listed(row.missing_seeds)})" if row.missing_seeds else ""
        cells = {
            "rank": Cell(place, i + 1),
            "agent": Cell(name),
            "interval": interval_cell(row.interval, row.seeds),
            "kind": Cell(row.kind_text),
            "seeds": Cell(f"{row.seeds}{missing}", row.seeds),
            "seconds": number(row.reference_s or row.train_s, ".1f"),
        }
        bare = (RATIO, "unsafe_per_episode") if "interval" in columns else ()
        rows.append(
            [
                cells.get(key) or _figure_cell(row, key, known[key].format, key in bare)
                for key in columns
            ]
        )
    return [[Cell(known[key].title) for key in columns], *rows]


def all_columns() -> dict[str, Metric]:
    """Return every column that a table can have, by its name."""
    found = {**COLUMNS, **DECISION_COSTS}
    found |= {name: Metric(one.title, one.format) for name, one in EPISODE_METRICS.items()}
    for problem in PROBLEMS.values():
        found |= problem.traits.scoring.metrics
    return found


def checked_columns(names: Sequence[str]) -> list[str]:
    """Return a user's choice of columns, led by the agent's name, or raise InputError."""
    for name in (name for name in names if name not in all_columns()):
        raise InputError(f"unknown column {name!r}; {suggest(name, all_columns())}")
    return [*dict.fromkeys(names if "agent" in names else ["agent", *names])]


def _figure_cell(row: Row, name: str, style: str, is_bare: bool) -> Cell:
    cell, found = number(row.figure(name), style), None if is_bare else row.interval_of(name)
    if found is None:
        return cell
    star = "*" if row.seeds == 1 else ""
    return cell._replace(text=f"{cell.text} ± {found.high - found.mean:{style}}{star}")


def _is_tied(above: Row, row: Row) -> bool:
    return bool(
        above.estimate and row.estimate and difference([(above.estimate, row.estimate)]).has_zero
    )


def agent_notes(tables: Iterable[Table]) -> dict[str, str]:
    """Return each note of some tables' rows, as a line that names the agents that it holds for."""
    named: defaultdict[str, dict[str, None]] = defaultdict(dict)
    for table in tables:
        for name, row in zip(table.names(), table.rows, strict=True):
            for note in filter(None, [row.why_no_place, *row.warnings]):
                named[note][name] = None
    return {note: f"{listed(names)}: {note}" for note, names in named.items()}


def notes(table: Table) -> list[str]:
    """Return a table's notes."""
    beaten = [
        f"{name} {row.beats_expert:,.1f}".removesuffix(".0")
        for name, row in zip(table.names(), table.rows, strict=True)
        if row.beats_expert
    ]
    found = [*agent_notes([table]).values()]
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
    own = [name for name in dict.fromkeys([*EPISODE_METRICS, *metrics]) if name not in header]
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
                *(
                    _rounded(end)
                    for name in EPISODE_METRICS
                    for end in _ends(row.interval_of(name))
                ),
            ]
    ends = [f"{name}_{end}" for name in EPISODE_METRICS for end in ("low", "high")]
    return [[*header, *own, *ends], *rows.values()]


def _ends(found: Interval | None) -> tuple[float | None, float | None]:
    return (found.low, found.high) if found else (None, None)
