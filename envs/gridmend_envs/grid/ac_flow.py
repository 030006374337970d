"""The balanced AC power flow of a radial network, by backward/forward sweep.

It iterates the exact DistFlow equations (Baran and Wu, 1989), which need no angles: powers and
losses are summed towards the substations, and then voltages away from them.
"""

import numpy as np

from gridmend_envs.grid.ac_network import TOLERANCE, AcNetwork, Table, record
from gridmend_envs.grid.jit import NO, NONE, YES, ZERO, compiled, inlined, leaf
from gridmend_envs.grid.network import Bools, Floats, Ints

ROW = record(
    "bus line link up stop next_link is_cut",
    "p_kw q_kvar r x max_i2 in_kw in_kvar i2 v2",
)
"""A live bus with the line that feeds it. Rows are depth first: `up` is the parent's, and the
subtree ends before `stop`. `in_kw` leaves the line's impedance. A row that `is_cut` drops its
subtree."""

FEASIBLE, UNDERVOLTAGE, OVERVOLTAGE, OVERLOAD, NO_SOLUTION, REVERSE_POWER = range(6)
REVERSE_POWER_KW = 1e-6
SETTLED_V2 = 1e-11
MAX_SWEEPS = 300
UNCERTAIN_SHARE = 5e-5

Excess = tuple[float, float, float]
"""How far a state lies past its voltage limits, its lines' ratings and its generators' limits.

The last two are in pu of the rating. A flow with no solution counts as a voltage of 0.
"""
NO_EXCESS = 0.0, 0.0, 0.0


@inlined
def _begin_row(net: AcNetwork, scale: Floats, row: Table, bus: int, up: int) -> None:
    at = net.buses[bus]
    row.bus, row.up, row.next_link, row.is_cut = bus, up, at.first_link, 0
    row.p_kw, row.q_kvar = at.p_kw * scale[bus], at.q_kvar * scale[bus]
    row.line, row.v2 = NONE, at.source_v2


@leaf
def build_tree(
    net: AcNetwork, closed: Bools, scale: Floats, tree: Table, start: int, root: int, branch: int
) -> int:
    """List the buses that `root` reaches, depth first from row `start`. Return the next row.

    `branch` is the one line out of the root to follow, or NONE for all of them.
    """
    _begin_row(net, scale, tree[start], root, NONE)
    here, end = start, start + 1
    while here != NONE:
        row = tree[here]
        if row.next_link == net.buses[row.bus].last_link:
            row.stop, here = end, row.up
            continue
        link = net.links[row.next_link]
        row.next_link += 1
        is_wanted = here != start or branch == NONE or branch == link.line
        if closed[link.line] and link.line != row.line and is_wanted:
            new = tree[end]
            _begin_row(net, scale, new, link.other, here)
            new.line, new.r, new.x, new.max_i2 = link.line, link.r, link.x, link.max_i2
            new.link, here, end = row.next_link - 1, end, end + 1
    return end


@leaf
def build_live_trees(
    net: AcNetwork, closed: Bools, scale: Floats, tree: Table, sources: Ints
) -> int:
    """List the buses that the sources energise, and return their number."""
    end = ZERO
    for source in sources:
        end = build_tree(net, closed, scale, tree, end, source, NONE)
    return end


@inlined
def sum_powers(tree: Table, rows: int) -> None:
    """Run the backward sweep of a network that has loads and series impedances alone."""
    for i in range(rows):
        tree[i].in_kw, tree[i].in_kvar = tree[i].p_kw, tree[i].q_kvar
    for i in range(rows - 1, 0, -1):
        row = tree[i]
        if row.up != NONE and not row.is_cut:
            row.i2 = (row.in_kw**2 + row.in_kvar**2) * (1 / row.v2)
            tree[row.up].in_kw += row.in_kw + row.r * row.i2
            tree[row.up].in_kvar += row.in_kvar + row.x * row.i2


@leaf
def sum_powers_in_full(net: AcNetwork, tree: Table, rows: int) -> None:
    """Run the backward sweep of any network."""
    for i in range(rows):
        row, at = tree[i], net.buses[tree[i].bus]
        row.in_kw = row.p_kw - at.gen_kw + at.g * row.v2
        row.in_kvar = row.q_kvar - at.gen_kvar + at.b * row.v2
    for i in range(rows - 1, 0, -1):
        row = tree[i]
        if row.up != NONE and not row.is_cut:
            up, port = tree[row.up], net.ports[row.link]
            row.in_kw += (port.far_g - port.far_idle_g) * row.v2
            row.in_kvar += (port.far_b - port.far_idle_b) * row.v2
            row.i2 = (row.in_kw**2 + row.in_kvar**2) / row.v2
            up.in_kw += row.in_kw + row.r * row.i2 + (port.near_g - port.near_idle_g) * up.v2
            up.in_kvar += row.in_kvar + row.x * row.i2 + (port.near_b - port.near_idle_b) * up.v2


@inlined
def voltage_fall(row: Table) -> float:
    """Return the drop in squared voltage along a row's impedance."""
    return 2 * (row.r * row.in_kw + row.x * row.in_kvar) + (row.r**2 + row.x**2) * row.i2  # type: ignore[no-any-return]


