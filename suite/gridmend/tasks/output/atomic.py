"""Writes that leave either the whole new thing or nothing, even after a crash."""

import os
import shutil
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

PARTIAL = ".partial-"
STALE_S = 3600


def write_file(path: Path, content: str | bytes) -> None:
    """Write a file atomically."""
    partial = _partial_beside(path)
    try:
        _write_through(partial, content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_folder(
    path: Path, files: Mapping[str, str | bytes], old_into: Path | None = None
) -> None:
    """Make a folder with these files. One that is there stands, or moves `old_into` another."""
    partial = _partial_beside(path)
    try:
        partial.mkdir()
        for name, content in files.items():
            _write_through(partial / name, content)
        if old_into:
            move_into(path, old_into)
        try:
            partial.rename(path)
        except OSError:
            if not path.is_dir():
                raise
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def move_into(path: Path, folder: Path) -> Path:
    """Move something into a folder, under a name that nothing there has, and return its path."""
    folder.mkdir(exist_ok=True)
    return path.rename(folder / f"{path.name}-{uuid.uuid4().hex[:6]}")


def remove_stale_partials(folder: Path) -> None:
    """Clear what killed writers left. A young one may belong to a writer that still runs."""
    for path in folder.glob(f"{PARTIAL}*"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > STALE_S:
                shutil.rmtree(path) if path.is_dir() else path.unlink()


def _partial_beside(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.with_name(PARTIAL + uuid.uuid4().hex)


def _write_through(path: Path, content: str | bytes) -> None:
    with path.open("wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())
