"""The W&B workspace: each task's curves by agent, and the leaderboard."""

from collections.abc import Iterable
from typing import Any

import wandb_workspaces.reports.v2 as panels
import wandb_workspaces.workspaces as workspaces

from gridmend.tasks.task import Task
from gridmend.tracking.schema import CURVES, LEADERBOARD, X_AXIS, task_key


def build_workspace(entity: str, project: str, tasks: Iterable[Task]) -> Any:
    table = panels.WeavePanelSummaryTable(table_name=LEADERBOARD)
    sections = [workspaces.Section(name="Leaderboard", panels=[table], is_open=True)]
    for key, name in {task_key(task): task.name for task in tasks}.items():
        curves = [
            panels.LinePlot(
                title=f"{name}: {curve.replace('_', ' ')}",
                x=X_AXIS,
                y=[f"{key}/{curve}"],
                groupby=panels.Config("label"),
                groupby_aggfunc="mean",
                groupby_rangefunc="minmax",
                max_runs_to_show=1000,
            )
            for curve in CURVES
        ]
        sections.append(workspaces.Section(name=name, panels=curves, is_open=True))
    return workspaces.Workspace(
        entity=entity,
        project=project,
        name="GridMend",
        sections=sections,
        settings=workspaces.WorkspaceSettings(x_axis=X_AXIS, max_runs=100),
    )
