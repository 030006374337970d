"""A time limit for compiled code, which also lets Ctrl-C through."""

import threading
import time
from collections.abc import Callable
from typing import TypeVar

from gridmend_envs.errors import SolveError

T = TypeVar("T")

GRACE_S = 0.1
THREAD_NAME = "gridmend-solve"


class OutOfTime(SolveError):
    """A solve that passed its time limit."""

    def __init__(self) -> None:
        super().__init__("no optimum was proven within the time limit; raise time_limit_s")


class Deadline:
    """A time limit that several solves can share."""

    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + seconds
        self.stop: Callable[[], object] = lambda: None
        """Set by the code that is running: how to make it give up."""

    def left_s(self) -> float:
        """Return the seconds left, or raise OutOfTime."""
        if (left := self._end - time.monotonic()) <= 0:
            raise OutOfTime
        return left

    def run(self, work: Callable[[], T]) -> T:
        """Call `work` on another thread, so that this one can hear Ctrl-C and watch the clock."""
        results: list[T] = []
        errors: list[BaseException] = []
        ended = threading.Event()

        def call() -> None:
            try:
                results.append(work())
            except BaseException as error:
                errors.append(error)
            ended.set()

        self.left_s()
        threading.Thread(target=call, name=THREAD_NAME, daemon=True).start()
        try:
            while not ended.wait(min(self.left_s(), GRACE_S)):
                pass
        except BaseException:
            self._end = 0.0
            self.stop()
            ended.wait(GRACE_S)
            raise
        if errors:
            raise errors[0]
        return results[0]
