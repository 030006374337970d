"""Scripts that are easy to misread. Each right value is that of a fresh OpenDSS."""

import re

import gymnasium as gym
import numpy as np
import pytest

from gridmend_envs import InputError, load_feeder, make_vector
from gridmend_envs.base.types import rollout
from gridmend_envs.readers import _built_in_path
from gridmend_envs.readers.opendss import keywords, script
from gridmend_envs.readers.opendss.lexer import command_names, option_names
from gridmend_envs.readers.stored import feeder_json
from gridmend_envs.switching.problem import SwitchingProblem
from oracle import INPUTS

SCRIPTS = INPUTS / "opendss"
PLAIN = (SCRIPTS / "nul-at-end.dss").read_text().partition("! end")[0]


def restored(feeder, faults=("Side",)):
    """The lowest voltage after reset, and the load after reset and at the end."""
    problem = SwitchingProblem(feeder)
    scenario = problem.sampler.make_scenario(feeder.fault_positions(faults), {})
    first, *_, last = rollout(
        problem, problem.reset(scenario), problem.expert.plan(scenario)
    ).states
    return round(problem.simulator.min_voltage_pu(first), 4), first.served_kw, last.served_kw


def plain_and(folder, more, **options):
    (folder / "more.dss").write_text(PLAIN + more)
    return load_feeder(folder / "more.dss", **options)


@pytest.mark.parametrize(
    ("name", "pu", "first_kw", "last_kw"),
    [
        ("generator", 0.9705, 4100, 4500),
        ("generator-holds-voltage", 1.01, 1500, 1900),
        ("delta-three-wire", 0.9749, 900, 1100),
        ("reactor-without-rating", 1.0187, 60, 460),
        ("bank-of-unequal-units", 1.004, 600, 1050),
        ("open-conductor", 0.9826, 1200, 1200),
        ("open-capacitor", 0.9934, 1500, 1900),
        ("open-load", 1.0132, 600, 1000),
        ("load-growth", 0.9821, 1500 * 1.05**7, 1900 * 1.05**7),
        ("setkvbase-after-solve", 0.9678, 1500, 1900),
        ("control-mode-off", 0.9926, 1500, 1900),
        ("more-after-enable", 0.9797, 2100, 2500),
        ("more-after-set-object", 0.9797, 2100, 2500),
        ("variable-in-math", 0.9934, 1500, 1900),
        ("allow-duplicates", 0.9832, 2000, 2400),
        ("nul-at-end", 0.9934, 1500, 1900),
        ("ties-to-dead-bus", 0.9934, 1500, 1900),
    ],
)
def test_scripts_are_solved_as_opendss_solves_them(name, pu, first_kw, last_kw):
    feeder = load_feeder(SCRIPTS / f"{name}.dss")
    assert restored(feeder) == pytest.approx((pu, first_kw, last_kw))
    assert not any(note.startswith(("warning", "self-check")) for note in feeder.notes)


@pytest.mark.parametrize(
    ("name", "tie", "served_kw"),
    [
        ("switch-normal-state", "Tail", 1900),
        ("switch-control-action", "Tail", 1900),
        ("fuse-action-open", "Tie", 1900),
        ("open-winding", "Tie", 2200),
    ],
)
def test_switches_are_read_in_their_present_state(name, tie, served_kw):
    feeder = load_feeder(SCRIPTS / f"{name}.dss")
    assert ([line.name for line in feeder.ties], restored(feeder, ())[1]) == ([tie], served_kw)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("radial-by-phase", "line 8: the grid is radial phase by phase, but not bus by bus"),
        ("missing-voltage-base", r"bus Shop has no fitting voltage base: .* 0\.49 kV"),
        ("iteration-limit", "controls do not settle in 10 iterations.*maxcontroliter"),
    ],
)
def test_a_refusal_names_the_true_cause(name, cause):
    with pytest.raises(InputError, match=cause):
        restored(load_feeder(SCRIPTS / f"{name}.dss"))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("Capacity", "capacity changes the circuit"),
        ("Solve mode=autoadd", "mode=autoadd changes the circuit"),
        ("Open Load.B 1 2", "one conductor of load.B cannot be operated"),
        ("New Fault.f bus1=B bus2=C r=9", "a Fault between two buses is not modelled"),
        ("Load.B.growth=default\nSet year=3", "a growth shape is not followed"),
        ("Load.B.kw=9\x000", "it holds a NUL character"),
    ],
)
def test_what_is_not_followed_is_refused_by_its_line(tmp_path, line, cause):
    with pytest.raises(InputError, match=f"more.dss, line 14: {cause}"):
        plain_and(tmp_path, line)


def test_the_lists_of_keywords_hold_only_what_opendss_has():
    for names, suffix in ((command_names(), "_COMMANDS"), (option_names(), "_OPTIONS")):
        lists = [its for name, its in vars(keywords).items() if name.endswith(suffix)]
        assert set().union(*lists) <= set(names.names)
        assert sum(map(len, lists)) == len(set().union(*lists))


def test_a_time_series_is_not_followed_and_a_warning_says_so():
    feeder = load_feeder(SCRIPTS / "load-shape-hour.dss")
    with pytest.warns(UserWarning, match="line 16: mode=daily is not followed.*loads .* differ"):
        gym.make("GridMend/Switch-v0", feeder=feeder)


