"""Progress and notices, which go to standard error. Users' text is never read as markup."""

import sys

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn


def tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    tell(f"warning: {message}")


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
