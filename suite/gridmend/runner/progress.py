"""A run's learning curves, and the progress events that it emits."""

import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from gridmend.records.checkpoint import History
from gridmend.records.record import Point, Run
from gridmend.runner.pools.events import emit
from gridmend.tasks.scoring import Evaluator
from gridmend_agents.protocol import Agent

MARKS = 20
"""Evenly spaced through the budget, beside the curve's own points."""


class Started(NamedTuple):
    """The event of a run's start."""

    run: Run
    sweep: str
    seen: bool


class Spent(NamedTuple):
    """What a training has used so far."""

    step: int  # episodes or, under a budget in seconds, the percent of that
    episodes: int
    env_steps: int
    train_s: float
    reference_s: float | None


class ProgressUpdate(NamedTuple):
    """The event of a run's progress."""

    run_id: str
    spent: Spent
    figures: dict[str, float]  # the learner's own
    point: Point | None
    system: dict[str, float]  # of the process that trains


class Progress:
    """Scores the agent on each run's validation scenarios, at evenly spaced points of training."""

    def __init__(self, runs: Sequence[tuple[Run, Evaluator]], earlier: History) -> None:
        self._runs, run = runs, runs[0][0]
        self._evaluations, self.total = run.evaluations, 100 if run.budget_s else run.episodes
        self._since: tuple[float, int] | None = None
        self._clocks = time.perf_counter(), time.process_time()
        self.figures: dict[str, float] = {}
        self.curves = {k: [*points] for k, points in earlier.curves.items()}
        self.costs: dict[str, list[float]] = {
            name: [*(getattr(earlier.cost, f"curve_{name}") or ())]
            for name in ("env_steps", "train_s", *(["reference_s"] if run.budget_s else []))
        }
        self._mark_due = 0
        self._points_due = sorted(
            {self._due(i, self._evaluations) for i in range(self._evaluations)}
        )
        del self._points_due[: len(self.costs["train_s"])]

    def is_due(self, step: int) -> bool:
        return min([*self._points_due[:1], self._mark_due]) <= step < self.total

    def mark(self, agent: Agent, spent: Spent) -> None:
        """Emit an update for each run, and add the points that are due to the curves."""
        is_last = spent.step >= self.total
        passed = sum(due <= spent.step for due in self._points_due)
        del self._points_due[:passed]
        # Curves in seconds are averaged point by point, so a slow learner repeats a point.
        repeats = passed + is_last if spent.reference_s is not None else int(passed > 0 or is_last)
        if self._since and spent.env_steps > self._since[1]:
            seconds = max(time.perf_counter() - self._since[0], 1e-9)
            self.figures["steps_per_s"] = (spent.env_steps - self._since[1]) / seconds
        system = self._system()
        for run, evaluator in self._runs:
            point = None
            if repeats:
                scores = evaluator.score(agent).metrics(run.task)
                kept = scores.model_dump(include={"ratio", "success_rate", "value"})
                point = Point(episodes=spent.episodes, **kept)
                self.curves.setdefault(run.task.k, []).extend([point] * repeats)
            emit(ProgressUpdate(run.id, spent, self.figures, point, system))
        for name, costs in self.costs.items():
            costs += [getattr(spent, name)] * repeats
        self._mark_due = self._due(spent.step * MARKS // max(self.total, 1) + 1, MARKS)
        self.figures, self._since = {}, (time.perf_counter(), spent.env_steps)

    def _due(self, number: int, count: int) -> int:
        return -(-self.total * number // count)

    def _system(self) -> dict[str, float]:
        """Return this process's load since the last call, and its peak memory."""
        wall_then, cpu_then = self._clocks
        self._clocks = (time.perf_counter(), time.process_time())
        wall_s, cpu_s = max(self._clocks[0] - wall_then, 1e-9), self._clocks[1] - cpu_then
        figures = {"cpu_percent": 100 * cpu_s / wall_s}
        with suppress(ImportError):  # Windows has no such module
            import resource

            per_mb = 2**20 if sys.platform == "darwin" else 2**10
            figures["peak_memory_mb"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_mb
        return figures
