"""`gridmend compare`: a paired comparison of two agents."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from gridmend.cli.options import AsJson, With, sources


def compare(
    results: Annotated[Path, Argument(help="A results folder, a pack, or published.")],
    one: Annotated[str, Argument(metavar="A", help="An agent, as the leaderboard names it.")],
    other: Annotated[str, Argument(metavar="B")],
    metric: Annotated[
        str, Option(help="Or energy_not_supplied_kwh, unsafe_per_episode and the like.")
    ] = "ratio",
    beside: With = None,
    as_json: AsJson = False,
) -> None:
    """Compare two agents scenario by scenario, on each task and over all."""
    from gridmend.reports.leaderboard.board import read_board
    from gridmend.reports.leaderboard.compare import compare, comparison_text
    from gridmend.tasks.output.terminal import show, warn

    board = read_board(sources([results, *(beside or ())]))
    entries = compare(board, one, other, metric)
    show(json.dumps(entries) if as_json else comparison_text(entries, one, other))
    for problem in board.problems:
        warn(f"not counted: {problem}")
    raise Exit(int(bool(board.problems)))
