"""Where a record comes from: the user's commit, the libraries and the processor."""

import platform
import re
import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from gridmend_agents.importing import is_users

LIBRARIES = (
    *("gridmend", "numpy", "numba", "gymnasium", "pyomo", "highspy", "torch"),
    *("stable-baselines3", "sb3-contrib", "imitation", "dss-python-backend"),
)
"""Those that can change a score."""


def library_versions(names: Iterable[str] = LIBRARIES) -> dict[str, str]:
    """Return the version of Python, and of each of these libraries that is installed."""
    return {name: found for name in ("python", *names) if (found := _version(name))}


@cache
def _version(name: str) -> str | None:
    if name == "python":
        return platform.python_version()
    return (
        next((each.version for each in metadata.distributions(name=name)), None) if name else None
    )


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
