"""A net's tables, whose every bad cell is reported with its place."""

import math
from collections.abc import Mapping
from typing import Any

from gridmend_envs.errors import InputError
from gridmend_envs.readers.draft import MAX_BUSES, Draft, check_count

BatchState = dict[int, dict[str, Any]]

MAX_CELLS = 10_000_000
FROM_VERSION_1 = {
    "p_kw": ("p_mw", 1e-3),
    "q_kvar": ("q_mvar", 1e-3),
    "sn_kva": ("sn_mva", 1e-3),
    "vsc_percent": ("vk_percent", 1),
    "vscr_percent": ("vkr_percent", 1),
    "imax_ka": ("max_i_ka", 1),
    "tp_pos": ("tap_pos", 1),
    "tp_mid": ("tap_neutral", 1),
    "tp_st_percent": ("tap_step_percent", 1),
    "tp_st_degree": ("tap_step_degree", 1),
}
"""Each column of pandapower 1.x that has another name now, and the factor between their units."""


def _in_todays_units(row: dict[str, Any]) -> dict[str, Any]:
    for old, (new, factor) in FROM_VERSION_1.items():
        if new not in row and isinstance(row.get(old), int | float):
            row[new] = row[old] * factor
    return row


class Tables:
    """Checked access to a net's tables, which reports each bad cell to the draft."""

    def __init__(self, tables: Mapping[str, Any], name: str, source: str) -> None:
        check_count(source, len(tables["bus"]["index"]), MAX_BUSES, "buses")
        if not tables["bus"]["index"]:
            raise InputError(f"{source}: has no buses")
        self._tables: dict[str, BatchState] = {}
        for kind, table in tables.items():
            if len(set(table["index"])) < len(table["index"]):
                raise InputError(f"{source}: table {kind} has a duplicate index")
            check_count(source, len(table["index"]) * len(table["columns"]), MAX_CELLS, "cells")
            cells = (zip(table["columns"], row, strict=True) for row in table["data"])
            rows = (_in_todays_units(dict(row)) for row in cells)
            self._tables[kind] = dict(zip(map(int, table["index"]), rows, strict=True))
        self._draft = Draft(name, source)

    def rows(self, kind: str) -> BatchState:
        return self._tables.get(kind, {})

    def in_service(self, kind: str) -> BatchState:
        return {i: row for i, row in self.rows(kind).items() if row.get("in_service", True)}

    def place(self, kind: str, index: int) -> str:
        return f"{self._draft.source}, {kind} row {index}"

    def mistake(self, kind: str, index: int, cause: str) -> None:
        self._draft.mistake(self.place(kind, index), cause)

    def number(self, kind: str, index: int, column: str, default: float | None = None) -> float:
        value = self.rows(kind)[index].get(column)
        if isinstance(value, int | float) and math.isfinite(value):
            return float(value)
        if default is None:
            shown = "missing" if value is None else f"{value!r:.60}, not a finite number"
            self.mistake(kind, index, f"{column} is {shown}")
        return 1.0 if default is None else default

    def bus(self, kind: str, index: int, column: str) -> int:
        bus = int(self.number(kind, index, column))
        if bus in self.rows("bus"):
            return bus
        self.mistake(kind, index, f"{column} is unknown bus {bus}")
        return next(iter(self.rows("bus")))  # any will do, to go on to the next mistake