@inlined
def entering(net: AcNetwork, tree: Table, i: int, is_near: bool) -> tuple[float, float]:
    """Return the kW and kvar that enter a row's line at one end."""
    row, port = tree[i], net.ports[tree[i].link]
    if not is_near:
        return port.far_g * row.v2 - row.in_kw, port.far_b * row.v2 - row.in_kvar
    v2 = tree[row.up].v2
    kw, kvar = row.in_kw + row.r * row.i2, row.in_kvar + row.x * row.i2
    return kw + port.near_g * v2, kvar + port.near_b * v2


@leaf
def _end_i2(net: AcNetwork, tree: Table, i: int) -> float:
    """Return a line's squared current at its fuller end, or that of its fullest parallel unit."""
    far_kw, far_kvar = entering(net, tree, i, NO)
    link, v2, fullest = net.links[tree[i].link], tree[i].v2, 0.0
    for unit in net.units[link.first_unit : link.last_unit]:
        real = unit.a_real * far_kw + unit.a_imag * far_kvar + unit.b_real * v2
        imag = unit.a_imag * far_kw - unit.a_real * far_kvar + unit.b_imag * v2
        fullest = max(fullest, (real**2 + imag**2) / v2)
    if link.last_unit > link.first_unit:
        return fullest * link.max_i2 / (1 + TOLERANCE) ** 2  # type: ignore[no-any-return]
    near_kw, near_kvar = entering(net, tree, i, YES)
    near = (near_kw**2 + near_kvar**2) / tree[tree[i].up].v2
    return max(near, (far_kw**2 + far_kvar**2) / tree[i].v2)  # type: ignore[no-any-return]


@leaf
def solve(net: AcNetwork, tree: Table, rows: int, exactly: bool) -> tuple[int, int, int]:
    """Run the backward/forward sweep. Return the violation, its worst row, and the sweeps.

    Unless `exactly`, it stops once further sweeps could not change the violation.
    """
    for i in range(rows):
        if tree[i].up != NONE:
            tree[i].v2 = tree[tree[i].up].v2
    before = np.inf
    for sweeps in range(1, MAX_SWEEPS + 1):
        if net.has_loads_only:
            sum_powers(tree, rows)
        else:
            sum_powers_in_full(net, tree, rows)
        change, low, high, loading = 0.0, np.inf, 0.0, 0.0
        lowest = highest = fullest = i = 0
        absorbing = NONE
        while i < rows:
            row = tree[i]
            if row.is_cut:
                i = row.stop
                continue
            if row.up != NONE:
                fall = voltage_fall(row)
                v2, i2 = tree[row.up].v2 - fall, row.i2
                if not net.has_loads_only:
                    v2 = net.ports[row.link].gain * tree[row.up].v2 - fall
                    i2 = _end_i2(net, tree, i)
                # Far past collapse the losses overflow, and an r or x of 0 times that is NaN.
                v2 = -np.inf if np.isnan(v2) else v2
                change, row.v2 = max(change, abs(v2 - row.v2)), v2
                if v2 < low:
                    low, lowest = v2, i
                if v2 > high:
                    high, highest = v2, i
                if i2 > loading * row.max_i2:
                    loading, fullest = i2 / row.max_i2, i
            elif not net.monotone and net.buses[row.bus].is_generator:
                exactly = True  # the error bound below says nothing of its power
                absorbing = i if row.in_kw < -REVERSE_POWER_KW else absorbing
            i += 1
        if not low > 0.01:
            return NO_SOLUTION, lowest, sweeps
        # While each change is under half of the last, those to come add up to less than this one.
        is_closing_in = not exactly and sweeps > 1 and change < before / 2
        error_bound = 0.0 if change < SETTLED_V2 else 2 * change if is_closing_in else np.inf
        # With loads alone, each sweep only lowers the voltages and raises the currents.
        tolerance = 0.0 if net.monotone and not exactly else error_bound
        if low + tolerance < net.min_v2:
            return UNDERVOLTAGE, lowest, sweeps
        if high - tolerance > net.max_v2:
            return OVERVOLTAGE, highest, sweeps
        if loading > 1 + 4 * tolerance / low:
            return OVERLOAD, fullest, sweeps
        if error_bound == 0 and absorbing != NONE:
            return REVERSE_POWER, absorbing, sweeps
        is_inside = low - error_bound >= net.min_v2 and (
            net.monotone or high + error_bound <= net.max_v2
        )
        if error_bound == 0 or (is_inside and loading * (1 + 4 * error_bound / low) <= 1):
            return FEASIBLE, lowest, sweeps
        before = change
    return NO_SOLUTION, lowest, MAX_SWEEPS


@inlined
def measure(net: AcNetwork, ends: Ints, tree: Table, rows: int, measured: Floats) -> None:
    """Write the readings of a solved tree's buses and lines."""
    buses, lines = len(net.buses), len(ends)
    for i in range(rows):
        row = tree[i]
        measured[row.bus] = np.sqrt(max(row.v2, 0.0))
        measured[buses + 2 * lines + row.bus] = row.p_kw
        if row.up != NONE:
            kw, kvar = entering(net, tree, i, ends[row.line, 1] == row.bus)
            measured[buses + row.line], measured[buses + lines + row.line] = kw, kvar


