"""A feeder as the arrays that solvers work on. Buses and lines go by position here."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridmend_envs.grid.feeder import Feeder, Limits

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

MPU = 1000.0
"""Voltages are in thousandths of a pu, which keeps the rows of a MIP well scaled."""

TOLERANCE = 1e-6
"""How far a limit may be passed, in mpu, kW or kvar, so that one met exactly counts as kept."""


class Network(NamedTuple):
    """A feeder's topology, loads and LinDistFlow coefficients, as arrays."""

    # For each bus
    load_w: Floats  # whole watts, so that equal sums compare equal
    p_kw: Floats  # the same in kW
    given_kw: Floats  # unrounded, for reports
    q_kvar: Floats
    capacitor_kvar: Floats
    deviation_w_per_kvar: Floats
    first_link: Ints  # bus b's lines are links[first_link[b] : first_link[b + 1]]
    # For each line
    ends: Ints
    mpu_per_kw: Floats
    mpu_per_kvar: Floats
    p_max_kw: Floats
    q_max_kvar: Floats
    # The rest
    links: Ints
    substations: Ints
    ties: Ints
    max_drop_mpu: float
    max_rise_mpu: float
    monotone: bool  # serving a load never makes room for another

    def with_loads(self, p_kw: Floats, q_kvar: Floats) -> "Network":
        """Return the same network with loads of other sizes, but the same signs."""
        load_w = np.round(p_kw * 1000)
        return self._replace(load_w=load_w, p_kw=load_w / 1000, given_kw=p_kw, q_kvar=q_kvar)


def build_network(feeder: Feeder, limits: Limits) -> Network:
    """Return the arrays of a feeder under these voltage limits."""

    def numbers(rows: tuple[object, ...], name: str) -> Floats:
        values = [getattr(row, name) for row in rows]
        return np.array([np.inf if value is None else value for value in values], np.float64)

    buses, lines = feeder.buses, feeder.lines
    position = {bus.name: i for i, bus in enumerate(buses)}
    ends = np.array([[position[x.from_bus], position[x.to_bus]] for x in lines], np.int64)
    by_bus = np.argsort(ends.ravel(), kind="stable")
    p_kw, q_kvar = numbers(buses, "p_kw"), numbers(buses, "q_kvar")
    r_ohm, x_ohm = numbers(lines, "r_ohm"), numbers(lines, "x_ohm")
    mpu_per_ohm_kw = 1 / (numbers(buses, "base_kv")[ends[:, 0]] ** 2 * limits.v_substation)
    capacitor_kvar = numbers(buses, "capacitor_kvar")
    # Capacitors often help a voltage equally. Later ones cost a millionth more to move,
    # so that every solver moves the same one.
    premium = 1e-6 * np.sqrt(np.maximum(np.cumsum(capacitor_kvar > 0) - 1, 0))
    return Network(
        load_w=np.round(p_kw * 1000),
        p_kw=np.round(p_kw * 1000) / 1000,
        given_kw=p_kw,
        q_kvar=q_kvar,
        capacitor_kvar=capacitor_kvar,
        deviation_w_per_kvar=1000 * (1 + premium),
        first_link=np.searchsorted(ends.ravel()[by_bus], np.arange(len(buses) + 1)),
        ends=ends,
        mpu_per_kw=r_ohm * mpu_per_ohm_kw,
        mpu_per_kvar=x_ohm * mpu_per_ohm_kw,
        p_max_kw=numbers(lines, "p_max_kw"),
        q_max_kvar=numbers(lines, "q_max_kvar"),
        links=by_bus // 2,
        substations=np.flatnonzero([bus.substation for bus in buses]),
        ties=np.flatnonzero([line.tie for line in lines]),
        max_drop_mpu=(limits.v_substation - limits.v_min) * MPU,
        max_rise_mpu=(limits.v_max - limits.v_substation) * MPU,
        monotone=bool(min(p_kw.min(), q_kvar.min(), r_ohm.min(), x_ohm.min()) >= 0),
    )
