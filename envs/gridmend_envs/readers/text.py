"""The one place where users' files are opened and decoded."""

import codecs
import json
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gridmend_envs.errors import InputError

MAX_BYTES = 50_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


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
    limit: int = MAX_BYTES,
    encoding: str | None = None,
    on_guess: Callable[[str], None] = lambda caveat: None,
    allows_nul: bool = False,
) -> str:
    """Decode UTF-8, -16 or -32; without a mark, `encoding` if named. Windows-1252 is the guess."""
    data, named = read_bytes(path, limit), encoding
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding or named or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {named!r}; try cp1252, cp1251, gbk or cp932") from None
    except UnicodeError as error:
        if encoding or named:
            at = getattr(error, "start", 0)
            raise InputError(f"{path}: is not valid {encoding or named}, at byte {at}") from None
        # Latin-1 keeps the five bytes that Windows-1252 lacks apart, so names stay distinct.
        text = data.decode("latin-1").translate(_WINDOWS_1252)
        on_guess(
            f"{path.name} is not UTF-8 and was read as Windows-1252; if names look wrong, save it "
            "as UTF-8, or name its code page with the encoding option (--encoding gbk)"
        )
    if "\0" in text and not allows_nul:
        raise InputError(f"{path}: is not a text file")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n")
    return unicodedata.normalize("NFC", text.replace("\r", "\n"))


_WINDOWS_1252 = {b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(0x80, 0xA0)}


def read_json(path: Path) -> Any:
    """Return a JSON file's data, or raise InputError with the place of the mistake."""
    text = read_text(path)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except ValueError:
        raise InputError(f"{path}: holds a number with thousands of digits") from None
    except RecursionError:
        raise InputError(f"{path}: its JSON is nested too deeply") from None
