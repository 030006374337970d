"""pandapower nets and their JSON files.

Files are read here as plain data, because pandapower's own loader imports and builds whatever
classes a file names.
"""

import cmath
import json
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import Bus, Line, TwoPort
from gridmend_envs.readers.draft import MAX_BUSES, Draft, check_count
from gridmend_envs.readers.figures import tidy, two_port, with_two_port

Rows = dict[int, dict[str, Any]]

INJECTING = {"sgen": 1, "gen": 1, "storage": -1}
"""With the sign of what each gives to the grid."""

LEFT_OUT = {
    "motor": "motors",
    "ward": "ward equivalents",
    "xward": "extended ward equivalents",
    "asymmetric_load": "asymmetric loads",
    "asymmetric_sgen": "asymmetric generators",
    "svc": "static var compensators",
    "ssc": "static synchronous compensators",
    "vsc": "converters",
    "dcline": "DC lines",
    "load_dc": "DC loads",
    "controller": "controllers",
}
NOT_MODELLED = (
    (
        "load",
        [f"const_{kind}{part}_percent" for kind in "zi" for part in ("", "_p", "_q")],
        "loads with a constant-impedance or constant-current share",
        "read as constant power",
    ),
    ("trafo", ["tap_dependency_table"], "transformers with a tap table", "read by their tap steps"),
    ("shunt", ["step_dependency_table"], "shunts with a step table", "read by their steps"),
    ("switch", ["in_ka"], "switches with a rating", "that rating left out"),
)
UNSUPPORTED = ("trafo3w", "impedance", "tcsc")
TABLES = (
    "bus",
    "line",
    "load",
    "ext_grid",
    "switch",
    "trafo",
    "bus_geodata",
    "shunt",
    *INJECTING,
    *LEFT_OUT,
    *UNSUPPORTED,
)
NO_LIMIT_KA = 100
MAX_CELLS = 10_000_000
SWITCH_R_OVER_X = 2
"""What pandapower's flow assumes of a switch, unless the net's options say otherwise."""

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


def read_net(net: Mapping[str, Any]) -> Draft:
    if not hasattr(net.get("bus"), "to_dict"):
        raise InputError("the feeder is a mapping, but not a pandapower net: it has no bus table")
    tables = {name: net[name].to_dict("split") for name in TABLES if name in net}
    return _Net(tables, net, str(net.get("name") or "pandapower"), "pandapower net").draft()


def read_document(document: Any, path: Path) -> Draft:
    is_net = isinstance(document, dict) and (
        document.get("_class") == "pandapowerNet" or document.keys() >= {"bus", "line", "ext_grid"}
    )
    if not is_net:
        raise InputError(f"{path}: holds neither a pandapower net nor a GridMend feeder")
    try:
        net = _unwrapped(document)
        tables = {name: _split(_unwrapped(net[name])) for name in TABLES if name in net}
        return _Net(tables, net, path.stem, str(path)).draft()
    except InputError:
        raise
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        TypeError,
        ValueError,
        RecursionError,
    ) as error:
        raise InputError(f"{path}: is a damaged pandapower file: {error!r:.200}") from None


def _unwrapped(value: Any) -> Any:
    inner = value.get("_object", value) if isinstance(value, dict) else value
    return json.loads(inner) if isinstance(inner, str) else inner


def _split(table: dict[str, Any]) -> dict[str, Any]:
    """Early versions wrote a table column by column."""
    if "data" in table and "columns" in table:
        return table
    index = sorted({key for column in table.values() for key in column}, key=int)
    data = ([column.get(key) for column in table.values()] for key in index)
    return {"columns": list(table), "index": index, "data": data}


def _in_todays_units(row: dict[str, Any]) -> dict[str, Any]:
    for old, (new, factor) in FROM_VERSION_1.items():
        if new not in row and isinstance(row.get(old), int | float):
            row[new] = row[old] * factor
    return row


