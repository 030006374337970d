"""The one place where users' files are opened and decoded."""

import codecs
import json
import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bs4.dammit import UnicodeDammit

from gridmend_envs.errors import InputError

MAX_BYTES = 50_000_000
_LINE_END = re.compile("\r\r?\n|\r")


def check_size(path: Path, size: int, limit: int = MAX_BYTES) -> None:
    """Raise InputError if a file is larger than the limit."""
    if size > limit:
        raise InputError(f"{path}: holds more than the limit of {limit / 1e6:g} MB")


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """Return a file's bytes, or raise InputError if it is unreadable or too large."""
    try:
        check_size(path, path.stat().st_size, limit)
        with path.open("rb") as file:
            data = file.read(limit + 1)  # a pipe or a device states no size
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    check_size(path, len(data), limit)
    return data


def read_text(
    path: Path,
    on_guess: Callable[[str], None],
    limit: int = MAX_BYTES,
    encoding: str | None = None,
    allows_nul: bool = False,
) -> str:
    """Return a file's text. Without a byte order mark it is in `encoding`, UTF-8 or Windows-1252.

    `on_guess` is given a note if it was read as the last of those.
    """
    try:
        tried = [codecs.lookup(encoding).name] if encoding else ["utf-8", "cp1252", "latin-1"]
    except LookupError:
        raise InputError(
            f"unknown encoding {encoding!r}; try cp1252, cp1251, gbk or cp932"
        ) from None
    decoded = UnicodeDammit(read_bytes(path, limit) or b"\n", user_encodings=tried)
    text, used = decoded.unicode_markup or "", decoded.original_encoding or "utf-8"
    if decoded.contains_replacement_characters or not (used in tried or used.startswith("utf")):
        raise InputError(f"{path}: is not valid {encoding or 'text'}")
    if "\0" in text and not allows_nul:
        raise InputError(f"{path}: is not a text file; save it as UTF-8")
    if used in tried[1:]:
        on_guess(
            f"{path.name} is not UTF-8 and was read as Windows-1252; if names look wrong, save it "
            "as UTF-8, or name a feeder's code page with the encoding option (--encoding gbk)"
        )
    return unicodedata.normalize("NFC", _LINE_END.sub("\n", text.lstrip("\ufeff").rstrip("\x1a")))


def read_json(path: Path, on_guess: Callable[[str], None], encoding: str | None = None) -> Any:
    """Return a JSON file's data, or raise InputError with the place of the mistake."""
    return parse_json(read_text(path, on_guess, encoding=encoding), path)


def parse_json(text: str | bytes, place: object) -> Any:
    """Return JSON data, or raise InputError that names `place`. No key may stand twice."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
            raise InputError(f"{place}: key {key!r:.80} is given twice")
        return found

    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"{place}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except ValueError as error:
        raise InputError(f"{place}: not valid JSON: {error!s:.100}") from None
    except RecursionError:
        raise InputError(f"{place}: its JSON is nested too deeply") from None
