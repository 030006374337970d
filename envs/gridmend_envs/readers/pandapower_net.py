"""pandapower nets and their JSON files.

Files are read here as plain data, because pandapower's own loader imports and builds whatever
classes a file names.
"""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gridmend_envs.errors import InputError
from gridmend_envs.grid.feeder import Bus, Line
from gridmend_envs.readers.draft import MAX_BUSES, Draft, check_count, tidy

Rows = dict[int, dict[str, Any]]

LEFT_OUT = {
    "sgen": "static generators",
    "gen": "generators",
    "storage": "storage units",
    "shunt": "shunts",
    "motor": "motors",
    "ward": "ward equivalents",
    "xward": "extended ward equivalents",
    "asymmetric_load": "asymmetric loads",
    "asymmetric_sgen": "asymmetric generators",
    "svc": "static var compensators",
    "ssc": "static synchronous compensators",
    "vsc": "converters",
    "dcline": "DC lines",
}
UNSUPPORTED = ("trafo3w", "impedance", "tcsc")
TABLES = ("bus", "line", "load", "ext_grid", "switch", "trafo", "bus_geodata")
NO_LIMIT_KA = 100


def read_net(net: Mapping[str, Any]) -> Draft:
    if not hasattr(net.get("bus"), "to_dict"):
        raise InputError("the feeder is a mapping, but not a pandapower net: it has no bus table")
    names = [name for name in (*TABLES, *LEFT_OUT, *UNSUPPORTED) if name in net]
    tables = {name: net[name].to_dict("split") for name in names}
    return _Net(tables, str(net.get("name") or "pandapower"), "pandapower net").draft()


def read_document(document: Any, path: Path) -> Draft:
    if not isinstance(document, dict) or document.get("_class") != "pandapowerNet":
        raise InputError(f"{path}: holds neither a pandapower net nor a GridMend feeder")
    try:
        net = document["_object"]
        net = json.loads(net) if isinstance(net, str) else net
        names = [name for name in (*TABLES, *LEFT_OUT, *UNSUPPORTED) if name in net]
        tables = {name: json.loads(net[name]["_object"]) for name in names}
        return _Net(tables, path.stem, str(path)).draft()
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: is a damaged pandapower file: {error!r}") from None


