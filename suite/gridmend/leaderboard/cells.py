"""What a table shows, the same in every format."""

from typing import NamedTuple

from gridmend.leaderboard.board import Board, Table
from gridmend.leaderboard.rows import Row

LEGEND = (
    "Ratio is the load restored, as a share of what the expert restores; its interval is a 95% "
    "bootstrap over seeds. ≈ marks a row whose interval overlaps the one above, so that their "
    "order is not established. Success is the share of scenarios that reach the expert's value. "
    "Value is MW served, summed over the states of an episode. AC is the share of final states "
    "that keep the lower voltage limit in a full AC flow. Steps, queries and seconds are what one "
    "run's training cost. A task marked seen was trained and tested on the same scenarios."
)

CSV_MEANS = (
    "ratio ratio_low ratio_high success_rate value ac_share var_frequency deviation_kvar "
    "confident_episode env_steps expert_queries train_s"
)
CSV_SEARCH = ("trials_per_decision", "decision_ms", "proven_share", "beats_expert")


class Cell(NamedTuple):
    text: str
    number: float | None = None  # what it sorts by


def number(value: float | None, style: str) -> Cell:
    return Cell("–") if value is None else Cell(format(value, style), round(value, 6))


def caption(table: Table) -> str:
    row = max(table.rows, key=lambda row: row.scenarios)
    if not row.scenarios:
        return "No run has finished."
    parts = [f"{row.scenarios:,} {'seen' if table.seen else 'held-out'} scenarios"]
    parts += [f"{row.no_gain:,} with nothing to restore"] * bool(row.no_gain)
    parts += [table.task.problem_class.seen_meaning] * table.seen
    if row.proven_share is not None:
        parts.append(f"{row.proven_share:.1%} of the expert's plans are proven optimal")
    parts += [f"{table.episodes:,} training episodes"] * bool(table.episodes)
    return "; ".join(parts) + "."


def table_cells(table: Table) -> list[list[Cell]]:
    """The header, then the rows."""
    rows = []
    for i, (name, row) in enumerate(zip(table.names(), table.rows, strict=True)):
        undecided = i > 0 and _overlap(table.rows[i - 1], row)
        has_interval = row.seeds > 1 and row.ratio is not None
        missing = f" (missing {', '.join(map(str, row.missing_seeds))})" * bool(row.missing_seeds)
        cells = {
            "Rank": Cell("–" if row.ratio is None else f"{i + 1}{' ≈' * undecided}", i + 1),
            "Agent": Cell(name),
            "Ratio": number(row.ratio, ".3f"),
            "95% interval": Cell(
                f"{row.ratio_low:.3f} to {row.ratio_high:.3f}" if has_interval else "–",
                row.ratio_low and round(row.ratio_low, 6),
            ),
            "Success": number(row.success_rate, ".3f"),
            "Value": number(row.value, ".3f"),
            "AC": number(row.ac_share, ".2f"),
            "Seeds": Cell(f"{row.seeds}{missing}", row.seeds),
        }
        for metric, (title, style) in table.task.problem_class.columns.items():
            cells[title] = number(getattr(row, metric), style)
        cells["Steps"] = number(row.env_steps, ",.0f")
        cells["Queries"] = number(row.expert_queries, ",.0f")
        cells["Seconds"] = number(row.train_s, ".1f")
        rows.append(list(cells.values()))
    return [[Cell(name) for name in cells], *rows]


def _overlap(above: Row, row: Row) -> bool:
    if above.ratio_low is None or row.ratio_high is None:
        return False
    return min(above.seeds, row.seeds) < 2 or row.ratio_high >= above.ratio_low


def notes(table: Table) -> list[str]:
    found = []
    for name, row in zip(table.names(), table.rows, strict=True):
        beats = f"beats an unproven plan of the expert's in {row.beats_expert or 0:g} scenarios"
        found += [f"{name}: {note}" for note in [*row.warnings, *[beats] * bool(row.beats_expert)]]
    return found


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 6)


def csv_rows(board: Board) -> list[list[object]]:
    """Each row once, though agents that need no training stand in the table of every budget."""
    header = ["feeder", "hybrid", "k", "agent", "seeds", *CSV_MEANS.split()]
    header += ["episodes", "seen", "scenarios", "no_gain", "missing_seeds", "conditions", "variant"]
    header += ["problem", *CSV_SEARCH]
    rows: dict[str, list[object]] = {}
    for table in board.tables:
        for row in table.rows:
            task, run = table.task, row.run
            means = (getattr(row, name) for name in CSV_MEANS.split())
            rows[run.variant] = [
                *(task.feeder, task.hybrid, task.k, run.label, row.seeds),
                *map(_rounded, means),
                *(run.episodes, table.seen, row.scenarios, row.no_gain),
                *(" ".join(map(str, row.missing_seeds)), table.conditions, run.variant),
                *(task.problem, *(_rounded(getattr(row, name)) for name in CSV_SEARCH)),
            ]
    return [list(header), *rows.values()]
