"""The page's line charts, laid out here and drawn as SVG by the template."""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import cycle
from typing import NamedTuple

import numpy as np

from gridmend.leaderboard.board import Board, Table
from gridmend.leaderboard.overview import Overview
from gridmend.leaderboard.rows import PROFILE_LEVELS

WIDTH, HEIGHT = 520, 270
LEFT, RIGHT, TOP, BOTTOM = 46, 490, 10, 228
PALETTE = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#7b3fbf", "#e7298a", "#b2182b", "#8c564b", "#9aa511", "#00a5a5"),
    *("#1a237e", "#ff6f91", "#33691e", "#b8860b"),
)
FIXED_COLOURS = {"expert": "#1b1f24", "greedy": "#6b7480", "random": "#b0b7c0"}


class Sample(NamedTuple):
    """One point of a series, with its interval."""

    x: float
    y: float
    seen: bool = False


class Series(NamedTuple):
    """One line of a chart."""

    name: str
    label: str  # the agent's, by which the reader hides it
    colour: str
    dashed: bool
    samples: list[Sample]


@dataclass(frozen=True)
class Chart:
    """A line chart, laid out in pixels."""

    title: str
    x_label: str
    markers: bool
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    series: list[Series]


def labels(board: Board) -> set[str]:
    """Return every agent's label."""
    return {row.run.label for table in board.tables for row in table.rows}


def colours(board: Board) -> dict[str, str]:
    """Return each label's colour."""
    return dict(zip(sorted(labels(board) - FIXED_COLOURS.keys()), cycle(PALETTE))) | FIXED_COLOURS


def learning_curves(table: Table, colour: dict[str, str]) -> Chart | None:
    """Return a table's chart of validation ratio against episodes."""
    series = []
    for name, row in zip(table.names(), table.rows, strict=True):
        samples = [Sample(p.episodes, p.ratio) for p in row.curve if p.ratio is not None]
        if samples and not row.run.episodes:
            samples.append(Sample(table.episodes, samples[0].y))
        if samples:
            series.append(
                Series(name, row.run.label, colour[row.run.label], not row.run.episodes, samples)
            )
    if not (series and table.episodes):
        return None
    x_ticks = {x: f"{x:,.0f}" for x in _round_ticks(0, table.episodes, 1)}
    return _chart("Ratio on validation scenarios", "training episodes", False, x_ticks, series)


def ratio_against_k(board: Board, problem: str, colour: dict[str, str]) -> list[Chart]:
    """Return a problem's charts of ratio against the number of faults."""
    families: defaultdict[str, list[Table]] = defaultdict(list)
    for table in (table for table in board.tables if table.task.problem == problem):
        name = f"Ratio against k on {table.task.feeder}"
        families[name + f" ({table.conditions})" * bool(table.conditions)].append(table)
    charts = []
    for title, tables in families.items():
        lines: defaultdict[tuple[str, str, str, bool], dict[int, Sample]] = defaultdict(dict)
        for table in tables:
            for name, row in zip(table.names(), table.rows, strict=True):
                if row.run.episodes:
                    name += table.unusual_budget
                if row.ratio is not None:
                    key = name, row.run.label, colour[row.run.label], not row.run.episodes
                    lines[key][table.task.k] = Sample(table.task.k, row.ratio, table.seen)
        ticks: dict[float, str] = {
            table.task.k: str(table.task.k) + f" ({table.episodes:,})" * bool(table.episodes)
            for table in tables
            if table.is_usual_budget
        }
        if lines and len(ticks) > 1:
            series = [Series(*key, list(line.values())) for key, line in sorted(lines.items())]
            charts.append(_chart(title, "k (training episodes)", True, ticks, series))
    return charts


def profile(overview: Overview, colour: dict[str, str]) -> Chart | None:
    """Return a performance profile: the share of episodes that reach each ratio."""
    series = []
    for entrant in (entrant for entrant in overview.entrants if entrant.overall):
        rows = [entrant.rows[task] for task in overview.shared]
        if len(shares := [row.profile for row in rows if row.profile is not None]) == len(rows):
            samples = list(map(Sample, PROFILE_LEVELS.tolist(), np.mean(shares, axis=0).tolist()))
            line = entrant.name, entrant.label, colour[entrant.label], not rows[0].run.episodes
            series.append(Series(*line, samples))
    ticks = {x: f"{x:.1f}" for x in _round_ticks(0, 1, 0.2)}
    title, x_label = (
        "Performance profile: share of episodes",
        "that reach this share of the expert's gain",
    )
    return _chart(title, x_label, False, ticks, series) if series else None


def _round_ticks(low: float, high: float, finest: float) -> list[float]:
    rough = max((high - low) / 5, finest)
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough - 1e-12)
    return [i * step for i in range(math.ceil(low / step), math.floor(high / step + 1e-9) + 1)]


def _chart(
    title: str, x_label: str, markers: bool, x_ticks: dict[float, str], series: list[Series]
) -> Chart:
    xs, ys, _ = zip(*(sample for line in series for sample in line.samples), strict=True)
    x_low, x_high = min(xs) - 0.3 * markers, max(xs) + 0.3 * markers
    # An agent that does much harm would squeeze all the others into one line.
    y_low, y_high = max(math.floor(min(*ys, 0.9) * 10) / 10, 0.0), max(*ys, 1.0) + 0.02
    y_ticks = {y: f"{round(y, 2):g}" for y in _round_ticks(y_low, y_high, 0.02)}
    if min(ys) < 0:
        y_ticks[0] = "≤ 0"

    def across(x: float) -> float:
        return round(LEFT + (RIGHT - LEFT) * float((x - x_low) / (x_high - x_low or 1)), 1)

    def down(y: float) -> float:
        return round(BOTTOM - (BOTTOM - TOP) * float(max(y - y_low, 0) / (y_high - y_low)), 1)

    return Chart(
        title,
        x_label,
        markers,
        [(across(x), text) for x, text in x_ticks.items() if x_low <= x <= x_high],
        [(down(y), text) for y, text in y_ticks.items()],
        [
            line._replace(samples=[Sample(across(x), down(y), seen) for x, y, seen in line.samples])
            for line in series
        ],
    )
