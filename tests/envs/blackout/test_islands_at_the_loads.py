"""Islands on a generator, whatever the grounding, neutral or frequency.

The expected figures come from fresh solves by OpenDSS, with a stiff source as the generator.
"""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from opendssdirect import dss

from gridmend_envs import NODE_FEATURES, InputError, load_feeder
from gridmend_envs.base.types import rollout
from gridmend_envs.blackout.problem import BlackoutProblem
from gridmend_envs.grid.three_phase import circuit, grounding, opendss
from gridmend_envs.readers.opendss.bases import voltage_bases
from gridmend_envs.readers.opendss.generator_check import generator_mismatches
from gridmend_envs.readers.stored import feeder_json
from gridmend_envs.switching.problem import SwitchingProblem

INPUTS = Path(__file__).parents[2] / "inputs" / "opendss"
both_problems = pytest.mark.parametrize("cls", [BlackoutProblem, SwitchingProblem])


def start(cls, name, generators, fault, **options):
    problem = cls(load_feeder(INPUTS / f"{name}.dss", generators=generators, **options))
    return problem, problem.reset(
        problem.sampler.make_scenario(problem.feeder.fault_positions([fault]), {})
    )


def best_end(problem, first):
    return rollout(problem, first, problem.expert.plan(first.scenario)).states[-1]


def edited(tmp_path, name, old, new):
    text = (INPUTS / f"{name}.dss").read_text()
    assert old in text
    (tmp_path / "edited.dss").write_text(text.replace(old, new))
    return tmp_path / "edited.dss"


@both_problems
def test_loads_to_ground_on_an_ungrounded_island(cls):
    problem, first = start(cls, "delta-island", {"Plant": 600}, "Head")
    after, denied = problem.step(first, problem.actions.choices - 1)
    assert denied
    assert after.unsafe.flow.level == pytest.approx(0.699, abs=1e-3)
    assert after.unsafe.flow.highest_pu == pytest.approx(1.255, abs=1e-3)
    assert best_end(problem, first).served_kw == 100


@both_problems
def test_delta_loads_on_an_ungrounded_island_are_served(cls, tmp_path):
    """One phase's capacitance to ground shifts the neutral, which no customer feels."""
    text = (INPUTS / "delta-island.dss").read_text().replace("kv=14.376", "kv=24.9 conn=delta")
    for old, new in (
        ("Farms.1 ", "Farms.1.2 "),
        ("Farms.2 ", "Farms.2.3 "),
        ("Farms.3 ", "Farms.3.1 "),
    ):
        text = text.replace(old, new)
    stray = "New Capacitor.Stray bus1=Farms.1 phases=1 kv=14.376 kvar=1\nSet VoltageBases"
    (tmp_path / "delta.dss").write_text(text.replace("Set VoltageBases", stray))
    problem, first = start(cls, tmp_path / "delta", {"Plant": 600}, "Head")
    assert best_end(problem, first).served_kw == 270


@both_problems
@pytest.mark.parametrize(
    ("name", "generators", "fault", "served_kw", "output", "lowest_pu"),
    [
        ("four-wire", {"Hall": 40}, "Main", 18, (17.89, 4.49), 0.9913),
        ("fifty-hertz", {"Market": 500}, "First", 300, (300.03, 90.03), 0.9997),
    ],
)
def test_a_generator_holds_the_neutral_and_the_frequency(
    cls, name, generators, fault, served_kw, output, lowest_pu
):
    problem, first = start(cls, name, generators, fault)
    last = best_end(problem, first)
    assert last.served_kw == served_kw
    assert problem.simulator.generator_output(last)[:, 0] == pytest.approx(output, abs=0.01)
    assert problem.simulator.min_voltage_pu(last) == pytest.approx(lowest_pu, abs=1e-4)
    assert problem.rules_version == (1 if problem.simulator.trips else 3)


