"""`gridmend paper`: the paper's claims and figures, from stored records."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def paper(
    results: Annotated[Path, Argument(help="The folder or pack of `gridmend sweep paper`.")],
    out: Annotated[Path | None, Option(help="For the report.", show_default="that folder")] = None,
) -> None:
    """Write the paper's claims beside our figures, and its plots, from stored runs alone."""
    from gridmend.reports.leaderboard.board import read_board
    from gridmend.reports.paper.report import write_report

    home = results if results.is_dir() else results.parent
    print(write_report(read_board([results]), out or home))