class _Net:
    def __init__(
        self, tables: Mapping[str, Any], net: Mapping[str, Any], name: str, source: str
    ) -> None:
        check_count(source, len(tables["bus"]["index"]), MAX_BUSES, "buses")
        if not tables["bus"]["index"]:
            raise InputError(f"{source}: has no buses")
        self._tables: dict[str, Rows] = {}
        for kind, table in tables.items():
            if len(set(table["index"])) < len(table["index"]):
                raise InputError(f"{source}: table {kind} has a duplicate index")
            check_count(source, len(table["index"]) * len(table["columns"]), MAX_CELLS, "cells")
            cells = (zip(table["columns"], row, strict=True) for row in table["data"])
            rows = (_in_todays_units(dict(row)) for row in cells)
            self._tables[kind] = dict(zip(map(int, table["index"]), rows, strict=True))
        self._draft = Draft(name, source)
        options = net.get("user_pf_options") or {}
        self._switch_angle = math.atan2(1, options.get("switch_rx_ratio", SWITCH_R_OVER_X))
        self._hertz = float(net.get("f_hz") or 50)
        self._closed_ends = {
            (s["et"], int(s["element"]), s.get("bus")): bool(s["closed"])
            for s in self._rows("switch").values()
        }
        self._switched = {(s["et"], int(s["element"])) for s in self._rows("switch").values()}
        self._slack = {i for i, row in self._in_service("gen").items() if row.get("slack")}
        self._off = self._rows("bus").keys() - self._in_service("bus").keys()

    def draft(self) -> Draft:
        for kind in UNSUPPORTED:
            for index in self._in_service(kind):
                advice = "replace it with lines or two-winding transformers"
                self._mistake(kind, index, f"{kind} elements are not supported; {advice}")
        self._add_buses()
        self._add_lines()
        self._add_transformers()
        self._add_bus_switches()
        is_simbench = all(
            "voltLvl" in row and "subnet" in row for row in self._rows("bus").values()
        )
        if is_simbench and not any(row["et"] == "b" for row in self._rows("switch").values()):
            self._draft.loops_are_open = "SimBench's no_sw grids lose their open bus switches"
        self._draft.raise_mistakes()
        for kind, what in LEFT_OUT.items():
            self._draft.note(len(self._in_service(kind)), what, "left out")
        regulating = len(self._in_service("gen")) - len(self._slack)
        self._draft.note(regulating, "generators that hold a voltage", "they give no kvar instead")
        for kind, columns, what, fate in NOT_MODELLED:
            rows = self._in_service(kind)
            count = sum(any(self._number(kind, i, c, 0) for c in columns) for i in rows)
            self._draft.note(count, what, fate)
        self._draft.note(len(self._off), "buses out of service", "left out, with all on them")
        self._draft.note_approximations(len(self._rows("trafo")))
        return self._draft

    def _rows(self, kind: str) -> Rows:
        return self._tables.get(kind, {})

    def _in_service(self, kind: str) -> Rows:
        return {i: row for i, row in self._rows(kind).items() if row.get("in_service", True)}

    def _place(self, kind: str, index: int) -> str:
        return f"{self._draft.source}, {kind} row {index}"

    def _mistake(self, kind: str, index: int, cause: str) -> None:
        self._draft.mistake(self._place(kind, index), cause)

    def _number(self, kind: str, index: int, column: str, default: float | None = None) -> float:
        value = self._rows(kind)[index].get(column)
        if isinstance(value, int | float) and math.isfinite(value):
            return float(value)
        if default is None:
            shown = "missing" if value is None else f"{value!r:.60}, not a finite number"
            self._mistake(kind, index, f"{column} is {shown}")
        return 1.0 if default is None else default

    def _bus(self, kind: str, index: int, column: str) -> int:
        bus = int(self._number(kind, index, column))
        if bus in self._rows("bus"):
            return bus
        self._mistake(kind, index, f"{column} is unknown bus {bus}")
        return next(iter(self._rows("bus")))  # any will do, to go on to the next mistake

    def _add_buses(self) -> None:
        load, made, shunt = (dict.fromkeys(self._rows("bus"), 0j) for _ in range(3))
        for i in self._in_service("load"):
            mva = complex(self._number("load", i, "p_mw"), self._number("load", i, "q_mvar"))
            load[self._bus("load", i, "bus")] += 1000 * mva * self._number("load", i, "scaling", 1)
        for kind, sign in INJECTING.items():
            for i, row in self._in_service(kind).items():
                if not row.get("slack") and row.get("bus") in made:
                    is_drawn = "p_kw" in row  # in 1.x every power is one that is drawn
                    kva = self._kva(kind, i) * self._number(kind, i, "scaling", 1)
                    made[row["bus"]] += kva * (-1 if is_drawn else sign)
        for i, row in self._in_service("shunt").items():
            if row.get("bus") in shunt:
                kv = self._number("bus", row["bus"], "vn_kv")
                share = (kv / (self._number("shunt", i, "vn_kv", kv) or kv or 1)) ** 2
                steps = self._number("shunt", i, "step", 1)
                shunt[row["bus"]] += self._kva("shunt", i) * steps * share
        sources = [("ext_grid", i) for i in self._in_service("ext_grid")]
        sources += [("gen", i) for i in self._slack]
        set_pu = {self._bus(*at, "bus"): self._number(*at, "vm_pu", 0) for at in sources}
        for i in self._in_service("bus"):
            p_kw, q_kvar = tidy(load[i].real), tidy(load[i].imag)
            kv = self._number("bus", i, "vn_kv")
            bus = replace(
                Bus(i, p_kw, q_kvar, kv, i in set_pu, 0.0, *self._coordinates(i)),
                gen_kw=tidy(made[i].real),
                gen_kvar=tidy(made[i].imag),
                shunt_kw=tidy(shunt[i].real),
                shunt_kvar=tidy(shunt[i].imag),
                v_set_pu=set_pu.get(i) or None,
            )
            self._draft.buses.append((self._place("bus", i), bus))

    def _kva(self, kind: str, index: int) -> complex:
        return 1000 * complex(*(self._number(kind, index, c, 0) for c in ("p_mw", "q_mvar")))

    def _coordinates(self, bus: int) -> tuple[float | None, float | None]:
        try:
            old = self._rows("bus_geodata").get(bus)
            geo = self._rows("bus")[bus].get("geo")
            point = json.loads(geo) if isinstance(geo, str) else geo
            x, y = map(float, (old["x"], old["y"]) if old else point["coordinates"])  # type: ignore[index]
        except (KeyError, TypeError, ValueError):
            return None, None
        return (x, y) if math.isfinite(x + y) else (None, None)

    def _opened(self, kind: str) -> set[int]:
        """Elements that are out of service or have an open switch."""
        switches = self._rows("switch").values()
        opened = {int(s["element"]) for s in switches if s["et"] == kind[0] and not s["closed"]}
        return opened | (self._rows(kind).keys() - self._in_service(kind).keys())

    def _add_lines(self) -> None:
        opened = self._opened("line")
        for i in self._rows("line"):
            ends = self._bus("line", i, "from_bus"), self._bus("line", i, "to_bus")
            parallel = self._number("line", i, "parallel", 1) or 1
            km = self._number("line", i, "length_km") / parallel
            r_ohm, x_ohm = (self._number("line", i, f"{c}_ohm_per_km") * km for c in "rx")
            ka = self._number("line", i, "max_i_ka", 0) * self._number("line", i, "df", 1)
            kva = 1000 * math.sqrt(3) * self._number("bus", ends[0], "vn_kv") * ka * parallel
            limit = kva if 0 < ka < NO_LIMIT_KA else None
            g_us, c_nf = (self._number("line", i, f"{c}_per_km", 0) for c in ("g_us", "c_nf"))
            siemens = complex(g_us * 1e-6, -math.tau * self._hertz * c_nf * 1e-9) * km * parallel**2
            half_kva = 500 * siemens * self._number("bus", ends[0], "vn_kv") ** 2
            full = two_port(complex(r_ohm, x_ohm), 1, half_kva, half_kva)
            self._add("line", i, ends, r_ohm, x_ohm, i in opened, limit, full)

    def _add_transformers(self) -> None:
        opened = self._opened("trafo")
        for i in self._rows("trafo"):
            ends = self._bus("trafo", i, "hv_bus"), self._bus("trafo", i, "lv_bus")
            mva = self._number("trafo", i, "sn_mva") * self._number("trafo", i, "parallel", 1)
            z, r = (self._number("trafo", i, c) / 100 for c in ("vk_percent", "vkr_percent"))
            if mva <= 0 or z < abs(r):
                self._mistake("trafo", i, "needs sn_mva above 0, and vk_percent >= vkr_percent")
                continue
            ohms = self._number("bus", ends[0], "vn_kv") ** 2 / mva
            x = math.sqrt(z**2 - r**2)
            limit_kva = 1000 * mva * self._number("trafo", i, "df", 1)
            full = self._transformer_in_full(i, ends, complex(r, x) * ohms)
            self._add("trafo", i, ends, r * ohms, x * ohms, i in opened, limit_kva, full)

    def _transformer_in_full(self, i: int, ends: tuple[int, int], ohms: complex) -> TwoPort:
        """pandapower's T model, as a pi. `ohms` are at the nominal ratio."""

        def number(column: str, default: float = 0.0) -> float:
            return self._number("trafo", i, column, default)

        kv = [self._number("bus", end, "vn_kv") or 1 for end in ends]
        high, low = (
            self._tapped(i, side) * (number(f"vn_{side}_kv") or base) / base or 1
            for side, base in zip(("hv", "lv"), kv, strict=True)
        )
        idle_kw, idle_kva = number("pfe_kw"), 10 * number("i0_percent") * number("sn_mva")
        idle = complex(idle_kw, -math.sqrt(max(idle_kva**2 - idle_kw**2, 0)))
        magnetising, ohms = idle * (number("parallel") or 1) / low**2, ohms * low**2
        r_share, x_share = (
            number(f"leakage_{part}_ratio_hv", 0.5) for part in ("resistance", "reactance")
        )
        near = complex(ohms.real * r_share, ohms.imag * x_share)
        far, ratio = ohms - near, high / low
        series = ohms + near * far * magnetising / (1000 * kv[0] ** 2)
        from_y, to_y = (magnetising * (z / series if series else 0.5) for z in (far, near))
        return two_port(series, ratio, from_y.conjugate() / ratio**2, to_y.conjugate())

    def _tapped(self, i: int, side: str) -> float:
        """What the tap changers multiply one side's rated voltage by."""
        row, factor = self._rows("trafo")[i], 1.0
        for tap in ("tap", "tap2"):
            is_shifter = row.get(f"{tap}_phase_shifter") or row.get("tp_phase_shifter")
            kind = row.get(f"{tap}_changer_type", None if is_shifter is True else "Ratio")
            its_side = row.get(f"{tap}_side", row.get("tp_side"))
            if str(kind) in ("Ratio", "Symmetrical") and str(its_side) == side:
                neutral = self._number("trafo", i, f"{tap}_neutral", 0)
                steps = self._number("trafo", i, f"{tap}_pos", neutral) - neutral
                size, angle = (
                    self._number("trafo", i, f"{tap}_step_{unit}", 0)
                    for unit in ("percent", "degree")
                )
                factor *= abs(1 + cmath.rect(steps * size / 100, math.radians(angle)))
        return factor

    def _add_bus_switches(self) -> None:
        for i, row in self._rows("switch").items():
            if row["et"] == "b":
                ohms = cmath.rect(self._number("switch", i, "z_ohm", 0), self._switch_angle)
                ends = self._bus("switch", i, "bus"), self._bus("switch", i, "element")
                self._add("switch", i, ends, ohms.real, ohms.imag, not row["closed"], None)

    def _add(
        self,
        kind: str,
        index: int,
        ends: tuple[int, int],
        r_ohm: float,
        x_ohm: float,
        tie: bool,
        limit_kva: float | None,
        full: TwoPort | None = None,
    ) -> None:
        if self._off.isdisjoint(ends):
            is_line = kind == "line"
            name = index if is_line else f"{kind}{index}"
            is_switch = kind == "switch" or not self._switched or (kind[0], index) in self._switched
            limit = limit_kva and tidy(limit_kva)
            ohms = tidy(r_ohm), tidy(x_ohm)
            line = Line(
                name,
                int(ends[0]),
                int(ends[1]),
                *ohms,
                tie,
                limit,
                limit,
                is_line,
                switch=is_switch,
            )
            if full:
                is_closed = [self._closed_ends.get((kind[0], index, end), True) for end in ends]
                if tie and self._rows(kind)[index].get("in_service", True) and any(is_closed):
                    full = replace(full, hangs_from="from" if is_closed[0] else "to")
                line = with_two_port(line, full)
            self._draft.lines.append((self._place(kind, index), line))
