"""Feed W&B from the side, so that its faults and delays never reach a sweep."""

import importlib
import importlib.util
import os
import queue
import threading
from pathlib import Path
from typing import Any

from gridmend.output.terminal import tell, warn
from gridmend.pools.local import Failure, Worker
from gridmend.runs.record import Record
from gridmend.runs.store import read_record
from gridmend.sweeps.schema import Wandb
from gridmend.tracking.schema import DEFAULT_PROJECT, Destination
from gridmend_agents.registry import missing_extra
from gridmend_envs.errors import InputError

TIMEOUT_S = 60.0


def _call(request: tuple[str, tuple[Any, ...]]) -> Any:
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")  # offline must mean offline
    name, arguments = request
    return getattr(importlib.import_module("gridmend.tracking.upload"), name)(*arguments)


class Tracker:
    """After the first failure it stops logging; `gridmend sync` makes up for it later."""

    def __init__(self, settings: Wandb, folder: Path) -> None:
        self.uploaded = 0
        self.failure: str | None = None
        self._folder = folder
        self._worker: Worker | None = None
        self._queue: queue.Queue[tuple[str, tuple[Any, ...]] | None] = queue.Queue()
        self._thread = threading.Thread(target=self._drain, daemon=True)
        self._timeout_s = TIMEOUT_S
        try:
            self._connect(settings)
        except BaseException:
            self.close()
            raise

    def _connect(self, settings: Wandb) -> None:
        mode: str = settings.mode
        if mode == "auto":
            from_wandb = {"offline": "offline", "dryrun": "offline", "disabled": "off"}
            mode = from_wandb.get(os.getenv("WANDB_MODE", ""), mode)
        if mode == "off":
            return
        if importlib.util.find_spec("wandb") is None:
            error = missing_extra(ModuleNotFoundError(name="wandb"), "logging")
            if mode != "auto":
                raise error
            tell(f"W&B: off; {error}")
            return
        self._worker = Worker()
        online = mode != "offline" and self._ask("is_logged_in") is True
        try:
            self._timeout_s = float(os.getenv("GRIDMEND_WANDB_TIMEOUT") or TIMEOUT_S)
        except ValueError:
            raise InputError("GRIDMEND_WANDB_TIMEOUT must be a number of seconds") from None
        if mode == "online" and not online:
            raise InputError(
                "you are not logged in to W&B: run `wandb login`, or set WANDB_API_KEY"
            )
        project = settings.project or os.getenv("WANDB_PROJECT") or DEFAULT_PROJECT
        entity = settings.entity or os.getenv("WANDB_ENTITY")
        self._to = Destination(self._folder, online, project, entity)
        if online:
            tell(f"W&B: online, to project {'/'.join(filter(None, (entity, project)))}")
        else:
            tell(f"W&B: offline; to upload, run `wandb login` and `gridmend sync {self._folder}`")
        self._thread.start()

    def log_run(self, folder: Path, record: Record | None = None) -> None:
        """`record` is for a run that has no folder of its own; others are read when due."""
        if self._worker:
            self._queue.put(("log_run", (record, folder)))

    def log_leaderboard(self, sweep: str, rows: list[list[object]]) -> None:
        if self._worker:
            self._queue.put(("log_leaderboard", (sweep, rows)))

    def finish(self) -> None:
        if self._worker:
            self._queue.put(None)
            self._thread.join()
            if self.failure is None:
                self._ask("shut_down")

    def close(self) -> None:
        if self._worker:
            self.failure = self.failure or ""  # so that the thread does not report the kill
            self._worker.kill()

    def _drain(self) -> None:
        while (request := self._queue.get()) is not None:
            name, (first, second) = request
            try:
                first = first or read_record(second)
                answer = self._ask(name, self._to, first, second)
            except InputError as error:
                answer = Failure(str(error), "")
            if isinstance(answer, Failure):
                if self.failure is None:
                    self.failure = answer.cause
                    warn(
                        f"W&B logging stopped ({answer.cause}). No run is lost: "
                        f"upload them later with `gridmend sync {self._folder}`"
                    )
                return
            self.uploaded += name == "log_run" and answer

    def _ask(self, name: str, *arguments: Any) -> Any:
        assert self._worker is not None
        self._worker.send(_call, (name, arguments))
        try:
            if self._worker.pipe.poll(self._timeout_s):
                return self._worker.pipe.recv()
        except (EOFError, OSError):
            return Failure("the uploader died", "")
        return Failure(f"no answer in {self._timeout_s:g} s", "")
