"""MATPOWER cases, from .m and .mat files."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import Bus, Line
from gridmend_envs.grid.network import Floats
from gridmend_envs.readers.canonical import tidy, two_port, with_two_port
from gridmend_envs.readers.draft import MAX_BUSES, MAX_LINES, Draft, check_count
from gridmend_envs.readers.matlab.mat_file import read_variables
from gridmend_envs.readers.matlab.script import FIELDS, follow_script
from gridmend_envs.readers.text import read_text

BUS_I, BUS_TYPE, PD, QD, GS, BS, VM, VA, BASE_KV = 0, 1, 2, 3, 4, 5, 7, 8, 9
F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, TAP, SHIFT, BR_STATUS = 0, 1, 2, 3, 4, 5, 8, 9, 10
GEN_BUS, PG, QG, VG, GEN_STATUS = 0, 1, 2, 5, 7
REGULATED, REFERENCE, ISOLATED = 2, 3, 4
PER_UNIT_KV = 10.0
"""The base voltage of a bus that has none. Per-unit data gives the same flow on any."""


def read_m(path: Path, encoding: str | None = None) -> Draft:
    """Read a MATPOWER case from its script, without running it."""
    caveats: list[str] = []
    text = read_text(path, caveats.append, encoding=encoding)
    case = follow_script(text, str(path))

    def place(table: str, row: int) -> str:
        lines = case.row_lines.get(f"{case.struct}.{table}")
        return f"{path}, line {lines[row]}" if lines else f"{path}, {table} row {row + 1}"

    fields = {name: case.scope.get(f"{case.struct}.{name}") for name in FIELDS}
    draft = _convert(path, fields, place)
    for caveat in caveats:
        draft.warn(caveat)
    if unread := sorted(case.other_fields - {"version"}):
        draft.notes.append(f"other fields: left out: {', '.join(unread)}")
    if re.search(r"\d/sqrt\(3\)", text):
        draft.notes.append(
            "base voltages are divided by sqrt(3), so powers are probably per phase: they are "
            "kept as given, and three-phase totals are three times as large"
        )
    return draft


@np.errstate(all="ignore")
def read_mat(path: Path) -> Draft:
    """Read a MATPOWER case from a .mat file."""
    variables = read_variables(path)
    holders = [v for v in (variables, *variables.values()) if isinstance(v, dict) and "bus" in v]
    case = variables.get("mpc", holders[0] if holders else {})
    if not isinstance(case, dict):
        raise InputError(f"{path}: mpc is not one struct")
    found = {name: case.get(name) for name in FIELDS}
    fields = {n: v.astype(float) if isinstance(v, np.ndarray) else None for n, v in found.items()}
    return _convert(path, fields, lambda table, row: f"{path}, {table} row {row + 1}")


@np.errstate(all="ignore")  # a number that overflows is refused later, by its place
def _convert(
    path: Path, fields: Mapping[str, Floats | None], place: Callable[[str, int], str]
) -> Draft:
    draft = Draft(path.stem, str(path))

    def table(name: str, columns: int) -> Floats:
        found = fields[name]
        if found is None or found.ndim != 2 or found.shape[1] < columns or not found.size:
            needed = f"mpc.{name}, with {columns} or more columns" if columns > 1 else f"mpc.{name}"
            draft.mistake(str(path), f"a MATPOWER case needs {needed}")
            return np.ones((1, columns))
        check_count(
            path, len(found), *((MAX_BUSES, "buses") if name == "bus" else (MAX_LINES, "lines"))
        )
        for row, column in np.argwhere(~np.isfinite(found[:, :columns])):
            if not (name == "branch" and RATE_A <= column < TAP and found[row, column] == np.inf):
                cell = f"column {column + 1} of mpc.{name} is {found[row, column]}"
                draft.mistake(place(name, row), f"{cell}, not a finite number")
        return found.copy()

    base_mva = table("baseMVA", 1)[0, 0]
    buses, branches = table("bus", BASE_KV + 1), table("branch", BR_STATUS + 1)
    if base_mva <= 0:
        draft.mistake(str(path), f"baseMVA is {base_mva:g}, but must be above zero")
    draft.raise_mistakes()

    unset, levels = buses[:, BASE_KV] == 0, np.unique(buses[:, BASE_KV])
    stand_in_kv = levels[1] if unset.any() and len(levels) == 2 else PER_UNIT_KV
    buses[unset, BASE_KV] = stand_in_kv
    fate = f"given {stand_in_kv:g} kV, which changes no flow, but is the base of any ohms you add"
    draft.note(int(unset.sum()), "buses without a base voltage", fate)
    isolated = set(buses[buses[:, BUS_TYPE] == ISOLATED, BUS_I])
    base_kv = dict(zip(buses[:, BUS_I], buses[:, BASE_KV], strict=True))
    running = _running_generators(fields["gen"])
    for i, row in enumerate(buses):
        if row[BUS_I] not in isolated:
            draft.buses.append((place("bus", i), _bus(row, running[row[BUS_I]])))
        if row[BUS_TYPE] == REFERENCE:
            draft.angles_deg["bus", _label(row[BUS_I])] = float(row[VA])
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
        draft.angles_deg["line", i + 1] = float(row[SHIFT])
        ratio, half_kva = abs(row[TAP]) or 1.0, -500j * row[BR_B] * base_mva
        full = two_port(complex(r_ohm, x_ohm), ratio, half_kva / ratio / ratio, half_kva)
        draft.lines.append((place("branch", i), with_two_port(line, full)))

    regulated = sum(bool(running[bus]) for bus in buses[buses[:, BUS_TYPE] == REGULATED, BUS_I])
    draft.note(regulated, "buses whose generators hold a voltage", "they give their Qg instead")
    draft.note(len(isolated), "isolated buses", "left out, with their branches")
    draft.note_approximations(transformers)
    return draft


def _running_generators(table: Floats | None) -> defaultdict[float, list[Floats]]:
    by_bus = defaultdict(list)
    if table is not None and table.ndim == 2 and table.shape[1] > GEN_STATUS:
        for row in table[table[:, GEN_STATUS] > 0]:
            by_bus[row[GEN_BUS]].append(row)
    return by_bus


def _bus(row: Floats, generators: list[Floats]) -> Bus:
    p_kw, q_kvar, kv = tidy(row[PD] * 1000), tidy(row[QD] * 1000), tidy(row[BASE_KV])
    shunt_kw, shunt_kvar = tidy(row[GS] * 1000), tidy(0 - row[BS] * 1000)
    bus = Bus(_label(row[BUS_I]), p_kw, q_kvar, kv, shunt_kw=shunt_kw, shunt_kvar=shunt_kvar)
    if row[BUS_TYPE] == REFERENCE:
        v_set_pu = float(generators[0][VG] if generators else row[VM])
        return replace(bus, substation=True, v_set_pu=v_set_pu if 0 < v_set_pu < 2 else None)
    # The paper's problems never read these, and so must not refuse a file for them.
    made = (np.nan_to_num(sum(g[c] for g in generators), posinf=0, neginf=0) for c in (PG, QG))
    gen_kw, gen_kvar = (tidy(1000 * mw) for mw in made)
    return replace(bus, gen_kw=gen_kw, gen_kvar=gen_kvar)


def _label(number: float) -> int | str:
    return int(number) if number == int(number) else str(number)
