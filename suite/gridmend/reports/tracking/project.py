"""What a W&B project holds already, and an id that it will take for a new run."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import count, islice
from typing import Any

import wandb

from gridmend.records.record import Record
from gridmend.reports.tracking.schema import ID_KEY, RECORD_KEY, STAMP_KEY, Destination
from gridmend.tasks.results import Metrics
from gridmend_envs.errors import InputError

NETWORK_TIMEOUT_S = 20
PAGE = 50
MAX_DELETIONS = 100
_OURS = {"$or": [{f"config.{key}": {"$exists": True}} for key in ("feeder_digest", "sweep")]}


@cache
def api() -> wandb.Api:
    """Return W&B's public API client."""
    return wandb.Api(timeout=NETWORK_TIMEOUT_S)


@contextmanager
def service_errors(doing: str) -> Iterator[None]:
    """Turn the service's errors into one that says what we were `doing`."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the client's errors share no base class
        raise InputError(f"W&B: could not {doing}: {error}") from None


class Project:
    """A project's runs, by their records' ids, since W&B's own ids may differ."""

    def __init__(self, to: Destination) -> None:
        self._project, self._entity = to.project, to.entity or str(api().default_entity)
        self._runs: dict[str, list[Any]] = {}
        self._unread = self._listed()

    def read_page(self) -> bool:
        """Read a page of runs, and return whether there may be more."""
        page = list(islice(self._unread, PAGE))
        for run in page:
            key = run.config.get(ID_KEY) or _logged_record(run).get("id") or run.id
            self._runs.setdefault(str(key), []).append(run)
        return len(page) == PAGE

    def _listed(self) -> Iterator[Any]:
        path = f"{self._entity}/{self._project}"
        try:
            yield from api().runs(path, _OURS, per_page=PAGE, lazy=False, include_sweeps=False)
        except ValueError as error:
            if "find project" not in str(error):  # the first run makes it
                raise

    def holding(self, key: str, content: str, record: Record | None = None) -> Any:
        """Return the finished run that holds this, if any."""
        for run in self._runs.get(key, ()):
            found = run.summary_metrics.get(STAMP_KEY) if run.state == "finished" else None
            if found == content or (found and record and _has_metrics(run, record)):
                return run
        return None

    def id_for(self, key: str) -> str:
        """Return the run to resume, or a new one. W&B never takes a deleted run's id again."""
        for run in self._runs.get(key, ()):
            if run.id.startswith(key):
                return str(run.id)
        for run_id in (key if n == 1 else f"{key}-{n}" for n in count(1)):
            try:
                # wandb.init would keep trying a deleted id until its time is up.
                api().create_run(run_id=run_id, project=self._project, entity=self._entity)
                return run_id
            except Exception as error:
                is_deleted = "deleted" in str(error) or "409" in str(error)
                if not is_deleted or run_id.endswith(f"-{MAX_DELETIONS}"):
                    raise
        raise AssertionError


def _logged_record(run: Any) -> dict[str, Any]:
    try:
        return dict(json.loads(run.summary_metrics.get(RECORD_KEY)))
    except (TypeError, ValueError):
        return {}


def _has_metrics(run: Any, record: Record) -> bool:
    """Return whether a run logged a migrated record's scores, when its stamp was another."""
    try:
        return (
            bool(record.former_id) and Metrics(**_logged_record(run)["metrics"]) == record.metrics
        )
    except (KeyError, TypeError, ValueError):
        return False
