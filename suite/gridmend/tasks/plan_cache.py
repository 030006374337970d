"""Expert plans on disk, keyed by the feeder's content and the settings. Some come shipped."""

import json
import os
import sqlite3
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import TypeVar

from platformdirs import user_cache_path

from gridmend.tasks.code_digest import environments_digest
from gridmend.tasks.digest import digest
from gridmend.tasks.published import shipped_plans
from gridmend.tasks.task import Task
from gridmend_envs.base.expert import Plan, Planner
from gridmend_envs.base.types import Scenario

T = TypeVar("T")

FILE_NAME = "plans-v4.sqlite"
MAX_PLANS = 1_000_000
_NOT_RULES = {
    *("feeder", "k", "fault_lines", "protocol"),
    *("test_size", "test_seed", "step_minutes", "scenarios"),
}
_SCHEMA = "CREATE TABLE IF NOT EXISTS plans (rules, faults, plan, UNIQUE (rules, faults))"


def rules_key(task: Task, planner: Planner) -> str:
    """Return the cache key of all that decides a task's plans, but the scenario."""
    # An expert knows the true loads.
    options = {name: value for name, value in task.options.items() if name != "load_error"}
    return digest([task.model_dump(exclude=_NOT_RULES) | {"options": options}, planner])


class PlanCache:
    """An SQLite cache of plans. If its file cannot be used, they are kept in memory."""

    def __init__(self, warn: Callable[[str], None], folder: Path | None = None) -> None:
        self._warn = warn
        folder = folder or Path(os.getenv("GRIDMEND_CACHE") or user_cache_path("gridmend"))
        self._path = folder / FILE_NAME
        self._memory: sqlite3.Connection | None = None

    def get(self, key: str, scenarios: Iterable[Scenario]) -> dict[Scenario, Plan]:
        def read(database: sqlite3.Connection) -> dict[Scenario, Plan]:
            query = "SELECT plan FROM plans WHERE rules = ? AND faults = ?"
            rows = (
                (f, database.execute(query, (_by_code(key), str(f))).fetchone()) for f in wanted
            )
            return {scenario: _decoded(row[0]) for scenario, row in rows if row}

        wanted = list(scenarios)
        found = self._use(read)
        if len(found) < len(wanted):
            shipped = shipped_plans().get(key, {})
            found |= {f: _decoded(shipped[str(f)]) for f in wanted if str(f) in shipped}
        return found

    def put(self, key: str, plans: Mapping[Scenario, Plan]) -> None:
        def write(database: sqlite3.Connection) -> None:
            rows = [(_by_code(key), str(f), encoded(p)) for f, p in plans.items()]
            with database:
                database.executemany("INSERT OR REPLACE INTO plans VALUES (?, ?, ?)", rows)
                oldest = "DELETE FROM plans WHERE rowid <= (SELECT max(rowid) FROM plans) - ?"
                database.execute(oldest, (MAX_PLANS,))

        self._use(write)

    def _use(self, work: Callable[[sqlite3.Connection], T]) -> T:
        if self._memory is None:
            try:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                with closing(sqlite3.connect(self._path, timeout=60)) as database:
                    database.execute(_SCHEMA)
                    return work(database)
            except (OSError, sqlite3.Error, ValueError, TypeError) as error:
                self._warn(
                    f"the plan cache {self._path} cannot be used ({error}), so plans are made "
                    "anew; it is safe to delete"
                )
                self._memory = sqlite3.connect(":memory:")
                self._memory.execute(_SCHEMA)
        return work(self._memory)


def _by_code(key: str) -> str:
    """Return a key that no plan of another release's search is stored under."""
    return f"{key} {environments_digest()}"


def encoded(plan: Plan) -> str:
    """Return a plan as the cache stores it."""
    return json.dumps(list(vars(plan).values()))


def _decoded(text: str) -> Plan:
    actions, var, *rest = json.loads(text)
    return Plan(tuple(actions), var and tuple(map(tuple, var)), *rest)
