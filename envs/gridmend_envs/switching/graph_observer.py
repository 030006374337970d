"""The graph observation: a row of scale-free features for each bus and for each line."""

from functools import partial
from typing import NamedTuple

import numpy as np

from gridmend_envs.base.graph_features import (
    EDGE_FEATURES,
    GRAPH,
    MAX_FEATURE,
    NODE_FEATURES,
    graph_space,
)
from gridmend_envs.base.observer import Observation, Observer
from gridmend_envs.grid.ac_network import rating_kva
from gridmend_envs.grid.jit import compiled, hot, inlined
from gridmend_envs.grid.network import Bools, Floats, Ints
from gridmend_envs.switching.scenario import CRITICAL
from gridmend_envs.switching.simulator import Simulator, State

STEPS_UNIT = 10
(
    LOAD_P, LOAD_Q, WEIGHTED_LOAD, PRIORITY, GENERATION, SUBSTATION, ENERGISED, COLD,
    COLD_LOAD_PICKUP, VOLTAGE_DROP, GENERATOR_RATING, GENERATOR_RUNNING, GENERATOR_P, GENERATOR_Q,
    GENERATOR_ALLOWED, GENERATOR_DENIED, STEPS_LEFT, TRIPS,
) = range(len(NODE_FEATURES))  # fmt: skip
(
    RESISTANCE, REACTANCE, INVERSE_RATING, FLOW_P, FLOW_Q, LOADING, CLOSED, SWITCH, NORMALLY_OPEN,
    LOCKED, ALLOWED, DENIED, PHASES, REGULATOR,
) = range(len(EDGE_FEATURES))  # fmt: skip


class GraphLayout(NamedTuple):
    """A feeder's constant features. Those that depend on the load are in kW, or for each kW."""

    nodes: Floats
    edges: Floats
    switches: Ints  # each action's line, from action 1; a generator's comes after the feeder's own
    ends: Ints
    steps: int
    v_substation: float
    allowed_drop_pu: float


class GraphObserver(Observer):
    """The observation function that gives `nodes`, `edges` and `edge_index`."""

    def __init__(self, simulator: Simulator) -> None:
        feeder, limits = simulator.feeder, simulator.limits
        allowed_drop_pu = float(max(limits.v_substation - limits.v_min, 0.001))
        nodes = np.zeros((simulator.buses, len(NODE_FEATURES)))
        nodes[:, [LOAD_Q, SUBSTATION, GENERATOR_RATING]] = [
            (bus.q_kvar, bus.substation, bus.generator_kva) for bus in feeder.buses
        ]
        is_replaced = nodes[:, GENERATOR_RATING] > 0
        nodes[:, GENERATION] = np.where(is_replaced, 0.0, simulator.intact_engine.generation_kw())
        nodes[:, TRIPS] = simulator.trips
        self._edge_index = simulator.ends[: simulator.lines].T.copy()
        edges = np.zeros((simulator.lines, len(EDGE_FEATURES)))
        edges[:, [RESISTANCE, REACTANCE, INVERSE_RATING, NORMALLY_OPEN, PHASES, REGULATOR]] = [
            (x.r_ohm, x.x_ohm, 1 / rating_kva(x), x.tie, x.phases / 3, x.regulates)
            for x in feeder.lines
        ]
        base_kv = np.array([bus.base_kv for bus in feeder.buses])[self._edge_index[0], None]
        edges[:, [RESISTANCE, REACTANCE]] /= 1000 * base_kv**2 * allowed_drop_pu
        edges[:, SWITCH] = simulator.is_switch[: simulator.lines]
        self.names, self._simulator = (GRAPH,), simulator
        self.layout = GraphLayout(
            nodes=nodes,
            edges=edges,
            switches=simulator.switches,
            ends=simulator.ends,
            steps=simulator.steps,
            v_substation=float(limits.v_substation),
            allowed_drop_pu=allowed_drop_pu,
        )
        self.space = graph_space(simulator.buses, simulator.lines)

    def __call__(self, state: State, step: int) -> dict[str, np.ndarray]:
        graph, (outage, _, measured) = self.empty(), self._simulator.readings(state)
        flags = state.closed, outage.locked, state.allowed, state.refused, state.live, outage.cold
        numbers = outage.load_scale, outage.load_kw, outage.priority, measured
        _observe_graph(self.layout, flags, numbers, step, graph["nodes"], graph["edges"])
        return graph

    def empty(self, *rows: int) -> dict[str, np.ndarray]:
        """Return an observation, or some rows of them, whose features are still to be written."""
        graph = {key: np.empty((*rows, *box.shape), box.dtype) for key, box in self.space.items()}
        graph["edge_index"][...] = self._edge_index
        return graph


