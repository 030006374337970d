"""Load allocation on a three-phase feeder, by repeating its whole flow."""

from collections.abc import Callable
from copy import deepcopy

import numpy as np

from gridmend_envs.grid.ac_flow import NO_SOLUTION
from gridmend_envs.grid.jit import NONE, compiled, hot
from gridmend_envs.grid.network import Bools, Floats, Ints
from gridmend_envs.grid.three_phase.compiled.flow import FlowRows, StateRows
from gridmend_envs.switching.engine import Flow
from gridmend_envs.switching.topology import Topology, sources_of

TOLERANCE, MAX_FLOWS = 0.002, 4
"""As a share of an island's load, which is about a meter's own error. Taps move in steps, so exact
agreement may not exist."""

USUAL_DRAW = 1.04
"""The first guess of what a source gives for each kW of load, with losses and at its voltage."""


def allocated_by_trial(
    solve: Callable[[Bools, Floats, Ints], Flow],
    topology: Topology,
    p_kw: Floats,
    closed: Bools,
    estimate: Floats,
    truth: Flow,
) -> tuple[Floats, Floats]:
    """Do `Engine.allocated` with this flow. Which phases are fed follows from the topology."""
    assert truth.fed is not None
    source, scale = _sources_of(topology, closed), estimate.copy()
    known = topology, source, p_kw, estimate, truth.fed, truth.measured
    measured = np.zeros(len(truth.measured))
    _rescale(*known, measured, scale, True)
    solved = scale.copy()
    for _ in range(MAX_FLOWS):
        if (flow := solve(closed, scale, topology.substations)).failure:
            break
        measured, solved = flow.measured, scale.copy()
        if _rescale(*known, measured, scale, False) < TOLERANCE:
            break
    return solved, measured


def allocate_rows(
    solve: Callable[[Ints, StateRows, FlowRows], None],
    topology: Topology,
    p_kw: Floats,
    rows: Ints,
    estimated: StateRows,
    truth: FlowRows,
    measured: Floats,
) -> None:
    """Do the same for these rows of a batch, and write their flows into `measured`."""
    states, trial = estimated._replace(scale=estimated.scale.copy()), deepcopy(truth)
    known, measured[rows] = (topology, p_kw, estimated, truth, measured, states.scale), 0.0
    _rescale_rows(rows, *known, True)
    for _ in range(MAX_FLOWS):
        solve(rows, states, trial)
        rows = rows[trial.violation[rows] != NO_SOLUTION]
        measured[rows] = trial.measured[rows]
        rows = rows[_rescale_rows(rows, *known, False) >= TOLERANCE]


@compiled
def rescale_rows(
    rows: Ints,
    every: Topology,
    p_kw: Floats,
    estimated: StateRows,
    truth: FlowRows,
    measured: Floats,
    scale: Floats,
    is_first: bool,
) -> Floats:
    """Do `rescale` for these rows."""
    worst = np.empty(len(rows))
    for place, row in enumerate(rows):
        sources = estimated.sources[row, : estimated.source_count[row]]
        fed = Topology(every.first_link, every.links, every.ends, sources, every.switches)
        source, estimate = sources_of(fed, estimated.closed[row]), estimated.scale[row]
        known = fed, source, p_kw, estimate, truth.fed[row], truth.measured[row]
        worst[place] = rescale(*known, measured[row], scale[row], is_first)
    return worst


@compiled
def rescale(
    topology: Topology,
    source: Ints,
    p_kw: Floats,
    estimate: Floats,
    fed: Floats,
    truth: Floats,
    measured: Floats,
    scale: Floats,
    is_first: bool,
) -> float:
    """Move each island's `scale` by what its source lacks. Return the largest share of a load."""
    buses, lines = len(scale), len(topology.ends)
    lacking_kw, estimated_kw, load_kw = np.zeros(buses), np.zeros(buses), np.zeros(buses)
    for root in topology.substations:
        own = buses + 2 * lines + root
        lacking_kw[root] = truth[own] - measured[own]
        for line in range(lines):
            sign = 1.0 * (topology.ends[line, 0] == root) - 1.0 * (topology.ends[line, 1] == root)
            lacking_kw[root] += sign * (truth[buses + line] - measured[buses + line])
    for bus in range(buses):
        if source[bus] != NONE and p_kw[bus] > 0:
            estimated_kw[source[bus]] += p_kw[bus] * fed[bus] * estimate[bus]
            load_kw[source[bus]] += p_kw[bus] * fed[bus] * scale[bus]
    worst = 0.0
    for bus in range(buses):
        root = source[bus]
        if root != NONE and p_kw[bus] > 0 and estimated_kw[root] > 0:
            wanted_kw = lacking_kw[root] / USUAL_DRAW + load_kw[root] * (not is_first)
            scale[bus] = estimate[bus] * max(wanted_kw, 0.0) / estimated_kw[root]
            worst = max(worst, abs(lacking_kw[root]) / max(load_kw[root], 1e-9))
    return worst


_rescale, _rescale_rows, _sources_of = hot(rescale), hot(rescale_rows), hot(sources_of)
