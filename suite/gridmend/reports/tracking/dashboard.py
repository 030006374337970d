"""The W&B workspace of one sweep: a section for each problem, and for each leaderboard table."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import wandb_workspaces.reports.v2 as panels
import wandb_workspaces.workspaces as workspaces

from gridmend.records.record import Budget, Run
from gridmend.reports.leaderboard.cells import problem_columns
from gridmend.reports.tracking import schema
from gridmend.reports.tracking.schema import CURVES, LEADERBOARD, x_axis
from gridmend.tasks.task import Task

LEARNERS_FIGURES = (
    *(f"train/{name}" for name in ("loss", "entropy", "exploration_rate", "steps_per_s")),
    *("system/cpu_percent", "system/peak_memory_mb"),
)
UNSAFE = "test/unsafe_per_episode"
COSTS = {
    "train_s": "training seconds",
    "decision_ms": "ms a decision",
    "trials_per_decision": "trial flows",
    UNSAFE: "unsafe operations",
}


def build_workspace(entity: str, project: str, sweep: str, runs: Iterable[Run]) -> Any:
    """Return a sweep's W&B workspace, unsaved."""
    tasks: dict[str, Task] = {}
    budgets: defaultdict[str, set[Budget]] = defaultdict(set)
    for run in runs:
        tasks.setdefault(run.task.id, run.task)
        budgets[run.task.id].add(run.budget)
    tables = [
        _Table(task, budget, with_rules=not all(budgets[key]))
        for key, task in tasks.items()
        for budget in sorted(filter(None, budgets[key])) or [Budget()]
    ]
    sections = [_section("Leaderboard", [_summary(sweep, LEADERBOARD)])]
    for problem in dict.fromkeys(task.problem for task in tasks.values()):
        its = [table for table in tables if table.task.problem == problem]
        costs = [panel for table in its for panel in table.costs()]
        clocks = sorted({table.budget.clock for table in its if table.budget}) or [Budget()]
        summaries = [_summary(sweep, schema.summary_key(problem, clock)) for clock in clocks]
        sections.append(_section(f"The {problem} problem", [*summaries, *costs]))
        sections += [_section(table.title, table.curves()) for table in its]
    episodes = [
        panels.MediaBrowser(media_keys=[schema.PICTURE_KEY]),
        panels.WeavePanelSummaryTable(table_name=schema.WORST_KEY),
    ]
    sections.append(_section("Worst episodes", episodes))
    axes = {x_axis(table.budget) for table in tables if table.budget}
    axis = axes.pop() if len(axes) == 1 else schema.EPISODES  # which every run has
    figures = [
        panels.LinePlot(
            title=f"Each run's {key.partition('/')[2].replace('_', ' ')}", x=axis, y=[key]
        )
        for key in LEARNERS_FIGURES
    ]
    sections.append(_section("Training", figures))
    return workspaces.Workspace(
        entity=entity,
        project=project,
        name=f"GridMend {sweep}".encode("ascii", "replace").decode(),  # the library refuses emoji
        sections=sections,
        settings=workspaces.WorkspaceSettings(x_axis=axis, max_runs=100),
    )


def _section(name: str, shown: list[Any]) -> Any:
    return workspaces.Section(name=name, panels=shown, is_open=True)


def _summary(sweep: str, table: str) -> Any:
    return panels.WeavePanelSummaryTable(table_name=schema.board_key(sweep, table))


class _Table(NamedTuple):
    """One table of the leaderboard. Rules stand in the table of every budget."""

    task: Task
    budget: Budget
    with_rules: bool

    @property
    def title(self) -> str:
        return schema.table_title(self.task, self.budget)

    @property
    def keys(self) -> list[str]:
        """The prefix of its learners' figures, and then of its rules'."""
        budgets = dict.fromkeys([self.budget, Budget()] if self.with_rules else [self.budget])
        return [schema.table_key(self.task, budget) for budget in budgets]

    def curves(self) -> list[Any]:
        return [
            panels.LinePlot(
                title=f"{self.title}: {curve.replace('_', ' ')}",
                x=x_axis(self.budget),
                y=[f"{key}/{curve}" for key in self.keys],
                groupby=panels.Config(schema.SERIES_KEY),
                groupby_aggfunc="mean",
                groupby_rangefunc="minmax",
                max_runs_to_show=1000,
            )
            for curve in CURVES
        ]

    def costs(self) -> list[Any]:
        shown = [UNSAFE] if self.task.problem_class.traits.has_unsafe_operations else []
        shown += [cost for cost in COSTS if cost in problem_columns(self.task)]
        groups = [("learners", self.keys[0], ["train_s", *shown])] if self.budget else []
        if self.with_rules:
            groups.append(("rules", self.keys[-1], shown))
        return [
            panels.ScatterPlot(
                title=f"{self.title}: {who}, ratio against {COSTS[cost]}",
                x=panels.SummaryMetric(cost),
                y=panels.SummaryMetric(f"{key}/test_ratio"),
            )
            for who, key, names in groups
            for cost in names
        ]
