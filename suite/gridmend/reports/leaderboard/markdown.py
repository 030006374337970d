"""The leaderboard as Markdown."""

from gridmend.reports.leaderboard.board import Board
from gridmend.reports.leaderboard.cells import caption, legend, notes, table_cells, texts
from gridmend.reports.leaderboard.overview import overviews
from gridmend.tasks.output.tables import markdown_table, markdown_text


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
