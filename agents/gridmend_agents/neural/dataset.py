"""A growing table of training examples."""

from itertools import pairwise

import numpy as np
import torch


class Dataset:
    """Columns of examples that grow, and are sampled uniformly."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self._count = rng, 0
        self._columns: list[np.ndarray] = []

    def __len__(self) -> int:
        return self._count

    def add(self, *columns: np.ndarray) -> None:
        end = self._count + len(columns[0])
        if not self._columns:
            self._columns = [column[:0] for column in columns]
        if end > len(self._columns[0]):
            self._columns = [np.resize(old, (2 * end, *old.shape[1:])) for old in self._columns]
        for store, column in zip(self._columns, columns, strict=True):
            store[self._count : end] = column
        self._count = end

    def sample(self, size: int) -> list[torch.Tensor]:
        rows = self._rng.integers(self._count, size=size)
        return [torch.from_numpy(column[rows]) for column in self._columns]


def rounds(episodes: int, updates: int, maximum: int = 200) -> list[tuple[int, int, int]]:
    """Spread a budget evenly: (new episodes, updates, episodes so far) for each round."""
    count = min(episodes, maximum)
    marks = [(episodes * i // count, updates * i // count) for i in range(count + 1)]
    return [(e - e0, u - u0, e) for (e0, u0), (e, u) in pairwise(marks)]
