"""What local and Ray pools share: calls that cannot harm each other, and their retries."""

import gc
import io
import time
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

from gridmend.runner.pools.events import Listener

Argument = TypeVar("Argument")
Result = TypeVar("Result")

RETRIES = 2
"""How often a call is tried again after its worker died."""

LONG_CALL_S = 5.0
"""Beside a call this long, a full garbage collection costs little."""

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Failure:
    """A call's error, and all that it printed."""

    cause: str
    log: str


class WorkerLost(Failure):
    """A call whose worker ended before it answered."""


def guarded(function: Callable[[Argument], Result], argument: Argument) -> Result | Failure:
    """Call, and turn an error into a Failure that carries all that the call printed."""
    output, started = io.StringIO(), time.monotonic()
    try:
        with redirect_stdout(output), redirect_stderr(output):
            return function(argument)
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        return Failure(
            f"{type(error).__name__}: {error}", output.getvalue() + traceback.format_exc()
        )
    finally:
        # A learner's gigabytes are held by reference cycles, and would stay through later calls.
        if time.monotonic() - started >= LONG_CALL_S:
            gc.collect()


class Pool(ABC):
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
        waiting, busy = iter(arguments), dict[Any, tuple[Argument, int]]()
        ended: list[tuple[Argument, Result | Failure]] = []
        while True:
            for argument in islice(waiting, max(self._room() - len(busy), 0)):
                busy[self._start(function, argument, on_event)] = argument, 1
            yield from ended  # only now, so that no worker is idle meanwhile
            if not busy:
                return
            call, result = self._wait([*busy], on_event)
            argument, tries = busy.pop(call)
            if not isinstance(result, WorkerLost):
                ended = [(argument, result)]
            elif tries > RETRIES:
                cause = f"its worker died {tries} times, last {result.cause}"
                ended = [(argument, Failure(cause, f"{cause}\n{result.log}\n"))]
            else:
                busy[self._start(function, argument, on_event)], ended = (argument, tries + 1), []

    @abstractmethod
    def _room(self) -> int:
        """Return how many calls may be under way at once."""

    @abstractmethod
    def _start(self, function: Callable[..., Any], argument: Any, on_event: Listener | None) -> Any:
        """Start a call, and return a handle for it."""

    @abstractmethod
    def _wait(self, calls: list[Any], on_event: Listener | None) -> tuple[Any, Any]:
        """Pass events on until one of the calls ends, and return it with its result."""

    @abstractmethod
    def close(self) -> None:
        """End the workers."""
