"""Progress and notices, which go to standard error. Users' text is never read as markup."""

import sys
from functools import cache

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn


def tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    tell(f"warning: {message}")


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
    return Progress(
        "{task.description:<13}",
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        refresh_per_second=2,
        redirect_stdout=False,
        disable=not shown,
    )
