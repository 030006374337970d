"""The AC power flow that checks a state of the paper's linear model.

It is apart from `grid.ac_flow` since it must solve the model's own network: single loads shed,
capacitors at their command, no taps, shunts or generators, and no stop at a limit.
"""

import numpy as np

from gridmend_envs.grid.jit import compiled
from gridmend_envs.grid.network import MPU, Bools, Floats, Network
from gridmend_envs.grid.topology import spanning_forest


@compiled
def ac_voltages(
    net: Network, closed: Bools, served: Bools, var_kvar: Floats, v_substation: float
) -> Floats:
    """Return each bus's pu by backward/forward sweep with constant-power loads; 0 if dead.

    Every live bus gets NaN if the sweep does not settle, which means that the voltage collapses.
    """
    forest = spanning_forest(net, closed)
    voltage = np.full(len(served), v_substation + 0j)
    current = np.zeros(len(served), np.complex128)
    settled = False
    for _ in range(200):
        for bus in forest.order:
            q_kvar = net.q_kvar[bus] * served[bus] - var_kvar[bus]
            per_volt = voltage[bus] * (1 / (voltage[bus].real ** 2 + voltage[bus].imag ** 2))
            current[bus] = complex(net.given_kw[bus] * served[bus], -q_kvar) * per_volt
        for bus in forest.order[::-1]:
            if forest.parent[bus] >= 0:
                current[forest.parent[bus]] += current[bus]
        settled = True
        for bus in forest.order:
            line = forest.feed[bus]
            if line >= 0:
                impedance = complex(net.mpu_per_kw[line], net.mpu_per_kvar[line])
                new = voltage[forest.parent[bus]] - impedance * (v_substation / MPU) * current[bus]
                change = new - voltage[bus]
                settled &= abs(change.real) + abs(change.imag) < 1e-10
                voltage[bus] = new
        if settled:
            break
    magnitude = np.zeros(len(served))
    for bus in forest.order:
        magnitude[bus] = abs(voltage[bus]) if settled else np.nan
    return magnitude
