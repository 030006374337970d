"""The compiled three-phase flow, against OpenDSS."""

import random
from itertools import combinations

import gymnasium as gym
import numpy as np
import pytest

from gridmend_envs import InputError, load_feeder
from gridmend_envs.base.env import current_state
from gridmend_envs.catalogue import PROBLEMS
from gridmend_envs.grid.feeder import Limits
from gridmend_envs.grid.three_phase.compiled import check, read_devices
from gridmend_envs.switching.three_phase_engine import ThreePhaseEngine
from helpers import ROOT, load_script

pytestmark = pytest.mark.filterwarnings("ignore")

compare = load_script("compare_flows").compare
TOWNSHIP = ROOT / "examples/township/Master.dss"
WIRE = "r1=0.3 x1=0.35 r0=0.7 x0=1.1 c1=9 c0=4 units=km normamps=110"
MODELS = [*"1123567", "4 cvrwatts=0.7 cvrvars=2.6", "8 zipv=[.2 .3 .5 .6 .1 .3 .85]"]
BANK = "capacitor.c{i} bus1={bus} kv=12.47 kvar=450 "
CONTROL = "\nnew capcontrol.c{i} capacitor=c{i} element=line.{line} terminal=2 ptratio=60 "
SHUNTS = [
    "generator.g{i} bus1={bus} kv=12.47 kw=900 pf=0.95 conn=delta",
    "generator.g{i} bus1={bus}.2 phases=1 kv=7.2 kw=90 kvar=10 model=2",
    "generator.g{i} bus1={bus} kv=12.47 kw=200 kvar=40 model=7",
    "generator.g{i} bus1={bus} kv=12.47 kw=200 model=3 vpu=1 maxkvar=150 minkvar=-150 pvfactor=.02",
    "pvsystem.p{i} bus1={bus} kv=12.47 kva=1300 pmpp=1500 irradiance=0.8 pf=-0.95",
    "storage.s{i} bus1={bus} kv=12.47 kwrated=150 kwhrated=600 %stored=50 kw=-100",
    "storage.s{i} bus1={bus} kv=12.47 kwrated=150 kwhrated=600",
    "reactor.x{i} bus1={bus} kv=12.47 kvar=100",
    BANK + "conn=delta",
    BANK + CONTROL + "type=voltage on=119 off=124 ptphase=2 delay=5",
    BANK + "states=[0]" + CONTROL + "type=voltage on=121 off=127",
    BANK + "conn=delta" + CONTROL + "type=voltage on=206 off=214 delayoff=40",
    BANK + CONTROL + "type=current ctratio=2 on=12 off=6 ctphase=3\nopen capacitor.c{i} 1",
    BANK + CONTROL + "type=kvar on=350 off=-250 voltoverride=y vmin=112 vmax=126",
]
REGULATORS = [
    "vreg=123",
    "vreg=121 r=2 x=4 ctprim=100 band=1.5 delay=30 maxtapchange=3",
    "vreg=124 r=5 x=2 ctprim=100 vlimit=126",
    "vreg=123 reversible=y r=1 revr=-2 revx=3 ctprim=100 revdelay=10",
    "vreg=122 reversible=y revvreg=119 revband=3 revthreshold=20 revr=1 revx=2 ctprim=100",
]
WINDINGS = ["delta delta", "delta wye", "wye delta", "wye wye"]


