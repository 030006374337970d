"""The data of the leaderboard's charts, which the page draws."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gridmend.records.record import faults_text
from gridmend.reports.leaderboard.board import Board, Table
from gridmend.reports.leaderboard.metrics import PROFILE_LEVELS
from gridmend.reports.leaderboard.overview import Overview
from gridmend.reports.leaderboard.rows import RULE, Row
from gridmend_agents.registry import BUILT_IN

CURVE_AXES = {
    "reference_s": ("seconds", "reference seconds of training"),
    "train_s": ("seconds", "processor seconds of training"),
    "env_steps": ("steps", "environment steps in training"),
    "episodes": ("episodes", "training episodes"),
}
COST_AXES = {
    "reference_s": ("training", "reference seconds of training"),
    "train_s": ("training", "processor seconds of training"),
    "decision_ms": ("decision", "milliseconds for a decision"),
    "unsafe_per_episode": ("unsafe", "unsafe operations in an episode"),
}

MAX_CURVES = 5
"""Of learners, that one can tell apart in a chart."""


class Sample(NamedTuple):
    """One point of a series, with its band or error bar."""

    x: float
    y: float
    low: float
    high: float


class Series(NamedTuple):
    """One agent in a chart."""

    name: str
    label: str  # the agent's, which gives its colour
    is_trained: bool
    samples: list[Sample]


class Chart(NamedTuple):
    """A chart. In one of `curves`, a series that is not trained is a level line."""

    kind: str  # curves, lines or points
    tab: str
    title: str
    x_label: str
    series: list[Series]
    is_logarithmic: bool = False


def is_always_drawn(label: str) -> bool:
    """Whether a crowded chart keeps an agent: a user's own, and the rules to measure it by."""
    return label in ("belief", "replan", "open-close", "greedy") or label not in BUILT_IN


def _sample(x: float, y: float, low: float | None = None, high: float | None = None) -> Sample:
    ys = y, y if low is None else low, y if high is None else high
    return Sample(float(f"{x:.5g}"), *(round(float(each), 4) for each in ys))


def _series(name: str, row: Row, samples: Iterable[Sample]) -> Series:
    return Series(name, row.run.label, bool(row.run.budget), list(samples))


def _other_clock(table: Table) -> str:
    """Return the kind of seconds that a table's charts leave out."""
    return "train_s" if table.budget.unit == "reference" else "reference_s"


def learning_curves(table: Table) -> Iterator[Chart]:
    """Yield the validation ratio against each cost that the records have, the budget's first."""
    axes = [axis for axis in CURVE_AXES if axis != _other_clock(table)]
    for axis in axes if table.budget.seconds else reversed(axes):
        series = []
        for name, row in zip(table.names(), table.rows, strict=True):
            points = ((getattr(p, axis) if row.run.budget else 0, p) for p in row.curve)
            samples = [
                _sample(x, p.ratio, p.low, p.high)
                for x, p in points
                if x is not None and p.ratio is not None
            ]
            if samples:
                series.append(_series(name, row, samples))
        if any(line.is_trained for line in series):
            tab, x_label = CURVE_AXES[axis]
            yield Chart("curves", tab, "Validation ratio, range of seeds", x_label, series)


def restoration_curves(table: Table) -> Iterator[Chart]:
    """Yield the load served against time, if the records have it."""
    minutes = table.task.step_minutes
    series = [
        _series(name, row, (_sample(minutes * i, *at) for i, at in enumerate(row.restoration)))
        for name, row in zip(table.names(), table.rows, strict=True)
        if row.restoration
    ]
    if series:
        title = "Share of the load served"
        yield Chart("lines", "restoration", title, "minutes after the faults", series)


def ratio_against_cost(table: Table) -> Iterator[Chart]:
    """Yield the test ratio against each cost in which the agents differ."""
    for axis in (axis for axis in COST_AXES if axis != _other_clock(table)):
        tab, x_label = COST_AXES[axis]
        series = [
            _series(name, row, [_sample(cost, *row.interval)])
            for name, row in zip(table.names(), table.rows, strict=True)
            if row.interval and (cost := _cost(row, axis)) is not None
        ]
        if axis == "train_s" and not table.budget.seconds:
            x_label = "seconds of training, without plans made ahead"
        if len({line.samples[0].x for line in series}) > 1:
            title = "Test ratio, with its 95% interval"
            yield Chart("points", tab, title, x_label, series, axis != "unsafe_per_episode")


def _cost(row: Row, axis: str) -> float | None:
    if axis in ("train_s", "reference_s") and not row.run.budget:
        # Shipped weights took time that no record has.
        return 0.0 if row.kind == RULE else None
    return row.figure(axis)


def ratio_against_k(board: Board, overview: Overview) -> Iterator[Chart]:
    """Yield a chart for each feeder that has several numbers of faults in a summary."""
    families: defaultdict[tuple[str, tuple[int, ...]], list[Table]] = defaultdict(list)
    for table in (t for t in board.tables if t.task.problem == overview.problem):
        # Of a task's budgets in episodes, the usual one is drawn.
        if table.budget.clock == overview.clock and (table.budget.clock or table.is_usual_budget):
            families[table.feeder, table.budget.train_k].append(table)
    drawn = {key: tables for key, tables in families.items() if len(tables) > 1}
    feeders = Counter(feeder for feeder, _ in drawn)
    for (feeder, ks), tables in drawn.items():
        tab = f"{feeder}, {faults_text(ks)} together" if ks and feeders[feeder] > 1 else feeder
        series: dict[str, Series] = {}
        for table in tables:
            for name, row in zip(table.names(), table.rows, strict=True):
                if row.interval:
                    line = series.setdefault(name, _series(name, row, ()))
                    line.samples.append(_sample(table.task.k, row.interval.mean))
        if series:
            yield Chart("lines", tab, "Test ratio", "k, the number of faults", [*series.values()])


def performance_profile(overview: Overview) -> Iterator[Chart]:
    """Yield the share of episodes that reach each ratio, if the records have their scenarios."""
    series = []
    for entrant in (entrant for entrant in overview.entrants if entrant.overall):
        rows = entrant.scored
        if len(shares := [row.profile for row in rows if row.profile is not None]) == len(rows):
            samples = map(_sample, PROFILE_LEVELS, np.mean(shares, axis=0))
            series.append(_series(entrant.name, rows[0], samples))
    if series:
        title = "Performance profile: the share of episodes"
        yield Chart("lines", "profile", title, "that reach this share of the expert's gain", series)
