"""Turn a net's elements into buses and lines."""

import cmath
import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gridmend_envs.grid.feeder import Bus, Line, TwoPort, Unit
from gridmend_envs.readers.canonical import tidy, two_port, with_two_port
from gridmend_envs.readers.draft import Draft
from gridmend_envs.readers.pandapower.tables import Tables
from gridmend_envs.readers.pandapower.transformer import phase_shift_deg, transformer_in_full

INJECTING = {"sgen": 1, "gen": 1, "storage": -1}
"""With the sign of what each gives to the grid."""

DRAWING = ("load", "motor", "ward", "asymmetric_load")

LEFT_OUT = {
    "xward": "extended ward equivalents",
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
    ("switch", ["in_ka"], "switches with a rating", "that rating left out"),
)
TABULATED = (
    ("trafo", "tap_dependency_table", "tap table"),
    ("trafo", "tap_dependent_impedance", "tap table"),
    ("shunt", "step_dependency_table", "step table"),
)
UNFOLLOWED_OPTIONS = {
    **dict.fromkeys(("tdpf", "distributed_slack", "neglect_open_switch_branches"), False),
    **{"trafo_loading": "current", "ac": True},
}
"""With the one value of each that our flow has."""

UNSUPPORTED = ("trafo3w", "impedance", "tcsc")
TABLES = (
    "bus",
    "line",
    *DRAWING,
    "asymmetric_sgen",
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
SWITCH_R_OVER_X, OHMS_PER_KELVIN = 2, 4e-3
"""What pandapower's flow assumes of a switch and of a warm line, unless the net says otherwise."""


class Net(Tables):
    """A reader of one net's buses, lines, transformers and switches."""

    def __init__(
        self, tables: Mapping[str, Any], net: Mapping[str, Any], name: str, source: str
    ) -> None:
        super().__init__(tables, name, source)
        self._options = options = net.get("user_pf_options") or {}
        self._switch_angle = math.atan2(1, options.get("switch_rx_ratio", SWITCH_R_OVER_X))
        self._hertz = float(net.get("f_hz") or 50)
        self._closed_ends = {
            (s["et"], int(s["element"]), s.get("bus")): bool(s["closed"])
            for s in self.rows("switch").values()
        }
        self._switched = {end[:2] for end in self._closed_ends}
        self._slack = {i for i, row in self.in_service("gen").items() if row.get("slack")}
        self._off = self.rows("bus").keys() - self.in_service("bus").keys()

    def draft(self) -> Draft:
        for kind in UNSUPPORTED:
            for index in self.in_service(kind):
                advice = "replace it with lines or two-winding transformers"
                self.mistake(kind, index, f"{kind} elements are not supported; {advice}")
        self._add_buses()
        self._add_lines()
        self._add_transformers()
        self._add_bus_switches()
        is_simbench = all("voltLvl" in row and "subnet" in row for row in self.rows("bus").values())
        if is_simbench and not any(row["et"] == "b" for row in self.rows("switch").values()):
            self._draft.loops_are_open = "SimBench's no_sw grids lose their open bus switches"
        self._draft.raise_mistakes()
        self._draft.leave_out(self._off)
        self._find_the_unfollowed()
        for kind, what in LEFT_OUT.items():
            self._draft.note(len(self.in_service(kind)), what, "left out")
        regulating = len(self.in_service("gen")) - len(self._slack)
        self._draft.note(regulating, "generators that hold a voltage", "they give no kvar instead")
        for kind, columns, what, fate in NOT_MODELLED:
            rows = self.in_service(kind)
            count = sum(any(self.number(kind, i, c, 0) for c in columns) for i in rows)
            self._draft.note(count, what, fate)
        self._draft.note(len(self._off), "buses out of service", "left out, with all on them")
        self._draft.note_approximations(len(self.rows("trafo")))
        return self._draft

    def _find_the_unfollowed(self) -> None:
        mismatches = self._draft.mismatches
        for kind, column, what in TABULATED:
            for i in (i for i in self.in_service(kind) if self.number(kind, i, column, 0)):
                mismatches.append(f"{kind} {i} has a {what} ({column}), which is not modelled")
        for name, ours in UNFOLLOWED_OPTIONS.items():
            if (value := self._options.get(name, ours)) != ours:
                mismatches.append(
                    f"user_pf_options has {name}={value!r:.40}, which is not followed"
                )

    def _add_buses(self) -> None:
        load, made, shunt = (dict.fromkeys(self.rows("bus"), 0j) for _ in range(3))
        for kind in (*DRAWING, "asymmetric_sgen"):
            for i in self.in_service(kind):
                kva = 1000 * self._mva(kind, i) * self.number(kind, i, "scaling", 1)
                (load if kind in DRAWING else made)[self.bus(kind, i, "bus")] += kva
        for i in self.in_service("ward"):
            shunt[self.bus("ward", i, "bus")] += 1000 * self._sum("ward", i, "z")
        for kind, sign in INJECTING.items():
            for i, row in self.in_service(kind).items():
                if not row.get("slack") and row.get("bus") in made:
                    is_drawn = "p_kw" in row  # in 1.x every power is one that is drawn
                    kva = self._kva(kind, i) * self.number(kind, i, "scaling", 1)
                    made[row["bus"]] += kva * (-1 if is_drawn else sign)
        for i, row in self.in_service("shunt").items():
            if row.get("bus") in shunt:
                kv = self.number("bus", row["bus"], "vn_kv")
                share = (kv / (self.number("shunt", i, "vn_kv", kv) or kv or 1)) ** 2
                steps = self.number("shunt", i, "step", 1)
                shunt[row["bus"]] += self._kva("shunt", i) * steps * share
        sources = [("ext_grid", i) for i in self.in_service("ext_grid")]
        sources += [("gen", i) for i in self._slack]
        set_pu = {self.bus(*at, "bus"): self.number(*at, "vm_pu", 0) for at in sources}
        for at in sources:
            self._draft.angles_deg["bus", self.bus(*at, "bus")] = self.number(*at, "va_degree", 0)
        for i in self.rows("bus"):
            if i in self._off:  # it is left out later, once its lines are known
                kv = self.number("bus", i, "vn_kv", 1)
                self._draft.buses.append((self.place("bus", i), Bus(i, 0.0, 0.0, kv)))
                continue
            p_kw, q_kvar = tidy(load[i].real), tidy(load[i].imag)
            kv = self.number("bus", i, "vn_kv")
            bus = replace(
                Bus(i, p_kw, q_kvar, kv, i in set_pu, 0.0, *self._coordinates(i)),
                gen_kw=tidy(made[i].real),
                gen_kvar=tidy(made[i].imag),
                shunt_kw=tidy(shunt[i].real),
                shunt_kvar=tidy(shunt[i].imag),
                v_set_pu=set_pu.get(i) or None,
            )
            self._draft.buses.append((self.place("bus", i), bus))

    def _mva(self, kind: str, index: int) -> complex:
        """Return an element's constant power, as pandapower's balanced flow has it."""
        if kind == "motor":
            columns = "pn_mech_mw", "loading_percent", "efficiency_percent", "cos_phi"
            shaft_mw, loading, efficiency, cos_phi = (self.number(kind, index, c) for c in columns)
            if efficiency > 0 and 0 < cos_phi <= 1:
                return cmath.rect(shaft_mw * loading / efficiency / cos_phi, math.acos(cos_phi))
            self.mistake(kind, index, "needs efficiency_percent above 0, and cos_phi from 0 to 1")
            return 0j
        parts = {"load": ("",), "ward": ("s",)}.get(kind, ("_a", "_b", "_c"))
        return self._sum(kind, index, *parts)

    def _sum(self, kind: str, index: int, *parts: str) -> complex:
        columns = ((f"p{part}_mw", f"q{part}_mvar") for part in parts)
        return sum((complex(*(self.number(kind, index, c) for c in pair)) for pair in columns), 0j)

    def _kva(self, kind: str, index: int) -> complex:
        return 1000 * complex(*(self.number(kind, index, c, 0) for c in ("p_mw", "q_mvar")))

    def _coordinates(self, bus: int) -> tuple[float | None, float | None]:
        try:
            old = self.rows("bus_geodata").get(bus)
            geo = self.rows("bus")[bus].get("geo")
            point = json.loads(geo) if isinstance(geo, str) else geo
            x, y = map(float, (old["x"], old["y"]) if old else point["coordinates"])  # type: ignore[index]
        except (KeyError, TypeError, ValueError):
            return None, None
        return (x, y) if math.isfinite(x + y) else (None, None)

    def _opened(self, kind: str) -> set[int]:
        """Return the elements that are out of service or have an open switch."""
        switches = self.rows("switch").values()
        opened = {int(s["element"]) for s in switches if s["et"] == kind[0] and not s["closed"]}
        return opened | (self.rows(kind).keys() - self.in_service(kind).keys())

    def _add_lines(self) -> None:
        opened = self._opened("line")
        for i in self.rows("line"):
            ends = self.bus("line", i, "from_bus"), self.bus("line", i, "to_bus")
            parallel = self.number("line", i, "parallel", 1) or 1
            km = self.number("line", i, "length_km") / parallel
            r_ohm, x_ohm = (self.number("line", i, f"{c}_ohm_per_km") * km for c in "rx")
            if self._options.get("consider_line_temperature"):
                usual = 0 if "alpha" in self.rows("line")[i] else OHMS_PER_KELVIN
                kelvin = self.number("line", i, "temperature_degree_celsius") - 20
                r_ohm *= 1 + self.number("line", i, "alpha", usual) * kelvin
            ka = self.number("line", i, "max_i_ka", 0) * self.number("line", i, "df", 1)
            kva = 1000 * math.sqrt(3) * self.number("bus", ends[0], "vn_kv") * ka * parallel
            limit = kva if 0 < ka < NO_LIMIT_KA else None
            g_us, c_nf = (self.number("line", i, f"{c}_per_km", 0) for c in ("g_us", "c_nf"))
            siemens = complex(g_us * 1e-6, -math.tau * self._hertz * c_nf * 1e-9) * km * parallel**2
            half_kva = 500 * siemens * self.number("bus", ends[0], "vn_kv") ** 2
            full = two_port(complex(r_ohm, x_ohm), 1, half_kva, half_kva)
            self._add("line", i, ends, r_ohm, x_ohm, i in opened, limit, full)

    def _add_transformers(self) -> None:
        opened = self._opened("trafo")
        for i in self.rows("trafo"):
            ends = self.bus("trafo", i, "hv_bus"), self.bus("trafo", i, "lv_bus")
            mva = self.number("trafo", i, "sn_mva") * self.number("trafo", i, "parallel", 1)
            z, r = (self.number("trafo", i, c) / 100 for c in ("vk_percent", "vkr_percent"))
            if mva <= 0 or z < abs(r):
                self.mistake("trafo", i, "needs sn_mva above 0, and vk_percent >= vkr_percent")
                continue
            ohms = self.number("bus", ends[0], "vn_kv") ** 2 / mva
            x = math.sqrt(z**2 - r**2)
            limit_kva = 1000 * mva * self.number("trafo", i, "df", 1)
            full = transformer_in_full(
                self, i, ends, complex(r, x) * ohms, self._options.get("trafo_model") == "pi"
            )
            if self._options.get("calculate_voltage_angles", True):
                self._draft.angles_deg["line", f"trafo{i}"] = phase_shift_deg(self, i)
            buses_kv = [self.number("bus", end, "vn_kv") for end in ends]
            # Its rated currents are those at its own rated voltages.
            high, low = (
                tidy(limit_kva * kv / (self.number("trafo", i, f"vn_{side}_kv", 0) or kv or 1))
                for side, kv in zip(("hv", "lv"), buses_kv, strict=True)
            )
            units = () if high == low == tidy(limit_kva) else (Unit(high, low, full),)
            self._add("trafo", i, ends, r * ohms, x * ohms, i in opened, limit_kva, full, units)

    def _add_bus_switches(self) -> None:
        for i, row in self.rows("switch").items():
            if row["et"] == "b":
                ohms = cmath.rect(self.number("switch", i, "z_ohm", 0), self._switch_angle)
                ends = self.bus("switch", i, "bus"), self.bus("switch", i, "element")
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
        units: tuple[Unit, ...] = (),
    ) -> None:
        is_line = kind == "line"
        name = index if is_line else f"{kind}{index}"
        is_switch = kind == "switch" or not self._switched or (kind[0], index) in self._switched
        limit = limit_kva and tidy(limit_kva)
        figures = tidy(r_ohm), tidy(x_ohm), tie, limit, limit, is_line
        line = Line(name, int(ends[0]), int(ends[1]), *figures, switch=is_switch, units=units)
        if full:
            # pandapower leaves a line to a bus out of service live, and takes a transformer out.
            is_closed = [
                self._closed_ends.get((kind[0], index, end), True) and end not in self._off
                for end in ends
            ]
            is_in_service = self.rows(kind)[index].get("in_service", True)
            if is_in_service and sum(is_closed) == 1 and (is_line or self._off.isdisjoint(ends)):
                full = replace(full, hangs_from="from" if is_closed[0] else "to")
            line = with_two_port(line, full)
        self._draft.lines.append((self.place(kind, index), line))
