"""The same pool on a Ray cluster. Calls carry all that they need, so no disk is shared."""

import logging
import os
import re
import socket
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

import ray

from gridmend.pools.local import ONE_THREAD, RETRIES, Argument, Failure, Result, guarded
from gridmend_envs.errors import InputError

CONNECT_S = 10


class RayPool:
    def __init__(self, address: str, most_at_once: int | None) -> None:
        os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
        try:
            if direct := re.fullmatch(r"(?:ray://)?([^:]+):(\d+)", address):
                # Ray itself would keep trying for minutes.
                socket.create_connection((direct[1], int(direct[2])), CONNECT_S).close()
            ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
        except (OSError, OverflowError, ValueError) as error:
            raise InputError(f"no Ray cluster answers at {address}: {error}") from None
        self._most_at_once = most_at_once
        self._remote: Any = ray.remote(num_cpus=1, max_retries=RETRIES)(_on_worker)

    def map(
        self, function: Callable[[Argument], Result], arguments: Iterable[Argument]
    ) -> Iterator[tuple[Argument, Result | Failure]]:
        waiting = iter(arguments)
        busy: dict[Any, Argument] = {}
        while True:
            # Twice the cores keeps every worker fed, and lets an autoscaler see demand.
            room = self._most_at_once or 2 * int(ray.cluster_resources().get("CPU", 1))
            for argument in islice(waiting, max(room - len(busy), 0)):
                busy[self._remote.remote(function, argument)] = argument
            if not busy:
                return
            (done,), _ = ray.wait(list(busy))
            try:
                result = ray.get(done)
            except ray.exceptions.RayError as error:
                result = Failure(f"Ray lost the run: {type(error).__name__}", str(error))
            yield busy.pop(done), result

    def close(self) -> None:
        ray.shutdown()


def _on_worker(function: Callable[[Argument], Result], argument: Argument) -> Result | Failure:
    os.environ.update(ONE_THREAD)
    return guarded(function, argument)
