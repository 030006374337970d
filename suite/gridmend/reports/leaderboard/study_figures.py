"""A table's restoration curves, and its scores against unsafe operations, as pictures."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridmend.reports.leaderboard.board import Board, Table
from gridmend.reports.leaderboard.charts import restoration_curves
from gridmend.reports.leaderboard.colours import colour
from gridmend.reports.leaderboard.figure_labels import name_lines
from gridmend.reports.leaderboard.rows import Row
from gridmend.tasks.output.tables import printable
from gridmend_envs.errors import InputError, listed, suggest

UNSAFE = "unsafe_per_episode"
MARKERS = "osD^vP<X>h"


def chosen_table(board: Board, words: str, agents: Sequence[str]) -> Table:
    """Return the one table whose heading has these words, with these agents' rows or all."""
    headings = [table.heading for table in board.tables]
    exact = [table for table in board.tables if table.heading == words]
    found = exact or [t for t in board.tables if all(w in t.heading for w in words.split())]
    if len(found) != 1:
        choices = "\n  ".join([table.heading for table in found] or headings)
        raise InputError(f"choose one table with --task, by words of its heading:\n  {choices}")
    table, names = found[0], found[0].names()
    known = [*dict.fromkeys([*names, *(row.run.label for row in table.rows)])]
    for agent in (agent for agent in agents if agent not in known):
        raise InputError(f"{table.heading} has no agent {agent!r}; {suggest(agent, known)}")
    named = zip(names, table.rows, strict=True)
    rows = [row for name, row in named if not agents or {name, row.run.label} & {*agents}]
    return replace(table, rows=rows)


def restoration_figure(table: Table) -> Figure:
    """Return the load served against time, with each agent's 95% band."""
    if (chart := next(restoration_curves(table), None)) is None:
        raise InputError(f"{table.heading}: its records are too old to hold the load served")
    figure, axes = _new_figure(table)
    for line in chart.series:
        x, y, low, high = np.array(line.samples).T
        axes.plot(x, y, "o-" if line.is_trained else "o--", c=colour(line.label), lw=1.5, ms=3)
        axes.fill_between(x, low, high, color=colour(line.label), alpha=0.15, lw=0)
    axes.set(xlabel=chart.x_label, ylabel="load served", xmargin=0.01)
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    name_lines(axes, chart.series)
    return figure


def safety_figure(table: Table) -> Figure:
    """Return each agent's ratio against its unsafe operations, with 95% intervals.

    A line joins the rows of one agent that differ in their `cost_limit`.
    """
    named = zip(table.names(), table.rows, strict=True)
    rows = {name: row for name, row in named if row.interval and UNSAFE in row.measured}
    if not rows:
        agents = listed(table.names())
        raise InputError(f"{table.heading}: no unsafe operations were counted for {agents}")
    figure, axes = _new_figure(table)
    limited: defaultdict[str, list[Row]] = defaultdict(list)
    for i, (name, row) in enumerate(rows.items()):
        x, y = row.interval_of(UNSAFE), row.interval
        assert x and y
        if has_limit := "cost_limit" in row.run.settings:
            limited[row.run.agent].append(row)
        axes.errorbar(
            *(x.mean, y.mean, y.high - y.mean, x.high - x.mean, MARKERS[i % len(MARKERS)]),
            color=colour(row.run.agent if has_limit else row.run.label),
            markerfacecolor=None if row.run.budget else "white",
            elinewidth=0.8,
            label=f" {printable(name):.32}",  # Matplotlib hides a label that starts with _
        )
    for agent, its in limited.items():
        its.sort(key=lambda row: float(str(row.run.settings["cost_limit"])))
        points = np.array([(row.unsafe_per_episode, row.ratio) for row in its])
        axes.plot(*points.T, c=colour(agent), lw=1)
    axes.set(xlabel="unsafe operations in an episode", ylabel="ratio")
    legend = figure.legend(loc="outside right center", frameon=False, fontsize=9)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def _new_figure(table: Table) -> tuple[Figure, Axes]:
    figure = Figure((7.5, 4.4), dpi=130, layout="constrained")
    axes = figure.subplots()
    axes.set_title(printable(table.heading), loc="left", size=10, parse_math=False, wrap=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.2)
    return figure, axes
