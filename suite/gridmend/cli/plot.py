"""`gridmend plot`: a picture of one table of the leaderboard."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from gridmend.cli.options import With, names, sources


class Kind(StrEnum):
    """What can be drawn."""

    restoration = "restoration"
    safety = "safety"


def plot(
    kind: Annotated[
        Kind, Argument(help="The load served against time, or ratio against unsafe operations.")
    ],
    results: Annotated[Path, Argument(help="A results folder, a pack, or published.")],
    out: Annotated[
        Path | None, Option(help="A .png, .svg or .pdf file.", show_default="KIND.png")
    ] = None,
    task: Annotated[str, Option(help="Words of a table's heading, if there are several.")] = "",
    agents: Annotated[str, Option(help="Those to draw, with commas.", show_default="all")] = "",
    beside: With = None,
) -> None:
    """Draw the restoration curves of a task's agents, or their score against their safety."""
    from gridmend.reports.leaderboard import study_figures
    from gridmend.reports.leaderboard.board import read_board
    from gridmend.tasks.output.figures import save_figure
    from gridmend.tasks.output.terminal import show, warn

    board = read_board(sources([results, *(beside or ())]))
    known = {name for table in board.tables for name in table.names()}
    table = study_figures.chosen_table(
        board, task, [*filter(None, names(agents, known.__contains__))]
    )
    draw = study_figures.safety_figure if kind == Kind.safety else study_figures.restoration_figure
    save_figure(draw(table), path := out or Path(f"{kind}.png"))
    show(f"Plot: {path}")
    for problem in board.problems:
        warn(f"not counted: {problem}")
    raise Exit(int(bool(board.problems)))