class _Net:
    def __init__(self, tables: Mapping[str, Any], name: str, source: str) -> None:
        check_count(source, len(tables["bus"]["index"]), MAX_BUSES, "buses")
        self._tables: dict[str, Rows] = {}
        for kind, table in tables.items():
            if len(set(table["index"])) < len(table["index"]):
                raise InputError(f"{source}: table {kind} has a duplicate index")
            rows = (dict(zip(table["columns"], row, strict=True)) for row in table["data"])
            self._tables[kind] = dict(zip(map(int, table["index"]), rows, strict=True))
        self._draft = Draft(name, source)
        self._off = self._rows("bus").keys() - self._in_service("bus").keys()

    def draft(self) -> Draft:
        for kind in UNSUPPORTED:
            for index in self._in_service(kind):
                raise InputError(
                    f"{self._place(kind, index)}: {kind} elements are not supported; "
                    "replace it with lines or two-winding transformers"
                )
        self._add_buses()
        self._add_lines()
        self._add_transformers()
        for index, row in self._rows("switch").items():
            if row["et"] == "b":
                z_ohm = self._number("switch", index, "z_ohm", 0.0)
                ends = row["bus"], row["element"]
                self._add("switch", index, ends, z_ohm, 0.0, not row["closed"], None)
        for kind, what in LEFT_OUT.items():
            self._draft.note(len(self._in_service(kind)), what, "left out")
        self._draft.note(len(self._off), "buses out of service", "left out, with all on them")
        self._draft.note_approximations(len(self._rows("trafo")))
        return self._draft

    def _rows(self, kind: str) -> Rows:
        return self._tables.get(kind, {})

    def _in_service(self, kind: str) -> Rows:
        return {i: row for i, row in self._rows(kind).items() if row.get("in_service", True)}

    def _place(self, kind: str, index: int) -> str:
        return f"{self._draft.source}, {kind} row {index}"

    def _number(self, kind: str, index: int, column: str, default: float | None = None) -> float:
        value = self._rows(kind)[index].get(column)
        if isinstance(value, int | float) and math.isfinite(value):
            return float(value)
        if default is None:
            place = self._place(kind, index)
            raise InputError(f"{place}: {column} is {value!r}, not a finite number")
        return default

    def _bus(self, kind: str, index: int, column: str) -> int:
        bus = int(self._number(kind, index, column))
        if bus not in self._rows("bus"):
            raise InputError(f"{self._place(kind, index)}: {column} is unknown bus {bus}")
        return bus

    def _add_buses(self) -> None:
        load = dict.fromkeys(self._rows("bus"), 0j)
        for i in self._in_service("load"):
            mva = complex(self._number("load", i, "p_mw"), self._number("load", i, "q_mvar"))
            load[self._bus("load", i, "bus")] += 1000 * mva * self._number("load", i, "scaling", 1)
        grids = {self._bus("ext_grid", i, "bus") for i in self._in_service("ext_grid")}
        for i in self._in_service("bus"):
            p_kw, q_kvar = tidy(load[i].real), tidy(load[i].imag)
            kv = self._number("bus", i, "vn_kv")
            bus = Bus(i, p_kw, q_kvar, kv, i in grids, 0.0, *self._coordinates(i))
            self._draft.buses.append((self._place("bus", i), bus))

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
        opened, charged = self._opened("line"), 0
        for i in self._rows("line"):
            ends = self._bus("line", i, "from_bus"), self._bus("line", i, "to_bus")
            parallel = self._number("line", i, "parallel", 1) or 1
            km = self._number("line", i, "length_km") / parallel
            r_ohm, x_ohm = (self._number("line", i, f"{c}_ohm_per_km") * km for c in "rx")
            ka = self._number("line", i, "max_i_ka", 0) * self._number("line", i, "df", 1)
            kva = 1000 * math.sqrt(3) * self._number("bus", ends[0], "vn_kv") * ka * parallel
            limit = kva if 0 < ka < NO_LIMIT_KA else None
            self._add("line", i, ends, r_ohm, x_ohm, i in opened, limit)
            charged += self._number("line", i, "c_nf_per_km", 0) > 0
        self._draft.note(charged, "lines with charging", "charging left out")

    def _add_transformers(self) -> None:
        opened = self._opened("trafo")
        for i in self._rows("trafo"):
            ends = self._bus("trafo", i, "hv_bus"), self._bus("trafo", i, "lv_bus")
            mva = self._number("trafo", i, "sn_mva") * self._number("trafo", i, "parallel", 1)
            z, r = (self._number("trafo", i, c) / 100 for c in ("vk_percent", "vkr_percent"))
            if mva <= 0 or z < r:
                place = self._place("trafo", i)
                raise InputError(f"{place}: needs sn_mva above 0, and vk_percent >= vkr_percent")
            ohms = self._number("bus", ends[0], "vn_kv") ** 2 / mva
            x = math.sqrt(z**2 - r**2)
            self._add("trafo", i, ends, r * ohms, x * ohms, i in opened, 1000 * mva)

    def _add(
        self,
        kind: str,
        index: int,
        ends: tuple[int, int],
        r_ohm: float,
        x_ohm: float,
        tie: bool,
        limit_kva: float | None,
    ) -> None:
        if self._off.isdisjoint(ends):
            is_line = kind == "line"
            name = index if is_line else f"{kind}{index}"
            limit = limit_kva and tidy(limit_kva)
            ohms = tidy(r_ohm), tidy(x_ohm)
            line = Line(name, int(ends[0]), int(ends[1]), *ohms, tie, limit, limit, is_line)
            self._draft.lines.append((self._place(kind, index), line))
