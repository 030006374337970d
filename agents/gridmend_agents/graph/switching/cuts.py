"""Load shedding for one closing: the openings that keep the most load at each level of caution."""

import numpy as np

from gridmend_agents.graph.switching.margins import MARGIN, SENSITIVITY, DecisionInputs, Scratch
from gridmend_envs.grid.ac_network import Table, record
from gridmend_envs.grid.jit import leaf
from gridmend_envs.grid.network import Floats, Ints

MAX_OPENS = 4
SHORT_LEVELS = 10
"""Cuts that are not enough rank lower, by the share of the violation that they remove."""

CUTS = record("is_found", "value")


@leaf
def caution(
    inputs: DecisionInputs, limits: Table, given: Floats, cuts: Ints, size: int, violation: float
) -> int:
    """Return the highest level of caution at which these cuts keep every limit."""
    held, worst = len(inputs.levels), 0.0
    for k in range(len(limits)):
        margin, sensitivity = limits[k].margin, limits[k].clpu_sensitivity
        for i in range(size):
            margin += given[cuts[i], k, MARGIN]
            sensitivity -= given[cuts[i], k, SENSITIVITY]
        while (
            held and margin - inputs.levels[held - 1, 0] * sensitivity < inputs.levels[held - 1, 1]
        ):
            held -= 1
        worst += max(inputs.levels[0, 0] * sensitivity - margin, 0.0)
    if held:
        return SHORT_LEVELS + held - 1
    return (
        min(int(SHORT_LEVELS * (1 - worst / violation)), SHORT_LEVELS - 1)
        if worst < violation
        else 0
    )


@leaf
def nearest_limit(
    limits: Table, given: Floats, cuts: Ints, clpu_excess: float
) -> tuple[int, float, float]:
    """Return the limit that is nearest after these cuts, with its margin and its sensitivity."""
    found = 0, np.inf, 0.0
    for k in range(len(limits)):
        margin, sensitivity = limits[k].margin, limits[k].clpu_sensitivity
        for cut in cuts:
            margin += given[cut, k, MARGIN]
            sensitivity -= given[cut, k, SENSITIVITY]
        if margin - clpu_excess * sensitivity < found[1] - clpu_excess * found[2]:
            found = k, margin, sensitivity
    return found


@leaf
def find_cuts(
    inputs: DecisionInputs,
    scratch: Scratch,
    rows: int,
    entry: int,
    limits: Table,
    given: Floats,
    best: Table,
    cuts: Ints,
) -> None:
    """Find the best cuts of each size and level, greedily: each set adds one cut to a smaller."""
    tree, top = scratch.tree, best.shape[1] - 1
    violation = 1e-9
    for limit in limits:
        violation += max(inputs.levels[0, 0] * limit.clpu_sensitivity - limit.margin, 0.0)
    for size in range(1, min(MAX_OPENS + 1, inputs.steps_left)):
        for level in range(top if size > 1 else 0, -1, -1):
            if size > 1 and (level == top or not best[size - 1, level].is_found):
                continue
            trial, gain, interrupted_kw = cuts[0, top], scratch.sums[entry].weighted_kw, 0.0
            for i in range(size - 1):
                trial[i] = cuts[size - 1, level, i]
                gain -= scratch.sums[trial[i]].weighted_kw
                interrupted_kw += scratch.lines[tree[trial[i]].line].loss
            for row in range(1, rows):
                is_apart = not scratch.sums[row].is_kept and scratch.sums[row].weighted_kw >= 0
                for i in range(size - 1):
                    is_apart &= row >= tree[trial[i]].stop or trial[i] >= tree[row].stop
                value = (gain - scratch.sums[row].weighted_kw) * (inputs.steps_left - size)
                value -= interrupted_kw * size + scratch.lines[tree[row].line].loss
                if not is_apart or value <= best[size, top].value:
                    continue
                trial[size - 1] = row
                reached = caution(inputs, limits, given, trial, size, violation)
                if value > best[size, reached].value and (size == 1 or reached > level):
                    best[size, reached].is_found, best[size, reached].value = True, value
                    for i in range(size):
                        cuts[size, reached, i] = trial[i]
