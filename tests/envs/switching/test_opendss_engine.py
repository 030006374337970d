"""Three-phase feeders, against a fresh OpenDSS that is given plain commands."""

import pickle
import random
import shutil
import subprocess
import sys
from importlib.resources import files
from pathlib import Path
from unittest.mock import patch

import gymnasium as gym
import numpy as np
import pytest
from opendssdirect import dss

from gridmend_envs import Feeder, InputError, load_feeder
from gridmend_envs.base.types import rollout
from gridmend_envs.switching.problem import SwitchingProblem

TOWNSHIP = Path(__file__).parents[3] / "examples" / "township" / "Master.dss"
IEEE123 = files("gridmend_envs") / "feeders" / "ieee123.dss"
FRESH = dss.NewContext()


def solved_afresh(problem, state, scenario):
    """Each bus's lowest live phase, the highest of all, and the kW that has all its phases."""
    FRESH(f'redirect "{IEEE123}"')
    feeder, joined = problem.feeder, []
    for line, closed in zip(feeder.lines, state.closed, strict=True):
        for name in (line.name, *line.parallel):
            name = name if name.startswith("Transformer.") else f"Line.{name}"
            for terminal in (1, 2):
                FRESH(f"{'close' if closed else 'open'} {name} {terminal}")
            FRESH.Circuit.SetActiveElement(name)
            (a, b), nodes = FRESH.CktElement.BusNames(), FRESH.CktElement.NumPhases()
            nodes = a.split(".")[1:] or "123"[:nodes]
            pairs = [({f"{x.split('.')[0]}.{n}" for x in (a, b)}) for n in nodes]
            joined += pairs * bool(closed and name.lower() != "transformer.xfm1")
    live = {"150.1", "150.2", "150.3"}
    while more := [pair for pair in joined if len(pair & live) == 1]:
        live = live.union(*more)
    if live >= {"61s.1", "61s.2", "61s.3"}:
        live |= {"610.1", "610.2", "610.3"}
    at, served_kw = {str(bus.name).lower(): i for i, bus in enumerate(feeder.buses)}, 0
    for name in FRESH.Loads.AllNames():
        FRESH.Loads.Name(name)
        bus, *nodes = FRESH.CktElement.BusNames()[0].split(".")
        is_fed, i = all(f"{bus}.{n}" in live for n in nodes or "123"), at[bus]
        scale = is_fed * scenario["load_scale"][i]
        served_kw += FRESH.Loads.kW() * scale
        scale *= scenario["cold_load"][i] if state.outage.cold[i] else 1
        FRESH(f"edit load.{name} kw={FRESH.Loads.kW() * scale} kvar={FRESH.Loads.kvar() * scale}")
    FRESH("init\nsolve")
    pu = dict(zip(FRESH.Circuit.AllNodeNames(), FRESH.Circuit.AllBusMagPu(), strict=True))
    lowest = [min((pu[n] for n in live if n.split(".")[0] == bus), default=0) for bus in at]
    return np.array(lowest), max(pu[node] for node in live), served_kw


def check_plan(problem, scenario):
    """Give the largest difference in a voltage."""
    options, worst = problem.sampler.reset_options(scenario), 0.0
    episode = rollout(
        problem, problem.reset(scenario), filter(None, problem.expert.plan(scenario).actions)
    )
    assert not any(episode.denied)
    for state in episode.states:
        lowest, highest, served_kw = solved_afresh(problem, state, options)
        assert 0.95 - 1e-4 <= lowest[lowest > 0].min() <= highest <= 1.05 + 1e-4
        assert state.served_kw == pytest.approx(served_kw, abs=1e-3)
        worst = max(worst, abs(lowest - problem.simulator.voltages_pu(state)).max())
    return worst


@pytest.mark.slow
def test_plans_on_ieee123_replay():
    problem = SwitchingProblem(load_feeder("ieee123"))
    for faults in (["L13"], ["L58", "L77"], ["L13", "L58", "L77"], ["L67", "L101", "L19"]):
        scenario = problem.sampler.scenario(problem.feeder.fault_positions(faults), "test")
        assert check_plan(problem, scenario) < 1e-4


