"""W&B logging through a side process, so that its faults and delays never reach a sweep."""

import importlib
import importlib.util
import os
import queue
import shlex
import threading
from pathlib import Path
from typing import Any

from gridmend.records.record import Record
from gridmend.records.store import read_record
from gridmend.reports.leaderboard.board import Board
from gridmend.reports.leaderboard.cells import csv_rows, texts
from gridmend.reports.leaderboard.overview import overviews
from gridmend.reports.tracking.schema import DEFAULT_PROJECT, LEADERBOARD, Destination, summary_key
from gridmend.runner.pools.events import Listener
from gridmend.runner.pools.local import Worker
from gridmend.runner.pools.pool import Failure
from gridmend.runner.progress import ProgressUpdate, Started
from gridmend.runner.sweeps.resume import FailedRun, Finished
from gridmend.tasks.config.schema import Wandb
from gridmend.tasks.output.terminal import tell, warn
from gridmend_agents.importing import missing_extra
from gridmend_envs.errors import InputError

TIMEOUT_S = 60.0
FAREWELL_S = 0.35
"""After Ctrl-C, to mark the open runs as killed. If it is too short, W&B calls them crashed."""

Request = tuple[str, tuple[Any, ...]]


def _call(request: Request) -> Any:
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")  # offline must mean offline
    name, arguments = request
    return getattr(importlib.import_module("gridmend.reports.tracking.upload"), name)(*arguments)


def place(settings: Wandb) -> tuple[str, str | None]:
    """Return the project and the entity."""
    project = settings.project or os.getenv("WANDB_PROJECT") or DEFAULT_PROJECT
    return project, settings.entity or os.getenv("WANDB_ENTITY")


class Tracker:
    """A sweep's logger. It stops at its first failure, and `gridmend sync` makes up for it."""

    def __init__(self, settings: Wandb, folder: Path, source: Path | None = None) -> None:
        self._source = source or folder  # where `sync` finds the runs
        self.uploaded = 0
        self.failure: str | None = None
        self._to = Destination(folder, False, *place(settings))
        self._worker: Worker | None = None
        self._ended: set[str] = set()
        self._queue: queue.Queue[Request | None] = queue.Queue()
        self._thread = threading.Thread(target=self._drain, daemon=True)
        try:
            self._timeout_s = float(os.getenv("GRIDMEND_WANDB_TIMEOUT") or TIMEOUT_S)
        except ValueError:
            raise InputError("GRIDMEND_WANDB_TIMEOUT must be a number of seconds") from None
        try:
            self._connect(settings.mode)
        except BaseException:
            self.close()
            raise

    @property
    def is_on(self) -> bool:
        return self._worker is not None

    def _connect(self, mode: str) -> None:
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
        self._worker, self._mode = Worker(), mode
        if mode == "online" and not self._is_logged_in():
            raise InputError(
                "you are not logged in to W&B: run `wandb login`, or set WANDB_API_KEY"
            )
        self._thread.start()

    @property
    def listener(self) -> Listener | None:
        """What takes the runner's events, unless logging is off."""
        return self._on_event if self.is_on else None

    def _on_event(self, event: object) -> None:
        # On a cluster, a run's start may be heard after its end.
        if isinstance(event, Started) and event.run.id not in self._ended:
            self._put("start_run", event)
        elif isinstance(event, ProgressUpdate):
            self._put("log_mark", event)
        elif isinstance(event, Finished):
            self._ended.add(event.run.id)
            self.log_run(event.sweep, event.source)
        elif isinstance(event, FailedRun):
            self._ended.add(event.run.id)
            self._put("fail_run", event.run, event.sweep, event.cause)

    def log_run(self, sweep: str, source: Path | Record) -> None:
        """Log a finished run, from its folder or from a record that has none."""
        self._put("log_run", source, sweep)

    def log_leaderboard(self, sweep: str, board: Board) -> None:
        tables: dict[str, Any] = {LEADERBOARD: csv_rows(board)}
        for overview in overviews(board) if self.is_on else ():
            tables[summary_key(overview.problem, overview.clock)] = texts(overview.cells())
        self._put("log_leaderboard", sweep, tables)

    def finish(self) -> None:
        if self._worker:
            self._queue.put(None)
            self._thread.join()
            if self.failure is None:
                self._ask("shut_down")
            self._worker.kill()
            self._worker = None

    def close(self) -> None:
        if self._worker:
            was_sound, self.failure = self.failure is None, self.failure or ""
            if was_sound and self._thread.is_alive():
                self._queue.put(None)
                self._thread.join(FAREWELL_S)
            self._worker.kill()

    def _put(self, name: str, *arguments: Any) -> None:
        if self._worker and self.failure is None:
            self._queue.put((name, arguments))

    def _is_logged_in(self) -> bool:
        return self._ask("is_logged_in", timeout_s=TIMEOUT_S) is True

    def _drain(self) -> None:
        online = self._mode == "online" or (self._mode == "auto" and self._is_logged_in())
        to = self._to = Destination(self._to.folder, online, self._to.project, self._to.entity)
        answer: Any = online
        if online:
            tell(f"W&B: online, to project {'/'.join(filter(None, (to.entity, to.project)))}")
        elif self.failure is None:
            tell(f"W&B: offline; to upload, run `wandb login` and `{self._sync_command()}`")
            self._is_logged_in()  # loads the client, for which a short timeout would not do
        while answer is True:
            answer = self._ask("read_page", to)
        while not isinstance(answer, Failure) and (request := self._queue.get()):
            answer = self._carry_out(*request) if self.failure is None else None
        if self.failure is not None:  # the command is being interrupted
            self._ask("mark_killed")
        elif isinstance(answer, Failure):
            self.failure = answer.cause
            warn(
                f"W&B logging stopped ({answer.cause}). No run is lost: "
                f"upload them later with `{self._sync_command()}`"
            )

    def _carry_out(self, name: str, arguments: tuple[Any, ...]) -> Any:
        if name != "log_run":
            return self._ask(name, self._to, *arguments)
        source, sweep = arguments
        try:
            found = (read_record(source), source) if isinstance(source, Path) else (source, None)
        except InputError as error:
            return Failure(str(error), "")
        answer = self._ask(name, self._to, *found, sweep)
        self.uploaded += answer is True
        return answer

    def _sync_command(self) -> str:
        to, words = self._to, ["gridmend", "sync", str(self._source)]
        if to.project != DEFAULT_PROJECT:
            words += ["--project", to.project]
        return shlex.join(words + (["--entity", to.entity] if to.entity else []))

    def _ask(self, name: str, *arguments: Any, timeout_s: float | None = None) -> Any:
        assert self._worker is not None
        pipe, timeout_s = self._worker.pipe, timeout_s or self._timeout_s
        self._worker.send(_call, (name, arguments))
        try:
            if pipe.poll(timeout_s):
                return pipe.recv()
        except (EOFError, OSError):
            return Failure("the uploader died", "")
        return Failure(f"no answer in {timeout_s:g} s", "")
