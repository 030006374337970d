"""Random three-phase feeders, switched at random, against a fresh OpenDSS for every state."""

import random
from itertools import combinations

import numpy as np
import pytest
from opendssdirect import dss

from gridmend_envs import load_feeder
from gridmend_envs.switching.problem import SwitchingProblem

FRESH = dss.NewContext()
WIRE = "r1=0.3 x1=0.35 r0=0.7 x0=1.1 c1=9 c0=4 units=km"
EXTRAS = [
    "generator.g{i} bus1={bus} kv=12.47 kw=300 pf=0.95",
    "generator.g{i} bus1={bus}.2 phases=1 kv=7.2 kw=90 kvar=0",
    "generator.g{i} bus1={bus} kv=12.47 kw=200 model=3 vpu=1 maxkvar=150 minkvar=-150",
    "pvsystem.p{i} bus1={bus} kv=12.47 kva=300 pmpp=250",
    "storage.s{i} bus1={bus} kv=12.47 kwrated=150 kwhrated=600 state=discharging",
    "capacitor.c{i} bus1={bus} kv=12.47 kvar=300",
    "capacitor.c{i} bus1={bus} kv=12.47 kvar=300\nnew capcontrol.c{i} capacitor=c{i} "
    "element=capacitor.c{i} type=voltage ptratio=60 on=118 off=126\nopen capacitor.c{i} 1",
    "load.off{i} bus1={bus} kv=12.47 kw=500\nopen load.off{i} 1",
]


def random_script(rng):
    """Give the script, each line's buses, and the three-wire buses."""
    rows = ["clear", "new circuit.random bus1=b0 basekv=12.47 pu=1.02 mvasc3=300 mvasc1=300"]
    lines, trunk, three_wire = {}, ["b0"], set()

    def line(one, other, nodes="", state=""):
        name, phases = f"l{len(lines)}", nodes.count(".") or 3
        lines[name] = one, other
        ends = f"bus1={one}{nodes} bus2={other}{nodes} phases={phases}"
        rows.append(f"new line.{name} {ends} {WIRE} length={rng.uniform(0.3, 2):.2f} {state}")

    for i in range(1, 10):
        up, bus, kind = rng.choice(trunk[-3:]), f"b{i}", rng.random() if i > 3 else 1
        power = f"kw={rng.randint(50, 300)} kvar={rng.randint(0, 90)} model={rng.choice('1125')}"
        if kind < 0.2:
            line(up, bus, phase := f".{rng.randint(1, 3)}")
            rows.append(f"new load.d{i} bus1={bus}{phase} phases=1 kv=7.2 {power}")
        elif kind < 0.35:
            windings = f"buses=[{up} t{i}] conns=[delta delta] kvs=[12.47 4.8] kvas=[900 900]"
            rows.append(f"new transformer.t{i} {windings} xhl=3")
            lines[f"Transformer.t{i}"] = up, f"t{i}"
            line(f"t{i}", bus)
            rows.append(f"new load.d{i} bus1={bus}.1.2 phases=1 conn=delta kv=4.8 {power}")
            three_wire |= {f"t{i}", bus}
        else:
            if kind < 0.5:
                windings = f"buses=[{up} r{i}] kvs=[12.47 12.47] kvas=[9000 9000] xhl=0.1"
                rows.append(f"new transformer.r{i} {windings}")
                rows.append(f"new regcontrol.r{i} transformer=r{i} winding=2 ptratio=60 vreg=123")
                lines[f"Transformer.r{i}"], up = (up, f"r{i}"), f"r{i}"
            # Made ahead of its line, an element decides how OpenDSS numbers the nodes.
            rows.append("new " + rng.choice(EXTRAS).format(i=i, bus=bus))
            line(up, bus)
            rows.append(f"new load.d{i} bus1={bus} kv=12.47 conn={rng.choice('wd')} {power}")
            trunk.append(bus)
    joined = {frozenset(ends) for ends in lines.values()}
    for ends in rng.sample([e for e in combinations(trunk, 2) if frozenset(e) not in joined], 2):
        line(*ends, state="enabled=no")
    rows += ["set voltagebases=[12.47 4.8]", "calcvoltagebases"]
    rows.append(f"set year={rng.choice('03')} tolerance=1e-8 maxiterations=900 maxcontroliter=90")
    return "\n".join(rows), lines, three_wire


def fresh_voltages(script, lines, three_wire, closed, load_scale):
    """Each live bus's lowest voltage."""
    live = {"b0"}
    while more := {b for name in closed for b in lines[name] if live & {*lines[name]}} - live:
        live |= more
    FRESH(script.replace("open load.off", "disable load.off").replace("enabled=no", ""))
    for name in (name for name in lines if name not in closed):
        FRESH(f"open line.{name} 1\nopen line.{name} 2")
    for name in FRESH.Circuit.AllElementNames():
        FRESH.Circuit.SetActiveElement(name)
        is_dead = FRESH.CktElement.BusNames()[0].split(".")[0] not in live
        if is_dead and name.startswith(("Generator", "PVSystem", "Storage", "RegControl")):
            FRESH(f"disable {name}")
    for name in FRESH.Loads.AllNames():
        FRESH.Loads.Name(name)
        kw, kvar = load_scale * FRESH.Loads.kW(), load_scale * FRESH.Loads.kvar()
        FRESH(f"edit load.{name} kw={kw} kvar={kvar}")
    FRESH("init\nsolve")
    assert FRESH.Solution.Converged()
    lowest = {}
    for bus in live:
        FRESH.Circuit.SetActiveBus(bus)
        pu = FRESH.Bus.puVLL() if bus in three_wire else FRESH.Bus.PuVoltage()
        lowest[bus] = abs(np.array(pu).view(complex)).min()
    return lowest


@pytest.mark.parametrize("seed", range(8))
def test_every_state_is_that_of_a_fresh_solve(seed, tmp_path):
    rng = random.Random(seed)
    script, lines, three_wire = random_script(rng)
    (tmp_path / "random.dss").write_text(script)
    feeder = load_feeder(tmp_path / "random.dss")
    problem = SwitchingProblem(feeder, SwitchingProblem.traits.limits_on(feeder, 0.7, 1.3, None))
    served = set()
    for _ in range(4):
        faults, load_scale = (rng.choice(feeder.fault_positions()),), rng.uniform(0.5, 1.5)
        state = problem.reset(problem.sampler.make_scenario(faults, {"load_scale": load_scale}))
        for _ in range(6):
            closed = feeder.line_names(np.flatnonzero(state.closed))
            expected = fresh_voltages(script, lines, three_wire, closed, load_scale)
            assert problem.simulator.voltages_pu(state) == pytest.approx(
                [expected.get(bus.name, 0) for bus in feeder.buses], abs=1e-5
            )
            served.add(state.served_kw / load_scale)
            closings = np.flatnonzero(state.allowed[1:] & ~state.closed[problem.simulator.switches])
            choices = (
                closings
                if len(closings) and rng.random() < 0.7
                else np.flatnonzero(state.allowed[1:])
            )
            state, _ = problem.step(state, 1 + rng.choice(choices))
    assert len(served) > 3
