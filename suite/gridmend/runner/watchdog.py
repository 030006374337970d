"""Stop a learner that runs past its budget, or hangs, without giving control back."""

import faulthandler
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from gridmend.runner.clock import TrainingClock

POLL_S = 0.25
MAX_OVERRUN, GRACE_S = 0.25, 5.0
"""A learner is stopped once it passes its budget by this share of it, and by these seconds."""


class BudgetOverrun(BaseException):
    """A learner that never gave control back."""


@contextmanager
def watched(clock: TrainingClock, budget_s: float) -> Iterator[None]:
    """Within this, raise `BudgetOverrun` in a learner that overruns or stands still.

    Compiled code that hears no signal ends the whole process instead.
    """
    ended, learner = threading.Event(), threading.get_ident()
    limit_s = (1 + MAX_OVERRUN) * budget_s + GRACE_S
    can_signal = hasattr(signal, "pthread_kill") and learner == threading.main_thread().ident

    def end_process_in(seconds: float) -> None:
        faulthandler.dump_traceback_later(seconds, exit=True, file=sys.__stderr__ or 2)

    def watch() -> None:
        idle_s, busy_s, is_late = 0.0, clock.now_s(), False
        while not ended.wait(POLL_S):
            clock.count_children()
            if clock.is_paused or clock.now_s() - busy_s > 0.1 * limit_s:
                idle_s, busy_s = 0.0, clock.now_s()
            idle_s += POLL_S  # not the wall clock, which goes on while the process is suspended
            if not is_late:
                is_late = idle_s > 2 * limit_s or clock.estimate() > limit_s
                end_process_in(2 * GRACE_S if is_late else 60 + 4 * limit_s)
            if is_late and can_signal:
                signal.pthread_kill(learner, signal.SIGUSR1)

    def stop(*_: object) -> None:
        if not ended.is_set():
            raise BudgetOverrun(
                f"it was stopped, since it did not end within its budget of {budget_s:g} reference "
                "seconds; a learner must call training.progress, or step its environment, often"
            )

    before = signal.signal(signal.SIGUSR1, stop) if can_signal else None
    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        faulthandler.cancel_dump_traceback_later()
        if can_signal:
            signal.signal(signal.SIGUSR1, before)
