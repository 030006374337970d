"""Sampling of fault sets, alike for a single environment and for a batch."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, get_args

import numpy as np

from gridmend_envs.base.random_streams import RandomStreams
from gridmend_envs.base.splits import (
    SIZES,
    FaultSets,
    Split,
    SplitOrAll,
    are_for_training,
    split_of,
)
from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import Faults
from gridmend_envs.grid.network import Ints

NO_FAULT = -1


class FaultSampler:
    """Draws sets of k failed lines from a pool, uniformly or within one split."""

    def __init__(self, pool: Faults, k: int | Sequence[int], split: SplitOrAll) -> None:
        if split not in (*get_args(Split), "all"):
            raise InputError(f"split must be 'train', 'validation', 'test' or 'all', not {split!r}")
        self._pool, self._split, self._sets = np.array(pool, np.int64), split, FaultSets(pool)
        self._min_k, self._max_k = _checked_k(k, len(pool))
        sizes = range(self._min_k, self._max_k + 1) if split == "train" else ()
        self._held_out_ks = [k for k in sizes if not self._sets.overlap(k)]

    def one(self, rng: np.random.Generator) -> Faults:
        """Return one fault set."""
        low, high = self._min_k, self._max_k
        k = low if low == high else int(rng.integers(low, high + 1))
        if self._split in SIZES:
            frozen = self._frozen(k)
            return frozen[rng.integers(len(frozen))]
        while True:
            faults = tuple(sorted(rng.permutation(self._pool)[:k].tolist()))
            if k not in self._held_out_ks or split_of(faults) == "train":
                return faults

    def many(self, streams: RandomStreams, rows: Ints) -> Ints:
        """Return a row of ascending faults for each stream.

        A shorter set is padded with NO_FAULT.
        """
        ks = self._min_k + streams.integers(rows, np.full(len(rows), self._max_k - self._min_k + 1))
        if self._split in SIZES:
            frozen = [self._frozen(k) for k in ks.tolist()]
            chosen = streams.integers(rows, np.array([len(sets) for sets in frozen])).tolist()
            return padded([sets[i] for sets, i in zip(frozen, chosen, strict=True)], self._max_k)
        faults, places = np.empty((len(rows), self._max_k), np.int64), np.arange(len(rows))
        while len(places):
            drawn = streams.permutations(rows[places], self._pool)[:, : self._max_k]
            drawn[np.arange(self._max_k) >= ks[places, None]] = NO_FAULT
            faults[places] = drawn = np.sort(drawn)
            is_kept = np.ones(len(places), np.bool_)
            for k in self._held_out_ks:
                has_k = ks[places] == k
                is_kept[has_k] = are_for_training(drawn[has_k, -k:])
            places = places[~is_kept]
        return faults

    def _frozen(self, k: int) -> tuple[Faults, ...]:
        split: Any = self._split
        return self._sets.frozen(k, split, SIZES[split])


def padded(fault_sets: Sequence[Faults], width: int = 0) -> Ints:
    """Return fault sets as rows of one width, each filled from the left with NO_FAULT."""
    width = width or max(map(len, fault_sets))
    return np.array([(NO_FAULT,) * (width - len(f)) + f for f in fault_sets], np.int64)


def unpadded(faults: Ints) -> list[Faults]:
    """Return the fault sets of padded rows."""
    return [tuple(row[row.count(NO_FAULT) :]) for row in faults.tolist()]


def _checked_k(k: Any, lines: int) -> tuple[int, int]:
    bounds = tuple(k) if isinstance(k, tuple | list) else (k, k)
    whole = all(isinstance(b, Integral) and not isinstance(b, bool) for b in bounds)
    if len(bounds) != 2 or not whole or not 1 <= bounds[0] <= bounds[1] <= lines:
        raise InputError(
            f"k must be a whole number from 1 to {lines}, the number of lines that can fail, "
            f"or a pair (least, most) of them; not {k!r}"
        )
    return int(bounds[0]), int(bounds[1])
