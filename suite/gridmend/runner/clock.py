"""The clock of training, in processor seconds and in reference seconds."""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from statistics import fmean

import psutil
from numba.core import event

from gridmend.runner.reference_speed import reference_speed

MEASURE_EVERY_S, MEASUREMENTS_KEPT = 1.0, 4


class TrainingClock(event.Listener):  # type: ignore[misc]
    """Counts this process's time, with its threads' and its children's, while it is not paused.

    Numba pauses it while it compiles a function, or loads one from its cache.
    """

    def __init__(self, processor_s: float, reference_s: float, is_timed: bool) -> None:
        self.processor_s, self.reference_s = processor_s, reference_s
        self._speeds = deque([1.0], MEASUREMENTS_KEPT)
        self._is_timed, self._measured_at, self._pauses = is_timed, -MEASURE_EVERY_S, 1
        self._others_s = self._since = self._polling_s = 0.0
        self._children_at_start_s = _children_s()

    @property
    def is_paused(self) -> bool:
        return self._pauses > 0

    @contextmanager
    def running(self) -> Iterator[None]:
        """Count the time within this."""
        if self._is_timed:
            self._speeds.extend([reference_speed(), reference_speed()] * 2)
        with event.install_listener("numba:compiler_lock", self):
            self.on_end()
            try:
                yield
            finally:
                self.count_children()
                self.on_start()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Leave the time within this out."""
        self.on_start()
        try:
            yield
        finally:
            self.on_end()

    def on_start(self, compiling: object = None) -> None:
        self._pauses += 1
        if self._pauses == 1:
            self._add_time()

    def on_end(self, compiling: object = None) -> None:
        if self._pauses == 1:
            self._since = self.now_s()
        self._pauses -= 1

    def read(self) -> float:
        """Return the reference seconds so far, after measuring the speed if that is due."""
        self._add_time()
        if self.processor_s - self._measured_at >= MEASURE_EVERY_S:
            with self.paused():
                self._speeds.append(reference_speed())
            self._measured_at = self.processor_s
        return self.reference_s

    def estimate(self) -> float:
        """Return the reference seconds so far. Another thread may call this."""
        unread_s = 0.0 if self.is_paused else self.now_s() - self._since
        return self.reference_s + unread_s * fmean(self._speeds.copy())

    def count_children(self) -> None:
        """Update the children's time. That takes too long to do at each reading."""
        started = time.thread_time()
        children_s = _children_s() - self._children_at_start_s
        self._polling_s += time.thread_time() - started
        self._others_s = children_s - self._polling_s

    def now_s(self) -> float:
        """Return the processor time of this process and its children, pauses included."""
        return time.process_time() + self._others_s

    def _add_time(self) -> None:
        now_s = self.now_s()
        spent_s, self._since = now_s - self._since, now_s
        self.processor_s += spent_s
        self.reference_s += spent_s * sum(self._speeds) / len(self._speeds)


def _children_s() -> float:
    """Return the processor time of all descendants, running or ended."""
    own = psutil.Process()
    total = sum(own.cpu_times()[2:4])
    for child in own.children(recursive=True):
        with suppress(psutil.Error):
            total += sum(child.cpu_times()[:4])
    return float(total)
