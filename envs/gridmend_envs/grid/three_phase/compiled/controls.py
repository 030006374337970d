"""Regulator and capacitor controls, as OpenDSS runs them in its static mode.

After each solve every control reads its meters, and queues or cancels its action. Then those with
the shortest delay act.
"""

import numpy as np

from gridmend_envs.grid.ac_network import Table
from gridmend_envs.grid.jit import NONE, inlined, leaf
from gridmend_envs.grid.network import Bools
from gridmend_envs.grid.three_phase.compiled.elimination import apply_tap, find_amps
from gridmend_envs.grid.three_phase.compiled.simd import WIDTH, load, store
from gridmend_envs.grid.three_phase.compiled.tables import (
    BY_CURRENT,
    BY_VOLTAGE,
    IDLE,
    OWN,
    Tables,
    Work,
)
from gridmend_envs.grid.three_phase.phases import Conductors, magnitude

TAP_SHARE = 0.7
"""Of the steps that a regulator needs, it takes this share at once."""

VA_PER_PU, AMPS_PER_PU = 1e8, 1e4
"""The errors of a power and of a current, for each pu of a voltage's error."""

NO_WISH, OPEN, CLOSE = range(3)


@inlined
def _across(work: Work, at: Table) -> complex:
    return work.node_volts[at.one] - work.node_volts[at.other]  # type: ignore[no-any-return]


@inlined
def _metered(
    net: Conductors, tables: Tables, work: Work, closed: Bools, at: Table
) -> tuple[complex, complex]:
    """Return the current that a control reads, and all the power that enters its element there."""
    bus, amps, power = net.ends[at.line, at.side], work.amps[-1], 0j
    if not closed[at.line]:
        return 0j, 0j
    find_amps(net, tables, work, at.line, at.element, at.side, amps)
    for node in range(WIDTH):
        power += work.volts[bus, node] * amps[node].conjugate()
    return amps[at.current_node % WIDTH], power


@inlined
def _sample_regulator(
    net: Conductors, tables: Tables, work: Work, closed: Bools, at: Table
) -> bool:
    """Queue or cancel a live regulator's change of tap, and its change of direction."""
    amps, power = _metered(net, tables, work, closed, at)
    is_sure = True
    if at.is_reversible:
        past_watts = (-power.real if at.is_reversed else power.real) - at.reverse_watts
        at.turn_delay = at.reverse_delay if past_watts > 0 else IDLE
        is_sure = abs(past_watts) > VA_PER_PU * tables.error_pu
    volts, v_reg, band, ohms = (
        _across(work, at) * (1 / at.pt_ratio),
        at.v_reg,
        at.band,
        complex(at.r, at.x),
    )
    if at.is_reversed:
        v_reg, band, ohms = at.reverse_v_reg, at.reverse_band, complex(at.reverse_r, at.reverse_x)
    boost = v_reg - magnitude(volts + ohms * amps * (1 / at.ct_amps)) / (
        at.tap if at.is_reversed else 1.0
    )
    error, past_limit = tables.error_pu * v_reg, magnitude(volts) - at.v_limit
    is_sure &= abs(abs(boost) - band / 2) > error and abs(past_limit) > error
    if abs(boost) <= band / 2 and past_limit <= 0:
        at.steps, at.tap_delay = 0.0, IDLE
        return bool(is_sure)
    per_volt = at.pt_ratio / at.winding_volts / at.step
    needed = (-past_limit if past_limit > 0 else boost) * per_volt
    at.steps = -np.rint(needed) if at.is_reversed else np.rint(needed)
    if (at.steps > 0 and at.tap < at.max_tap) or (at.steps < 0 and at.tap > at.min_tap):
        at.tap_delay = at.delay
    return bool(is_sure and abs(abs(needed - np.rint(needed)) - 0.5) > error * per_volt)


