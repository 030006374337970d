"""Judge the readings of a solved three-phase state against the limits."""

from typing import NamedTuple

import numpy as np

from gridmend_envs.grid.ac_flow import (
    FEASIBLE,
    NO_EXCESS,
    OVERLOAD,
    OVERVOLTAGE,
    REVERSE_POWER,
    UNDERVOLTAGE,
    Excess,
)
from gridmend_envs.grid.ac_network import rating_kva
from gridmend_envs.grid.feeder import Feeder, Limits
from gridmend_envs.grid.generators import generator_count
from gridmend_envs.grid.jit import compiled
from gridmend_envs.grid.network import Bools, Floats, Ints

OUTPUT_ERROR_KW = 0.01
"""What rounding can show across a generator's tie."""

SOURCE_ERROR_PU = 1e-6
"""A source that is set to a limit has a little impedance, and so may just pass it."""

PU_PER_LOADING, PU_PER_KW = 0.01, 1e-4
"""They put the distances from all limits on one scale, by the errors that each reading has."""

Readings = tuple[Floats, Floats, Floats, Floats, Floats]
"""The first fields of `Solved`."""


class Bounds(NamedTuple):
    """The limits of an equivalent feeder, and its loads."""

    limits_pu: tuple[float, float]
    generator_kva: Floats  # each is rated for the sum of its phases
    p_kw: Floats


def build_bounds(feeder: Feeder, limits: Limits) -> Bounds:
    """Return the bounds of an equivalent feeder."""
    ties = feeder.lines[len(feeder.lines) - generator_count(feeder) :]
    return Bounds(
        (limits.v_min - SOURCE_ERROR_PU, limits.v_max + SOURCE_ERROR_PU),
        np.array([rating_kva(tie) * limits.v_substation for tie in ties], np.float64),
        np.array([bus.p_kw for bus in feeder.buses], np.float64),
    )


@compiled
def judge(
    bounds: Bounds, closed: Bools, scale: Floats, sources: Ints, found: Readings, measured: Floats
) -> tuple[int, int, float, Excess, float, float]:
    """Fill in `measured`, and find the limit that is broken, if any is.

    Returns:
        A `Flow`'s `violation`, `place`, `level`, `excess` and `highest_pu`; and how near, in pu, a
        reading lies to a limit on which those rest.
    """
    lowest_pu, highest_pu, flows, loading, fed = found
    (v_min, v_max), generators = bounds.limits_pu, len(bounds.generator_kva)
    buses, lines = len(scale) - generators, len(closed) - generators
    low = high = fullest = 0
    low_pu, output_kw, absorbing = np.inf, np.inf, 0
    for bus in range(len(scale)):
        measured[bus] = lowest_pu[bus]
        measured[len(scale) + len(flows) + bus] = bounds.p_kw[bus] * scale[bus] * fed[bus]
        if bus < buses and highest_pu[bus] > 0 and lowest_pu[bus] < low_pu:
            low, low_pu = bus, lowest_pu[bus]
        high = bus if highest_pu[bus] > highest_pu[high] else high
    for i in range(len(flows)):
        measured[len(scale) + i] = flows[i]
    is_fed = len(sources) > 0 and sources[0] < buses
    rating = generator = 0.0
    for i, kva in enumerate(bounds.generator_kva):
        kw, kvar = flows[lines + i], flows[len(closed) + lines + i]
        loading[lines + i], is_fed = np.hypot(kw, kvar) / kva, is_fed or closed[lines + i]
        generator = max(generator, loading[lines + i] - 1, (-OUTPUT_ERROR_KW - kw) / kva)
        if kw < output_kw:
            absorbing, output_kw = i, kw
    for line in range(len(loading)):
        fullest = line if loading[line] > loading[fullest] else fullest
        rating = max(rating, loading[line] - 1) if line < lines else rating
    excesses = (
        v_min - lowest_pu[low] if is_fed else -np.inf,
        highest_pu[high] - v_max,
        (loading[fullest] - 1) * PU_PER_LOADING,
        (-OUTPUT_ERROR_KW - output_kw) * PU_PER_KW,
    )
    violations = UNDERVOLTAGE, OVERVOLTAGE, OVERLOAD, REVERSE_POWER
    places = low, high, fullest, buses + absorbing
    levels, margin_pu = (lowest_pu[low], highest_pu[high], loading[fullest], output_kw), np.inf
    for i, excess in enumerate(excesses):
        margin_pu = min(margin_pu, abs(excess))
        if not excess <= 0:
            sizes = max(excesses[0], excesses[1], 0.0), rating, generator
            return violations[i], places[i], levels[i], sizes, highest_pu[high], margin_pu
    return FEASIBLE, low, lowest_pu[low], NO_EXCESS, highest_pu[high], margin_pu
