"""The same AC flows in pandapower and in power-grid-model, for feeders of loads and lines."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gridmend.cli.benchmarks.measure import timed
from gridmend_envs.grid.network import Floats
from gridmend_envs.switching.simulator import Simulator, State

KV = 10.0
"""Every bus is put on this level, and each line's ohms with it."""

ZERO_SEQUENCE = 3.0
"""A three-phase line's zero-sequence impedance, over its positive-sequence one."""

Flow = Callable[[State], tuple[Floats, float]]
"""Gives each bus's pu, and the seconds that the library took."""


def _ohms(simulator: Simulator) -> Floats:
    feeder = simulator.feeder
    base_kv = np.array([bus.base_kv for bus in feeder.buses])[simulator.ends[:, 0]]
    ohms = np.array([[line.r_ohm, line.x_ohm] for line in feeder.lines]).T
    return np.asarray(ohms * (KV / base_kv) ** 2)


def pandapower(simulator: Simulator) -> dict[str, Flow]:
    """Return each of pandapower's ways to solve a state."""
    import pandapower as pp

    net, buses, (r_ohm, x_ohm) = pp.create_empty_network(), len(simulator.p_kw), _ohms(simulator)
    pp.create_buses(net, buses, KV)
    pp.create_ext_grid(net, simulator.topology.substations[0], simulator.limits.v_substation)
    pp.create_loads(net, range(buses), 0.0, 0.0)
    pp.create_lines_from_parameters(net, *simulator.ends.T, 1, r_ohm, x_ohm, 0, 1)

    def flow(state: State) -> tuple[Floats, float]:
        net.line["in_service"] = state.closed
        net.load["p_mw"] = simulator.p_kw * state.scale / 1000
        net.load["q_mvar"] = simulator.q_kvar * state.scale / 1000
        seconds = timed(pp.runpp, net)[1]
        return net.res_bus["vm_pu"].fillna(0).to_numpy(), seconds

    return {"runpp": flow}


def power_grid_model(simulator: Simulator, phases: Floats | None = None) -> dict[str, Flow]:
    """Return each of power-grid-model's ways. Changing the loads is not timed.

    With `phases`, each bus's shares of its load, the flow is asymmetric and gives the lowest phase.
    """
    import power_grid_model as pgm

    load = "sym_load" if phases is None else "asym_load"

    def table(use: str, kind: str, ids: np.ndarray, **columns: Any) -> dict[str, Any]:
        rows = pgm.initialize_array(use, kind, len(ids))
        for name, values in (columns | {"id": ids}).items():
            rows[name] = values
        return {kind: rows}

    buses, (r_ohm, x_ohm), (near, far) = len(simulator.p_kw), _ohms(simulator), simulator.ends.T
    nodes, loads, source, lines = np.split(
        np.arange(2 * buses + 1 + len(near)), [buses, 2 * buses, 2 * buses + 1]
    )
    wires = {"from_node": near, "to_node": far, "r1": r_ohm, "x1": x_ohm, "c1": 0, "tan1": 0}
    wires |= {"r0": ZERO_SEQUENCE * r_ohm, "x0": ZERO_SEQUENCE * x_ohm, "c0": 0, "tan0": 0}
    supply = {"node": simulator.topology.substations[0], "u_ref": simulator.limits.v_substation}
    network = (
        table("input", "node", nodes, u_rated=1000 * KV)
        | table("input", "line", lines, **wires, from_status=1, to_status=1)
        | table("input", "source", source, **supply, status=1, sk=1e30)
        | table("input", load, loads, node=nodes, status=1, type=0, p_specified=0)
    )
    model = pgm.PowerGridModel(network)
    closed = np.ones(len(lines), np.bool_)

    def flow(method: str, state: State) -> tuple[Floats, float]:
        watts, var = 1000 * state.scale * (simulator.p_kw, simulator.q_kvar)
        if phases is not None:
            watts, var = watts[:, None] * phases, var[:, None] * phases
        model.update(update_data=table("update", load, loads, p_specified=watts, q_specified=var))
        moved, closed[:] = closed != state.closed, state.closed
        change = table(
            "update", "line", lines[moved], from_status=closed[moved], to_status=closed[moved]
        )

        def operate() -> Any:
            model.update(update_data=change)
            return model.calculate_power_flow(
                symmetric=phases is None,
                calculation_method=method,
                output_component_types=["node", "line"],
            )

        result, seconds = timed(operate)
        return result["node"]["u_pu"].reshape(buses, -1).min(axis=1), seconds

    methods = ("newton_raphson", "iterative_current", "linear", "linear_current")
    return {method: partial(flow, method) for method in methods}
