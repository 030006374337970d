"""Decide whether a circuit gets the compiled flow: by what it holds, and on sampled states."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from gridmend_envs.grid.feeder import Feeder, Limits
from gridmend_envs.grid.network import Bools, Floats, Ints
from gridmend_envs.grid.three_phase.circuit import Circuit, shared_circuit
from gridmend_envs.grid.three_phase.compiled.flow import UNDECIDED, CompiledCircuit, compiled_flow
from gridmend_envs.grid.three_phase.compiled.read_circuit import read_circuit
from gridmend_envs.grid.three_phase.compiled.read_network import Unsupported
from gridmend_envs.grid.three_phase.verdict import build_bounds

STATES, MIN_COMPARED = 12, 4
LOAD_LEVELS = 0.1, 1.5
MAX_ERROR_PU, MAX_FLOW_ERROR_KW = 1e-6, 0.1
SAFETY_FACTOR = 5
"""The error that the flow allows for, as a multiple of the worst that the check has seen."""

TIE_CHANCE, OPEN_CHANCE = 0.3, 0.5
"""That a sampled state closes a given tie, and that it leaves some buses dead."""


@lru_cache(maxsize=4)
def compiled_circuit(feeder: Feeder, v_substation: float) -> CompiledCircuit | str:
    """Return a feeder's compiled circuit, or else why OpenDSS must solve it."""
    circuit = shared_circuit(feeder, v_substation)
    try:
        found = CompiledCircuit(circuit.map.conductors, *read_circuit(circuit.map))
    except Unsupported as what:
        return f"the compiled flow lacks {what}"
    errors = np.array([*_errors(circuit, found)])
    if len(errors) < MIN_COMPARED:
        return f"only {len(errors)} of {STATES} sampled states settle"
    error_pu, error_kw = errors.max(axis=0)
    if not (error_pu <= MAX_ERROR_PU and error_kw <= MAX_FLOW_ERROR_KW):
        return (
            f"the compiled flow is off by {error_pu:.1g} pu and {error_kw:.1g} kW on sampled states"
        )
    allowed_pu = max(found.tables.error_pu, SAFETY_FACTOR * float(error_pu))
    return found._replace(tables=found.tables._replace(error_pu=allowed_pu))


def _errors(circuit: Circuit, compiled: CompiledCircuit) -> Iterator[tuple[float, float]]:
    """Yield the largest difference in a voltage and in a flow, for each state that settles."""
    feeder, sources = circuit.feeder, compiled.net.substations
    bounds = build_bounds(feeder, Limits())._replace(limits_pu=(-1.0, np.inf))
    measured, fed = (
        np.empty(2 * len(feeder.buses) + 2 * len(feeder.lines)),
        np.empty(len(feeder.buses)),
    )
    for closed, scale in _sampled_states(feeder, compiled.net.ends, np.random.default_rng(0)):
        if compiled_flow(compiled, bounds, closed, scale, sources, measured, fed)[0] == UNDECIDED:
            continue
        if isinstance(solved := circuit.solve(closed, scale, sources, bounds.limits_pu), str):
            yield np.inf, np.inf
            continue
        pu, flows = measured[: len(fed)], measured[len(fed) : -len(fed)]
        yield abs(pu - solved.lowest_pu).max(), abs(flows - solved.flows).max()


def _sampled_states(
    feeder: Feeder, ends: Ints, rng: np.random.Generator
) -> Iterator[tuple[Bools, Floats]]:
    """Yield radial states, by Kruskal's algorithm, under loads from light to heavy."""
    is_tie = np.array([line.tie for line in feeder.lines])
    is_switch = is_tie | [line.switch for line in feeder.lines]
    for level in np.linspace(*LOAD_LEVELS, STATES):
        weights = np.where(is_tie, rng.random(len(ends)) > TIE_CHANCE, rng.random(len(ends)))
        closed, order = (
            np.zeros(len(ends), np.bool_),
            np.argsort(weights - 2.0 * ~is_switch, kind="stable"),
        )
        grid = len(feeder.buses)  # one root stands for all the sources
        parent = [grid if bus.substation else i for i, bus in enumerate(feeder.buses)] + [grid]
        for line, both in zip(order.tolist(), ends[order].tolist(), strict=True):
            one, other = (_root(parent, bus) for bus in both)
            parent[one], closed[line] = other, one != other
        closed[int(rng.random() * len(ends))] &= rng.random() > OPEN_CHANCE
        yield closed, level * (0.5 + rng.random(len(feeder.buses)))


def _root(parent: list[int], bus: int) -> int:
    while parent[bus] != bus:
        parent[bus] = parent[parent[bus]]
        bus = parent[bus]
    return bus
