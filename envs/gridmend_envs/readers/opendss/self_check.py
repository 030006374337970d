"""Compare our solve of an OpenDSS feeder's intact state with OpenDSS's of the script as written."""

import math
from itertools import combinations

import numpy as np

from gridmend_envs.grid.feeder import Feeder, Limits
from gridmend_envs.grid.network import Floats
from gridmend_envs.grid.three_phase.circuit import Circuit, Solved, shared_circuit
from gridmend_envs.readers.opendss.reference import Solution
from gridmend_envs.readers.self_check import load_mismatch, voltage_mismatch, worst_voltage

UNFOLLOWED = "the script holds a command or a control that OpenDSS follows in another way"
BASE_TOLERANCE_PU = 0.125
"""Past what taps explain, and short of the 13% by which 208 V misses 240 V."""


def _intact(feeder: Feeder, is_loaded: bool = True) -> tuple[Circuit, Solved | str]:
    circuit = shared_circuit(feeder, feeder.v_set_pu or Limits.v_substation)
    return circuit, circuit.solve_intact(is_loaded)


def find_unfit_base(feeder: Feeder) -> str | None:
    """Name a bus that is far from its voltage base, both under load and with none."""
    is_unfit, pu = np.ones(len(feeder.buses), np.bool_), np.zeros(0)
    for is_loaded in (True, False):
        if not is_unfit.any() or isinstance(solved := _intact(feeder, is_loaded)[1], str):
            return None
        pu = solved.highest_pu
        is_far = (pu < 1 - BASE_TOLERANCE_PU) | (solved.lowest_pu > 1 + BASE_TOLERANCE_PU)
        is_unfit &= is_far & (pu > 0)
    for i in np.flatnonzero(is_unfit)[:1]:
        bus = feeder.buses[i]
        return (
            f"bus {bus.name} has no fitting voltage base: with no load it is at "
            f"{pu[i] * bus.base_kv:.3g} kV, as between phases, and its base is {bus.base_kv:g} kV; "
            "add its level to Set VoltageBases, or give it one with SetkVBase"
        )
    return None


def find_mismatch(feeder: Feeder, theirs: Solution) -> str | None:
    """Return the worst difference with its likely cause, or None if the two agree."""
    circuit, ours = _intact(feeder)
    if isinstance(ours, str):
        return f"OpenDSS solves the script as written, but as read {ours}"
    names = [str(bus.name).lower() for bus in feeder.buses]
    base_volts = np.array([1000 * bus.base_kv / math.sqrt(3) for bus in feeder.buses])
    their_bases = np.array([theirs.base_volts.get(name, 0.0) for name in names])
    their_bases = np.where(their_bases > 0, their_bases, base_volts)
    their_volts = {node: complex(*parts) for node, parts in theirs.volts.items()}
    each = [*zip(names, ours.reach.live_phases.tolist(), ours.reach.is_three_wire, strict=True)]
    ours_pu, theirs_pu = (
        (np.array([_volts(solved, *bus) for bus in each]).T / bases).ravel()
        for solved, bases in ((circuit.node_volts(), base_volts), (their_volts, their_bases))
    )
    if (worst := worst_voltage(ours_pu, theirs_pu)) is not None:
        i = worst % len(names)
        found = voltage_mismatch(feeder.buses[i], ours_pu[worst], theirs_pu[worst], "OpenDSS")
        if not math.isclose(base_volts[i], their_bases[i], rel_tol=1e-4):
            return f"{found}; likely cause: its voltage base is set in a way that is not followed"
        return f"{found}; likely cause: {_likely_cause(feeder, ours)}"
    served_kw = dict(zip(names, ours.fed * [bus.p_kw for bus in feeder.buses], strict=True))
    spelt = {name: bus.name for name, bus in zip(names, feeder.buses, strict=True)}
    buses = list(spelt | theirs.load_kw)
    places = [*(f"bus {spelt.get(name, name)}" for name in buses), "the whole feeder"]
    ours_kw = np.array([*(served_kw.get(name, 0.0) for name in buses), circuit.supplied_kw()])
    theirs_kw = np.array(
        [*(theirs.load_kw.get(name, 0.0) for name in buses), theirs.supplied_kw], float
    )
    loads = load_mismatch(places, ours_kw, theirs_kw, "OpenDSS")
    return loads and f"{loads}; likely cause: {_likely_cause(feeder, ours)}"


def _volts(solved: dict[str, complex], bus: str, live_phases: int, is_three_wire: bool) -> Floats:
    """Return the lowest and the highest voltage of a bus's live phases, as volts to ground."""
    nodes = (f"{bus}.{phase + 1}" for phase in range(3) if live_phases >> phase & 1)
    volts = [solved[node] for node in nodes if node in solved]
    if is_three_wire and len(volts) > 1:
        volts = [(one - other) / math.sqrt(3) for one, other in combinations(volts, 2)]
    sizes = [*map(abs, volts)] or [0.0]
    return np.array([min(sizes), max(sizes)])


def _likely_cause(feeder: Feeder, ours: Solved) -> str:
    for i in np.flatnonzero((ours.fed != 1) & (ours.reach.live_phases > 0))[:1]:
        return (
            f"a load at bus {feeder.buses[i].name} lacks one of its phases, so GridMend takes it "
            "off, while OpenDSS runs it on the others"
        )
    return UNFOLLOWED
