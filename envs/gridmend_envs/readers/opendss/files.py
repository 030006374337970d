"""Find and read the files that an OpenDSS script names."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from gridmend_envs.errors import InputError
from gridmend_envs.readers.text import MAX_BYTES, check_size, read_text


class Files:
    """A script's current folder, which a stored one lacks, and a count of all that was read."""

    def __init__(self, encoding: str | None, warn: Callable[[str], None]) -> None:
        self.folder: Path | None = None
        self._encoding, self._warn, self._bytes = encoding, warn, 0

    def change_folder(self, name: str) -> None:
        """Change folder. One of another machine is ignored, as files usually lie by the script."""
        with suppress(InputError):
            self.folder = self.find(name)

    def find(self, name: str) -> Path:
        """Find a file as Windows would; or else by the end of its path, beside the script."""
        if self.folder is None:
            raise InputError("a stored script cannot name a file")
        parts = [part for part in re.split(r"[\\/]", name.strip()) if part]
        tries = [(Path(os.sep) if name.startswith("/") else self.folder, parts)]
        if re.match(r"[\\/]|[A-Za-z]:", name):
            tries += [(self.folder, parts[start:]) for start in range(1, len(parts))]
        for folder, way in tries:
            for ending in ("", ".dss") if way else ():
                if found := _in_any_case(folder, [*way[:-1], way[-1] + ending]):
                    return found
        raise InputError(f"{name!r:.200} is not found in {self.folder}")

    def read(self, path: Path) -> str:
        if not path.is_file():
            raise InputError(f"{path} is not a file")
        text = read_text(path, self._warn, encoding=self._encoding, allows_nul=True)
        self._bytes += len(text) + 1000
        check_size(path, self._bytes, 2 * MAX_BYTES)
        return text


def _in_any_case(folder: Path, parts: list[str]) -> Path | None:
    try:
        for part in parts:
            if not (folder / part).exists():
                part = min(p.name for p in folder.iterdir() if p.name.lower() == part.lower())
            folder /= part
    except (OSError, ValueError):
        return None
    return folder
