"""MATPOWER cases, from .m and .mat files."""

import io
import re
import struct
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import Bus, Line
from gridmend_envs.grid.network import Floats
from gridmend_envs.readers.draft import MAX_BUSES, MAX_LINES, Draft, check_count, tidy
from gridmend_envs.readers.matlab.script import FIELDS, follow_script
from gridmend_envs.readers.text import MAX_BYTES, check_size, read_bytes, read_text

BUS_I, BUS_TYPE, PD, QD, GS, BS, BASE_KV = 0, 1, 2, 3, 4, 5, 9
F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, TAP, SHIFT, BR_STATUS = 0, 1, 2, 3, 4, 5, 8, 9, 10
GEN_BUS, GEN_STATUS = 0, 7
REFERENCE, ISOLATED = 3, 4
COMPRESSED = 15


def read_m(path: Path) -> Draft:
    text = read_text(path)
    case = follow_script(text, str(path))

    def place(table: str, row: int) -> str:
        lines = case.row_lines.get(f"{case.struct}.{table}")
        return f"{path}, line {lines[row]}" if lines else f"{path}, {table} row {row + 1}"

    fields = {name: case.scope.get(f"{case.struct}.{name}") for name in FIELDS}
    draft = _convert(path, fields, place)
    if unread := sorted(case.other_fields - {"version"}):
        draft.notes.append(f"other fields: left out: {', '.join(unread)}")
    if re.search(r"\d/sqrt\(3\)", text):
        draft.notes.append(
            "base voltages are divided by sqrt(3), so powers are probably per phase: they are "
            "kept as given, and three-phase totals are three times as large"
        )
    return draft


def read_mat(path: Path) -> Draft:
    from scipy.io import loadmat  # slow to import

    data = read_bytes(path)
    try:
        check_size(path, _unpacked_size(data))
        contents = loadmat(io.BytesIO(data), simplify_cells=True)
        holders = [v for v in (contents, *contents.values()) if isinstance(v, dict) and "bus" in v]
        case = contents.get("mpc", holders[0] if holders else {})
        fields = {n: np.array(case[n], float, ndmin=2) if n in case else None for n in FIELDS}
    except InputError:
        raise
    except NotImplementedError:
        raise InputError(f"{path}: is a version 7.3 file; save it with -v7") from None
    except Exception as error:  # SciPy has no single error type for a damaged file
        raise InputError(f"{path}: is not a readable .mat file: {error}") from None
    return _convert(path, fields, lambda table, row: f"{path}, {table} row {row + 1}")


def _unpacked_size(data: bytes) -> int:
    """How far a .mat file expands, counted no further than the limit."""
    layout = {b"IM": "<II", b"MI": ">II"}.get(data[126:128])
    at, size = 128, 0
    while layout and at + 8 <= len(data) and size <= MAX_BYTES:
        kind, length = struct.unpack_from(layout, data, at)
        element = data[at + 8 : at + 8 + length]
        if kind == COMPRESSED:
            element = zlib.decompressobj().decompress(element, MAX_BYTES + 1)
        at, size = at + 8 + length, size + len(element)
    return size


def _convert(
    path: Path, fields: Mapping[str, Floats | None], place: Callable[[str, int], str]
) -> Draft:
    def table(name: str, columns: int) -> Floats:
        found = fields[name]
        if found is None or found.ndim != 2 or found.shape[1] < columns:
            raise InputError(
                f"{path}: a MATPOWER case needs mpc.{name}, with {columns} or more columns"
            )
        for row, column in np.argwhere(~np.isfinite(found[:, :columns])):
            if not (name == "branch" and RATE_A <= column < TAP and found[row, column] == np.inf):
                raise InputError(
                    f"{place(name, row)}: column {column + 1} of mpc.{name} is "
                    f"{found[row, column]}, not a finite number"
                )
        return found

    base_mva = table("baseMVA", 1)[0, 0]
    buses, branches = table("bus", BASE_KV + 1), table("branch", BR_STATUS + 1)
    check_count(path, len(buses), MAX_BUSES, "buses")
    check_count(path, len(branches), MAX_LINES, "lines")
    if base_mva <= 0:
        raise InputError(f"{path}: baseMVA is {base_mva:g}, but must be above zero")

    draft = Draft(path.stem, str(path))
    isolated = set(buses[buses[:, BUS_TYPE] == ISOLATED, BUS_I])
    base_kv = dict(zip(buses[:, BUS_I], buses[:, BASE_KV], strict=True))
    for i, row in enumerate(buses):
        if row[BUS_I] not in isolated:
            p_kw, q_kvar, kv = tidy(row[PD] * 1000), tidy(row[QD] * 1000), tidy(row[BASE_KV])
            bus = Bus(_label(row[BUS_I]), p_kw, q_kvar, kv, bool(row[BUS_TYPE] == REFERENCE))
            draft.buses.append((place("bus", i), bus))
    transformers = 0
    for i, row in enumerate(branches):
        if row[F_BUS] in isolated or row[T_BUS] in isolated:
            continue
        from_kv = base_kv.get(row[F_BUS], 1.0)
        is_line = not row[SHIFT] and row[TAP] in (0, 1) and from_kv == base_kv.get(row[T_BUS])
        transformers += not is_line
        r_ohm, x_ohm = (tidy(row[column] * from_kv**2 / base_mva) for column in (BR_R, BR_X))
        limit = tidy(row[RATE_A] * 1000) if 0 < row[RATE_A] < 1e6 else None
        ends = _label(row[F_BUS]), _label(row[T_BUS])
        line = Line(
            i + 1, *ends, r_ohm, x_ohm, bool(row[BR_STATUS] == 0), limit, limit, bool(is_line)
        )
        draft.lines.append((place("branch", i), line))

    generators = fields["gen"]
    if generators is not None and generators.ndim == 2 and generators.shape[1] > GEN_STATUS:
        away = ~np.isin(generators[:, GEN_BUS], buses[buses[:, BUS_TYPE] == REFERENCE, BUS_I])
        running = generators[:, GEN_STATUS] > 0
        draft.note(int(np.sum(away & running)), "generators away from substations", "left out")
    draft.note(len(isolated), "isolated buses", "left out, with their branches")
    draft.note(int(buses[:, [GS, BS]].any(axis=1).sum()), "shunts", "left out")
    draft.note(int(np.count_nonzero(branches[:, BR_B])), "lines with charging", "charging left out")
    draft.note_approximations(transformers)
    return draft


def _label(number: float) -> int | str:
    return int(number) if number == int(number) else str(number)
