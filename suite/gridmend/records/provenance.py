"""Where a record comes from: the git commit of the user's code, and the processor."""

import platform
import re
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from gridmend_agents.registry import is_users


def git_commit(agent: str | None = None) -> str | None:
    """Return the commit of a user's agent's folder, or else of the current one, if it has any.

    It ends in "-dirty" if tracked files have changed since.
    """
    module = sys.modules.get(agent.partition(":")[0]) if agent and is_users(agent) else None
    file = getattr(module, "__file__", None)
    return _described(Path(file).parent if file else Path.cwd())


@cache
def _described(folder: Path) -> str | None:
    options = "--always", "--dirty", "--abbrev=40", "--exclude=*"
    command = ["git", "-c", "core.fsmonitor=false", "describe", *options]
    try:
        found = subprocess.run(
            command, cwd=folder, capture_output=True, text=True, timeout=10, check=True
        )
    except (OSError, subprocess.SubprocessError):
        return None
    return found.stdout.strip()


@cache
def processor() -> str:
    """Return the name of this machine's processor."""
    with suppress(OSError, KeyError):
        text = Path("/proc/cpuinfo").read_text("utf-8", "replace").partition("\n\n")[0]
        fields = dict(re.findall(r"(?m)^(.*?)\s*: (.*)$", text))
        # A virtual machine may give one name to several generations.
        return f"{fields['model name']}, family {fields['cpu family']} model {fields['model']}"
    return platform.processor() or platform.machine()