def random_script(rng):
    """Give a script that draws on all that the compiled flow covers, and its trunk's buses."""
    rows = ["clear", "new circuit.random bus1=b0 basekv=12.47 pu=1.02 mvasc3=300 mvasc1=300"]
    joined, trunk = [], ["b0"]

    def line(one, other, nodes="", more=""):
        joined.append({one, other})
        ends = f"bus1={one}{nodes} bus2={other}{nodes} phases={nodes.count('.') or 3}"
        rows.append(
            f"new line.l{len(joined)} {ends} {WIRE} length={rng.uniform(0.3, 3):.2f} {more}"
        )

    def load(at, kw=300):
        power = f"kw={rng.randint(kw // 6, kw)} kvar={rng.randint(0, kw // 2)}"
        rows.append(f"new load.d{len(rows)} bus1={at} {power} model={rng.choice(MODELS)}")

    for i in range(1, 15):
        up, bus, kind = rng.choice(trunk[-3:]), f"b{i}", rng.random() if i > 3 else 1
        phase, other = rng.sample("123", 2)
        if kind < 0.1:
            line(up, bus, f".{phase}.{other}")
            load(f"{bus}.{phase}.{other} phases=1 conn=delta kv=12.47")
        elif kind < 0.2:
            line(up, f"t{i}", f".{phase}")
            halves = f"buses=[t{i}.{phase} {bus}.1.0 {bus}.0.2] kvs=[7.2 .12 .12] kvas=[75 75 75]"
            rows.append(f"new transformer.t{i} phases=1 windings=3 {halves} xhl=2 xht=2 xlt=1.4")
            load(f"{bus}.1 phases=1 kv=.12", 20), load(f"{bus}.1.2 phases=1 kv=.24", 20)
        elif kind < 0.35:
            conns = rng.choice(WINDINGS)
            near = f"{up}.1.2.3.4" if conns == "wye delta" else up
            windings = f"buses=[{near} {bus}] conns=[{conns}] kvs=[12.47 4.8] kvas=[900 900]"
            rows.append(f"new transformer.t{i} {windings} xhl=3 %imag=0.5 %noloadloss=0.2")
            load(f"{bus} kv=4.8 conn={conns.split()[1]}")
        else:
            if kind < 0.55:
                for node in rng.choice([[""], [".1", ".2", ".3"]]):
                    name, kv = f"r{i}{node[1:]}", 7.2 if node else 12.47
                    ends = f"phases={1 if node else 3} buses=[{up}{node} r{i}{node}]"
                    rows.append(
                        f"new transformer.{name} {ends} kvs=[{kv} {kv}] kvas=[9e3 9e3] xhl=.1"
                    )
                    control = f"transformer={name} winding=2 ptratio=60 {rng.choice(REGULATORS)}"
                    rows.append(f"new regcontrol.{name} {control}")
                up = f"r{i}"
            line(up, bus)
            rows.append("new " + rng.choice(SHUNTS).format(i=i, bus=bus, line=f"l{len(joined)}"))
            load(f"{bus} kv=12.47 conn={rng.choice('wd')}"), load(f"{bus}.{phase} phases=1 kv=7.2")
            trunk.append(bus)
    ties = rng.sample([ends for ends in combinations(trunk, 2) if {*ends} not in joined], 3)
    for ends, nodes in zip(ties, ("", "", ".1"), strict=True):
        line(*ends, nodes, "enabled=no")
    rows += ["set voltagebases=[12.47 4.8 .208]", "calcv", "set maxcontroliter=60 maxiterations=40"]
    return "\n".join(rows), trunk


# On 23, a current control's terminal matters. On 57, a regulator turns and then carries little.
# On 164 and 224, actions are still queued when a flow and the controls fail to settle.
@pytest.mark.parametrize("seed", [*range(6), 23, 57, 164, 224])
def test_random_feeders_give_opendss_s_states(seed, tmp_path):
    rng = random.Random(seed)
    script, trunk = random_script(rng)
    (tmp_path / "random.dss").write_text(script)
    generators = dict.fromkeys(rng.sample(trunk[1:], 2), 2500)
    feeder = load_feeder(tmp_path / "random.dss", generators=generators, accept_mismatch=True)
    for name in ("switching", "blackout"):
        problem = PROBLEMS[name](feeder, Limits(0.93, 1.08, 1.02))
        assert problem.simulator.engine.opendss_reason is None
        found = compare(problem, 120, seed)
        assert found.different == 0 and found.error_pu < 1e-6
        assert found.left_to_opendss < found.states / 2 and found.unsafe < found.states


