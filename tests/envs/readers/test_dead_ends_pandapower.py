"""Buses that have no supply as a net stands, against pandapower's own flow."""

import copy
from pathlib import Path

import pandapower
import pandapower.networks
import pytest

from gridmend_envs import InputError, load_feeder
from gridmend_envs.base.types import rollout
from gridmend_envs.blackout.problem import BlackoutProblem
from gridmend_envs.grid.feeder import Limits
from gridmend_envs.pickup.problem import PlainProblem
from gridmend_envs.readers.stored import feeder_json
from gridmend_envs.switching.problem import SwitchingProblem

INPUTS = Path(__file__).parents[2] / "inputs" / "pandapower"


def intact_pu(feeder):
    return SwitchingProblem(feeder).simulator.intact_flow().measured[: len(feeder.buses)]


def test_a_standby_generator_behind_its_breaker(tmp_path):
    path = INPUTS / "standby-generator.json"
    assert intact_pu(load_feeder(path))[2] == pytest.approx(0.9994, abs=1e-4)
    (tmp_path / "stored.json").write_text(feeder_json(load_feeder(path, generators={3: 500})))
    problem = BlackoutProblem(feeder := load_feeder(tmp_path / "stored.json"))
    scenario = problem.sampler.make_scenario(feeder.fault_positions([0]), {})
    last = rollout(problem, problem.reset(scenario), problem.expert.plan(scenario)).states[-1]
    assert last.served_kw == 400
    assert problem.simulator.generator_output(last)[:, 0] == pytest.approx(
        (400.03, 130.02), abs=0.01
    )
    plain = PlainProblem(feeder)
    assert rollout(plain, plain.reset((0,)), plain.expert.plan((0,))).states[-1].served_kw == 400


def test_a_cable_to_a_bus_out_of_service_still_charges():
    feeder = load_feeder(INPUTS / "cable-to-dead-bus.json")
    assert intact_pu(feeder)[2] == pytest.approx(0.9890, abs=1e-4)
    assert -feeder.buses[2].shunt_kvar * intact_pu(feeder)[2] ** 2 == pytest.approx(184.4, abs=0.1)


@pytest.mark.parametrize("way", ["open switch", "bus out", "bus out, turned", "transformer"])
def test_other_dead_ends_are_solved_as_pandapower_solves_them(way):
    net = pandapower.networks.case33bw()
    far = pandapower.create_bus(net, 12.66, in_service=way == "open switch")
    if way == "transformer":
        pandapower.create_transformer_from_parameters(net, 17, far, 5, 12.66, 12.66, 1, 6, 90, 4)
    else:
        ends = (far, 17) if "turned" in way else (17, far)
        line = pandapower.create_line_from_parameters(net, *ends, 9, 0.2, 0.1, 400, 0.3)
    if way == "open switch":
        pandapower.create_switch(net, far, line, "l", closed=False)
    feeder = load_feeder(net)
    pandapower.runpp(net, numba=False)
    assert len(feeder.buses) == 33
    flow = SwitchingProblem(feeder, Limits(0.8, 1.05, 1.0)).simulator.intact_flow()
    assert flow.measured[:33] == pytest.approx(net.res_bus.vm_pu[:33].to_numpy(), abs=1e-6)


def test_a_load_that_nothing_reaches_is_a_mistake():
    net = pandapower.networks.case33bw()
    pandapower.create_load(net, pandapower.create_bus(net, 12.66), 0.1)
    with pytest.raises(InputError, match="bus 33 has no supply"):
        load_feeder(net)


def test_reading_leaves_the_callers_net_as_it_was():
    net = pandapower.networks.case33bw()
    pandapower.create_gen(net, 17, p_mw=0.3)
    before = copy.deepcopy(net)
    for _ in range(2):
        assert sum(bus.gen_kw for bus in load_feeder(net).buses) == 300
    assert net.keys() == before.keys()
    for name, table in before.items():
        assert net[name].equals(table) if hasattr(table, "equals") else net[name] == table
