"""A growing table of training examples."""

import math
from itertools import pairwise

import numpy as np
import torch

MAX_BYTES = 2**31


class Dataset:
    """Columns of examples, sampled uniformly. Past MAX_BYTES, new ones replace the oldest."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self._count = rng, 0
        self._columns: list[np.ndarray] = []

    def __len__(self) -> int:
        return min(self._count, len(self._columns[0])) if self._columns else 0

    def add(self, *columns: np.ndarray) -> None:
        end = self._count + len(columns[0])
        if not self._columns:
            self._columns = [column[:0] for column in columns]
        row_bytes = sum(column.itemsize * math.prod(column.shape[1:]) for column in columns)
        most = MAX_BYTES // row_bytes
        if len(self._columns[0]) < min(end, most):
            size = min(2 * end, most)
            self._columns = [np.resize(old, (size, *old.shape[1:])) for old in self._columns]
        for store, column in zip(self._columns, columns, strict=True):
            store[np.arange(self._count, end) % most] = column
        self._count = end

    def sample(self, size: int) -> list[torch.Tensor]:
        rows = self._rng.integers(len(self), size=size)
        return [torch.from_numpy(column[rows]) for column in self._columns]


def rounds(episodes: int, updates: int, maximum: int = 200) -> list[tuple[int, int, int]]:
    """Spread a budget evenly: (new episodes, updates, episodes so far) for each round."""
    count = min(episodes, maximum)
    marks = [(episodes * i // count, updates * i // count) for i in range(count + 1)]
    return [(e - e0, u - u0, e) for (e0, u0), (e, u) in pairwise(marks)]
