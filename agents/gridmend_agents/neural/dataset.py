"""A growing table of training examples."""

import math
from collections.abc import Iterator
from itertools import count, pairwise, takewhile
from typing import Any

import numpy as np
import torch

from gridmend_agents.training import Training

MAX_BYTES, MAX_ROUNDS = 2**31, 200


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

    def columns(self) -> list[np.ndarray]:
        return [column[: len(self)] for column in self._columns] if len(self) else []

    def sample(self, size: int) -> list[torch.Tensor]:
        rows = self._rng.integers(len(self), size=size)
        return [torch.from_numpy(column[rows]) for column in self._columns]


def rounds(training: Training, settings: Any, size: int = 4) -> Iterator[tuple[int, int, int]]:
    """Yield each round's new episodes, its gradient steps, and the episodes at its end.

    A budget in episodes is spread over MAX_ROUNDS. Under one in seconds, each has `size` episodes.
    """
    if training.budget_s:
        ends = takewhile(lambda _: training.fraction_used < 1, count(0, size))
        marks = ((min(n, training.episodes), int(n * settings.updates_per_episode)) for n in ends)
    else:
        n = min(training.episodes, MAX_ROUNDS)
        marks = ((training.episodes * i // n, settings.updates * i // n) for i in range(n + 1))
    for (episodes_before, updates_before), (episodes, updates) in pairwise(marks):
        yield episodes - episodes_before, updates - updates_before, episodes
