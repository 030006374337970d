"""Hashes of GridMend's own code and data, so that nothing stored outlives the code that made it."""

import hashlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_SUFFIXES = {".py", ".yaml", ".safetensors"}


def environments_digest() -> str:
    """Return a hash of all that decides an episode or an expert's plan."""
    return _packages_digest("gridmend_envs")


def code_digest() -> str:
    """Return a hash of all that decides a run's scores: the shipped weights, but no report."""
    return _packages_digest("gridmend_envs", "gridmend_agents", "gridmend.tasks", "gridmend.runner")


@cache
def _packages_digest(*packages: str) -> str:
    found = hashlib.sha256()
    for package in packages:
        home = Path(str(getattr(find_spec(package), "origin", None))).parent
        for path in sorted(home.rglob("*"), key=Path.as_posix):
            if path.suffix in _SUFFIXES:
                found.update(path.read_bytes().replace(b"\r\n", b"\n"))  # as git may check it out
    return found.hexdigest()[:16]
