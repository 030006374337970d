"""Rebuild the leaderboard from a W&B project."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from gridmend.leaderboard.board import Board, read_board
from gridmend.leaderboard.rows import Entry
from gridmend.runs.record import RECORD_VERSION, Point, Summary
from gridmend.tracking.schema import CURVES, LEADERBOARD, POINTS_KEY, RECORD_KEY, X_AXIS
from gridmend.tracking.upload import api
from gridmend_envs.errors import InputError


@contextmanager
def service_errors(doing: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the client's errors share no base class
        raise InputError(f"W&B: could not {doing}: {error}") from None


def download_board(path: str, beside: list[Path]) -> tuple[Board, list[str]]:
    """Give the board, and a line for each run of the project that it leaves out."""
    if len(parts := path.split("/")) != 2 or not all(parts):
        raise InputError(f"--from-wandb takes ENTITY/PROJECT, not {path!r}")
    summaries, left_out = [], []
    with service_errors(f"read {path}"):
        for run in api().runs(path, lazy=False, include_sweeps=False):
            if run.job_type != LEADERBOARD:
                found = _summary(run)
                if isinstance(found, Summary):
                    summaries.append(Entry.of(found, None))
                else:
                    left_out.append(f"left out W&B run {run.name} ({run.id}): {found}")
    if not summaries:
        raise InputError("\n".join([f"{path} has no finished GridMend run", *left_out]))
    return read_board(beside, summaries), left_out


def _summary(run: Any) -> Summary | str:
    text = run.summary_metrics.get(RECORD_KEY)
    if text is None and "feeder_digest" not in run.config:
        return "it is foreign, not made by GridMend"
    if text is None or run.state != "finished":
        return f"it is unfinished (state {run.state})"
    # No `keys`, which would drop each row that lacks one; `history()` would only sample.
    rows = {
        row[X_AXIS]: row for row in run.scan_history() if row.get("validation/value") is not None
    }
    try:
        curve = [
            Point(episodes=episodes, **{name: row.get(f"validation/{name}") for name in CURVES})
            for episodes, row in sorted(rows.items())
        ]
        summary = Summary.model_validate({**json.loads(text), "curve": curve})
    except (ValidationError, ValueError, TypeError):
        return "its record is damaged, or from a newer GridMend"
    if summary.version > RECORD_VERSION:
        return "it is from a newer GridMend"
    if len(curve) != run.summary_metrics.get(POINTS_KEY):
        return "its history is unfinished"
    return summary
