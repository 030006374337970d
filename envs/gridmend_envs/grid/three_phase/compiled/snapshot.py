"""One snapshot: fixed-point iterations on the injected currents, within rounds of control."""

import numpy as np

from gridmend_envs.grid.ac_network import Table
from gridmend_envs.grid.jit import NONE, inner, leaf
from gridmend_envs.grid.network import Bools, Floats, Ints
from gridmend_envs.grid.three_phase.compiled import controls, injections
from gridmend_envs.grid.three_phase.compiled.elimination import (
    begin_matrix,
    build_rows,
    factor,
    self_admittance,
    substitute,
)
from gridmend_envs.grid.three_phase.compiled.tables import SERIES, WHOLE, Tables, Work
from gridmend_envs.grid.three_phase.phases import Conductors, magnitude

TOLERANCE_ERROR = 1e-4
"""A change this close to the tolerance, as a share of it, may fall on OpenDSS's other side."""

MOVING, SETTLED, UNSURE = range(3)


@leaf
def _convergence(tables: Tables, volts: np.ndarray, last_pu: Floats) -> int:
    """Compare each node's voltage with that of the last call."""
    low = tables.tolerance_pu * (1 - TOLERANCE_ERROR)
    high = tables.tolerance_pu * (1 + TOLERANCE_ERROR)
    near = far = 0
    for node in range(len(last_pu)):
        pu = magnitude(volts[node]) * tables.per_volt[node]
        change, last_pu[node] = abs(pu - last_pu[node]), pu
        near += not change < low
        far += change > high
    return MOVING if far else UNSURE if near else SETTLED


@leaf
def _iterate(
    tables: Tables, work: Work, count: int, active: Ints, scale: Floats, holders: Table
) -> bool:
    """Iterate at the present taps. Return whether OpenDSS surely stops at the same solution."""
    volts, amps = work.node_volts, work.node_amps
    for iteration in range(1, tables.max_iterations + 1):
        injections.inject(tables.injections, active, scale, volts, amps)
        for holder in holders:
            injections.hold_voltage(tables.injections, holder, volts, amps)
        substitute(tables, work, count)
        status = _convergence(tables, volts, work.last_pu)
        if status != MOVING and iteration >= tables.min_iterations:
            return status == SETTLED
    return False


@inner
def _running_holders(tables: Tables, scale: Floats) -> Table:
    holders, count = tables.voltage_holders.copy(), 0
    for holder in tables.voltage_holders:
        holders[count] = holder
        count += scale[tables.injections[holder.first].owner] > 0
    return holders[:count]


@inner
def solve(
    net: Conductors, tables: Tables, work: Work, closed: Bools, scale: Floats, is_reached: Bools
) -> bool:
    """Solve one state into `work`. Return False if it does not settle, or OpenDSS may differ.

    `scale` multiplies each load, and then each injector.
    """
    count = build_rows(net, tables, work, closed)
    if count == NONE:
        return False
    holders = _running_holders(tables, scale)
    if len(holders):  # with them, OpenDSS starts from the voltages under no load
        begin_matrix(tables, work, count, SERIES)
        factor(tables, work, count, SERIES)
        substitute(tables, work, count)
    begin_matrix(tables, work, count, WHOLE)
    active = np.empty(len(tables.injections), np.int64)
    active = active[: injections.add_admittances(tables, work, scale, active)]
    regulators, banks = tables.regulators.copy(), tables.capacitors.copy()
    for bank in banks:
        controls.add_bank(tables, work, bank, 1.0)
    factor(tables, work, count, WHOLE)
    for holder in holders:  # OpenDSS's guess of dQ/dV
        first = tables.injections[holder.first]
        siemens = magnitude(self_admittance(tables, work, first.one))
        holder.var_per_pu = 2 * siemens * holder.target_pu / first.per_volt**2
    if not len(holders):
        substitute(tables, work, count)
    for _ in range(tables.max_control_iterations - 1):
        if not _iterate(tables, work, count, active, scale, holders):
            return False
        if not controls.sample(net, tables, work, closed, is_reached, regulators, banks):
            return False
        if not controls.act(net, tables, work, closed, regulators, banks):
            return True
        factor(tables, work, count, WHOLE)
    return False
