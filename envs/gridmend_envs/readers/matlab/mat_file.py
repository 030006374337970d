"""The matrices and structs of a .mat file.

SciPy's reader believes the sizes that a file claims, and a damaged one can crash the process.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from gridmend_envs.errors import InputError
from gridmend_envs.readers.matlab.expressions import MAX_CELLS
from gridmend_envs.readers.text import MAX_BYTES, check_size, read_bytes

HEADER = 128
COMPRESSED = 15
STRUCT, NUMERIC = 2, range(6, 16)
NUMBERS = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
VERSION_4_NUMBERS = ("f8", "f4", "i4", "i2", "u2", "u1")
MAX_PARTS = 10_000


def read_variables(path: Path) -> dict[str, Any]:
    """Return each variable as a matrix, as a dict of matrices for a struct, or else as None."""
    data = read_bytes(path)
    if data[124:128] in (b"\0\2IM", b"\2\0MI"):
        raise InputError(f"{path}: is a version 7.3 file; save it with -v7")
    try:
        if order := {b"IM": "<", b"MI": ">"}.get(data[126:128]):
            return dict(_variables(path, memoryview(data)[HEADER:], order))
        return dict(islice(_version_4(data), MAX_PARTS))
    except InputError:
        raise
    except (ValueError, LookupError, struct.error, zlib.error) as error:
        raise InputError(f"{path}: is not a readable .mat file: {error}") from None


def _version_4(data: bytes) -> Iterator[tuple[str, Any]]:
    at = 0
    while at < len(data):
        kind, rows, columns, is_complex, length = struct.unpack_from("<5I", data, at)
        number, start = np.dtype("<" + VERSION_4_NUMBERS[kind // 10]), at + 20 + length
        name, at = data[at + 20 : start], start + rows * columns * number.itemsize
        matrix = _matrix(memoryview(data)[start:at], number, (rows, columns))
        yield name.rstrip(b"\0").decode("latin-1"), None if kind % 10 or is_complex else matrix
        at += (at - start) * bool(is_complex)


def _variables(path: Path, data: memoryview, order: str) -> Iterator[tuple[str, Any]]:
    size = 0
    for kind, body in islice(_elements(data, order), MAX_PARTS):
        if kind == COMPRESSED:
            unpacked = zlib.decompressobj().decompress(body, MAX_BYTES + 1)
            check_size(path, size := size + len(unpacked))
            ((_, body),) = islice(_elements(memoryview(unpacked), order), 1)
        yield _array(body, order, is_field=False)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, at)
        if small := kind >> 16:  # up to four bytes share their tag's eight
            kind, body, at = kind & 0xFFFF, data[at + 4 : at + 4 + min(small, 4)], at + 8
        else:
            body = data[at + 8 : at + 8 + length]
            at += 8 + length + (0 if kind == COMPRESSED else -length % 8)
        if len(body) != (small or length):
            raise ValueError("a part of it is cut short")
        yield kind, body


def _array(body: memoryview, order: str, is_field: bool) -> tuple[str, Any]:
    if not body:
        return "", np.zeros((0, 0))
    parts = _elements(body, order)
    (_, flags), (_, sizes), (_, name) = islice(parts, 3)
    word, title = struct.unpack_from(f"{order}I", flags)[0], bytes(name).decode("latin-1")
    kind, is_complex = word & 0xFF, word & 0x800
    if is_complex or not (kind in NUMERIC or (kind == STRUCT and not is_field)):
        return title, None
    shape = struct.unpack(f"{order}{min(len(sizes) // 4, 64)}I", sizes)
    if kind in NUMERIC:
        ((number, cells),) = islice(parts, 1)
        return title, _matrix(cells, np.dtype(order + NUMBERS[number]), shape) if len(
            shape
        ) == 2 else None
    if math.prod(shape) > len(body):
        raise ValueError(f"a struct claims the size {shape}, more than the file holds")
    (_, width), (_, names) = islice(parts, 2)
    step = struct.unpack(f"{order}I", width)[0]
    fields = (bytes(names[i : i + step]).partition(b"\0")[0] for i in range(0, len(names), step))
    values = (_array(part, order, is_field=True)[1] for _, part in islice(parts, MAX_PARTS))
    members = {key.decode("latin-1"): value for key, value in zip(fields, values, strict=False)}
    return title, members if math.prod(shape) == 1 else None


def _matrix(cells: memoryview, number: np.dtype[Any], shape: tuple[int, ...]) -> np.ndarray:
    """Return a view of the file's bytes."""
    if math.prod(shape) * number.itemsize != len(cells) or max(shape) > 25 * MAX_CELLS:
        raise ValueError(f"a matrix claims the size {shape}, which is not what the file holds")
    return np.frombuffer(cells, number).reshape(shape, order="F")
