"""A pool of local processes in which one call's failure, or death, harms no other."""

import ctypes
import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any

from gridmend.runner.pools.events import Listener, sent_to
from gridmend.runner.pools.pool import ONE_THREAD, Pool, WorkerLost, guarded

_PR_SET_PDEATHSIG = 1


@dataclass(frozen=True)
class _Emitted:
    event: object


def collect_garbage_rarely() -> None:
    """Raise the collector's threshold, since imports make a million objects that all stay."""
    gc.set_threshold(100_000)


def usable_cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


class Worker:
    """A process that answers calls until it is killed or its parent ends."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,))
        added = {name: value for name, value in ONE_THREAD.items() if name not in os.environ}
        os.environ.update(added)
        try:
            self._process.start()
        finally:
            for name in added:
                del os.environ[name]
        theirs.close()

    def send(self, function: Callable[[Any], Any], argument: Any) -> None:
        with suppress(OSError):  # it has died, which the next receive reports
            self.pipe.send((function, argument))

    def kill(self, after_s: float = 0.0) -> int | None:
        self._process.join(after_s)
        self._process.kill()
        self._process.join()
        self.pipe.close()
        return self._process.exitcode


class LocalPool(Pool):
    """A pool of processes on this machine; by default, one for each core."""

    def __init__(self, size: int | None) -> None:
        self._size = size or usable_cores()
        self._workers: list[Worker] = []
        self._idle: list[Worker] = []

    def _room(self) -> int:
        return self._size

    def _start(self, function: Callable[..., Any], argument: Any, on_event: object) -> Worker:
        if not self._idle:
            self._workers.append(Worker())
        worker = self._idle.pop() if self._idle else self._workers[-1]
        worker.send(function, argument)
        return worker

    def _wait(self, calls: list[Worker], on_event: Listener | None) -> tuple[Worker, Any]:
        while True:
            ready = wait([worker.pipe for worker in calls])[0]
            worker = next(worker for worker in calls if worker.pipe is ready)
            try:
                message = worker.pipe.recv()
            except (EOFError, OSError):
                self._workers.remove(worker)
                hint = "Code -9 often means that memory ran out."
                return worker, WorkerLost(f"with exit code {worker.kill()}", hint)
            if not isinstance(message, _Emitted):
                self._idle.append(worker)
                return worker, message
            if on_event:
                on_event(message.event)

    def close(self) -> None:
        for worker in self._workers:
            worker.pipe.close()  # an idle worker then frees its libraries' semaphores
        deadline = time.monotonic() + 0.15
        while self._workers:
            self._workers.pop().kill(after_s=max(deadline - time.monotonic(), 0))


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    collect_garbage_rarely()
    if sys.platform == "linux":  # works even while compiled code holds the interpreter
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError), sent_to(lambda event: pipe.send(_Emitted(event))):
        while True:
            pipe.send(guarded(*pipe.recv()))


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
