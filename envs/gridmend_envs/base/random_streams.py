"""Compiled random number streams, one for each environment of a batch, equal to NumPy's.

The generator is PCG64 (O'Neill, 2014). Calling NumPy for each would cost more than the episodes.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from gymnasium.utils.seeding import np_random

from gridmend_envs.grid.ac_network import Table
from gridmend_envs.grid.jit import inlined, kernel, leaf
from gridmend_envs.grid.network import Floats, Ints

STREAM = np.dtype([(name, "u8") for name in ("high", "low", "add_high", "add_low", "kept", "half")])
"""A state and an increment of 128 bits. The upper `half` of a draw may be `kept` for the next."""

_TIMES_HIGH, _TIMES_LOW = np.uint64(0x2360ED051FC65DA4), np.uint64(0x4385DF649FCCF645)
_HALF, _LOWER = np.uint64(32), np.uint64(0xFFFFFFFF)


class RandomStreams:
    """A PCG64 stream for each row of a batch."""

    def __init__(self, size: int) -> None:
        self._table = np.zeros(size, STREAM)
        self.seeds: list[int | None] = [None] * size
        self._lent = np.random.Generator(np.random.PCG64(0))

    def seed(self, rows: Ints, seeds: Sequence[int | None]) -> None:
        """Seed these rows. One without a seed goes on, or starts from fresh entropy."""
        for row in rows.tolist():
            if seeds[row] is not None or self.seeds[row] is None:
                generator, self.seeds[row] = np_random(seeds[row])
                self._take(row, generator)

    @contextmanager
    def generator(self, row: int) -> Iterator[np.random.Generator]:
        """Lend a row's stream as a NumPy generator."""
        high, low, add_high, add_low, kept, half = self._table[row].item()
        self._lent.bit_generator.state = {
            "bit_generator": "PCG64",
            "state": {"state": high << 64 | low, "inc": add_high << 64 | add_low},
            "has_uint32": kept,
            "uinteger": half,
        }
        yield self._lent
        self._take(row, self._lent)

    def _take(self, row: int, generator: np.random.Generator) -> None:
        state = generator.bit_generator.state
        words = (word for key in ("state", "inc") for word in divmod(state["state"][key], 2**64))
        self._table[row] = (*words, state["has_uint32"], state["uinteger"])

    def integers(self, rows: Ints, bounds: Ints) -> Ints:
        """Return `integers(bound)` of each row's generator."""
        drawn = np.empty(len(rows), np.int64)
        _integers(self._table, rows, bounds.astype(np.int64), drawn)
        return drawn

    def permutations(self, rows: Ints, items: Ints) -> Ints:
        drawn = np.empty((len(rows), len(items)), np.int64)
        _permutations(self._table, rows, items, drawn)
        return drawn

    def uniforms(self, rows: Ints, count: int) -> Floats:
        drawn = np.empty((len(rows), count))
        if count:
            _uniforms(self._table, rows, drawn)
        return drawn


@inlined
def _next_64(stream: Table) -> Any:
    low, upper, lower = stream.low, _TIMES_LOW >> _HALF, _TIMES_LOW & _LOWER
    cross = (low >> _HALF) * lower + ((low & _LOWER) * lower >> _HALF)
    carried = (cross >> _HALF) + ((low & _LOWER) * upper + (cross & _LOWER) >> _HALF)
    high = (low >> _HALF) * upper + carried + low * _TIMES_HIGH + stream.high * _TIMES_LOW
    stream.low = low * _TIMES_LOW + stream.add_low
    stream.high = high + stream.add_high + np.uint64(stream.low < stream.add_low)
    mixed, turn = stream.high ^ stream.low, stream.high >> np.uint64(58)
    return mixed >> turn | mixed << (np.uint64(64) - turn & np.uint64(63))


@leaf
def _next_32(stream: Table) -> Any:
    stream.kept = not stream.kept
    if not stream.kept:
        return stream.half
    bits = _next_64(stream)
    stream.half = bits >> _HALF
    return bits & _LOWER


@kernel
def _integers(streams: Table, rows: Ints, bounds: Ints, drawn: Ints) -> None:
    """Draw bounded integers by Lemire's method."""
    for i, row in enumerate(rows):
        drawn[i], bound = 0, np.uint64(bounds[i])
        while bounds[i] > 1:
            product = _next_32(streams[row]) * bound
            if product & _LOWER >= np.uint64(2**32 % bounds[i]):
                drawn[i] = product >> _HALF
                break


@kernel
def _permutations(streams: Table, rows: Ints, items: Ints, drawn: Ints) -> None:
    """Shuffle by Fisher and Yates, with NumPy's masked rejection sampling."""
    for i, row in enumerate(rows):
        mask = 0
        for place in range(len(items)):
            drawn[i, place], mask = items[place], mask | place
        place = len(items) - 1
        while place:
            other: Any = np.int64(_next_32(streams[row])) & mask
            fits, other = other <= place, min(other, place)
            drawn[i, place], drawn[i, other] = drawn[i, other], drawn[i, place]
            place -= fits
            mask >>= place <= mask >> 1


@kernel
def _uniforms(streams: Table, rows: Ints, drawn: Floats) -> None:
    for i, row in enumerate(rows):
        for j in range(drawn.shape[1]):
            drawn[i, j] = np.int64(_next_64(streams[row]) >> np.uint64(11)) * 2.0**-53