@inlined
def _move_tap(
    net: Conductors, tables: Tables, work: Work, closed: Bools, number: int, at: Table
) -> None:
    """Make a regulator's queued change of tap."""
    at.tap_delay, change = IDLE, abs(at.steps) * at.step
    steps = min(max(np.trunc(TAP_SHARE * change / at.step), 1.0), at.max_steps)
    at.tap = min(max(at.tap + np.sign(at.steps) * steps * at.step, at.min_tap), at.max_tap)
    i = max(work.row_of[net.ends[at.line, 0]], work.row_of[net.ends[at.line, 1]])
    if closed[at.line] and i != NONE:
        apply_tap(tables, work, number, at, work.rows[i])


@inlined
def _sample_capacitor(
    net: Conductors, tables: Tables, work: Work, closed: Bools, at: Table
) -> bool:
    """Queue or cancel the switching of a capacitor bank."""
    volts, volts_error = (
        magnitude(_across(work, at)) / at.pt_ratio,
        tables.error_pu * at.base_volts / at.pt_ratio,
    )
    reading, error = -volts, volts_error  # a bank switches on where its reading is high
    if at.kind != BY_VOLTAGE:
        amps, power = _metered(net, tables, work, closed, at)
        reading, error = power.imag / 1000, VA_PER_PU * tables.error_pu / 1000
        if at.kind == BY_CURRENT:
            reading, error = (
                magnitude(amps) / at.ct_ratio,
                AMPS_PER_PU * tables.error_pu / at.ct_ratio,
            )
    if at.is_closed:
        is_needed = reading > at.on and not at.is_on
        wish = OPEN if volts > at.v_max or reading < at.off else CLOSE if is_needed else NO_WISH
    else:
        wish = CLOSE if volts < at.v_min or reading > at.on else NO_WISH
    if wish == NO_WISH:
        at.delay = IDLE
    elif at.delay == IDLE:
        at.delay = at.off_delay if wish == OPEN else at.on_delay + at.has_opened * at.dead_time
    at.wish = wish
    is_sure = min(abs(volts - at.v_min), abs(volts - at.v_max)) > volts_error
    return is_sure and min(abs(reading - at.on), abs(reading - at.off)) > error  # type: ignore[no-any-return]


@leaf
def add_bank(tables: Tables, work: Work, at: Table, sign: float) -> None:
    """Add a bank's admittance to the matrix, or take it away, if the bank draws."""
    i = work.row_of[at.bus]
    if i != NONE and at.is_closed and at.is_on:
        own, work.rows[i].is_stale = work.blocks[OWN, i], True
        for j in range(tables.sizes[at.bus]):
            store(own[j], load(own[j]) + load(tables.primitives[at.bank, 0, 0, j]) * sign)


@leaf
def sample(
    net: Conductors,
    tables: Tables,
    work: Work,
    closed: Bools,
    is_reached: Bools,
    regulators: Table,
    banks: Table,
) -> bool:
    """Let every control read its meters. Return whether OpenDSS's surely decide the same."""
    is_sure = True
    for at in regulators:
        if is_reached[at.bus]:
            is_sure &= _sample_regulator(net, tables, work, closed, at)
    for bank in banks:
        is_sure &= _sample_capacitor(net, tables, work, closed, bank)
    return is_sure


@leaf
def act(
    net: Conductors, tables: Tables, work: Work, closed: Bools, regulators: Table, banks: Table
) -> bool:
    """Take the queued actions that have the shortest delay. Return whether there were any."""
    first = IDLE
    for at in regulators:
        first = min(first, at.tap_delay, at.turn_delay)
    for bank in banks:
        first = min(first, bank.delay)
    if first == IDLE:
        return False
    for number, at in enumerate(regulators):
        if at.tap_delay == first:
            _move_tap(net, tables, work, closed, number, at)
        if at.turn_delay == first:
            at.is_reversed, at.turn_delay = not at.is_reversed, IDLE
    for bank in banks:
        if bank.delay == first:
            add_bank(tables, work, bank, -1.0)
            bank.is_closed = bank.is_on = bank.wish == CLOSE
            bank.has_opened |= bank.wish == OPEN
            bank.delay = IDLE
            add_bank(tables, work, bank, 1.0)
    return True