@pytest.mark.parametrize("name", ["Switch", "Blackout"])
def test_an_episode_is_the_same_with_either_flow(name):
    options = {"feeder": "ieee123", "k": 3, "observation": "graph"}
    ours, theirs = (
        gym.make(f"GridMend/{name}-v0", power_flow=flow, **options) for flow in ("auto", "opendss")
    )
    reasons = [current_state(env)[0].simulator.engine.opendss_reason for env in (ours, theirs)]
    assert reasons == [None, "the option power_flow asks for it"]
    rng, costs = np.random.default_rng(0), []
    for seed in range(6):
        theirs.reset(seed=seed)
        mask, has_ended = ours.reset(seed=seed)[1]["action_mask"], False
        while not has_ended:
            action = rng.choice(np.flatnonzero(mask)[-15:])  # ties and generators come last
            (graph, reward, has_ended, _, info), expected = ours.step(action), theirs.step(action)
            assert (reward, info["cost"]) == (expected[1], expected[4]["cost"])
            assert all(np.allclose(graph[key], expected[0][key], atol=1e-6) for key in graph)
            mask, costs = info["action_mask"], [*costs, info["cost"]]
    assert 0 < np.mean(costs) < 1


def township(tmp_path, more=""):
    (path := tmp_path / "more.dss").write_text(f'redirect "{TOWNSHIP}"\n{more}')
    return load_feeder(path)


def intact(feeder, v_min):
    engine, closed = (
        ThreePhaseEngine(feeder, Limits(v_min, 1.05, 1.0)),
        [not x.tie for x in feeder.lines],
    )
    return engine, (np.array(closed), np.ones(len(feeder.buses)), np.zeros(1, np.int64))


def test_a_state_within_the_error_of_a_limit_goes_to_opendss():
    feeder = load_feeder(TOWNSHIP)
    engine, state = intact(feeder, 0.9)
    lowest_pu = engine.opendss_flow(*state).level + 1e-6  # the allowance for a source
    for gap_pu, is_decided in ((-1e-6, True), (-1e-11, False), (1e-11, False), (1e-6, True)):
        engine, _ = intact(feeder, lowest_pu + gap_pu)
        assert (engine.compiled_flow(*state) is not None) == is_decided
        assert bool(engine.flow(*state).violation) == (gap_pu > 0)


def test_a_state_that_does_not_settle_or_has_a_loop_goes_to_opendss(tmp_path):
    engine, (closed, scale, sources) = intact(
        township(tmp_path, "batchedit load..* vminpu=0.01 vlowpu=0"), 0.9
    )
    assert engine.compiled_flow(closed, 30 * scale, sources) is None
    assert "does not converge" in engine.flow(closed, 30 * scale, sources).failure
    assert engine.compiled_flow(closed | True, scale, sources) is None
    assert engine.flow(closed | True, scale, sources).level > 0.95


@pytest.mark.parametrize(
    ("more", "lacks"),
    [
        ("new isource.x bus1=Mill amps=1", "Isource.x"),
        ("regcontrol.regulator.ptphase=max", "RegControl.regulator with ptphase=max"),
        ("set algorithm=newton", "algorithm=newton"),
        ("new generator.g bus1=Mill kv=12.47 kw=50 model=4", "Generator.g of model 4"),
    ],
)
def test_a_feeder_with_something_that_the_flow_lacks_is_solved_by_opendss(tmp_path, more, lacks):
    engine, state = intact(township(tmp_path, more), 0.9)
    assert engine.opendss_reason == f"the compiled flow lacks {lacks}"
    assert engine.compiled_flow(*state) is None and engine.flow(*state).level > 0.95


def test_the_check_on_sampled_states_catches_a_wrong_model(monkeypatch):
    loads, feeder = read_devices.loads, load_feeder(TOWNSHIP)
    assert not isinstance(check.compiled_circuit(feeder, 1.0), str)
    monkeypatch.setattr(read_devices, "loads", lambda net: (x | {"model": 5} for x in loads(net)))
    assert "the compiled flow is off by" in check.compiled_circuit.__wrapped__(feeder, 1.0)


def test_a_wrong_option_is_refused():
    with pytest.raises(InputError, match="'auto' or 'opendss', not 'fast'"):
        gym.make("GridMend/Switch-v0", feeder="ieee123", power_flow="fast")
    with pytest.raises(InputError, match="needs an OpenDSS feeder"):
        gym.make("GridMend/Switch33-v0", power_flow="opendss")