@inlined
def _bounded(number: float) -> float:
    return min(max(number, -MAX_FEATURE), MAX_FEATURE)


@partial(compiled, makes_arrays=False)
def observe_graph(
    layout: GraphLayout,
    flags: tuple[Bools, ...],
    numbers: tuple[Floats, ...],
    step: int,
    nodes: Observation,
    edges: Observation,
) -> None:
    """Write one state's features. Powers are in per unit of the scenario's total load."""
    closed, locked, allowed, refused, live, cold = flags
    load_scale, load_kw, priority, measured = numbers
    flow_kw, flow_kvar = measured[len(live) :], measured[len(live) + len(closed) :]
    metered_kw, base_kw, weighted_kw = measured[len(live) + 2 * len(closed) :], 0.0, 0.0
    for bus in range(len(nodes)):
        base_kw += abs(load_kw[bus])
        weighted_kw += max(load_kw[bus], 0.0) * priority[bus]
    base_kw, weighted_kw = base_kw or 1.0, weighted_kw or 1.0
    for bus in range(len(nodes)):
        given, node = layout.nodes[bus], nodes[bus]
        for column in range(len(node)):
            node[column] = given[column]
        node[LOAD_P] = load_kw[bus] / base_kw
        node[LOAD_Q] = _bounded(given[LOAD_Q] * load_scale[bus] / base_kw)
        node[GENERATION] = _bounded(given[GENERATION] / base_kw)
        node[GENERATOR_RATING] = _bounded(given[GENERATOR_RATING] / base_kw)
        node[WEIGHTED_LOAD] = max(load_kw[bus], 0.0) * priority[bus] / weighted_kw
        node[PRIORITY], node[ENERGISED], node[COLD] = priority[bus] / CRITICAL, live[bus], cold[bus]
        node[STEPS_LEFT] = (layout.steps - step) / STEPS_UNIT
        if live[bus]:
            node[VOLTAGE_DROP] = (layout.v_substation - measured[bus]) / layout.allowed_drop_pu
            if cold[bus] and load_kw[bus]:
                node[COLD_LOAD_PICKUP] = _bounded(metered_kw[bus] / load_kw[bus])
    for line in range(len(edges)):
        given, edge = layout.edges[line], edges[line]
        for column in range(len(edge)):
            edge[column] = _bounded(given[column] * base_kw) if column < FLOW_P else given[column]
        edge[FLOW_P] = _bounded(flow_kw[line] / base_kw)
        edge[FLOW_Q] = _bounded(flow_kvar[line] / base_kw)
        edge[LOADING] = np.sqrt(flow_kw[line] ** 2 + flow_kvar[line] ** 2) * given[INVERSE_RATING]
        edge[CLOSED], edge[LOCKED] = closed[line], locked[line]
    for i, line in enumerate(layout.switches):
        if line < len(edges):
            edges[line, ALLOWED], edges[line, DENIED] = allowed[i + 1], refused[i + 1]
            continue
        bus = layout.ends[line, 1]
        node, rating = nodes[bus], layout.nodes[bus, GENERATOR_RATING]
        node[GENERATOR_P], node[GENERATOR_Q] = flow_kw[line] / rating, flow_kvar[line] / rating
        node[GENERATOR_RUNNING] = closed[line]
        node[GENERATOR_ALLOWED], node[GENERATOR_DENIED] = allowed[i + 1], refused[i + 1]


_observe_graph = hot(observe_graph)
