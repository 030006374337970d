"""The W&B workspace of one sweep: its summary, and a section for each table of its leaderboard."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import wandb_workspaces.reports.v2 as panels
import wandb_workspaces.workspaces as workspaces

from gridmend.leaderboard.cells import problem_columns
from gridmend.runs.record import Run
from gridmend.tasks.task import Task
from gridmend.tracking import schema
from gridmend.tracking.schema import CURVES, LEADERBOARD, X_AXIS

LEARNERS_FIGURES = ("loss", "entropy", "exploration_rate", "steps_per_s")
COSTS = {
    "train_s": "training seconds",
    "decision_ms": "ms a decision",
    "trials_per_decision": "trial flows",
}


def build_workspace(entity: str, project: str, sweep: str, runs: Iterable[Run]) -> Any:
    """Return a sweep's W&B workspace, unsaved."""
    tasks: dict[str, Task] = {}
    budgets: defaultdict[str, set[int]] = defaultdict(set)
    for run in runs:
        tasks.setdefault(run.task.id, run.task)
        budgets[run.task.id].add(run.episodes)
    names = [*dict.fromkeys(task.problem for task in tasks.values()), LEADERBOARD]
    tables = [panels.WeavePanelSummaryTable(table_name=schema.board_key(sweep, n)) for n in names]
    sections = [workspaces.Section(name="Leaderboard", panels=tables, is_open=True)]
    for key, task in tasks.items():
        for episodes in sorted(budgets[key] - {0}) or [0]:
            sections.append(_section(task, episodes, with_rules=0 in budgets[key]))
    figures = [
        panels.LinePlot(title=f"Each run's {name.replace('_', ' ')}", x=X_AXIS, y=[f"train/{name}"])
        for name in LEARNERS_FIGURES
    ]
    sections.append(workspaces.Section(name="Training", panels=figures, is_open=True))
    return workspaces.Workspace(
        entity=entity,
        project=project,
        name=f"GridMend {sweep}".encode("ascii", "replace").decode(),  # the library refuses emoji
        sections=sections,
        settings=workspaces.WorkspaceSettings(x_axis=X_AXIS, max_runs=100),
    )


def _section(task: Task, episodes: int, with_rules: bool) -> Any:
    """Return one table's panels. Rules stand in the table of every budget."""
    title = schema.table_title(task, episodes)
    keys = [schema.table_key(task, n) for n in dict.fromkeys([episodes, *[0] * with_rules])]
    curves = [
        panels.LinePlot(
            title=f"{title}: {curve.replace('_', ' ')}",
            x=X_AXIS,
            y=[f"{key}/{curve}" for key in keys],
            groupby=panels.Config(schema.SERIES_KEY),
            groupby_aggfunc="mean",
            groupby_rangefunc="minmax",
            max_runs_to_show=1000,
        )
        for curve in CURVES
    ]
    shown = [cost for cost in COSTS if cost in problem_columns(task)]
    groups = [("learners", keys[0], ["train_s", *shown])] * bool(episodes)
    groups += [("rules", keys[-1], shown)] * with_rules
    costs = [
        panels.ScatterPlot(
            title=f"{title}: {who}, ratio against {COSTS[cost]}",
            x=panels.SummaryMetric(cost),
            y=panels.SummaryMetric(f"{key}/test_ratio"),
        )
        for who, key, names in groups
        for cost in names
    ]
    return workspaces.Section(name=title, panels=[*curves, *costs], is_open=True)
