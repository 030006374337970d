"""Read a circuit into the compiled flow's tables, or find what it holds that the flow lacks."""

import numpy as np

from gridmend_envs.grid.three_phase import opendss
from gridmend_envs.grid.three_phase.compiled import read_devices
from gridmend_envs.grid.three_phase.compiled.read_network import Network, require, table
from gridmend_envs.grid.three_phase.compiled.simd import WIDTH
from gridmend_envs.grid.three_phase.compiled.tables import (
    CAPACITOR,
    INJECTION,
    REGULATOR,
    VOLTAGE_HOLDER,
    Tables,
)
from gridmend_envs.grid.three_phase.mapping import CircuitMap
from gridmend_envs.grid.three_phase.phases import Meters

KNOWN = {
    *(kind.lower() for kind in (*opendss.BRANCHES, *opendss.INVERTERS)),
    *("vsource", "load", "generator", "regcontrol", "capcontrol"),
}
CONTROLS_OFF, STATIC_CONTROLS = -1, 0
NORMAL_ALGORITHM, POWER_FLOW_LOADS = 0, 1
MIN_ERROR_PU = 1e-7


def read_circuit(mapped: CircuitMap) -> tuple[Tables, Meters]:
    """Return a circuit's tables, and its meters in the compiled flow's results.

    Raises:
        Unsupported: If the circuit holds something that the flow lacks.
    """
    dss = opendss.new_context()
    try:
        opendss.run(dss, mapped.script)
        return _read(dss, mapped)
    finally:
        opendss.release(dss)


def _read(dss: opendss.Context, mapped: CircuitMap) -> tuple[Tables, Meters]:
    for name in dss.Circuit.AllElementNames():
        if name.partition(".")[0].lower() not in KNOWN:
            dss.Circuit.SetActiveElement(name)
            require(not dss.CktElement.Enabled(), name)
    solution = dss.Solution
    require(solution.Algorithm() == NORMAL_ALGORITHM, "algorithm=newton")
    require(solution.LoadModel() == POWER_FLOW_LOADS, "loadmodel=admittance")
    has_controls = (mode := solution.ControlMode()) == STATIC_CONTROLS
    require(has_controls or mode == CONTROLS_OFF, "a controlmode other than static or off")

    banks = read_devices.switched_banks(dss) if has_controls else {}
    net = Network(dss, mapped, list(banks))
    per_volt, (roots, source_amps) = net.per_volt(), net.sources()
    loads = [*read_devices.loads(net)]
    injectors, holders = read_devices.injectors(net, len(loads))
    regulators = [*read_devices.regulators(net)] if has_controls else []
    tapped = {regulator["element"] for regulator in regulators}
    require(len(tapped) == len(regulators), "two controls of one transformer")
    capacitors = [*read_devices.capacitors(net, banks, per_volt)] if has_controls else []
    primitives, meters = net.primitives(), net.meters()
    lines, shunts = net.matrices(primitives, has_series=bool(holders))
    rated_elements, rated_sides = divmod(meters.rated[:, 1] // WIDTH, 2)
    metered_sides = np.ones(len(primitives), np.int64)
    metered_sides[rated_elements] += rated_sides
    tables = Tables(
        sizes=net.sizes,
        roots=roots,
        shunts=shunts,
        source_amps=source_amps,
        per_volt=per_volt,
        first_element=net.first_element,
        primitives=primitives,
        lines=lines,
        windings=net.windings([(each["line"], each["element"]) for each in regulators]),
        metered_sides=metered_sides,
        injections=table(INJECTION, loads + injectors),
        voltage_holders=table(VOLTAGE_HOLDER, holders),
        regulators=table(REGULATOR, regulators),
        capacitors=table(CAPACITOR, capacitors),
        tolerance_pu=float(solution.Convergence()),
        min_iterations=int(solution.MinIterations()),
        max_iterations=int(solution.MaxIterations()),
        max_control_iterations=int(solution.MaxControlIterations()),
        error_pu=MIN_ERROR_PU,
    )
    return tables, meters
