"""Keep a copy of what a run prints, for its log."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import TextIO

MAX_LOG_CHARACTERS = 1_000_000


class _Tee(io.TextIOBase):
    def __init__(self, stream: TextIO, copy: io.StringIO) -> None:
        self._stream, self._copy = stream, copy

    def write(self, text: str) -> int:
        self._copy.write(text)
        return self._stream.write(text)


@contextmanager
def copied_output() -> Iterator[io.StringIO]:
    """Yield a buffer that gets a copy of standard output and standard error."""
    copy = io.StringIO()
    with redirect_stdout(_Tee(sys.stdout, copy)), redirect_stderr(_Tee(sys.stderr, copy)):
        yield copy


def log_file(printed: str) -> bytes:
    """Return a log's content: the end of what was printed, if that is very long."""
    dropped = len(printed) - MAX_LOG_CHARACTERS
    start = f"[the first {dropped:,} characters are left out]\n" if dropped > 0 else ""
    return (start + printed[-MAX_LOG_CHARACTERS:]).encode(errors="replace")
