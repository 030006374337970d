"""How `restore` and `replay` show an episode."""

from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

if TYPE_CHECKING:
    from gridmend_envs.base.problem import Problem
    from gridmend_envs.base.renderer import Report
    from gridmend_envs.base.types import Episode

Plot = Annotated[
    Path | None, Option(help="Draw it in this .png, .svg or .pdf; animate it in a .gif.")
]


def save_plot(problem: "Problem", episodes: "dict[str, Episode]", path: Path) -> None:
    """Draw or animate some agents' episodes, side by side."""
    import numpy as np

    from gridmend.tasks.output.figures import save_animation, save_figure
    from gridmend.tasks.output.terminal import tell

    if path.suffix.lower() == ".gif":
        films = (map(problem.renderer.image, one.states, count()) for one in episodes.values())
        save_animation(map(np.hstack, zip(*films, strict=True)), path, list(episodes))
    else:
        save_figure(problem.renderer.figure(episodes), path)
    tell(f"Plot: {path}")


def report_text(report: "Report") -> str:
    """Return an episode's table and summary. Last steps that are all alike share a row."""
    from gridmend.tasks.output.tables import plain_table

    rows = [list(row) for row in report.table]
    while len(rows) > 3 and rows[-1][1:] == rows[-2][1:]:
        rows.pop()
    if len(rows) < len(report.table):
        rows[-1][0] += f"-{report.table[-1][0]}"
    return "\n".join([plain_table(rows, left=2), "", *report.summary])
