"""The errors that GridMend raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A mistake in what the user gave. The message names the place and the cause."""


class NewerFormat(InputError):
    """A file from a later GridMend. It is not damaged, so nothing may replace it."""


class OvervoltageError(InputError):
    """A scenario whose first state is over the voltage limit, before any agent has acted."""


class SolveError(RuntimeError):
    """A solve that could not prove its answer optimal, usually within the time limit."""


def suggest(word: object, valid: Iterable[str]) -> str:
    """Return a hint with the valid word nearest to a misspelt one, or with all of them."""
    names = list(valid)
    if nearest := get_close_matches(str(word).lower(), names, n=1, cutoff=0.5):
        return f"did you mean {nearest[0]!r}?"
    return f"choose from {', '.join(names)}" if names else "there are none to choose from"


def first_of(names: Iterable[object], maximum: int, between: str = ", ") -> str:
    """Return the first `maximum` names as text, and say how many more there are."""
    found = list(names)
    shown = listed(found[:maximum], between)
    return f"{shown} and {len(found) - maximum:,} more" if len(found) > maximum else shown


def counted(count: int, noun: str) -> str:
    """Return a number with a noun, whose plural ends in s."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(names: Iterable[object], between: str = ", ") -> str:
    """Return the names as text, or "none"."""
    return between.join(map(str, names)) or "none"
