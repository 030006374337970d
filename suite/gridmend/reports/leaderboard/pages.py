"""The leaderboard in each format."""

from collections.abc import Sequence
from pathlib import Path

from gridmend.reports.leaderboard.board import Board, Table
from gridmend.reports.leaderboard.cells import (
    caption,
    csv_rows,
    notes,
    problem_columns,
    table_cells,
    texts,
)
from gridmend.reports.leaderboard.latex import as_latex
from gridmend.reports.leaderboard.markdown import as_markdown
from gridmend.reports.leaderboard.overview import overviews
from gridmend.reports.leaderboard.web_page import as_html
from gridmend.tasks.output.atomic import write_file
from gridmend.tasks.output.tables import (
    csv_table,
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