@leaf
def _excess(net: AcNetwork, tree: Table, rows: int) -> Excess:
    v_min, v_max = np.sqrt(net.min_v2), np.sqrt(net.max_v2)
    voltage = rating = generator = 0.0
    for i in range(rows):
        row = tree[i]
        if row.up != NONE:
            pu, loading = np.sqrt(row.v2), np.sqrt(_end_i2(net, tree, i) / row.max_i2)
            voltage = max(voltage, v_min - pu, pu - v_max)
            if net.buses[tree[row.up].bus].is_generator:
                generator = max(generator, loading - 1, -row.in_kw / (pu * np.sqrt(row.max_i2)))
            else:
                rating = max(rating, loading - 1)
    return voltage, rating, generator


@compiled
def ac_flow(
    net: AcNetwork, ends: Ints, closed: Bools, scale: Floats, sources: Ints, measured: Floats
) -> tuple[int, int, float, Excess]:
    """Solve one state. Return the violation, its bus or line, its level there, and the excess.

    `measured` gets each bus's pu, each line's kW and then kvar at `from_bus`, and each bus's kW.
    """
    tree = np.empty(len(net.buses), ROW)
    for i in range(len(measured)):
        measured[i] = 0.0
    rows = build_live_trees(net, closed, scale, tree, sources)
    violation, worst, _ = solve(net, tree, rows, YES)
    measure(net, ends, tree, rows, measured)
    for i in range(rows if violation == FEASIBLE else 0):
        row = tree[i]
        if row.up == NONE and row.v2 < tree[worst].v2:  # a substation may be the lowest
            worst = worst if net.buses[row.bus].is_generator else i
    excess = NO_EXCESS
    if violation == NO_SOLUTION:
        excess = np.sqrt(net.min_v2), 0.0, 0.0
    elif violation != FEASIBLE:
        excess = _excess(net, tree, rows)
    if violation == OVERLOAD:
        loading = np.sqrt(_end_i2(net, tree, worst) / tree[worst].max_i2)
        return violation, tree[worst].line, loading, excess
    bus = tree[worst].bus if rows else 0
    if violation == REVERSE_POWER:
        return violation, bus, tree[worst].in_kw, excess
    return violation, bus, 0.0 if net.buses[bus].is_generator else measured[bus], excess


@leaf
def _multiply_loads(tree: Table, rows: int, factor: float) -> None:
    for i in range(rows):
        tree[i].p_kw *= factor
        tree[i].q_kvar *= factor


@leaf
def _loads_to_the_limit(net: AcNetwork, tree: Table, rows: int) -> tuple[float, bool]:
    """After each sweep, scale one substation's loads so that they just meet the nearest limit.

    Give the multiple of the loads that is reached, and whether it has settled.
    """
    multiple, source_v2 = 1.0, tree[0].v2
    for i in range(rows):
        tree[i].v2 = source_v2
    for _ in range(12):
        sum_powers(tree, rows)
        low, loading = source_v2, 0.0
        for i in range(1, rows):
            tree[i].v2 = tree[tree[i].up].v2 - voltage_fall(tree[i])
            low, loading = min(low, tree[i].v2), max(loading, tree[i].i2 / tree[i].max_i2)
        factor = min((source_v2 - net.min_v2) / (source_v2 - low), 1 / np.sqrt(loading))
        if not 1e-6 < factor < 1e6:
            break
        if multiple != 1 and abs(factor - 1) < UNCERTAIN_SHARE / 10:
            return multiple, YES
        multiple *= factor
        _multiply_loads(tree, rows, factor)
        for i in range(1, rows):
            tree[i].v2 = source_v2 - factor * (source_v2 - tree[i].v2)
    return multiple, NO


@compiled
def max_load_multiplier(net: AcNetwork, closed: Bools, scale: Floats, sources: Ints) -> float:
    """Return the loadability of a network of loads alone, up to 100, by bisection to 0.1%."""
    tree = np.empty(len(net.buses), ROW)
    rows = build_live_trees(net, closed, scale, tree, sources)
    low, high, now, limit = 0.001, 100.0, 1.0, np.nan
    # Far from collapse, a few sweeps tell how nearly every step of the bisection would end.
    if net.monotone and len(sources) == 1 and net.min_v2 > 0.6 * tree[0].v2:
        now, has_settled = _loads_to_the_limit(net, tree, rows)
        limit = now if has_settled else np.nan
    for _ in range(14):
        middle = np.sqrt(low * high)
        is_feasible = middle < limit
        if not abs(middle / limit - 1) > UNCERTAIN_SHARE:
            _multiply_loads(tree, rows, middle / now)
            now, is_feasible = middle, solve(net, tree, rows, NO)[0] == FEASIBLE
        low, high = (middle, high) if is_feasible else (low, middle)
    return low
