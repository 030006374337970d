"""The leaderboard in each format."""

from collections.abc import Sequence
from pathlib import Path

from gridmend.reports.leaderboard.board import Board, Table
from gridmend.reports.leaderboard.cells import (
    Cell,
    caption,
    csv_rows,
    legend,
    notes,
    problem_columns,
    table_cells,
)
from gridmend.reports.leaderboard.latex import as_latex
from gridmend.reports.leaderboard.overview import overviews
from gridmend.reports.leaderboard.web_page import as_html
from gridmend.tasks.output.atomic import write_file
from gridmend.tasks.output.tables import (
    csv_table,
    markdown_table,
    markdown_text,
    plain_table,
    printable,
)

TERMINAL_COLUMNS = 10


def write_pages(board: Board, folder: Path, columns: Sequence[str] | None = None) -> list[Path]:
    """Write the leaderboard in each format, and return the paths. `columns` are LaTeX's."""
    pages = {
        "md": as_markdown(board),
        "csv": csv_table(csv_rows(board)),
        "html": as_html(board),
        "tex": as_latex(board, columns),
    }
    paths = [folder / f"leaderboard.{suffix}" for suffix in pages]
    for path, page in zip(paths, pages.values(), strict=True):
        write_file(path, page)
    return paths


def texts(cells: list[list[Cell]]) -> list[list[str]]:
    """Return the text of each cell."""
    return [[cell.text for cell in row] for row in cells]


def as_text(board: Board) -> str:
    """Return the leaderboard for a terminal."""

    def narrowed(table: Table) -> list[list[str]]:
        width = TERMINAL_COLUMNS + len(problem_columns(table.task))
        return [row[:width] for row in texts(table_cells(table))]

    summaries = "".join(f"{o.title}\n{plain_table(texts(o.cells()))}\n\n" for o in overviews(board))
    return summaries + "\n".join(
        f"{printable(table.heading)}: {caption(table)}\n{plain_table(narrowed(table), left=2)}\n"
        + "".join(f"note: {printable(note)}\n" for note in notes(table))
        for table in board.tables
    )


def as_markdown(board: Board) -> str:
    """Return the leaderboard as Markdown."""

    def bullets(lines: list[str]) -> str:
        return "\n".join(f"- Note: {markdown_text(line)}" for line in lines)

    blocks = ["# GridMend leaderboard"]
    for overview in overviews(board):
        blocks += [
            f"## {overview.title}",
            overview.caption,
            markdown_table(texts(overview.cells())),
        ]
    blocks += ["## Reading the tables", markdown_text(legend(board))]
    if board.problems:
        blocks += ["## Not counted", bullets(board.problems)]
    for table in board.tables:
        blocks.append(f"## {markdown_text(table.heading)}{', seen' if table.seen else ''}")
        blocks += [
            caption(table),
            markdown_table(texts(table_cells(table)), left=2),
            bullets(notes(table)),
        ]
    return "\n\n".join(filter(None, blocks)) + "\n"
