"""Loads and generators, as OpenDSS has them: a fixed admittance, and a compensation current."""

import numpy as np

from gridmend_envs.grid.ac_network import Table
from gridmend_envs.grid.jit import NONE, inlined, leaf
from gridmend_envs.grid.network import Floats, Ints
from gridmend_envs.grid.three_phase.compiled.simd import WIDTH
from gridmend_envs.grid.three_phase.compiled.tables import OWN, Tables, Work

CONSTANT_POWER, CONSTANT_IMPEDANCE, MOTOR, EXPONENTIAL, CONSTANT_CURRENT = range(1, 6)
FIXED_Q, FIXED_REACTANCE, ZIP = range(6, 9)
"""OpenDSS's load models, by its numbers. An ordinary generator is the first, with no `v_low`."""

CURRENT_LIMITED, HOLDS_VOLTAGE = range(9, 11)

MAX_VAR_STEP = 0.1
"""Of a generator's range, in one iteration."""


@leaf
def add_admittances(tables: Tables, work: Work, scale: Floats, active: Ints) -> int:
    """Add the energised injections to the matrix, times their owners' `scale`.

    Those that `inject` must then visit go to `active`, and their number is returned.
    """
    count = 0
    for number, at in enumerate(tables.injections):
        i, multiple = work.row_of[at.one // WIDTH], scale[at.owner]
        if i == NONE or not multiple:
            continue
        own, siemens = work.blocks[OWN, i], complex(at.primitive_g, at.primitive_b) * multiple
        one, other = at.one % WIDTH, at.other % WIDTH
        own[one, one] += siemens
        if at.other != NONE:
            own[other, other] += siemens
            own[one, other] -= siemens
            own[other, one] -= siemens
        is_linear = at.model == CONSTANT_IMPEDANCE and at.g == at.primitive_g
        active[count] = number
        count += not is_linear and at.model != HOLDS_VOLTAGE
    return count


@inlined
def _multiples(at: Table, squared_pu: float) -> tuple[float, float]:
    """Return the multiples of `g` and `b` that draw what a model does at a voltage."""
    is_inside = at.v_min**2 < squared_pu <= at.v_max**2
    if is_inside and at.model in (CONSTANT_POWER, CURRENT_LIMITED):
        return 1 / squared_pu, 1 / squared_pu
    pu = np.sqrt(squared_pu)
    if at.model == CURRENT_LIMITED:  # its limit is left to OpenDSS
        return np.nan, np.nan
    if pu <= at.v_low or at.model == CONSTANT_IMPEDANCE:
        return 1.0, 1.0
    current = 1 / min(pu, at.v_max)
    power = current**2
    if pu <= at.v_min and at.model in (FIXED_Q, FIXED_REACTANCE):
        return 1 / at.v_min**2, 1.0
    if pu <= at.v_min:  # the current falls along a straight line, to that of an impedance
        share = (pu - at.v_low) / (at.v_min - at.v_low)
        power = (at.v_low + share * (1 / at.v_min - at.v_low)) / pu
        current = (at.v_low + share * (1 - at.v_low)) / pu
    if at.model == CONSTANT_CURRENT:
        return current, current
    if at.model == ZIP:
        kept = (1 + np.tanh(500 * (pu - at.v_cutoff))) / 2 if at.v_cutoff > 0 else 1.0
        return (
            kept * (at.p_z + at.p_i * current + at.p_p * power),
            kept * (at.q_z + at.q_i * current + at.q_p * power),
        )
    if at.model == EXPONENTIAL and is_inside:
        return power * pu**at.p_exponent, power * pu**at.q_exponent
    has_reactance = at.model in (FIXED_REACTANCE, MOTOR if is_inside else FIXED_Q)
    return power, 1.0 if has_reactance else power


@inlined
def _squared_pu(at: Table, volts: complex) -> float:
    return (volts.real**2 + volts.imag**2) * at.per_volt**2  # type: ignore[no-any-return]


@leaf
def inject(
    injections: Table, active: Ints, scale: Floats, volts: np.ndarray, amps: np.ndarray
) -> None:
    """Add to the nodes' `amps` what the active injections' admittances draw in error."""
    for number in active:
        at = injections[number]
        across, multiple = volts[at.one] - volts[at.other], scale[at.owner]
        by_g, by_b = _multiples(at, _squared_pu(at, across))
        g, b = at.primitive_g - at.g * by_g, at.primitive_b - at.b * by_b
        current = complex(g * multiple, b * multiple) * across
        amps[at.one] += current
        if at.other != NONE:
            amps[at.other] -= current


@leaf
def hold_voltage(injections: Table, holder: Table, volts: np.ndarray, amps: np.ndarray) -> None:
    """Move a generator's var towards its target voltage, and add its currents."""
    phases, error_pu = injections[holder.first : holder.first + holder.phases], holder.target_pu
    for at in phases:
        error_pu -= np.sqrt(_squared_pu(at, volts[at.one] - volts[at.other])) / holder.phases
    max_step = MAX_VAR_STEP * (holder.max_var - holder.min_var)
    step = min(max(holder.damping * holder.var_per_pu * error_pu, -max_step), max_step)
    holder.var = min(max(holder.var + step, holder.min_var), holder.max_var)
    for at in phases:
        across = volts[at.one] - volts[at.other]
        given = complex(holder.watts, -holder.var) * (1 / (across.real**2 + across.imag**2))
        current = (complex(at.primitive_g, at.primitive_b) + given) * across
        amps[at.one] += current
        amps[at.other] -= current
