"""pandapower's model of a two-winding transformer and its taps."""

import cmath
import math

from gridmend_envs.grid.feeder import TwoPort
from gridmend_envs.readers.canonical import two_port
from gridmend_envs.readers.pandapower.tables import Tables


def transformer_in_full(
    net: Tables, i: int, ends: tuple[int, int], ohms: complex, is_pi: bool
) -> TwoPort:
    """Return a transformer's pi model, from pandapower's T or pi. `ohms` are at nominal ratio."""

    def number(column: str, default: float = 0.0) -> float:
        return net.number("trafo", i, column, default)

    kv = [net.number("bus", end, "vn_kv") or 1 for end in ends]
    high, low = (
        abs(_tapped(net, i, side)) * (number(f"vn_{side}_kv") or base) / base or 1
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
    if is_pi:
        return two_port(
            ohms, ratio, magnetising.conjugate() / 2 / ratio**2, magnetising.conjugate() / 2
        )
    series = ohms + near * far * magnetising / (1000 * kv[0] ** 2)
    from_y, to_y = (magnetising * (z / series if series else 0.5) for z in (far, near))
    return two_port(series, ratio, from_y.conjugate() / ratio**2, to_y.conjugate())


def phase_shift_deg(net: Tables, i: int) -> float:
    """Return the angle by which the low side lags, with what the tap changers add."""
    turned = _tapped(net, i, "hv") / (_tapped(net, i, "lv") or 1)
    return net.number("trafo", i, "shift_degree", 0) + math.degrees(cmath.phase(turned))


def _tapped(net: Tables, i: int, side: str) -> complex:
    """Return what the tap changers multiply one side's rated voltage by."""
    row, factor = net.rows("trafo")[i], 1 + 0j
    for tap in ("tap", "tap2"):
        is_shifter = row.get(f"{tap}_phase_shifter") or row.get("tp_phase_shifter")
        kind = str(row.get(f"{tap}_changer_type", "Ideal" if is_shifter is True else "Ratio"))
        position, neutral = (
            net.number("trafo", i, f"{tap}_{c}", math.nan) for c in ("pos", "neutral")
        )
        steps = position - neutral
        if str(row.get(f"{tap}_side", row.get("tp_side"))) != side or math.isnan(steps):
            continue
        size, angle = (
            net.number("trafo", i, f"{tap}_step_{unit}", 0) for unit in ("percent", "degree")
        )
        if kind in ("Ratio", "Symmetrical"):
            factor *= 1 + cmath.rect(steps * size / 100, math.radians(angle))
        elif kind == "Ideal":
            chord = 2 * math.asin(min(max(steps * size / 200, -1), 1))
            factor *= cmath.rect(1, math.radians(steps * angle) or chord)
    return factor
