"""How a call tells its caller of progress while it runs, on any pool."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Listener = Callable[[object], None]

_listeners: list[Listener] = []


def emit(event: object) -> None:
    """Send an event to the caller. It never waits, and does nothing outside a pool."""
    for listener in _listeners:
        listener(event)


@contextmanager
def sent_to(listener: Listener) -> Iterator[None]:
    """Send the events that are emitted within this to a listener."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)