@pytest.mark.parametrize(
    ("name", "tie", "fault", "line", "load"),
    [
        (
            "fifty-hertz",
            ("Primary", "School", 2, 9),
            "First",
            "r1=2 r0=2 x1=9 x0=9 basefreq=50",
            "Market",
        ),
        (
            "four-wire",
            ("Hall", "Homes", 0.05, 0.01),
            "Lane",
            "phases=4 r1=.05 r0=.05 x1=.01 x0=.01",
            "HomeA",
        ),
    ],
)
def test_an_added_tie_has_the_frequency_and_the_neutral(name, tie, fault, line, load):
    problem, first = start(SwitchingProblem, name, None, fault, ties=[tie])
    last, denied = problem.step(first, problem.actions.choices - 1)
    nodes = ".1.2.3.4" if "phases=4" in line else ""
    fresh = dss.NewContext()
    fresh(f'redirect "{INPUTS / name}.dss"\ndisable line.{fault}')
    fresh(
        f"new line.tie {line} bus1={tie[0]}{nodes} bus2={tie[1]}{nodes} c1=0 c0=0 length=1\nsolve"
    )
    fresh.Loads.Name(load)
    volts = np.asarray(fresh.CktElement.Voltages()).view(complex)
    base_volts = 1000 * problem.feeder.buses[-1].base_kv / np.sqrt(3)
    flow_found = last.unsafe.flow if denied else last.flow
    assert flow_found.level == pytest.approx(abs(volts[0] - volts[-1]) / base_volts, abs=2e-4)


def test_a_load_between_phases_is_judged_there(tmp_path):
    """Its current drops the voltage between its phases further than either phase's to ground."""
    (tmp_path / "welder.dss").write_text(
        "New Circuit.c bus1=Station basekv=12.47 pu=1 MVAsc3=1e5 MVAsc1=1e5\n"
        "New Line.Out bus1=Station bus2=Shop r1=2 x1=0 r0=2 x0=0 c1=0 c0=0 length=1\n"
        "New Line.Back bus1=Station bus2=Shop r1=2 x1=0 r0=2 x0=0 c1=0 c0=0 length=1 enabled=no\n"
        "New Load.Welder bus1=Shop.1.2 phases=1 conn=delta kv=12.47 kw=2300 kvar=0 model=2\n"
        "Set VoltageBases=[12.47]\nCalcVoltageBases\n"
    )
    load_ohm = 12.47**2 / 2.3
    warning = SwitchingProblem(load_feeder(tmp_path / "welder.dss")).renderer.warning()
    assert f"from {load_ohm / (load_ohm + 4):.4f} to" in warning


@pytest.mark.parametrize(
    "inverter",
    [
        None,
        "PVSystem.Cells bus1=Depot kv=12.47 kva=2500 pmpp=100 %cutin=0 %cutout=0 ControlMode=GFM",
    ],
)
def test_an_inverter_follows_the_grid(tmp_path, inverter):
    path = INPUTS / "grid-forming-storage.dss"
    if inverter:
        own = next(line for line in path.read_text().splitlines() if "Storage" in line)
        path = edited(tmp_path, path.stem, own, f"New {inverter}")
    (tmp_path / "stored.json").write_text(feeder_json(load_feeder(path)))
    for feeder in map(load_feeder, (path, tmp_path / "stored.json")):
        assert any(
            "grid-forming inverters" in note and ".cells" in note.lower() for note in feeder.notes
        )
        problem = SwitchingProblem(feeder)
        first = problem.reset(problem.sampler.make_scenario(feeder.fault_positions(["Out"]), {}))
        after, denied = problem.step(first, 1 + feeder.switches.index(feeder.ties[0]))
        assert denied and after.unsafe.flow.level == pytest.approx(0.8643, abs=1e-4)


def test_voltage_bases_never_come_from_unset_memory():
    script = load_feeder(INPUTS / "storage-behind-breaker.dss", generators={"diesel": 500}).script
    dss = opendss.new_context()
    for size in range(200):
        [np.full(1 + (size + i) % 60, np.nan) for i in range(100)]  # left in freed memory
        opendss.run(dss, ["clear", script])
        assert {*voltage_bases(dss).values()} == {12.47}
    opendss.release(dss)


