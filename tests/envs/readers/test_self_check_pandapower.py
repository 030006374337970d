"""Nets that are easy to misread, and random ones, against `runpp`."""

import random
import sys

import gymnasium as gym
import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest

from gridmend_envs import InputError, load_feeder
from gridmend_envs.base.types import rollout
from gridmend_envs.grid.ac_flow import FEASIBLE, OVERLOAD
from gridmend_envs.readers.stored import feeder_json
from gridmend_envs.switching.problem import SwitchingProblem
from oracle import INPUTS

pytestmark = pytest.mark.filterwarnings("ignore")
NETS = INPUTS / "pandapower"


@pytest.mark.parametrize(
    ("name", "pu", "last_kw"),
    [
        ("tap-without-neutral", 1.0073, 5000),
        ("transformer-rated-voltage", 1.0049, 9750),
        ("line-temperature-option", 1.0059, 5000),
    ],
)
def test_nets_are_solved_as_pandapower_solves_them(name, pu, last_kw):
    problem = SwitchingProblem(feeder := load_feeder(NETS / f"{name}.json"))
    scenario = problem.sampler.make_scenario(feeder.fault_positions([1]), {})
    first, *_, last = rollout(
        problem, problem.reset(scenario), problem.expert.plan(scenario)
    ).states
    assert (round(problem.simulator.min_voltage_pu(first), 4), last.served_kw) == (pu, last_kw)
    assert not any(note.startswith(("warning", "self-check")) for note in feeder.notes)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("parallel-two-sources", "trafo0 and trafo1 run in parallel from sources of unlike volt"),
        ("parallel-two-source-angles", "trafo0 and trafo1 run in parallel with unlike phase"),
        ("parallel-unlike-shift", "trafo0 and trafo1 run in parallel with unlike phase"),
        ("tap-table", r"trafo 0 has a tap table \(tap_dependency_table\)"),
    ],
)
def test_what_is_not_modelled_is_refused_by_name_unless_accepted(name, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        load_feeder(NETS / f"{name}.json")
    feeder = load_feeder(NETS / f"{name}.json", accept_mismatch=True)
    (tmp_path / "stored.json").write_text(feeder_json(feeder))
    assert load_feeder(tmp_path / "stored.json").mismatches == feeder.mismatches != []


def test_the_self_check_catches_a_misread_and_leaves_the_net_alone(monkeypatch):
    net = networks.create_cigre_network_mv()
    before = pp.to_json(net)
    monkeypatch.setattr("gridmend_envs.readers.pandapower.transformer._tapped", lambda *_: 1)
    load_feeder(net, ties=[(1, 2, 1, 1)])
    assert pp.to_json(net) == before
    taps = {"side": "hv", "neutral": 0, "pos": 2, "step_percent": 1.5, "changer_type": "Ratio"}
    for column, value in taps.items():
        net.trafo[f"tap_{column}"] = value
    with pytest.raises(InputError, match=r"bus \d+ is at 0\.9\d+ pu as read, and at 0\.8\d+ pu in"):
        load_feeder(net)


def test_a_difference_that_a_note_explains_is_a_warning():
    assert (
        "bus 5 is at 1.0115 pu as read, and at 1.0300"
        in load_feeder(networks.example_simple()).notes[-1]
    )


def test_an_option_that_is_not_followed_is_named():
    net = networks.case33bw()
    pp.set_user_pf_options(net, trafo_loading="power")
    with pytest.raises(InputError, match="user_pf_options has trafo_loading='power'"):
        load_feeder(net)


def test_without_pandapower_a_file_is_read_with_a_note(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandapower", None)
    note = load_feeder(NETS / "tap-without-neutral.json").notes[-1]
    assert note == "self-check: not made, since it needs pandapower, which is not installed"


def random_net(rng):
    """Parallel transformers of unlike ratings, rated voltages and taps, and a tree of cables."""
    net = pp.create_empty_network()
    high, buses = pp.create_bus(net, 110), pp.create_buses(net, 7, 20)
    pp.create_ext_grid(net, high, vm_pu=rng.uniform(1, 1.03))
    for _ in range(rng.randint(1, 3)):
        rated = rng.uniform(2, 5), rng.choice([110, 115]), rng.choice([20, 21])
        taps = {"tap_side": rng.choice(["hv", "lv"]), "tap_pos": rng.randint(-1, 1)}
        taps |= {"tap_neutral": 0, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
        model = 0.4, rng.uniform(9, 14), 5, 0.3
        pp.create_transformer_from_parameters(net, high, buses[0], *rated, *model, 150, **taps)
    pairs = [(rng.choice(buses[:i]), buses[i]) for i in range(1, 7)]
    ties = rng.sample([(a, b) for b in buses for a in buses[buses < b] if (a, b) not in pairs], 2)
    for ends in (*pairs, *ties):
        line = rng.uniform(1, 3), 0.3, 0.2, 200, rng.uniform(0.1, 0.3)
        pp.create_line_from_parameters(net, *ends, *line, in_service=ends in pairs)
    net.line["temperature_degree_celsius"], net.line["alpha"] = 70.0, 0.0039
    for bus in buses[1:]:
        pp.create_load(net, bus, rng.uniform(0.3, 1), 0.2)
    pp.create_sgen(net, rng.choice(buses), 0.8, 0.1)
    pp.create_shunt(net, rng.choice(buses), -0.3)
    options = {
        "trafo_model": rng.choice(["t", "pi"]),
        "consider_line_temperature": rng.random() < 0.5,
    }
    pp.set_user_pf_options(net, **options)
    return net


@pytest.mark.slow
def test_every_state_of_a_random_net_has_runpps_voltages_and_loading():
    verdicts = []
    for rng in map(random.Random, range(8)):
        feeder = load_feeder(net := random_net(rng))
        problem = SwitchingProblem(
            feeder, SwitchingProblem.traits.limits_on(feeder, 0.5, 1.5, None)
        )
        simulator, state = problem.simulator, problem.simulator.intact()
        for _ in range(5):
            line_actions = [a for a in np.flatnonzero(state.allowed)[1:] if a <= len(net.line)]
            closed, scale = state.closed.copy(), rng.uniform(0.3, 2.5)
            closed[rng.choice(line_actions) - 1] ^= True
            state = simulator.state_of(state.outage, closed, np.full(8, scale), None)
            net.line["in_service"], net.load["scaling"] = closed[: len(net.line)], scale
            pp.runpp(net, numba=False, tolerance_mva=1e-9)
            expected = net.res_bus.vm_pu.fillna(0).to_numpy()
            assert simulator.voltages_pu(state) == pytest.approx(expected, abs=1e-6)
            loading = (
                np.nanmax([*net.res_line.loading_percent, *net.res_trafo.loading_percent]) / 100
            )
            verdicts.append(state.flow.violation)
            assert verdicts[-1] == (OVERLOAD if loading > 1 else FEASIBLE)
            assert loading <= 1 or state.flow.level == pytest.approx(loading, rel=1e-5)
    assert min(map(verdicts.count, (FEASIBLE, OVERLOAD))) > 5


@pytest.mark.parametrize("is_file", [False, True])
def test_motors_wards_and_asymmetric_elements_draw_what_they_do_in_pandapower(is_file, tmp_path):
    net = networks.case33bw()
    pp.create_motor(net, 17, 0.09, 0.8, efficiency_percent=90, loading_percent=50, scaling=2)
    pp.create_ward(net, 21, ps_mw=0.05, qs_mvar=0.02, pz_mw=0.2, qz_mvar=-0.1)
    pp.create_asymmetric_load(net, 32, p_a_mw=0.03, p_c_mw=0.01, q_b_mvar=0.02)
    pp.create_asymmetric_sgen(net, 24, p_b_mw=0.3)
    pp.create_motor(net, 5, 1.0, 0.8, in_service=False)
    pp.to_json(net, str(path := tmp_path / "net.json"))
    feeder = load_feeder(path if is_file else net)
    assert feeder.load_kw == pytest.approx(3715 + 100 + 50 + 40)
    assert not any(note.startswith("warning") for note in feeder.notes)
    env = gym.make("GridMend/Switch-v0", feeder=feeder, observation="voltages", v_min=0.8)
    pp.runpp(net, numba=False)
    voltages, _ = env.reset(options={"faults": [], "load_scale": 1})
    np.testing.assert_allclose(voltages, net.res_bus.vm_pu, atol=1e-6)


def test_an_element_that_is_left_out_and_changes_the_flow_is_refused():
    net = networks.case33bw()
    pp.create_xward(net, 17, 0.3, 0.1, 0, 0, r_ohm=1, x_ohm=5, vm_pu=0.95)
    with pytest.raises(InputError, match="its extended ward equivalents are not modelled"):
        load_feeder(net)
    assert load_feeder(net, accept_mismatch=True).mismatches
