"""Load allocation on a balanced feeder: estimated loads, scaled to each source's meter."""

import numpy as np

from gridmend_envs.grid.ac_flow import (
    ROW,
    build_tree,
    entering,
    measure,
    sum_powers,
    sum_powers_in_full,
    voltage_fall,
)
from gridmend_envs.grid.ac_network import AcNetwork, Table
from gridmend_envs.grid.jit import NONE, YES, ZERO, compiled, inlined, leaf
from gridmend_envs.grid.network import Bools, Floats, Ints

TOLERANCE, MAX_SWEEPS = 1e-8, 50
LOWEST_V2 = 0.25
"""Poor estimates can have no solution, and must still give finite readings."""


@inlined
def _source_kw(net: AcNetwork, tree: Table, rows: int) -> float:
    """Return a source's active power, less the parts that no load changes."""
    kw, i = tree[0].p_kw, 1
    while i < rows:
        kw, i = kw + entering(net, tree, i, YES)[0], tree[i].stop
    return kw  # type: ignore[no-any-return]


@leaf
def _meter_kw(net: AcNetwork, ends: Ints, tree: Table, rows: int, truth: Floats) -> float:
    """Return `_source_kw` of the true flow, whose readings are at each line's `from_bus`."""
    buses, lines = len(net.buses), len(ends)
    total_kw, i = truth[buses + 2 * lines + tree[0].bus], 1
    while i < rows:
        row, port = tree[i], net.ports[tree[i].link]
        kw, kvar = truth[buses + row.line], truth[buses + lines + row.line]
        if ends[row.line, 0] == row.bus:  # the line's loss lies between that end and the source
            row.v2 = truth[row.bus] ** 2
            row.in_kw, row.in_kvar = port.far_g * row.v2 - kw, port.far_b * row.v2 - kvar
            row.i2 = (row.in_kw**2 + row.in_kvar**2) / row.v2
            kw = entering(net, tree, i, YES)[0]
        total_kw, i = total_kw + kw, row.stop
    return total_kw  # type: ignore[no-any-return]


@leaf
def _allocate(net: AcNetwork, tree: Table, rows: int, estimate: Floats, meter_kw: float) -> float:
    """Solve one island, while scaling its loads to its meter. Return their factor."""
    load_kw = 0.0
    for i in range(rows):
        tree[i].v2, load_kw = tree[0].v2, load_kw + max(tree[i].p_kw, 0.0)
    factor = 1.0
    for sweep in range(MAX_SWEEPS):
        if net.has_loads_only:
            sum_powers(tree, rows)
        else:
            sum_powers_in_full(net, tree, rows)
        change = loss_kw = 0.0
        for i in range(1, rows):
            row = tree[i]
            gain = 1.0 if net.has_loads_only else net.ports[row.link].gain
            v2 = max(gain * tree[row.up].v2 - voltage_fall(row), LOWEST_V2)
            change, row.v2 = max(change, abs(v2 - row.v2)), v2
            loss_kw += row.r * row.i2
        # A step of Newton's method. Losses grow with the square of the factor.
        slope_kw = load_kw + (2 * abs(loss_kw) / factor if factor else 0.0)
        step = max((meter_kw - _source_kw(net, tree, rows)) / slope_kw, -factor) if load_kw else 0.0
        if max(change, abs(step)) < TOLERANCE or sweep == MAX_SWEEPS - 1:
            break
        factor += step
        for i in range(rows):
            row, at = tree[i], net.buses[tree[i].bus]
            if at.p_kw > 0:
                scale = factor * estimate[row.bus]
                row.p_kw, row.q_kvar = at.p_kw * scale, at.q_kvar * scale
    return factor


@compiled
def allocated_flow(
    net: AcNetwork,
    ends: Ints,
    state: tuple[Bools, Floats, Ints],
    truth: Floats,
    scale: Floats,
    measured: Floats,
) -> None:
    """Write the allocated loads' `scale`, and what their flow gives as `measured`.

    `state` is the closed lines, each bus's estimated multiple of its load, and the sources. Of the
    true readings, only each source's active power is used. Negative loads are not scaled.
    """
    closed, estimate, sources = state
    tree = np.empty(len(net.buses), ROW)
    for i in range(len(measured)):
        measured[i] = 0.0
    for bus in range(len(scale)):
        scale[bus] = estimate[bus]
    for source in sources:
        rows = build_tree(net, closed, estimate, tree, ZERO, source, NONE)
        factor = _allocate(net, tree, rows, estimate, _meter_kw(net, ends, tree, rows, truth))
        measure(net, ends, tree, rows, measured)
        for i in range(rows):
            scale[tree[i].bus] *= factor if net.buses[tree[i].bus].p_kw > 0 else 1.0
