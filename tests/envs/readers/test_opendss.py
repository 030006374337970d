import json
import shutil
from pathlib import Path

import gymnasium as gym
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridmend_envs import InputError, load_feeder
from gridmend_envs.readers.stored import feeder_json

TOWNSHIP = Path(__file__).parents[3] / "examples" / "township"


@pytest.fixture
def master(tmp_path):
    return shutil.copytree(TOWNSHIP, tmp_path / "My feeder") / "Master.dss"


def change(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def append(path, text):
    path.write_text(path.read_text() + text + "\n")


def names(lines):
    return [line.name for line in lines]


def test_what_is_read(master):
    feeder = load_feeder(master)
    assert (len(feeder.buses), feeder.load_kw, feeder.v_set_pu) == (13, 3860, 1)
    assert names(feeder.ties) == ["HarbourTie", "OrchardTie"]
    assert len(feeder.switches) == 7
    assert len(load_feeder(master, all_switches=True).switches) == 13
    assert feeder.fault_positions(["MILL"]) == feeder.fault_positions(["north-mill"])
    mill = feeder.lines[feeder.find_line("mill")]
    assert (mill.r_ohm, mill.x_ohm) == pytest.approx((0.9, 1.2), rel=1e-3)
    assert all(0 < tie.r_ohm < 5 for tie in feeder.ties)  # as it is once closed
    assert mill.p_max_kw == pytest.approx(260 * 12.47 * 3**0.5)
    assert feeder.lines[feeder.find_line("orchard")].p_max_kw is None  # it states no rating
    assert [(bus.x, bus.y) for bus in feeder.buses if bus.name == "Clinic"] == [(9, 4)]
    assert "skipped: show" in feeder.notes[-1]


def test_the_papers_problems_say_why_they_refuse(master):
    with pytest.raises(InputError, match=r"three-phase.*linear model.*switching problem"):
        gym.make("GridMend/Restore-v0", feeder=master)


def test_reading_runs_nothing_and_writes_nothing(master, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plain = load_feeder(master)
    append(
        master,
        "DOScmd touch ran\nset editor=touch\nfileedit Lines.dss\nexp voltages out.csv\n"
        "save circuit dir=saved\ndump\nset datapath=made tracecontrol=y recorder=y log=y\n"
        "new loadshape.day npts=2000000000 mult=(file=none.csv) action=dblsave\n"
        "new monitor.m line.mill action=save\nregcontrol.regulator.debug=yes\nsolve mode=yearly",
    )
    before = sorted(tmp_path.rglob("*"))
    feeder = load_feeder(master)
    with pytest.warns(UserWarning, match="mode=yearly is not followed"):
        gym.make("GridMend/Switch-v0", feeder=feeder).reset(seed=0)
    assert (sorted(tmp_path.rglob("*")), Path.cwd()) == (before, tmp_path)
    assert (feeder.buses, feeder.lines) == (plain.buses, plain.lines)
    assert all(word in str(feeder.notes) for word in ("doscmd", "export", "save"))


def test_scripts_as_windows_users_write_them(master):
    digest, folder = load_feeder(master).digest, master.parent
    (folder / "Parts").mkdir()
    lines = (folder / "Lines.dss").read_text()
    (folder / "Lines.dss").unlink()
    text = "/* Leitungen\nund Schalter */\n! Übersicht\n" + lines.replace("New Line.", "NEW Line.")
    (folder / "Parts" / "Lines.dss").write_text(text, "cp1252", newline="\r\n")
    change(master, "Redirect Lines.dss", r"redir .\parts\LINES.DSS // the lines")
    change(master, "Redirect Loads.dss", r'var @f="C:\Users\me\My feeder\loads"' + "\nRedirect @f")
    assert load_feeder(master).digest == digest


def test_names_in_any_script_and_coordinates_from_a_spreadsheet(master):
    for path in master.parent.iterdir():
        text = path.read_text().replace("Mill", "ÖLMühle").replace("Clinic", "Больница")
        is_map = path.suffix == ".csv"
        path.write_text(text.replace(",", ";").replace(".", ",") if is_map else text, "utf-8")
    env = gym.make("GridMend/Switch-v0", feeder=master)
    info = env.reset(options={"faults": ["ölmühle"], "load_scale": 1})[1]
    assert (info["faults"], info["served_kw"]) == (["ÖLMühle"], 1550)
    places = {bus.name: (bus.x, bus.y) for bus in env.unwrapped.feeder.buses}
    assert (places["ÖLMühle"], places["Больница" + "Gate"]) == ((4, 4), (7.3, 4))


def test_every_included_file_counts_and_none_is_needed_once_stored(master, tmp_path):
    feeder = load_feeder(master)
    change(master.parent / "Lines.dss", "r0=0.7", "r0=0.71")
    assert load_feeder(master).switching_digest != feeder.switching_digest
    shutil.rmtree(master.parent)
    (stored := tmp_path / "stored.json").write_text(feeder_json(feeder))
    assert load_feeder(stored) == feeder

    document = json.loads(stored.read_text())
    stored.write_text(json.dumps(document | {"script": f"{feeder.script}\nexport voltages"}))
    assert load_feeder(stored) == feeder
    stored.write_text(json.dumps(document | {"script": f"redirect {stored}"}))
    with pytest.raises(InputError, match="line 1: a stored script cannot name a file"):
        load_feeder(stored)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("New Line.x Mill Yard linecode=nothing", "OpenDSS says.*nothing"),
        ("New Load.x bus1=Mill kww=3", "unknown load property 'kww'; did you mean 'kw'"),
        ("Nwe Load.x", "unknown command"),
        ("New Lode.x", "unknown class 'lode'; did you mean 'load'"),
        ("Redirect Missing.dss", "'Missing.dss' is not found"),
        ("Redirect Master.dss", "Master.dss includes itself"),
        ("New Generator.g bus1=Mill userm=evil.dll", "usermodel would load a library"),
        ("New Line.x phases=(1000 1000 *)", "phases must be a number"),
        ("New XYCurve.c points=[1 2]", "OpenDSS crashes or hangs on this command"),
        ("New Load.x bus1=Mill kw=(file=)", "kw may be a list of values, or"),
        ("Reduce", "reduce changes the circuit"),
    ],
)
def test_an_error_names_its_file_and_line(master, line, cause):
    append(master.parent / "Loads.dss", line)
    with pytest.raises(InputError, match=rf"^[^,]*Loads\.dss, line 11: {cause}"):
        load_feeder(master)


