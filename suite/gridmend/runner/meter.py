"""The runner's side of a budget: it stops the learner, and takes control for curves."""

import os
import threading
from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any, Self

from gridmend.runner.clock import TrainingClock
from gridmend_agents.budget import UNLIMITED_EPISODES, BudgetMeter, BudgetSpent


class RunMeter(BudgetMeter):
    """Counts a learner's updates, which are the times that it gives control back.

    The learner sees the clock only as a whole percent that changes at an update. So the number of
    `updates` in each percent is all that is needed to repeat its training.

    Args:
        episodes: The budget, or a cap on one in seconds; 0 for no cap.
        replay: Another run's `updates`, to follow in place of the clock.
        on_progress: Called at each report of progress, with the learner's figures.
        on_update: Called at each update that is no such report.
    """

    def __init__(
        self,
        episodes: int,
        seconds: float | None,
        clock: TrainingClock,
        replay: Sequence[int] | None,
        on_progress: Callable[[dict[str, float]], None],
        on_update: Callable[[], None],
    ) -> None:
        self._cap = episodes or (UNLIMITED_EPISODES if seconds else 0)
        super().__init__(self._cap, seconds)
        self._clock, self._on_progress, self._on_update = clock, on_progress, on_update
        self._replay = None if replay is None else list(accumulate(replay))
        self._learner = os.getpid(), threading.get_ident()
        self.resume([0] * 100, 0)

    def resume(self, updates: Sequence[int], episodes: int) -> None:
        """Go on from these counts. The learner counts its episodes from 0 again."""
        self.updates, self.total_updates = list(updates), sum(updates)
        self.percent = max((i for i, count in enumerate(updates) if count), default=0)
        self._earlier, self.episodes, self.episodes_done = episodes, self._cap - episodes, 0

    @property
    def all_episodes(self) -> int:
        return self._earlier + int(self.episodes_done)

    @property
    def fraction_used(self) -> float:
        return min(max(self.percent / 100, self.all_episodes / max(self._cap, 1)), 1.0)

    def tick(self) -> None:
        if self._count_update():
            self._on_update()

    def _count_update(self) -> bool:
        if not self.seconds or self._learner != (os.getpid(), threading.get_ident()):
            return False
        if self._replay is None:
            self.percent = max(self.percent, min(int(100 * self._clock.read() / self.seconds), 100))
        else:
            self.percent = bisect_right(self._replay, self.total_updates)
        if self.percent == 100:
            raise BudgetSpent
        self.updates[self.percent] += 1
        self.total_updates += 1
        return True

    def progress(self, episodes: int, figures: dict[str, float]) -> None:
        super().progress(episodes, figures)
        self._count_update()
        if self.seconds and self.all_episodes >= self._cap:
            raise BudgetSpent
        self._on_progress(figures)

    # A learner may copy its environment, or send it to another process.

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return BudgetMeter, (self.episodes, self.seconds)
