"""Rebuild the leaderboard from a W&B project."""

import json
import zlib
from pathlib import Path
from typing import Any

from gridmend.records.migrations import logged_without_tables, upgraded_record
from gridmend.records.record import Record, Summary
from gridmend.reports.leaderboard.board import Board, read_board
from gridmend.reports.leaderboard.rows import Entry
from gridmend.reports.tracking.project import api, service_errors
from gridmend.reports.tracking.schema import (
    LEADERBOARD,
    RECORD_KEY,
    TABLES_KEY,
    unpacked_tables,
)
from gridmend_envs.errors import InputError, NewerFormat


def download_board(path: str, beside: list[Path]) -> tuple[Board, list[str]]:
    """Return the board, and a line for each run of the project that it leaves out."""
    if len(parts := path.split("/")) != 2 or not all(parts):
        raise InputError(f"--from-wandb takes ENTITY/PROJECT, not {path!r}")
    entries, left_out = [], []
    with service_errors(f"read {path}"):
        for run in api().runs(path, lazy=False, include_sweeps=False):
            if run.job_type != LEADERBOARD:
                found = _entry(run)
                if isinstance(found, Entry):
                    entries.append(found)
                else:
                    left_out.append(f"left out W&B run {run.name} ({run.id}): {found}")
    if not entries:
        raise InputError("\n".join([f"{path} has no finished GridMend run", *left_out]))
    return read_board(beside, entries), left_out


def _entry(run: Any) -> Entry | str:
    logged = run.summary_metrics
    if RECORD_KEY not in logged and "feeder_digest" not in run.config:
        return "it is foreign, not made by GridMend"
    if RECORD_KEY not in logged or run.state != "finished":
        return f"it is unfinished (state {run.state})"
    try:
        fields = upgraded_record(json.loads(logged[RECORD_KEY]), run.name)
        if TABLES_KEY not in logged:
            # No `keys`, which would drop each row that lacks one; `history()` would only sample.
            return Entry.of(
                Summary(**logged_without_tables(fields, logged, run.scan_history)), None
            )
        record = Record.model_validate(fields | unpacked_tables(logged[TABLES_KEY]))
        return Entry.of(record.summary(), record.test)
    except NewerFormat:
        return "it is from a newer GridMend"
    except EOFError:
        return "its history is unfinished"
    except (ArithmeticError, KeyError, TypeError, ValueError, zlib.error):
        return "its record is damaged"