def test_ieee123_has_the_ieees_figures():
    env = gym.make("GridMend/Switch-v0", feeder="ieee123")
    feeder, info = env.unwrapped.feeder, env.reset(options={"faults": [], "load_scale": 1})[1]
    assert (feeder.load_kw, feeder.load_kvar, len(feeder.ties)) == (3490, 1920, 8)
    assert info["min_voltage_pu"] == pytest.approx(0.9856, abs=3e-4)  # bus 65, phase A


def township(*changes, folder=None, **options):
    master = TOWNSHIP
    if changes:
        master = shutil.copytree(TOWNSHIP.parent, folder / "f") / "Master.dss"
        master.write_text(master.read_text() + "\n".join(changes))
    parts = ["voltages", "flows"]
    return gym.make("GridMend/Switch-v0", feeder=master, observation=parts, **options)


def action(env, name):
    return 1 + [line.name for line in env.unwrapped.feeder.switches].index(name)


OWN = {"load_scale": 1, "priority": 1, "cold_load": 1}


def test_a_single_phase_tie_serves_only_the_loads_on_its_phase():
    env = township()
    assert env.reset(options={"faults": ["mill"]} | OWN)[1]["served_kw"] == 1550
    info = env.step(action(env, "OrchardTie"))[4]
    assert info["served_kw"] == 1550 + 120 + 90
    assert info["min_voltage_pu"] > 0.95
    assert not info["action_mask"][action(env, "HarbourTie")]


@pytest.mark.slow
@pytest.mark.parametrize(
    "more",
    [
        "",
        "new transformer.r buses=[Clinic Up] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.1\n"
        "line.harbourtie.bus2=Up\nnew load.up bus1=Up kv=12.47 kw=200\ncalcv\n"
        "new regcontrol.r transformer=r winding=2 ptratio=60 vreg=122 reversible=y revvreg=119",
        "new capacitor.c bus1=Harbour kv=12.47 kvar=600\n"
        "new capcontrol.c element=line.harbour capacitor=c type=kvar on=330 off=-330",
        "new generator.g bus1=Harbour kv=12.47 kw=300 model=3 vpu=1 maxkvar=500 minkvar=-500\n"
        "~ pvfactor=0.02",
        "new xycurve.vv npts=4 xarray=[.5 .98 1.02 1.5] yarray=[1 1 -1 -1]\n"
        "new invcontrol.i mode=voltvar vvc_curve1=vv",
    ],
)
def test_no_result_depends_on_the_states_before_it(tmp_path, more):
    env, seen = (
        township(
            more,
            "set maxcontroliter=100 maxiterations=300",
            folder=tmp_path,
            v_min=0.85,
            v_max=1.15,
            power_flow="opendss",
        ),
        {},
    )
    plans = [(["mill"], "HarbourTie"), (["market"], "HarbourTie"), ([], "ClinicSwitch")]
    cases = [(*plan, scale) for plan in plans for scale in (0.4, 1.1)] * 3
    for faults, switch, scale in random.Random(0).sample(cases, len(cases)):
        first = env.reset(options=OWN | {"faults": faults, "load_scale": scale})[0]
        after, *_, info = env.step(action(env, switch))
        # A fresh OpenDSS does not converge either, once that generator holds the light load's tie.
        assert info["denied"] == ("model=3" in more and bool(faults) and scale == 0.4)
        assert (seen.setdefault(str((faults, scale)), [*first, *after])) == [*first, *after]


def test_a_denial_says_how_far_each_limit_was_passed():
    options = OWN | {"faults": ["mill"], "cold_load": 1.5}
    strict, lenient = township(), township(v_min=0.5)
    strict.reset(options=options), lenient.reset(options=options)
    denied, accepted = (env.step(action(env, "HarbourTie"))[4] for env in (strict, lenient))
    assert denied["voltage_violation_pu"] == pytest.approx(
        0.95 - accepted["min_voltage_pu"], abs=2e-6
    )
    assert denied["voltage_violation_pu"] > 0.01 and not accepted["denied"]
    env = gym.make("GridMend/Blackout-v0", feeder=TOWNSHIP, generators={"School": 1000}, v_min=0.5)
    env.reset(options=OWN | {"faults": []})
    assert env.step(env.action_space.n - 1)[4]["generator_violation_pu"] > 3860 / 1000 - 1


