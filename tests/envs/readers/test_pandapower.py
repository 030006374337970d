import json

import gymnasium as gym
import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest
import simbench

from gridmend_envs import InputError, load_feeder
from gridmend_envs.base.types import rollout
from gridmend_envs.pickup.problem import HybridProblem, PlainProblem
from gridmend_envs.pickup.simulator import Simulator
from oracle import INPUTS

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


@pytest.mark.slow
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
        after = simulator.solve_step(start, 1 + ties.index(tie))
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
    state = rollout(problem, problem.reset(failed), problem.expert.plan(failed)).states[-1]
    assert problem.simulator.ac_voltages_pu(state) == pytest.approx(
        pandapower_voltages(feeder, state), abs=1e-6
    )


def two_busbars():
    """Two unlike transformers that meet through a closed coupler, and a double line."""
    net = pp.create_empty_network()
    high, (left, right, far, other) = pp.create_bus(net, 110), pp.create_buses(net, 4, 20)
    pp.create_ext_grid(net, high, vm_pu=1.05)
    for low, mva, vk in ((left, 25, 12), (right, 40, 16)):
        pp.create_transformer_from_parameters(net, high, low, mva, 110, 20, 0.3, vk, 0, 0)
    pp.create_switch(net, left, right, "b")
    for a, b, km in ((left, far, 2), (far, right, 3), (right, other, 1), (far, other, 1)):
        pp.create_line_from_parameters(net, a, b, km, 0.2, 0.1 * km, 0, 0.3, in_service=a + b < 7)
    pp.create_loads(net, [far, other], [6, 4], [2, 1])
    return net


def assert_flows_agree(net):
    simulator = Simulator(load_feeder(net))
    pp.runpp(net, numba=False)
    voltages = simulator.ac_voltages_pu(simulator.intact())
    assert voltages == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-6)
    return simulator.feeder


def test_parallel_transformers_and_lines_act_as_one():
    net = two_busbars()
    feeder = assert_flows_agree(net)
    assert (
        feeder.fault_positions([0]) == feeder.fault_positions([1]) == feeder.fault_positions([0, 1])
    )
    assert "a fault on one takes out all" in feeder.notes[-1]
    # The pair is full when its more loaded line is.
    carried_ka = 6.32456 / net.res_bus.vm_pu[3] / 20 / 3**0.5
    loading = carried_ka / (feeder.lines[0].p_max_kw / 1000 / 20 / 3**0.5)
    assert loading == pytest.approx(net.res_line.loading_percent[:2].max() / 100, rel=1e-4)


def test_a_slack_generator_a_switchs_impedance_and_derating():
    net = two_busbars()
    net.ext_grid["in_service"] = False
    pp.create_gen(net, 0, 0, vm_pu=1.05, slack=True)
    extra = pp.create_bus(net, 20)
    pp.create_switch(net, 4, extra, "b", z_ohm=1.5)
    pp.create_load(net, extra, 1, 1)
    full = assert_flows_agree(net)
    assert not any("generat" in note for note in full.notes)
    net.trafo["df"] = 0.5
    net.load.loc[0, "const_z_p_percent"] = 30
    derated = load_feeder(net)
    ratings = [next(x.p_max_kw for x in f.lines if x.name == "trafo0") for f in (full, derated)]
    assert ratings[1] == pytest.approx(ratings[0] / 2)
    assert any("constant-impedance" in note and "(1)" in note for note in derated.notes)


def test_every_loop_is_listed_and_the_advice_loses_no_load():
    net = networks.case33bw()
    net.line["in_service"] = True
    with pytest.raises(InputError, match="--ties '32,33,34,35,36'") as refusal:
        load_feeder(net)
    assert str(refusal.value).count("closes a loop") == 5
    assert Simulator(load_feeder(net, ties=range(32, 37))).intact().served_kw == 3715


def test_the_column_by_column_files_of_early_versions(tmp_path):
    net = json.loads(json.loads((INPUTS / "pandapower_1x.json").read_text())["_object"])
    tables = {name: json.loads(t["_object"]) for name, t in net.items() if name != "version"}
    early = {
        name: {
            c: {i: row[j] for i, row in enumerate(t["data"])} for j, c in enumerate(t["columns"])
        }
        for name, t in tables.items()
    }
    (tmp_path / "early.json").write_text(json.dumps(early))
    assert load_feeder(tmp_path / "early.json").load_kw == 700


@pytest.mark.slow
@pytest.mark.parametrize("code", ["rural--0-sw", "urban--0-no_sw", "comm--0-sw"])
def test_simbench_grids_load_and_restore(code):
    net = simbench.get_simbench_net(f"1-MV-{code}")
    problem = PlainProblem(load_feeder(net))
    assert problem.feeder.load_kw == pytest.approx(1000 * net.load.p_mw.sum())
    ties, restored = problem.simulator.ends[problem.simulator.switches], 0
    for line in problem.feeder.fault_positions()[:8]:
        states = rollout(problem, problem.reset((line,)), problem.expert.plan((line,))).states
        has_a_way_in = (states[0].live[ties].sum(axis=1) == 1).any()
        assert (states[0].served_kw < states[-1].served_kw) == has_a_way_in
        restored += has_a_way_in
    assert restored
