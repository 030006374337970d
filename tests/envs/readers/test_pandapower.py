import json

import gymnasium as gym
import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest

from gridmend_envs import InputError, load_feeder
from gridmend_envs.pickup.problem import HybridProblem, PlainProblem
from gridmend_envs.pickup.simulator import Simulator

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


@pytest.mark.parametrize(
    ("build", "ties", "substations"),
    [
        (networks.case33bw, 5, 1),
        (networks.mv_oberrhein, 6, 2),
        (networks.create_cigre_network_mv, 3, 1),
    ],
)
def test_nets_and_their_files(tmp_path, build, ties, substations):
    net = build()
    pp.to_json(net, str(tmp_path / "net.json"))
    feeder = load_feeder(net)
    assert load_feeder(tmp_path / "net.json").digest == feeder.digest
    assert (len(feeder.ties), sum(bus.substation for bus in feeder.buses)) == (ties, substations)
    assert feeder.load_kw == pytest.approx(1000 * (net.load.p_mw * net.load.scaling).sum())

    # With what we leave out taken away, pandapower's own flow must match ours.
    net.sgen["in_service"], net.line["c_nf_per_km"], net.ext_grid["vm_pu"] = False, 0.0, 1.05
    net.trafo[["pfe_kw", "i0_percent", "tap_pos", "shift_degree"]] = 0.0
    pp.runpp(net, numba=False)
    simulator = Simulator(feeder)
    state = simulator.reset(())
    assert state.served.all()
    assert simulator.ac_voltages_pu(state) == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-6)


def test_an_environment_takes_a_net():
    env = gym.make("GridMend/Restore-v0", feeder=networks.case33bw())
    env.reset(options={"faults": [2]})  # pandapower counts from 0
    assert env.step(1)[4]["served_kw"] == 3410


def test_a_file_cannot_make_us_import_anything(tmp_path):
    document = json.loads(pp.to_json(networks.case33bw()))
    document["_object"]["name"] = {
        "_module": "os",
        "_class": "system",
        "_object": f"touch {tmp_path}/x",
    }
    (tmp_path / "net.json").write_text(json.dumps(document))
    assert load_feeder(tmp_path / "net.json").load_kw == 3715
    assert not (tmp_path / "x").exists()


def test_a_missing_number_is_named():
    net = networks.case33bw()
    net.line.loc[4, "length_km"] = np.nan
    with pytest.raises(InputError, match="line row 4: length_km is nan"):
        load_feeder(net)


def test_many_equal_loads_under_ratings_are_solved_without_highs(monkeypatch):
    monkeypatch.setattr("gridmend_envs.pickup.mip.step.StepProblem", None)
    simulator = Simulator(load_feeder(networks.mv_oberrhein()))
    ties = [tie.name for tie in simulator.feeder.ties]
    for fault, tie in [(158, 188), (165, 23), (127, 66)]:
        start = simulator.reset(simulator.feeder.fault_positions([fault]))
        after = simulator.step(start, 1 + ties.index(tie))
        assert start.served_kw < after.served_kw < simulator.feeder.load_kw


def pandapower_voltages(feeder, state):
    net = pp.create_empty_network()
    at = dict(
        zip(
            (b.name for b in feeder.buses),
            pp.create_buses(net, len(feeder.buses), feeder.buses[0].base_kv),
            strict=True,
        )
    )
    pp.create_ext_grid(net, 0, vm_pu=1.05)
    p_kw, q_kvar = np.array([(bus.p_kw, bus.q_kvar) for bus in feeder.buses]).T * state.served
    pp.create_loads(net, list(at.values()), p_kw / 1000, (q_kvar - state.var_kvar) / 1000)
    rows = [
        (at[x.from_bus], at[x.to_bus], x.r_ohm, x.x_ohm)
        for x, on in zip(feeder.lines, state.closed, strict=True)
        if on
    ]
    a, b, r_ohm, x_ohm = map(list, zip(*rows, strict=True))
    pp.create_lines_from_parameters(net, a, b, 1.0, r_ohm, x_ohm, 0.0, 1.0)
    pp.runpp(net, numba=False)
    return net.res_bus.vm_pu.fillna(0).to_numpy()


@pytest.mark.parametrize(
    ("name", "faults", "hybrid"),
    [
        ("bw33", [3], False),
        ("bw33", [5, 6, 10, 14, 18], True),
        ("zh119", [24, 41, 61, 62, 91], False),
    ],
)
def test_the_ac_sweep_matches_pandapower(name, faults, hybrid):
    feeder = load_feeder(name)
    problem = (HybridProblem if hybrid else PlainProblem)(feeder)
    failed = feeder.fault_positions(faults)
    state = problem.replayed(problem.reset(failed), problem.plan(failed)).states[-1]
    assert problem.simulator.ac_voltages_pu(state) == pytest.approx(
        pandapower_voltages(feeder, state), abs=1e-6
    )
