"""This machine's speed, from a fixed workload that resembles a training run.

The workload uses NumPy and plain Python alone, so no change to GridMend can make it faster. Any
change to it changes what a reference second is, and needs a new `WORKLOAD_VERSION`.
"""

import time
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

WORKLOAD_VERSION = 1
WORKLOAD_REFERENCE_S = 0.034
"""What the workload takes, by definition, at speed 1: about an AMD EPYC of family 26."""


def reference_speed() -> float:
    """Return the reference seconds that one processor second is worth now."""
    workload, threads = _prepared()
    with threads.limit(limits=1):
        started = time.thread_time()
        workload.run()
        return WORKLOAD_REFERENCE_S / (time.thread_time() - started)


class _Workload:
    """Its large arrays are made once, since what allocating costs depends on a process's past."""

    def __init__(self) -> None:
        rng = np.random.default_rng(0)
        # Like a replay buffer, the examples pass the caches, so contention for memory is felt.
        self._examples = rng.random((2**16, 256), np.float32)
        self._layer = rng.random((3, 256, 256), np.float32)
        self._batch = np.zeros((2, 512, 256), np.float32)
        self._rng = rng

    def run(self) -> None:
        (weights, gradient, moments), (batch, hidden) = self._layer, self._batch
        for _ in range(12):
            self._examples.take(self._rng.integers(2**16, size=512), 0, batch, "clip")
            np.maximum(np.matmul(batch, weights, out=hidden), 64, out=hidden)
            np.sqrt(np.matmul(batch.T, hidden, out=gradient), out=gradient)
            moments += gradient
            moments *= 0.9
            for row in batch[:120]:  # many small arrays, as in environment steps
                np.where(row.cumsum() > 32, row, 0).argmax()
            counts: dict[int, int] = {}
            for i in range(5000):
                counts[i * i % 251] = counts.get(i % 251, 0) + 1


@cache
def _prepared() -> tuple[_Workload, ThreadpoolController]:
    workload = _Workload()
    workload.run()
    return workload, ThreadpoolController()
