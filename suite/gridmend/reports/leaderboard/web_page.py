"""The leaderboard as one HTML file that works offline: its data, style and script."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from gridmend.reports.leaderboard import charts
from gridmend.reports.leaderboard.board import Board, Table
from gridmend.reports.leaderboard.cells import (
    RESTORATION_LEGEND,
    caption,
    legend,
    notes,
    restoration_columns,
    table_cells,
    usual_columns,
)
from gridmend.reports.leaderboard.colours import colour
from gridmend.reports.leaderboard.overview import overviews
from gridmend.reports.leaderboard.rows import Row

MINOR_COLUMNS = (
    *("Success", "Value", "AC", "Seeds"),
    *("Training flows", "Trial flows", "Steps", "Queries"),
    *("ENS, kWh", "Restored", "Critical restored", "Operations", "Undoing"),
)
"""Hidden until the reader asks for all, so that the rest fit beside the charts."""


def as_html(board: Board) -> str:
    """Return the page."""
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("web")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    labels = sorted({row.run.label for table in board.tables for row in table.rows})
    data = {
        "views": [*_views(board)],
        "colours": [[label, colour(label)] for label in labels],
        "minorColumns": MINOR_COLUMNS,
    }
    page = environment.get_template("page.html")
    return page.render(
        data=data, legend=f"{legend(board)} {RESTORATION_LEGEND}", problems=board.problems
    )


def _views(board: Board) -> Iterator[dict[str, Any]]:
    """Yield what the page shows for each choice of problem, feeder, k and budget."""
    for table in board.tables:
        yield {
            "choice": [
                table.task.problem,
                table.feeder,
                table.task.faults,
                str(table.budget) if table.budget else "no training",
            ],
            "heading": f"{table.heading}, seen" if table.seen else table.heading,
            "isSeen": table.seen,
            "caption": caption(table),
            "cells": table_cells(table, _columns(table)),
            **_agents(table.rows),
            "notes": notes(table),
            "panels": _panels(
                [*charts.learning_curves(table), *charts.restoration_curves(table)],
                charts.ratio_against_cost(table),
            ),
        }
    for overview in overviews(board):
        by_k = charts.ratio_against_k(board, overview)
        yield {
            "choice": [overview.problem, "all feeders", "all", str(overview.clock or "episodes")],
            "heading": overview.title,
            "caption": overview.caption,
            "cells": overview.cells(),
            **_agents([entrant.shown for entrant in overview.entrants]),
            "notes": [],
            "panels": _panels(by_k, charts.performance_profile(overview)),
        }


def _agents(rows: list[Row]) -> dict[str, list[str]]:
    """Return the rows' labels, and those that the charts leave out until they are ticked."""
    labels = [row.run.label for row in rows]
    best = [row.run.label for row in rows if not row.is_reference][: charts.MAX_CURVES]
    others = [label for label in labels if not (label in best or charts.is_always_drawn(label))]
    return {"labels": labels, "unticked": others if len(rows) > 2 * charts.MAX_CURVES else []}


def _columns(table: Table) -> list[str]:
    columns = usual_columns(table.task)
    place = columns.index("kind")
    return [*columns[:place], *restoration_columns(table), *columns[place:]]


def _panels(*panels: Iterable[charts.Chart]) -> list[list[dict[str, Any]]]:
    """Return each panel's charts, of which the reader sees one at a time."""
    plain = [
        [chart._asdict() | {"series": [*map(_brief, chart.series)]} for chart in panel]
        for panel in panels
    ]
    return [panel for panel in plain if panel]


def _brief(line: charts.Series) -> list[Any]:
    """Return a series without its keys, or bands of no width, which would be half of the file."""
    samples = [sample if sample.low < sample.high else sample[:2] for sample in line.samples]
    return [line.name, line.label, line.is_trained, samples]
