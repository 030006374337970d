"""A pool of local processes in which one call's failure, or death, harms no other."""

import ctypes
import gc
import io
import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any, Protocol, TypeVar

from gridmend.runner.pools.events import Listener, sent_to

Argument = TypeVar("Argument")
Result = TypeVar("Result")

RETRIES = 2
"""How often a call is tried again after its worker died."""

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_PR_SET_PDEATHSIG = 1


@dataclass(frozen=True)
class Failure:
    """A call's error, and all that it printed."""

    cause: str
    log: str


@dataclass(frozen=True)
class _Emitted:
    event: object


class Pool(Protocol):
    """Workers that map a function over arguments."""

    def map(
        self,
        function: Callable[[Argument], Result],
        arguments: Iterable[Argument],
        on_event: Listener | None = None,
    ) -> Iterator[tuple[Argument, Result | Failure]]:
        """Yield each argument with its result as it ends. Arguments are drawn only when due.

        `on_event` is given what the calls `emit`.
        """

    def close(self) -> None: ...


def guarded(function: Callable[[Argument], Result], argument: Argument) -> Result | Failure:
    """Call, and turn an error into a Failure that carries all that the call printed."""
    output = io.StringIO()
    try:
        with redirect_stdout(output), redirect_stderr(output):
            return function(argument)
    except (Exception, SystemExit) as error:
        return Failure(
            f"{type(error).__name__}: {error}", output.getvalue() + traceback.format_exc()
        )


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


class LocalPool:
    """A pool of processes on this machine."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._workers: list[Worker] = []

    def map(
        self,
        function: Callable[[Argument], Result],
        arguments: Iterable[Argument],
        on_event: Listener | None = None,
    ) -> Iterator[tuple[Argument, Result | Failure]]:
        waiting = iter(arguments)
        busy: dict[Worker, tuple[Argument, int]] = {}

        def start(argument: Argument, deaths: int) -> None:
            if len(busy) == len(self._workers):
                self._workers.append(Worker())
            worker = next(worker for worker in self._workers if worker not in busy)
            busy[worker] = argument, deaths
            worker.send(function, argument)

        def fill() -> None:
            while len(busy) < self._size and (argument := next(waiting, None)) is not None:
                start(argument, 0)

        fill()
        while busy:
            ready = wait([worker.pipe for worker in busy])[0]
            worker = next(worker for worker in busy if worker.pipe is ready)
            argument, deaths = busy.pop(worker)
            try:
                if isinstance(result := worker.pipe.recv(), _Emitted):
                    busy[worker] = argument, deaths
                    if on_event:
                        on_event(result.event)
                    continue
            except (EOFError, OSError):
                self._workers.remove(worker)
                cause = f"its worker died {deaths + 1} times, last with exit code {worker.kill()}"
                if deaths < RETRIES:
                    start(argument, deaths + 1)
                    continue
                result = Failure(cause, f"{cause}\nCode -9 often means that memory ran out.\n")
            fill()
            yield argument, result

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
