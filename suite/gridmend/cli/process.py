"""Process set-up for the command line: output encoding, start-up time, Ctrl-C and exit."""

import codecs
import gc
import importlib
import io
import os
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from typing import NoReturn

CLEAN_UP_S = 0.7
INTERRUPTED = 130
_PLAIN = {"≈": "~", "–": "-", "−": "-", "…": "...", "×": "x", "µ": "u", "━": "-"}


def _plainly(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(_PLAIN.get(char, ascii(char)[1:-1]) for char in lacking), error.end


def write_any_text() -> None:
    """Have characters that the output's encoding lacks written as look-alikes or escapes."""
    codecs.register_error("gridmend", _plainly)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="gridmend")


def load_numba_without_blas() -> None:
    """Import Numba without SciPy's linear algebra, which is slow and which we never call."""
    if (blas := "scipy.linalg.cython_blas") not in sys.modules:
        sys.modules[blas] = None  # type: ignore[assignment]
        try:
            importlib.import_module("numba.np.arraymath")
        finally:
            del sys.modules[blas]


def end_soon_after_ctrl_c() -> None:
    """Start a watchdog that exits after Ctrl-C, even while compiled code runs."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
    heard, told = socket.socketpair()
    told.setblocking(False)

    def watch() -> None:
        with heard, told:
            while not {signal.SIGINT, signal.SIGTERM} & set(heard.recv(64)):
                pass
            time.sleep(CLEAN_UP_S)
            os._exit(INTERRUPTED)

    signal.set_wakeup_fd(told.fileno(), warn_on_full_buffer=False)
    threading.Thread(target=watch, daemon=True).start()


def end(status: int | str | None) -> NoReturn:
    """Exit, without Python's slow shutdown, which a solver that is still running would crash."""
    is_solving = any(thread.name.startswith("gridmend") for thread in threading.enumerate())
    if status == INTERRUPTED or (is_solving and isinstance(status, int)):
        with suppress(OSError):
            sys.stdout.flush()
        os._exit(int(status))
    gc.freeze()  # which spares the shutdown a last collection
    sys.exit(status)
