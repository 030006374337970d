"""Names beside the lines of a figure, in place of a legend."""

from typing import Any

from matplotlib.axes import Axes

from gridmend.reports.leaderboard.charts import Series
from gridmend.reports.leaderboard.colours import colour
from gridmend.tasks.output.tables import printable

NAME_HEIGHT = 0.042
"""As a share of the axes' height."""


def name_lines(axes: Axes, lines: list[Series]) -> None:
    """Write the lines' names beside the axes, in the order of their ends, with leaders."""
    (bottom, top), place = axes.get_ylim(), 1 + NAME_HEIGHT
    for rank, line in enumerate(sorted(lines, key=lambda line: -line.samples[-1].y)):
        end = max((line.samples[-1].y - bottom) / (top - bottom), 0)
        place = min(max(end, NAME_HEIGHT * (len(lines) - 1 - rank)), place - NAME_HEIGHT)
        leader: dict[str, Any] = {
            "arrowstyle": "-",
            "color": colour(line.label),
            "relpos": (0, 0.5),
        }
        # Or a steep leader is cut off at its name's box, and seems to point at the name above.
        leader |= {"patchA": None, "shrinkA": 0, "shrinkB": 0}
        style: dict[str, Any] = {"va": "center", "fontsize": 9, "parse_math": False}
        name = f" {printable(line.name):.24}"
        axes.annotate(name, (1, end), (1.07, place), "axes fraction", arrowprops=leader, **style)