@pytest.mark.parametrize("name", ["standby-generator", "storage-behind-breaker"])
def test_a_standby_generator_behind_its_breaker(name):
    assert len(load_feeder(INPUTS / f"{name}.dss").buses) == 3
    problem, first = start(BlackoutProblem, name, {"diesel": 500}, "Out")
    last = best_end(problem, first)
    assert last.served_kw == 400
    assert problem.simulator.generator_output(last)[:, 0] == pytest.approx(
        (400.13, 130.18), abs=0.01
    )
    assert problem.simulator.min_voltage_pu(last) == pytest.approx(0.9993, abs=1e-4)


def test_a_new_tie_keeps_the_dead_end_that_it_names():
    feeder = load_feeder(INPUTS / "standby-generator.dss", ties=[("Station", "Diesel", 1, 1)])
    assert {tie.name for tie in feeder.ties} == {"Back", "Breaker", "Station-Diesel"}


def test_the_graph_shows_generation():
    env = gym.make("GridMend/Switch-v0", feeder=INPUTS / "generation.dss", observation="graph")
    graph, _ = env.reset(options={"faults": [], "load_scale": 1})
    assert graph["nodes"][:, NODE_FEATURES.index("generation")] == pytest.approx(
        [0, 0.3, 0.2], abs=1e-4
    )


def test_controls_that_hunt_are_named():
    feeder = load_feeder(INPUTS / "hunting-no-tie.dss", ties=[("Station", "Mill", 1, 1)])
    assert "the controls do not settle" in SwitchingProblem(feeder).renderer.warning()
    with pytest.raises(InputError, match="has no ties"):
        load_feeder(INPUTS / "hunting-no-tie.dss")


def test_a_source_past_a_limit_is_named():
    path = INPUTS / "high-source.dss"
    with pytest.raises(InputError, match=r"1.06 is the pu of the file's source.*--v-max 1.06"):
        gym.make("GridMend/Switch-v0", feeder=path)
    env = gym.make("GridMend/Switch-v0", feeder=path, v_max=1.06)
    _, info = env.reset(options={"faults": [], "load_scale": 1})
    assert info["min_voltage_pu"] == pytest.approx(1.0364, abs=1e-4)


class TestTheSelfCheckOfGeneratorStarts:
    @pytest.fixture(autouse=True)
    def _fresh_circuits(self):
        circuit.shared_circuit.cache_clear()
        yield
        circuit.shared_circuit.cache_clear()

    def test_it_refuses_a_generator_that_would_short_a_grounded_corner(self, tmp_path):
        path = edited(tmp_path, "delta-island", "conns=[delta wye]", "conns=[delta delta]")
        corner = (
            "New Reactor.Corner bus1=Plant.2 phases=1 r=0.001 x=0.001\nNew Load.Works conn=delta"
        )
        text = path.read_text().replace("New Load.Works", corner)
        path.write_text(text.replace("\nSolve", "\nSetkVBase bus=Plant kvll=4.16\nSolve"))
        with pytest.raises(InputError, match=r"self-check: when the generator at bus Plant starts"):
            load_feeder(path, generators={"Plant": 600})

    def test_it_sees_a_load_that_the_readings_miss(self, monkeypatch):
        monkeypatch.setattr(grounding, "load_terminals", lambda *_: ())
        with pytest.raises(InputError, match=r"(?i)bus Plant starts, Load.FarmA has 7\d% to"):
            load_feeder(INPUTS / "delta-island.dss", generators={"Plant": 600})

    def test_it_sees_a_generator_at_another_frequency(self, monkeypatch):
        run = opendss.run
        monkeypatch.setattr(
            opendss,
            "run",
            lambda dss, lines: run(
                dss, [x for x in lines if not ("edit" in x[:4] and "frequency=" in x)]
            ),
        )
        with pytest.raises(InputError, match=r"bus Market starts, it holds 0.0000 pu"):
            load_feeder(INPUTS / "fifty-hertz.dss", generators={"Market": 500})

    def test_the_default_generators_of_ieee123_pass(self):
        assert not [*generator_mismatches(BlackoutProblem(load_feeder("ieee123")).feeder)]
