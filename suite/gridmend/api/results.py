"""Stored results as a pandas DataFrame."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from gridmend.records.record import Record
from gridmend.records.store import Damaged, scan
from gridmend.tasks.published import resolve_sources
from gridmend_envs.errors import InputError

Source = str | os.PathLike[str]


def load_results(
    source: Source | Iterable[Source], per: Literal["run", "scenario"] = "run"
) -> pd.DataFrame:
    """Return stored results as a table. A damaged record is left out, with a warning.

    Args:
        source: A results folder, a pack, "published", or several of them.
        per: "run" gives a row for each run, with its metrics and costs as its record has them.
            "scenario" gives one for each test scenario of each run, with values in MW-steps.

    Returns:
        A DataFrame whose first columns are `run` (its id), `agent`, `problem`, `feeder`, `k`,
        `conditions` (what sets the task apart), `episodes` and `seed`.

    Raises:
        InputError: If a source is missing, or there is no record.
    """
    if per not in ("run", "scenario"):
        raise InputError(f"per must be 'run' or 'scenario', not {per!r}")
    paths = [*map(Path, [source] if isinstance(source, str | os.PathLike) else source)]
    found: dict[str, Any] = {}
    for _, record in scan(resolve_sources(paths)):
        if isinstance(record, Damaged):
            warnings.warn(f"left out: {record.message}", stacklevel=2)
        elif isinstance(record, Record) and record.id not in found:
            found[record.id] = _run_row(record) if per == "run" else _scenario_rows(record)
    if not found:
        raise InputError(f"no run records in {', '.join(map(str, paths))}")
    rows = list(found.values())
    return pd.DataFrame(rows) if per == "run" else pd.concat(rows, ignore_index=True)


def _identity(record: Record) -> dict[str, Any]:
    run, task = record.run, record.run.task
    where = {
        "problem": task.problem,
        "feeder": task.feeder,
        "k": task.k,
        "conditions": task.conditions,
    }
    return {
        "run": record.id,
        "agent": run.label,
        **where,
        "episodes": run.episodes,
        "seed": run.seed,
    }


def _run_row(record: Record) -> dict[str, Any]:
    more: dict[str, Any] = {"budget_s": record.run.budget_s, "train_k": record.run.train_k}
    more |= {"train_test_overlap": record.seen, "settings": record.run.settings}
    more["curve"] = {point.episodes: point.ratio for point in record.curve}
    more["processor"] = record.processor
    return _identity(record) | dict(record.metrics) | dict(record.effort) | more


def _scenario_rows(record: Record) -> pd.DataFrame:
    numbers = {"scenario": range(len(record.test.value))}
    table = pd.DataFrame(_identity(record) | numbers | record.test.columns())
    table["gain"] = table["value"] - table["waiting_value"]
    table["expert_gain"] = table["expert_value"] - table["waiting_value"]
    return table
