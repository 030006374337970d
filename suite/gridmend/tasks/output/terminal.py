"""Progress and notices, which go to standard error. Users' text is never read as markup."""

import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from gridmend.tasks.output.tables import printable


def tell(message: str) -> None:
    """Print a notice."""
    with suppress(BrokenPipeError):
        print(message, file=sys.stderr, flush=True)


def show(text: str) -> None:
    """Print a result. A reader that has left, as `head` does, must not stop the work after it."""
    try:
        print(text, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def warn(message: str) -> None:
    """Print a warning."""
    tell(f"warning: {message}")


def tell_notes(feeder: str, notes: Iterable[str]) -> None:
    """Print what was approximated or left out of a feeder, which bears on every result."""
    for note in notes:
        kind, _, text = note.partition(": ") if note.startswith("warning: ") else ("note", "", note)
        tell(printable(f"{kind}: {feeder}: {text}"))


@cache
def announce_compiling() -> None:
    """Explain the pause if the solver turns out not to be in Numba's cache."""
    from numba.core import event

    class Once(event.Listener):  # type: ignore[misc]
        told = False

        def on_start(self, _: object) -> None:
            if not self.told:
                self.told = True
                tell("compiling the solver; this takes up to half a minute, once")

        def on_end(self, _: object) -> None: ...

    event.register("numba:compile", Once())


def progress_bars(shown: bool = True) -> Progress:
    """Return rich's progress display, which does nothing unless `shown`."""
    console = Console(stderr=True)
    # In a notebook rich draws with ipywidgets, and warns if that is missing.
    can_draw = not console.is_jupyter or find_spec("ipywidgets") is not None
    return Progress(
        "{task.description:<13}",
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        console=console,
        refresh_per_second=2,
        redirect_stdout=False,
        disable=not (shown and can_draw),
    )