def test_a_solve_that_does_not_converge_is_denied(tmp_path):
    env = township("batchedit load..* vminpu=0.01 vlowpu=0", folder=tmp_path, v_min=0.01)
    before = env.reset(options=OWN | {"faults": ["mill"], "cold_load": 100})[0]
    assert env.step(action(env, "OrchardTie"))[4]["denied"]
    assert (env.reset(options=OWN | {"faults": ["mill"]})[0] == before).all()


def test_a_feeder_outside_its_limits_is_told_the_range_that_it_needs():
    with pytest.warns(UserWarning, match=r"needs v_min 0\.95 and v_max 1\.0[23]"):
        env = township(v_max=1.01)
    with pytest.raises(InputError, match=r"over v_max.*--v-max 1\.0[23]"):
        env.reset(options={"faults": []} | OWN)


def test_an_added_tie_another_voltage_and_a_pickled_environment():
    feeder = load_feeder(TOWNSHIP, ties=[("south", "school", 0.5, 0.5)])
    env = gym.make("GridMend/Switch-v0", feeder=feeder, observation="voltages", v_substation=1.02)
    assert env.reset(options={"faults": ["mill"]} | OWN)[0][0] == pytest.approx(1.02, abs=0.006)
    assert pickle.loads(pickle.dumps(env)).step(8)[4]["served_kw"] == 3860 - 900
    with pytest.raises(InputError, match="share no phase"):
        gym.make("GridMend/Switch-v0", feeder=load_feeder("ieee123", ties=[(2, 3, 1, 1)]))


def test_a_copy_of_a_feeder_is_not_compared_with_the_original_at_every_flow():
    copy = pickle.loads(pickle.dumps(township(power_flow="opendss")))
    copy.reset(options={"faults": ["mill"]} | OWN)
    with patch.object(Feeder, "__eq__", autospec=True, side_effect=Feeder.__eq__) as compared:
        assert copy.step(action(copy, "OrchardTie"))[4]["served_kw"] == 1550 + 120 + 90
    compared.assert_not_called()


def best_kw(problem, state, steps, known):
    key = state.closed.tobytes(), steps
    if key not in known:
        allowed = np.flatnonzero(state.allowed) if steps else ()
        moves = (problem.step(state, a) for a in allowed)
        onward = (best_kw(problem, after, steps - 1, known) for after, no in moves if not no)
        known[key] = state.weighted_kw + max(onward, default=0)
    return known[key]


def test_the_expert_matches_exhaustive_search():
    problem, shedding = SwitchingProblem(load_feeder(TOWNSHIP), steps=3), 0
    for i, fault in enumerate(problem.feeder.fault_positions() * 2):
        scenario = problem.sampler.scenario((fault,), f"test {i}")
        plan, start = problem.expert.plan(scenario), problem.reset(scenario)
        assert plan.proven
        value_kw = 1000 * rollout(problem, start, plan).value_mw
        assert value_kw == pytest.approx(best_kw(problem, start, 3, {}), abs=0.01)
        shedding += np.count_nonzero(plan.actions) > 1
    assert shedding


LEAK = """
import numpy as np, psutil
from gridmend_envs import load_feeder
from gridmend_envs.switching.problem import SwitchingProblem

simulator = SwitchingProblem(load_feeder("ieee123")).simulator
state, rng = simulator.intact(), np.random.default_rng(0)
for solves in (600, 1500):
    for _ in range(solves):
        closed = state.closed & (rng.random(len(state.closed)) > 0.01)
        scale = state.scale * rng.uniform(0.5, 1)
        for flow in (simulator.engine.compiled_flow, simulator.engine.opendss_flow):
            flow(closed, scale, state.outage.topology.substations)
    print(psutil.Process().memory_info().rss)
"""


@pytest.mark.slow
def test_solving_many_states_leaks_no_memory():
    """In a process of its own, since this one has freed memory in which a leak could hide."""
    before, after = map(int, subprocess.check_output([sys.executable, "-c", LEAK]).split())
    assert after - before < 3e6
