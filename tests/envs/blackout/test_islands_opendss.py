"""Three-phase islands, against a fresh OpenDSS with a source at each running generator."""

from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from opendssdirect import dss

from gridmend_envs import InputError, load_feeder
from gridmend_envs.base.types import rollout
from gridmend_envs.blackout.problem import BlackoutProblem
from gridmend_envs.grid.feeder import Limits
from gridmend_envs.switching.problem import SwitchingProblem

TOWNSHIP = Path(__file__).parents[3] / "examples" / "township"
FRESH = dss.NewContext()


def township(folder, more=""):
    script = (TOWNSHIP / "Master.dss").read_text().split("BusCoords")[0]
    (folder / "t.dss").write_text(script.replace("Redirect ", f"Redirect {TOWNSHIP}/") + more)
    return folder / "t.dss"


def check_against_a_fresh_solve(problem, state, master, changes=()):
    """Loads are as the simulator scales them; lines, sources and voltages are all OpenDSS's."""
    feeder, simulator = problem.feeder, problem.simulator
    FRESH(f'redirect "{master}"')
    FRESH("\n".join([*["disable vsource.source"] * problem.simulator.trips, *changes]))
    for line, closed in zip(feeder.lines, state.closed, strict=False):
        if line.switch or line.tie:
            verb = "close" if closed else "open"
            FRESH(f"enable line.{line.name}\n{verb} line.{line.name} 1\n{verb} line.{line.name} 2")
    running = np.flatnonzero(state.closed[simulator.lines :])
    for i in running:
        at = feeder.generators[i]
        FRESH(f"new vsource.g{i} bus1={at.name} basekv={at.base_kv} pu=1 r1=0 r0=0 x1=1e-5 x0=1e-5")
    position = {str(bus.name).lower(): i for i, bus in enumerate(feeder.buses)}
    for name in FRESH.Loads.AllNames():
        FRESH.Loads.Name(name)
        scale = state.scale[position[FRESH.CktElement.BusNames()[0].split(".")[0]]]
        FRESH(f"edit load.{name} kw={FRESH.Loads.kW() * scale} kvar={FRESH.Loads.kvar() * scale}")
    FRESH("init\nsolve")
    for name, i in position.items():
        if state.live[i] and name != "610":  # a delta secondary is measured between phases
            FRESH.Circuit.SetActiveBus(name)
            lowest = min(pu for pu in FRESH.Bus.puVmagAngle()[::2] if pu > 0.7)
            assert simulator.voltages_pu(state)[i] == pytest.approx(lowest, abs=2e-4), name
    for i in running:
        FRESH.Circuit.SetActiveElement(f"vsource.g{i}")
        output = -np.array(FRESH.CktElement.TotalPowers()[:2])
        assert simulator.generator_output(state)[:, i] == pytest.approx(output, abs=0.5)
        assert np.hypot(*output) <= feeder.generators[i].generator_kva + 0.5
    return len(running)


@pytest.mark.parametrize("cls", [BlackoutProblem, SwitchingProblem])
def test_the_experts_states_on_the_township(tmp_path, cls):
    master = township(tmp_path, "new generator.diesel bus1=Clinic kv=12.47 kw=200 pf=1\n")
    problem = cls(load_feeder(master, generators={"Clinic": 1700, "Market": 1300}), steps=6)
    faults = problem.feeder.fault_positions(["Mill", "Harbour"])
    scenario = problem.sampler.make_scenario(faults, {"cold_load": 1.1})
    episode = rollout(problem, problem.reset(scenario), problem.expert.plan(scenario))
    assert not any(episode.denied)
    # The generator at the clinic is now the grid-forming one. The school's PV trips when dead.
    counts = [
        check_against_a_fresh_solve(problem, state, master, ["disable generator.diesel"])
        for state in episode.states[1:]
    ]
    assert counts[-1] == (2 if problem.simulator.trips else 1)
    assert episode.states[-1].served_kw == 500 + 700 + 120 + 90 + 800 + 150


@pytest.mark.slow
def test_the_default_generators_start_islands_on_ieee123():
    problem = BlackoutProblem(load_feeder("ieee123"), steps=8)
    scenario = problem.sampler.scenario((20, 60, 100), "validation")
    episode = rollout(problem, problem.reset(scenario), problem.expert.plan(scenario))
    assert not any(episode.denied)
    master = files("gridmend_envs") / "feeders" / "ieee123.dss"
    assert check_against_a_fresh_solve(problem, episode.states[-1], master) >= 2
    assert episode.states[-1].served_kw > 300


def test_an_overload_and_reverse_power_trip(tmp_path):
    master = township(tmp_path, "edit pvsystem.SchoolRoof kva=1200 pmpp=1200\n")
    problem = BlackoutProblem(
        load_feeder(master, generators={"SchoolGate": 480}), Limits(0.9, 1.1, 1.0)
    )
    names = [line.name for line in problem.feeder.switches]
    start = len(names) + 1
    opens = [names.index(name) + 1 for name in ("SchoolSwitch", "ClinicSwitch")]
    episode = rollout(
        problem,
        problem.reset(problem.sampler.make_scenario((), {})),
        [opens[0], start, opens[1], start],
    )
    _, first, _, last = problem.renderer.report(episode, None).data["operations"]
    assert "the generator at bus SchoolGate at" in first["because"] and first["tripped"]
    assert "the generator at bus SchoolGate would absorb 2" in last["because"]


def test_a_single_phase_generator_serves_its_own_phase(tmp_path):
    problem = BlackoutProblem(load_feeder(township(tmp_path), generators={"Orchard": 300}))
    names = [line.name for line in problem.feeder.switches]
    actions = [names.index("SchoolSwitch") + 1, names.index("ClinicSwitch") + 1, len(names) + 1]
    episode = rollout(problem, problem.reset(problem.sampler.make_scenario((), {})), actions)
    assert episode.states[-1].served_kw == 90 + 120  # the orchard, and the school house


def test_a_split_phase_generator_is_refused(tmp_path):
    service = (
        "new transformer.pole phases=1 windings=3 buses=[Market.1 Home.1.0 Home.0.2] "
        "kvs=[7.2 0.12 0.12] kvas=[50 50 50]\nnew load.home bus1=Home.1.2 phases=1 kv=0.24 kw=9\n"
        "set voltagebases=[12.47 0.208]\ncalcv\n"
    )
    with pytest.raises(
        InputError, match="generator at bus Home: a low-voltage bus needs all three"
    ):
        BlackoutProblem(load_feeder(township(tmp_path, service), generators={"Home": 10}))
