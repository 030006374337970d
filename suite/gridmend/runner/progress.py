"""A run's learning curve, and the progress events that it emits."""

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from gridmend.records.record import Point, Run
from gridmend.runner.pools.events import emit
from gridmend.tasks.scoring import Evaluator
from gridmend_agents.protocol import Agent, Weights
from gridmend_envs.base.usage import UsageCounter

MARKS = 20
"""Evenly spaced through the budget, beside the curve's own points."""


class Started(NamedTuple):
    """The event of a run's start."""

    run: Run
    sweep: str
    seen: bool


class ProgressUpdate(NamedTuple):
    """The event of a run's progress."""

    run_id: str
    episodes: int
    figures: dict[str, float]  # the learner's own
    point: Point | None
    system: dict[str, float]  # of the process that trains


class Progress:
    """Scores the agent on validation scenarios at evenly spaced points of its training."""

    def __init__(
        self,
        run: Run,
        agent: Agent,
        evaluator: Evaluator,
        usage: UsageCounter,
        is_live: bool,
        checkpoint: Callable[[int, Weights], None] | None,
    ) -> None:
        self._run = run
        self._agent = agent
        self._evaluator = evaluator
        self._usage = usage
        self._is_live = is_live
        self._checkpoint = checkpoint
        self._point_due = self._mark_due = 0
        self._since = time.perf_counter(), 0
        self._clocks = time.perf_counter(), time.process_time()
        self._figures: dict[str, float] = {}
        self.points: list[Point] = []
        self.env_steps: list[int] = []  # spent in training, at each point
        self.train_s: list[float] = []
        self._scoring_s, self._started = 0.0, time.process_time()

    def start(self) -> None:
        """Start the clock of training."""
        self._started = time.process_time()

    def __call__(self, episodes: int, figures: dict[str, float]) -> None:
        self._figures |= figures
        if min(self._point_due, self._mark_due) <= episodes < self._run.episodes:
            self.mark(episodes, is_point=self._point_due <= episodes)

    def mark(self, episodes: int, is_point: bool = True) -> None:
        """Emit an update and, if `is_point`, add a point to the curve."""
        (then, steps), started = self._since, time.process_time()
        spent_s = started - self._started - self._scoring_s  # training so far, without validation
        if self._usage.env_steps > steps:
            seconds = max(time.perf_counter() - then, 1e-9)
            self._figures["steps_per_s"] = (self._usage.env_steps - steps) / seconds
        if is_point:
            scores = self._evaluator.score(self._agent, full=False).metrics(self._run.task)
            kept = scores.model_dump(include={"ratio", "success_rate", "value"})
            self.points.append(Point(episodes=episodes, **kept))
            self.env_steps.append(self._usage.env_steps)
            self.train_s.append(round(spent_s, 3))
            self._point_due = self._next(episodes, self._run.evaluations)
        self._mark_due = self._next(episodes, MARKS)
        if self._checkpoint:
            self._checkpoint(episodes, self._agent.weights())
        if self._is_live:
            emit(
                ProgressUpdate(
                    self._run.id,
                    int(episodes),
                    self._figures,
                    self.points[-1] if is_point else None,
                    self._system(),
                )
            )
        self._figures, self._since = {}, (time.perf_counter(), self._usage.env_steps)
        self._scoring_s += time.process_time() - started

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

    def _next(self, episodes: int, count: int) -> int:
        total = self._run.episodes
        return total and -(-total * (episodes * count // total + 1) // count)