def test_the_ways_to_say_that_a_tie_is_open(master):
    lines = master.parent / "Lines.dss"
    change(lines, "Clinic switch=yes enabled=no", "Clinic_OPEN switch=yes")
    change(lines, "Open Line.OrchardTie 1", "New SwtControl.s Line.OrchardTie normal=open")
    feeder = load_feeder(master)
    assert [(tie.name, tie.to_bus) for tie in feeder.ties] == [
        ("HarbourTie", "Clinic"),
        ("OrchardTie", "Orchard"),
    ]
    change(lines, "Clinic_OPEN", "Clinic")
    with pytest.raises(InputError, match=r"(?s)Lines\.dss, line 17: .*--ties 'HarbourTie'"):
        load_feeder(master)
    assert names(load_feeder(master, ties=["harbourtie"]).ties) == names(feeder.ties)


def test_what_has_no_supply_or_no_voltage_base_is_noted(master):
    append(master.parent / "Loads.dss", "New Load.far bus1=Far kw=7\nNew Line.t Mill Far enabled=n")
    change(master, "Set VoltageBases=[12.47]\nCalcVoltageBases", "")
    feeder = load_feeder(master)
    assert (feeder.load_kw, {bus.base_kv for bus in feeder.buses}) == (3860, {12.47})
    assert any("7.0 kW of load: Far" in note for note in feeder.notes)
    assert any("voltage bases: none are set" in note for note in feeder.notes)


@pytest.mark.slow
@given(st.randoms(use_true_random=False))
@settings(max_examples=15)
def test_a_damaged_script_is_read_or_refused(tmp_path_factory, rng):
    folder = shutil.copytree(TOWNSHIP, tmp_path_factory.mktemp("dss") / "f")
    path = rng.choice(sorted(folder.glob("*.dss")))
    words = path.read_text().split(" ")
    for _ in range(rng.randint(1, 3)):
        odd = rng.choice([*words, "", "\n", "=", "(", "@", "1e308", "-1", "0", ".", "phases=9"])
        i = rng.randrange(len(words))
        words[i] = rng.choice([odd, f"{words[i].partition('=')[0]}={odd}"])
    path.write_text(" ".join(words))
    try:
        feeder = load_feeder(folder / "Master.dss")
    except InputError as error:
        assert str(folder) in str(error)
    else:
        assert feeder.ties


def test_agents_are_told_of_phases_and_regulators():
    feeder = load_feeder("ieee123")
    assert {tie.name: tie.phases for tie in feeder.ties if tie.phases != 3} == {"Sw8": 1}
    regulators = {line.to_bus: line.phases for line in feeder.lines if line.regulates}
    assert regulators == {"150r": 3, "9r": 1, "25r": 2, "160r": 3}