REGULATOR = (
    "New Transformer.Reg buses=[A R] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.1\nLine.Tail.bus1=R\n"
    "New RegControl.Reg transformer=Reg winding=2 ptratio=60 vreg=125 band=1\nCalcV\n"
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("more", "pu", "first_kw"),
    [
        (REGULATOR + "Solve\nSet ControlMode=off", 1.0027, 1500),
        ("New Loadshape.s npts=2 mult=[700 1500] useactual=y\nLoad.B.daily=s", 0.9886, 2100),
        ("New Generator.G bus1=B kv=12.47 kw=900\nOpen Generator.G 1", 0.9934, 1500),
        ("? Load.B.kw\n~ kw=1500", 0.9797, 2100),
    ],
)
def test_what_a_script_leaves_behind_is_followed_and_stored(tmp_path, more, pu, first_kw):
    feeder = plain_and(tmp_path, more)
    assert restored(feeder)[:2] == pytest.approx((pu, first_kw), abs=2e-4)
    (tmp_path / "stored.json").write_text(feeder_json(feeder))
    assert load_feeder(tmp_path / "stored.json") == feeder


def test_the_self_check_catches_a_command_that_is_passed_over(tmp_path, monkeypatch):
    def deaf(self, text, as_written=None, is_history=False):
        keep(self, "" if "loadmult" in text else text, as_written or text, is_history)

    keep = script.Script._keep
    monkeypatch.setattr(script.Script, "_keep", deaf)
    with pytest.raises(
        InputError, match=r"self-check: bus B is at 0\.9930 pu as read, and at 0\.98"
    ):
        plain_and(tmp_path, "Set LoadMult=1.3")


def test_the_self_check_catches_a_load_that_is_counted_wrongly(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "gridmend_envs.grid.three_phase.opendss.load_kva",
        lambda dss, load: (
            dss.Loads.Name(load.name[5:]) or complex(dss.Loads.kW(), dss.Loads.kvar()),
            1,
        ),
    )
    with pytest.raises(InputError, match=r"bus B draws 900\.0 kW as read, and 99\d\.\d kW"):
        plain_and(tmp_path, "Set LoadMult=1.1")


def test_a_mismatch_can_be_accepted_and_the_stored_feeder_opens(tmp_path):
    with pytest.raises(InputError, match=r"a load at bus B lacks one of its phases.*--accept-mis"):
        plain_and(tmp_path, "Open Line.Tail 1 2")
    feeder = plain_and(tmp_path, "Open Line.Tail 1 2", accept_mismatch=True)
    (tmp_path / "stored.json").write_text(feeder_json(feeder))
    (note,) = load_feeder(tmp_path / "stored.json").mismatches
    assert re.match("feeder more is accepted although it fails the self-check: bus B", note)


def test_ieee123_passes_the_self_check():
    checked = load_feeder(_built_in_path("ieee123"))
    assert (checked, checked.notes) == (load_feeder("ieee123"), load_feeder("ieee123").notes)


def test_buses_between_ties_have_their_own_base_and_can_be_drawn(tmp_path):
    more = (
        "New Transformer.Down buses=[A D] kvs=[12.47 4.16] kvas=[900 900] xhl=2 enabled=no\n"
        "New Transformer.Up buses=[C E] kvs=[12.47 4.16] kvas=[900 900] xhl=2 enabled=no\n"
        "New Line.Low D E length=0.1 units=km\nSet VoltageBases=[12.47 4.16]\nCalcV"
    )
    feeder = plain_and(tmp_path, more)
    assert [bus.base_kv for bus in feeder.buses if bus.name in "DE"] == [4.16, 4.16]
    env = gym.make("GridMend/Switch-v0", feeder=feeder, render_mode="rgb_array")
    env.reset(options={"faults": ["Side"], "load_scale": 1, "cold_load": 1})
    names = [line.name for line in feeder.switches]
    infos = [env.step(1 + names.index(f"Transformer.{name}"))[4] for name in ("Down", "Up")]
    assert [info["served_kw"] for info in infos] == [1500, 1900]
    assert np.ptp(env.render()) > 0


@pytest.mark.filterwarnings("ignore")
def test_no_drawn_scenario_is_without_load():
    env = gym.make("GridMend/Switch-v0", feeder=SCRIPTS / "zero-load-scenarios.dss")
    with pytest.raises(
        InputError, match=r"no multiple .* to 1\.0640 pu, so it needs .*v_max 1\.07"
    ):
        env.reset(seed=0)


@pytest.mark.parametrize("make", [gym.make, lambda name, **keys: make_vector(name, 1, **keys)])
def test_an_environment_says_that_it_leaves_out_an_overvoltage(make):
    env = make("GridMend/Switch-v0", feeder=load_feeder(SCRIPTS / "overvoltage-after-fault.dss"))
    with pytest.warns(
        UserWarning, match=r"\['Tail'\].*over v_max.*--v-max 1\.07.*left out"
    ) as said:
        drawn = {str(env.reset(seed=seed)[1]["faults"]) for seed in range(12)}
    assert (len(drawn), len(said), "Tail" in str(drawn)) == (2, 1, False)
