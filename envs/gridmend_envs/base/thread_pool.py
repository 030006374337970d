"""The thread pool that runs a batch's compiled kernels."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from gridmend_envs.grid.network import Ints
from gridmend_envs.grid.work_queue import CHUNK, COUNTS, WorkQueue, spin_until_finished


class KernelThreadPool:
    """Threads that share a kernel's rows. The caller is one of them."""

    def __init__(self, threads: int) -> None:
        self._threads, self._turns_begun = threads, np.zeros(1, np.int64)
        self._helpers: ThreadPoolExecutor | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return KernelThreadPool, (self._threads,)

    def run(self, kernel: Callable[..., None], rows: Ints, *arguments: Any) -> None:
        """Call `kernel(queue, rows, *arguments)` on each thread, and wait for all rows."""
        shared = (
            np.zeros(COUNTS[-1] + 1, np.int64),
            self._turns_begun,
            int(self._turns_begun[0]) + 1,
        )
        queue = WorkQueue(*shared, False)
        if self._threads == 1 or len(rows) <= CHUNK:
            return kernel(queue, rows, *arguments)
        self._helpers = self._helpers or ThreadPoolExecutor(self._threads - 1, "gridmend-vector")
        call = WorkQueue(*shared, True), rows, *arguments
        helping = [self._helpers.submit(kernel, *call) for _ in range(self._threads - 1)]
        kernel(queue, rows, *arguments)
        for future in () if spin_until_finished(queue, len(rows)) else helping:
            future.result()
        return None

    def close(self) -> None:
        if self._helpers:
            self._helpers.shutdown(wait=False)
        self._helpers = None
