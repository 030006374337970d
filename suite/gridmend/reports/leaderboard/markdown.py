"""The leaderboard as Markdown: every table of a small one, and the summaries of a large one."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from gridmend.reports.leaderboard.board import Board, Table
from gridmend.reports.leaderboard.cells import (
    TASK_LEGEND,
    agent_notes,
    caption,
    legend,
    notes,
    table_cells,
    texts,
)
from gridmend.reports.leaderboard.overview import PLACE_LEGEND, Overview, overviews
from gridmend.tasks.output.tables import markdown_table, markdown_text
from gridmend_agents.registry import BUILT_IN, NOTES
from gridmend_envs.errors import listed

MAX_TABLES, MAX_TASK_COLUMNS = 15, 10
DETAIL = (
    "These are summaries. [The web page](leaderboard.html) has each task's table, costs and "
    "curves, and [leaderboard.csv](leaderboard.csv) has every figure."
)
MEANS = "Overall and Unsafe are means over a table's tasks, for agents that have them all."
_ALWAYS = {note for its in NOTES.values() for note in its}


def as_markdown(board: Board) -> str:
    """Return the page."""
    found = [*overviews(board)]
    if len(board.tables) > MAX_TABLES and found:
        summed = {table.heading for overview in found for table in overview.tables}
        if len(own := {t.heading for t in board.tables if _has_users_agent(t)}) <= MAX_TABLES:
            summed -= own
        tables = [table for table in board.tables if table.heading not in summed]
        blocks = [DETAIL, *_summaries(found)]
        more = f"{MEANS} {PLACE_LEGEND}" + f" {TASK_LEGEND}" * bool(tables)
    else:
        tables, more = board.tables, TASK_LEGEND
        blocks = [block for overview in found for block in _whole(overview)]
    blocks += ["## Reading the tables", markdown_text(legend(board, more))]
    if board.problems:
        blocks += ["## Not counted", _bullets(board.problems)]
    blocks += [block for table in tables for block in _task(table)]
    return "\n\n".join(filter(None, ["# GridMend leaderboard", *blocks])) + "\n"


def _has_users_agent(table: Table) -> bool:
    return any(row.run.agent not in BUILT_IN for row in table.rows)


def _bullets(lines: Iterable[str]) -> str:
    return "\n".join(f"- Note: {markdown_text(line)}" for line in lines)


def _task(table: Table) -> Iterator[str]:
    yield f"## {markdown_text(table.heading)}{', seen' if table.seen else ''}"
    yield caption(table)
    yield markdown_table(texts(table_cells(table)), left=2)
    yield _bullets(notes(table))


def _whole(overview: Overview) -> list[str]:
    return [f"## {overview.title}", overview.caption, markdown_table(texts(overview.cells()))]


def _summaries(found: list[Overview]) -> Iterator[str]:
    """Yield each summary as several narrow tables, and then what holds of an agent in all."""
    shown = set[tuple[str, str]]()
    for overview in found:
        over = overview.shared[0] if len(overview.shared) == 1 else f"{len(overview.shared)} tasks"
        yield f"## {overview.title}"
        yield f"{overview.ratio_meaning} The overall score covers {markdown_text(over)}."
        yield from _part(overview.of_shared_tasks())
        for title, part in overview.of_other_tasks().items():
            # A task that has references alone is in the summary of every budget.
            if not shown.issuperset((title, table.heading) for table in part.tables):
                shown |= {(title, table.heading) for table in part.tables}
                yield f"### {markdown_text(title)}"
                yield from _part(part)
    said = agent_notes(table for overview in found for table in overview.tables)
    if always := [line for note, line in said.items() if note in _ALWAYS]:
        yield from ("## The agents", _bullets(always))


def _part(part: Overview) -> Iterator[str]:
    shown = part if 1 < len(part.tasks) <= MAX_TASK_COLUMNS else replace(part, tasks=[])
    yield markdown_table(texts(shown.cells()))
    found = [line for note, line in agent_notes(part.tables).items() if note not in _ALWAYS]
    if seen := [table for table in part.tables if table.seen]:
        meaning = seen[0].task.problem_class.traits.scoring.overlap_meaning
        found.insert(0, f"{listed(dict.fromkeys(t.title for t in seen))}: {meaning}")
    rows = (row for table in part.tables for row in table.rows)
    if missing := dict.fromkeys(row.run.label for row in rows if row.missing_seeds):
        found.append(f"{listed(missing)}: some runs are missing")
    yield _bullets(found)
