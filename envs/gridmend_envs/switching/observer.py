"""The parts of an observation, written by compiled code for one episode or for a batch."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from gridmend_envs.base.observer import Observation, Observer, Part
from gridmend_envs.grid.jit import compiled, hot, inlined
from gridmend_envs.grid.network import Bools, Floats, Ints
from gridmend_envs.switching.scenario import CRITICAL, LARGEST
from gridmend_envs.switching.simulator import Simulator, State

MAX_FLOW = 1e7
GENERATOR_NAMES = ("generators", "generator_ratings", "generator_output")
NAMES = (
    *("lines", "locked", "denied", "loads", "cold"),
    *("load_scale", "priority", "voltages", "flows", "step"),
    # These follow from the others, in a form that a small network learns from sooner.
    *("unserved_load", "unserved_weighted_load", "drops"),
    *GENERATOR_NAMES,
)
(
    LINES, LOCKED, DENIED, LOADS, COLD, LOAD_SCALE, PRIORITY, VOLTAGES, FLOWS, STEP,
    UNSERVED_LOAD, UNSERVED_WEIGHTED_LOAD, DROPS, GENERATORS, GENERATOR_RATINGS, GENERATOR_OUTPUT,
) = range(len(NAMES))  # fmt: skip


class Layout(NamedTuple):
    """Where each part stands in an observation, and the constants that scale them."""

    parts: Ints  # for each: its place in NAMES, and where it starts and stops
    steps: int
    mean_kw: float
    per_kw: float  # one over the feeder's load
    per_kvar: float
    v_substation: float
    room_pu: float
    generator_kva: Floats


class SwitchingObserver(Observer):
    """The switching problem's observation function."""

    def __init__(self, simulator: Simulator, names: str | Sequence[str]) -> None:
        buses, lines, limits = simulator.buses, simulator.lines, simulator.limits
        offered = {
            "lines": Part(lines, 0.0, 1.0),
            "locked": Part(lines, 0.0, 1.0),
            "denied": Part(len(simulator.switches), 0.0, 1.0),
            "loads": Part(buses, 0.0, 1.0),
            "cold": Part(buses, 0.0, 1.0),
            "load_scale": Part(buses, 0.0, LARGEST["load_scale"]),
            "priority": Part(buses, 0.0, LARGEST["priority"] / CRITICAL),
            "voltages": Part(buses, 0.0, 2.0),
            "flows": Part(2 * lines, -MAX_FLOW, MAX_FLOW),
            "unserved_load": Part(buses, -MAX_FLOW, MAX_FLOW),
            "unserved_weighted_load": Part(buses, -MAX_FLOW, MAX_FLOW),
            "drops": Part(buses, -MAX_FLOW, MAX_FLOW),
            "step": Part(1, 0.0, 1.0),
        }
        if generators := len(simulator.generator_kva):
            offered["generators"] = Part(generators, 0.0, 1.0)
            offered["generator_ratings"] = Part(generators, 0.0, MAX_FLOW)
            offered["generator_output"] = Part(2 * generators, -2.0, 2.0)
        super().__init__(offered, names)
        stops = np.cumsum(self.sizes)
        kinds = [NAMES.index(name) for name in self.names]
        kw, kvar = (
            float(np.abs(load[:buses]).sum()) or 1.0 for load in (simulator.p_kw, simulator.q_kvar)
        )
        self._simulator, self._size = simulator, int(stops[-1])
        self.layout = Layout(
            np.column_stack([kinds, stops - self.sizes, stops]).astype(np.int64),
            simulator.steps,
            *(kw / buses, 1 / kw, 1 / kvar),
            float(limits.v_substation),
            float(max(limits.v_substation - limits.v_min, 0.001)),
            simulator.generator_kva,
        )

    def __call__(self, state: State, step: int) -> Observation:
        observations = np.empty(self._size, np.float32)
        outage, _, measured = self._simulator.readings(state)
        flags = state.closed, outage.locked, state.refused, state.served, state.live, outage.cold
        numbers = outage.load_scale, outage.load_kw, outage.priority, measured
        _observe(self.layout, flags, numbers, step, observations)
        return observations


@inlined
def _copy(numbers: np.ndarray, out: Observation) -> None:
    for i in range(len(out)):
        out[i] = numbers[i]


@partial(compiled, makes_arrays=False)
def observe(
    layout: Layout,
    flags: tuple[Bools, ...],
    numbers: tuple[Floats, ...],
    step: int,
    observations: Observation,
) -> None:
    """Write one state's observation into `observations`."""
    closed, locked, refused, served, live, cold = flags
    load_scale, load_kw, priority, measured = numbers
    kva = layout.generator_kva
    buses, lines = len(live) - len(kva), len(closed) - len(kva)  # the feeder's own come first
    flow_kw, flow_kvar = measured[len(live) :], measured[len(live) + len(closed) :]
    for part in range(len(layout.parts)):
        kind = layout.parts[part, 0]
        out = observations[layout.parts[part, 1] : layout.parts[part, 2]]
        if kind <= COLD:
            _copy((closed, locked, refused[1:], served, cold)[kind], out)
        elif kind in (LOAD_SCALE, VOLTAGES):
            _copy(load_scale if kind == LOAD_SCALE else measured, out)
        elif kind == PRIORITY:
            for bus in range(buses):
                out[bus] = priority[bus] / CRITICAL
        elif kind == FLOWS:
            for i in range(lines):
                out[i], out[lines + i] = flow_kw[i] * layout.per_kw, flow_kvar[i] * layout.per_kvar
        elif kind == GENERATORS:
            _copy(closed[lines:], out)
        elif kind == GENERATOR_RATINGS:
            for i in range(len(kva)):
                out[i] = kva[i] * layout.per_kw
        elif kind == GENERATOR_OUTPUT:
            for i in range(len(kva)):
                out[i] = flow_kw[lines + i] / kva[i]
                out[len(kva) + i] = flow_kvar[lines + i] / kva[i]
        elif kind == STEP:
            out[0] = step / layout.steps
        elif kind == DROPS:
            for bus in range(buses):
                out[bus] = (layout.v_substation - measured[bus]) * live[bus] / layout.room_pu
        else:
            for bus in range(buses):
                deenergised = 0.0 if live[bus] else load_kw[bus] / layout.mean_kw
                is_weighted = deenergised and kind == UNSERVED_WEIGHTED_LOAD
                out[bus] = (
                    np.arcsinh(deenergised * priority[bus]) / 2 if is_weighted else deenergised
                )


_observe = hot(observe)
