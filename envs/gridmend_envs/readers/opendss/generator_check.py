"""The self-check of generator starts: each island, as OpenDSS solves it, against our readings."""

from collections.abc import Iterator

import numpy as np

from gridmend_envs.grid.feeder import Feeder, Limits
from gridmend_envs.grid.generators import equivalent_feeder
from gridmend_envs.grid.network import Floats, build_network
from gridmend_envs.grid.three_phase.circuit import Circuit, Solved, shared_circuit

LIGHT_LOAD = 0.01
"""A generator may be far too small for the whole feeder, and unbalance shows at any load."""

SOURCE_TOLERANCE_PU, LOAD_TOLERANCE_PU = 0.005, 0.05
MAX_GENERATION_RATIO = 1.25


def generator_mismatches(feeder: Feeder) -> Iterator[str]:
    """Start each generator alone, and describe what is wrong with its island, if anything is."""
    v_set_pu = feeder.v_set_pu or Limits.v_substation
    usual = shared_circuit(feeder, v_set_pu)
    if isinstance(intact := usual.solve_intact(), str):
        return
    usual_kw = usual.generation_kw()
    usual_volts = {load.name: volts for load, _, volts in usual.load_volts()}
    limits = Limits(v_set_pu, v_set_pu, v_set_pu)
    islanded = equivalent_feeder(feeder, limits, has_substations=False)
    circuit, net = shared_circuit(islanded, v_set_pu), build_network(islanded, limits)
    lines, scale = len(feeder.lines), np.full(len(islanded.buses), LIGHT_LOAD)
    # A standby generator reaches the feeder by the ties of its dark bus.
    has_dark_end = ~intact.reach.is_reached[net.ends[:lines]].all(axis=1)
    closed = np.array([not line.tie for line in feeder.lines]) | has_dark_end
    for i, at in enumerate(feeder.generators):
        running = np.arange(len(feeder.generators)) == i
        usual_limits = Limits.v_min, Limits.v_max
        island = circuit.solve(np.append(closed, running), scale, net.substations, usual_limits)
        if isinstance(island, str):
            continue  # the problems report this, each time that it happens
        causes = (
            *_unheld_voltage(island, net.ends[lines + i, 0], v_set_pu),
            *_short_circuit(island.flows[lines + i], at.generator_kva + abs(feeder.load_kw)),
            *_unseen_loads(circuit, island, intact, usual_volts),
            *_other_sources(feeder, circuit.generation_kw(), intact, usual_kw),
        )
        for cause in causes[:1]:
            yield f"when the generator at bus {at.name} starts, {cause}"


def _unheld_voltage(island: Solved, bus: int, v_set_pu: float) -> Iterator[str]:
    for pu in (island.lowest_pu[bus], island.highest_pu[bus]):
        if not abs(pu - v_set_pu) < SOURCE_TOLERANCE_PU:
            yield f"it holds {pu:.4f} pu, and not {v_set_pu:g} pu"


def _short_circuit(given_kw: float, plausible_kw: float) -> Iterator[str]:
    if given_kw > plausible_kw:
        yield (
            f"it gives {given_kw:,.0f} kW with almost no load; likely cause: its part of the grid "
            "is grounded at a phase or a winding's midpoint, which a grounded source shorts"
        )


def _unseen_loads(
    circuit: Circuit, island: Solved, intact: Solved, usual_volts: dict[str, Floats]
) -> Iterator[str]:
    """Describe each load whose voltage has moved further from the intact state than its bus's."""
    for load, bus, volts in circuit.load_volts():
        if island.fed[bus] == intact.fed[bus] == 1 and usual_volts[load.name].all():
            ratios = volts / usual_volts[load.name]
            low, high = ratios.min() * intact.highest_pu[bus], ratios.max() * intact.lowest_pu[bus]
            ours = island.lowest_pu[bus], island.highest_pu[bus]
            if low < ours[0] - LOAD_TOLERANCE_PU or high > ours[1] + LOAD_TOLERANCE_PU:
                yield (
                    f"{load.name} has {ratios.min():.0%} to {ratios.max():.0%} of its usual "
                    f"voltage, and its bus is read as {ours[0]:.4f} to {ours[1]:.4f} pu"
                )


def _other_sources(
    feeder: Feeder, given_kw: Floats, intact: Solved, usual_kw: Floats
) -> Iterator[str]:
    is_more = abs(given_kw[: len(usual_kw)]) > MAX_GENERATION_RATIO * abs(usual_kw) + 1
    for bus in np.flatnonzero(is_more & (intact.fed > 0)):
        yield (
            f"the generation at bus {feeder.buses[bus].name} gives {given_kw[bus]:,.0f} kW in "
            f"place of {usual_kw[bus]:,.0f} kW, so it does not follow the grid"
        )
