"""The split of a feeder's fault sets into train, validation and test."""

import hashlib
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import Literal

import numpy as np

from gridmend_envs.grid.feeder import Faults
from gridmend_envs.grid.network import Bools, Ints

Split = Literal["train", "validation", "test"]
SplitOrAll = Split | Literal["all"]

SIZES: dict[Split, int] = {"test": 1000, "validation": 200}
MIN_TO_SPLIT = 100
MAX_TO_LIST = 50_000


def split_of(faults: Faults) -> Split:
    """Return a fault set's split, by its hash alone: 70% train, 10% validation and 20% test."""
    tenth = _hash(faults) % 10
    return "test" if tenth < 2 else "validation" if tenth == 2 else "train"


def are_for_training(fault_sets: Ints) -> Bools:
    """Return `split_of(faults) == "train"` for each row, much sooner than one by one."""
    form, sha256 = b",".join([b"%d"] * fault_sets.shape[1]), hashlib.sha256
    hashes = b"".join(
        [sha256(form % row).digest() for row in zip(*fault_sets.T.tolist(), strict=True)]
    )
    return np.asarray(np.frombuffer(hashes, ">u8")[::4] % 10 > 2)


def _hash(faults: Faults) -> int:
    return int.from_bytes(hashlib.sha256(",".join(map(str, faults)).encode()).digest()[:8], "big")


@dataclass(frozen=True)
class FaultSets:
    """The fault sets of a pool of lines, and their splits."""

    pool: Faults
    held_out: bool = True  # false puts every set in every split

    def overlap(self, k: int) -> bool:
        """Return whether training and tests share their fault sets."""
        return k == 1 or math.comb(len(self.pool), k) < MIN_TO_SPLIT or not self.held_out

    def belongs(self, faults: Faults, split: Split) -> bool:
        return self.overlap(len(faults)) or split_of(faults) == split

    def frozen(self, k: int, split: Split, size: int) -> tuple[Faults, ...]:
        """Return a split's fixed fault sets of size k, the same on every machine."""
        return _frozen(self, k, split, size)

    def sample(self, k: int, split: Split, rng: random.Random) -> Faults:
        """Return a uniform fault set of size k from a split."""
        return next(f for f in draw_faults(self.pool, k, rng) if self.belongs(f, split))


@lru_cache(maxsize=64)
def _frozen(sets: FaultSets, k: int, split: Split, size: int) -> tuple[Faults, ...]:
    if math.comb(len(sets.pool), k) <= MAX_TO_LIST:
        listed = sorted(combinations(sets.pool, k), key=_hash, reverse=split == "validation")
        return tuple(sorted([faults for faults in listed if sets.belongs(faults, split)][:size]))
    found: set[Faults] = set()
    rng = random.Random(split)
    while len(found) < size:
        found.add(sets.sample(k, split, rng))
    return tuple(sorted(found))


def draw_faults(pool: Faults, k: int, rng: random.Random) -> Iterator[Faults]:
    """Yield uniform fault sets from `random()` alone, the one stream that Python keeps stable."""
    while True:
        chosen: set[int] = set()
        while len(chosen) < k:
            chosen.add(pool[int(rng.random() * len(pool))])
        yield tuple(sorted(chosen))
