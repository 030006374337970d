"""Learning curves as pictures for a paper, for each table whose budget is in seconds."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator

from gridmend.records.record import faults_text
from gridmend.reports.leaderboard.board import Board, Table
from gridmend.reports.leaderboard.charts import (
    MAX_CURVES,
    Chart,
    Series,
    is_always_drawn,
    learning_curves,
)
from gridmend.reports.leaderboard.colours import colour
from gridmend.reports.leaderboard.figure_labels import name_lines
from gridmend.tasks.output.figures import save_figure
from gridmend.tasks.output.tables import printable


def write_curve_figures(board: Board, folder: Path) -> list[Path]:
    """Write the pictures, and return their paths."""
    paths: list[Path] = []
    for table in _one_for_each_training(board):
        charts = [chart for chart in learning_curves(table) if chart.tab != "episodes"]
        if charts:
            budget = table.budget
            words = [f"{table.title:.100} {budget.seconds:g}s", faults_text(budget.train_k)]
            name = re.sub(r"[^a-z0-9]+", "-", " ".join(words).lower()).strip("-")
            path = folder / f"curves-{name}.png"
            paths.append(path.with_stem(f"{path.stem}-{len(paths)}") if path in paths else path)
            save_figure(curve_figure(table, charts), paths[-1])
    return paths


def _one_for_each_training(board: Board) -> list[Table]:
    """Return the timed tables. Of those that score the same policies, it is the middle k's."""
    alike: defaultdict[Hashable, list[Table]] = defaultdict(list)
    for table in (table for table in board.tables if table.budget.seconds):
        trainings = frozenset(row.run.training_id for row in table.rows if row.run.budget)
        alike[table.feeder, trainings].append(table)
    return [tables[len(tables) // 2] for tables in alike.values()]


def curve_figure(table: Table, charts: list[Chart]) -> Figure:
    """Return a column for each chart, and a row for every few learners, the best first.

    Bands span the seeds, and references are level lines.
    """
    learners = [line for line in charts[0].series if line.is_trained]
    rows = np.array_split([line.name for line in learners], math.ceil(len(learners) / MAX_CURVES))
    figure = Figure((11, 0.8 + 4 * len(rows)), dpi=110, layout="constrained")
    panels = figure.subplots(len(rows), len(charts), sharey="row", squeeze=False)
    for row, names in zip(panels, rows, strict=True):
        shown = [_keeping(chart, {*names}) for chart in charts]
        learnt = [s.y for line in shown[0].series if line.is_trained for s in line.samples[1:]]
        top = max(sample.high for line in shown[0].series for sample in line.samples)
        # An untrained policy would squeeze all the others into one line, so it may fall off.
        bottom = min(top - 0.05, float(np.quantile(learnt or [0], 0.1))) - 0.03
        row[0].set(ylim=(bottom, top + 0.01), ylabel="ratio on validation scenarios")
        for axes, chart in zip(row, shown, strict=True):
            _draw(axes, chart)
    figure.suptitle(printable(table.heading), x=0.01, ha="left", parse_math=False)
    return figure


def _keeping(chart: Chart, learners: set[str]) -> Chart:
    def is_kept(line: Series) -> bool:
        return line.name in learners if line.is_trained else is_always_drawn(line.label)

    return chart._replace(series=[*filter(is_kept, chart.series)])


def _draw(axes: Axes, chart: Chart) -> None:
    bottom, _ = axes.get_ylim()
    # RL takes a hundred times the steps of imitation.
    trained = [line.samples for line in chart.series if line.is_trained]
    is_logarithmic = chart.tab == "steps" and all(its[-1].x > its[0].x for its in trained)
    lines = [line for line in chart.series if line.is_trained or line.samples[0].y > bottom]
    for line in lines:
        x, y, low, high = np.array(line.samples).T
        if line.is_trained:
            shown = x > x[0] if is_logarithmic else slice(None)  # without the untrained policy
            axes.plot(x[shown], y[shown], c=colour(line.label), lw=1.6)
            band = x[shown], low[shown], high[shown]
            axes.fill_between(*band, color=colour(line.label), alpha=0.15, lw=0)
        else:
            axes.axhline(y[0], c=colour(line.label), ls=(0, (4, 3)), lw=1)
    axes.set(xlabel=chart.x_label, xscale="log" if is_logarithmic else "linear", xmargin=0.01)
    if is_logarithmic:
        left, right = axes.get_xlim()
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if right < 100 * left else (1,)))
    axes.minorticks_off()
    if chart.tab == "steps":
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.2)
    name_lines(axes, lines)
