"""The names under which runs are logged, which the dashboard and the download rely on."""

import base64
import json
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

from gridmend.records.record import Budget, Record, Run
from gridmend.records.store import MAX_RECORD_BYTES
from gridmend.tasks.digest import digest
from gridmend.tasks.task import Task

EPISODES, REFERENCE_S = "episodes", "reference_s"
CURVES = ("ratio", "success_rate", "value")
WORST_KEY, PICTURE_KEY = "worst_scenarios", "episode"
RECORD_KEY = "gridmend_record"
"""In a run's summary: the record as JSON text, less its curve and per-scenario table."""

TABLES_KEY = "gridmend_tables"
"""In a run's summary: those two, compressed."""

STAMP_KEY = "gridmend_stamp"
"""In a run's summary: what the run holds. Logged last, so it shows that the upload is whole."""

ID_KEY, SERIES_KEY = "gridmend_id", "series"
"""In a run's config: its record's id; and a name that its row of the leaderboard alone has."""

LEADERBOARD = "leaderboard"
DEFAULT_PROJECT = "gridmend"


@dataclass(frozen=True)
class Destination:
    """Where runs are logged."""

    folder: Path
    online: bool
    project: str
    entity: str | None


def word(text: str) -> str:
    """Return text as a key that W&B takes."""
    return re.sub(r"\W+", "_", text, flags=re.ASCII).strip("_")[:60]


def x_axis(budget: Budget) -> str:
    """Return what a run's curves are drawn against."""
    return REFERENCE_S if budget.unit == "reference" else EPISODES


def summary_key(problem: str, clock: Budget) -> str:
    """Return the name of a problem's summary table, at a budget in seconds or else episodes."""
    return f"{problem}_{word(str(clock))}" if clock else problem


def table_key(task: Task, budget: Budget) -> str:
    """Return the prefix of a table's own figures, which panels need as they cannot filter runs."""
    size = word(str(budget)) if budget.unit == "reference" else budget.episodes
    size = f"{budget.seconds}s" if budget.unit == "processor" else size
    return f"{word(task.name)}_{task.id[:8]}_{size}"


def table_title(task: Task, budget: Budget) -> str:
    """Return a table's title on the dashboard."""
    return f"{task.title}, {budget}" if budget else task.title


def series(run: Run) -> str:
    """Return the name that groups the runs of one leaderboard row."""
    return f"{run.label} {run.variant[:6]}"


def board_key(sweep: str, table: str) -> str:
    """Return the key of one of a sweep's leaderboard tables."""
    return f"{word(sweep)}_{digest(sweep)[:4]}/{table}"


def stamp(record: Record) -> str:
    """Return a hash of a record's scores, which tells whether W&B has them."""
    return digest([record.id, record.metrics.model_dump(), record.test.value])


def packed_tables(record: Record) -> str:
    """Return a record's curve and test table as compressed text."""
    text = record.model_dump_json(include={"curve", "test"})
    return base64.b64encode(zlib.compress(text.encode(), 9)).decode()


def unpacked_tables(text: str) -> dict[str, object]:
    """Return what `packed_tables` packed."""
    return dict(
        json.loads(zlib.decompressobj().decompress(base64.b64decode(text), MAX_RECORD_BYTES))
    )
