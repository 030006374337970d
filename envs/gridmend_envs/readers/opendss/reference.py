"""Try a script's commands in another process first, since some mistakes crash OpenDSS.

That process runs this file alone, so it imports nothing of GridMend.
"""

import json
import subprocess
import sys
from contextlib import suppress
from functools import lru_cache

LEAST_S, COMMANDS_A_SECOND = 30, 500
DONE = b"!"


@lru_cache(maxsize=4)
def fatal_command(commands: tuple[str, ...]) -> int | None:
    """The position of the one at which OpenDSS crashes or hangs; after the last, a solve."""
    try:
        said = subprocess.run(
            [sys.executable, "-P", __file__],
            input=json.dumps(commands).encode(),
            capture_output=True,
            timeout=LEAST_S + len(commands) / COMMANDS_A_SECOND,
        ).stdout
    except subprocess.TimeoutExpired as late:
        said = late.stdout or b""
    started = said.count(b"\0")
    return started - 1 if started and not said.endswith(DONE) else None


def _rehearse() -> None:
    from dss import DSS, DSSException

    DSS.AllowChangeDir = DSS.AllowEditor = DSS.AllowForms = False
    out = sys.stdout.buffer
    with suppress(DSSException):  # the real run will report it
        for command in (*json.load(sys.stdin.buffer), "solve"):
            out.write(b"\0")
            out.flush()
            DSS.Text.Command = command
    DSS.ClearAll()
    out.write(DONE)
    out.flush()


if __name__ == "__main__":
    _rehearse()
