"""A .mat file, checked before SciPy reads it: SciPy believes the sizes that a file claims."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gridmend_envs.errors import InputError
from gridmend_envs.readers.draft import check_count
from gridmend_envs.readers.text import MAX_BYTES, check_size, read_bytes

HEADER = 128
MATRIX, COMPRESSED = 14, 15
ELEMENT_TYPES = {*range(1, 8), 9, *range(12, 19)}
CONTAINERS, SPARSE, OPAQUE = (1, 2, 3, 16), 5, 17
MAX_ARRAYS, MAX_DEPTH = 300_000, 30


def read_variables(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat  # slow to import

    data = read_bytes(path)
    try:
        if 0 in data[:4]:
            _check_version_4(data)
        elif data[124:128] in (b"\0\2IM", b"\2\0MI"):
            raise InputError(f"{path}: is a version 7.3 file; save it with -v7")
        else:
            _Survey(path, "<" if data[126:128] == b"IM" else ">").file(memoryview(data)[HEADER:])
        with warnings.catch_warnings(action="ignore"):
            return dict(loadmat(io.BytesIO(data), simplify_cells=True))
    except InputError:
        raise
    except Exception as error:  # SciPy has no single error type for a damaged file
        raise InputError(f"{path}: is not a readable .mat file: {error!s:.200}") from None


def _check_version_4(data: bytes) -> None:
    at = 0
    while at < len(data):
        kind, rows, columns, imaginary, name = struct.unpack_from("<5I", data, at)
        at += 20 + name + rows * columns * (1 + imaginary) * (8, 4, 4, 2, 2, 1)[kind // 10 % 10]
        if at > len(data) or kind % 10 > 1 or max(rows, columns) > len(data):
            raise ValueError("a matrix claims more than the file holds")


class _Survey:
    def __init__(self, path: Path, order: str) -> None:
        self._path, self._order = path, order
        self._bytes = self._arrays = 0

    def file(self, data: memoryview) -> None:
        for kind, body in self._elements(data, padded=False):
            if kind == COMPRESSED:
                unpacked = zlib.decompressobj().decompress(body, MAX_BYTES + 1)
                self._bytes += len(unpacked)
                check_size(self._path, self._bytes)
                kind, body = next(self._elements(memoryview(unpacked)))
            if kind != MATRIX:
                raise ValueError("it holds something other than variables")
            self._array(body, 0)

    def _elements(self, data: memoryview, padded: bool = True) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at + 8 <= len(data):
            kind, length = struct.unpack_from(f"{self._order}II", data, at)
            if small := kind >> 16:  # up to four bytes share their tag's eight
                kind, body, at = kind & 0xFFFF, data[at + 4 : at + 4 + min(small, 4)], at + 8
            else:
                body, at = data[at + 8 : at + 8 + length], at + 8 + length + padded * (-length % 8)
            if kind not in ELEMENT_TYPES or len(body) != (small or length):
                raise ValueError("a part of it is cut short, or of no known type")
            yield kind, body

    def _array(self, body: memoryview, depth: int) -> None:
        self._arrays += 1
        check_count(self._path, self._arrays, MAX_ARRAYS, "arrays")
        check_count(self._path, depth, MAX_DEPTH, "levels")
        if not body:
            return
        (_, flags), (_, shape), *parts = self._elements(body)
        word = struct.unpack_from(f"{self._order}I", flags)[0]
        kind, is_complex = word & 0xFF, bool(word & 0x800)
        arrays = [part for part_kind, part in parts if part_kind == MATRIX]
        if kind != OPAQUE:
            sizes = struct.unpack(f"{self._order}{len(shape) // 4}I", shape)
            claimed = max(sizes) // 1000 if kind == SPARSE else math.prod(max(n, 1) for n in sizes)
            if claimed > max(len(body), 1000):
                raise ValueError(f"an array claims the size {sizes}, more than the file holds")
        if kind not in (*CONTAINERS, OPAQUE):
            expected = (4 if kind == SPARSE else 2) + is_complex  # with the name
            if arrays or len(parts) != expected:
                raise ValueError("an array's parts do not fit its type")
        for array in arrays:
            self._array(array, depth + 1)
