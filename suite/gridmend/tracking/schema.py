"""The names under which runs are logged, which the dashboard and the download rely on."""

import re
from dataclasses import dataclass
from pathlib import Path

from gridmend.tasks.task import Task

X_AXIS = "episodes"
CURVES = ("ratio", "success_rate", "value")
RECORD_KEY = "gridmend_record"
"""In a run's summary: the record as JSON text, less its curve and per-scenario table."""

POINTS_KEY = "gridmend_points"
STAMP_KEY = "gridmend_stamp"
"""In a run's summary: what the run holds. Logged last, so it shows that the upload is whole."""

LEADERBOARD = "leaderboard"
DEFAULT_PROJECT = "gridmend"


@dataclass(frozen=True)
class Destination:
    folder: Path
    online: bool
    project: str
    entity: str | None


def task_key(task: Task) -> str:
    """Panels cannot filter runs, so curves are logged under their task's name too."""
    return re.sub(r"\W+", "_", task.name, flags=re.ASCII)
