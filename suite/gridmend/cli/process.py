"""How the command's process writes and ends, whatever the system and wherever it is stuck."""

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
    """What the output's encoding lacks is written as a look-alike or an escape."""
    codecs.register_error("gridmend", _plainly)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="gridmend")


def collect_garbage_rarely() -> None:
    """Imports make a million objects that all stay, and Python would inspect them many times."""
    gc.set_threshold(100_000)


def load_numba_without_blas() -> None:
    """Numba imports all of SciPy's linear algebra, for a quicker `convolve` that we never call."""
    if (blas := "scipy.linalg.cython_blas") not in sys.modules:
        sys.modules[blas] = None  # type: ignore[assignment]
        try:
            importlib.import_module("numba.np.arraymath")
        finally:
            del sys.modules[blas]


def end_soon_after_ctrl_c() -> None:
    """Python hears a signal only between its own steps, and a compiler takes long ones."""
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
    """Python's own shutdown takes a second, and a solver that is still running would crash it."""
    is_solving = any(thread.name.startswith("gridmend") for thread in threading.enumerate())
    if status == INTERRUPTED or (is_solving and isinstance(status, int)):
        with suppress(OSError):
            sys.stdout.flush()
        os._exit(int(status))
    gc.freeze()  # which spares the shutdown a last collection
    sys.exit(status)
