"""A three-phase circuit as the arrays that the compiled flow reads, and those that it works in.

Units are volts, amps, siemens, watts and var. Node `WIDTH * bus + i` is a bus's `i`th, and node -1
is the ground. A block is a 4 by 4 matrix between two buses' nodes, stored by columns. A line's
side 0 is its `from_bus`.
"""

from typing import NamedTuple

import numpy as np

from gridmend_envs.grid.ac_network import Table, record
from gridmend_envs.grid.jit import NONE, ONE, ZERO, inner
from gridmend_envs.grid.network import Floats, Ints
from gridmend_envs.grid.three_phase.compiled.simd import WIDTH, aligned

IDLE = np.inf
"""The delay of a control action that is not queued."""

WHOLE, SERIES = ZERO, ONE
"""OpenDSS's two matrices. The second, which voltage holders alone need, has no shunts."""

INJECTION = record(
    "owner one other model",
    "per_volt v_low v_min v_max g b primitive_g primitive_b "
    "p_exponent q_exponent p_z p_i p_p q_z q_i q_p v_cutoff",
)
"""One phase of a load or an injector, between two nodes. Owners count the loads first. It has the
admittance `g + jb` at 1 pu, and the `primitive` one in the system's matrix."""

VOLTAGE_HOLDER = record("first phases", "watts var min_var max_var target_pu damping var_per_pu")
"""A generator that holds its voltage. Its injections start at `first`; powers are for each."""

_METER = "line element side one other current_node "
"""A control reads the volts from node `one` to `other`, and a current into an element."""

REGULATOR = record(
    _METER + "bus max_steps is_reversible is_reversed",
    "pt_ratio ct_amps winding_volts v_reg band r x v_limit delay "
    "reverse_v_reg reverse_band reverse_r reverse_x reverse_watts reverse_delay "
    "first_tap step min_tap max_tap tap steps tap_delay turn_delay",
)
"""A regulator control, which rests if `bus` is dead. It has queued a change of `steps` after
`tap_delay`, and one of direction after `turn_delay`."""

BY_VOLTAGE, BY_CURRENT, BY_KVAR = range(3)
CAPACITOR = record(
    _METER + "bank bus kind is_closed is_on has_opened wish",
    "pt_ratio ct_ratio base_volts on off v_min v_max on_delay off_delay dead_time delay",
)
"""A capacitor control, which has queued its `wish` for the element `bank` after `delay`. A bank
draws only if its switch `is_closed` and its one step `is_on`."""

ROW = record("bus size line side up up_bus up_size first_child last_child is_stale tapped", "")
"""An energised bus, with the line that feeds it and its side of that line. Rows are breadth first,
and `up` is the parent's. `tapped` is the line's place in `Work.tapped_lines`, or NONE."""


class Tables(NamedTuple):
    """All that the flow needs of one circuit."""

    sizes: Ints  # for each bus: how many nodes it has
    roots: Ints  # the buses that have a source
    shunts: np.ndarray  # [matrix, bus]: the block of all that never changes there
    source_amps: np.ndarray  # for each bus: its sources' Norton currents
    per_volt: Floats  # for each node: one over its base
    first_element: Ints  # line i has the elements up to first_element[i + 1]; banks follow them
    primitives: np.ndarray  # [element, side of the currents, side of the voltages]: a block
    lines: np.ndarray  # [matrix, line]: the same, summed over its elements
    windings: np.ndarray  # for each regulator: the part of its element's that the tap scales
    metered_sides: Ints  # for each element: 2 if a rating is read at side 1, or else 1
    injections: Table
    voltage_holders: Table
    regulators: Table
    capacitors: Table
    tolerance_pu: float
    min_iterations: int
    max_iterations: int
    max_control_iterations: int
    error_pu: float  # more than rounding moves a voltage from OpenDSS's


class Work(NamedTuple):
    """The arrays of one solve."""

    rows: Table
    row_of: Ints  # for each bus, or NONE
    blocks: np.ndarray  # [kind, row]
    volts: np.ndarray  # [bus, node]; one more bus holds the ground
    amps: np.ndarray
    node_volts: np.ndarray  # the same two, by node
    node_amps: np.ndarray
    last_pu: Floats  # for each node, after the last iteration
    tapped_of: Ints  # for each element: the regulator that has moved its tap, or NONE
    tapped_elements: np.ndarray  # for each such regulator: its element's blocks
    tapped_lines: np.ndarray  # and those of its line


OWN, INVERSE, UPWARD, DOWNWARD, SCHUR = range(BLOCK_KINDS := 5)
"""Of `Work.blocks`. `elimination.py` defines them."""


@inner
def new_work(tables: Tables) -> Work:
    """Return the arrays for a solve, with no bus energised."""
    buses, regulators = len(tables.sizes), len(tables.regulators)
    blocks = aligned(BLOCK_KINDS * buses * WIDTH**2).reshape(BLOCK_KINDS, buses, WIDTH, WIDTH)
    volts, amps = aligned((buses + 1) * WIDTH), aligned((buses + 1) * WIDTH)
    volts.fill(0)
    amps.fill(0)
    return Work(
        np.empty(buses, ROW),
        np.full(buses, NONE),
        blocks,
        volts.reshape(-1, WIDTH),
        amps.reshape(-1, WIDTH),
        volts,
        amps,
        np.zeros(len(tables.per_volt)),
        np.full(len(tables.primitives), NONE),
        np.empty((regulators, 2, 2, WIDTH, WIDTH), np.complex128),
        np.empty((regulators, 2, 2, WIDTH, WIDTH), np.complex128),
    )
