import json
import shutil

import pytest

import gridmend as api
from helpers import ROOT, gridmend, records, sweep_file

pytestmark = pytest.mark.usefixtures("in_process_pool")

MASTER = ROOT / "examples/township/Master.dss"


def test_feeder_and_restore():
    shown = json.loads(gridmend("feeder", MASTER, "--all-switches", "--json").out)
    assert (shown["ties"], shown["switches"], shown["intact_served_kw"]) == (2, 13, 3860)
    assert "--v-min 0.9" in gridmend("feeder", MASTER, "--v-min", 0.995).err
    flags = "restore", "--feeder", MASTER, "--faults", "MILL"
    assert "--problem switching" in gridmend(*flags, expect=2).err
    order = json.loads(gridmend(*flags, "--problem", "switching", "--json").out)
    assert order["proven"]
    assert order["served_kw"][-1] > order["served_kw"][0] == 1550
    assert "HarbourTie" in [step["switch"] for step in order["operations"] if step]


def test_feeder_says_which_flow_is_used_and_why(tmp_path):
    assert "Power flow: compiled, since" in gridmend("feeder", MASTER).out
    (newton := tmp_path / "newton.dss").write_text(f'redirect "{MASTER}"\nset algorithm=newton')
    why = "the compiled flow lacks algorithm=newton"
    assert f"Power flow: OpenDSS, since {why}" in gridmend("feeder", newton).out
    shown = json.loads(gridmend("feeder", newton, "--json").out)
    assert (shown["power_flow"], shown["opendss_reason"]) == ("opendss", why)


def test_a_command_can_force_opendss_and_gets_the_same_score(monkeypatch):
    flags = "evaluate", "open-close", "--problem", "switching", "--feeder", MASTER, "--json"
    ours = json.loads(gridmend(*flags, "--test-size", 6).out)
    monkeypatch.setattr("gridmend_envs.switching.three_phase_engine.compiled_flow", None)
    theirs = json.loads(gridmend(*flags, "--test-size", 6, "--power-flow", "opendss").out)
    assert theirs["ratio"] == ours["ratio"] > 0


@pytest.mark.slow
def test_a_sweeps_runs_outlive_the_scripts(tmp_path):
    shutil.copytree(MASTER.parent, tmp_path / "town")
    keys = {"problem": "switching", "feeders": "town/Master.dss", "steps": 3, "test_size": 10}
    keys |= {"episodes": 30, "evaluations": 1, "settings": {"bc": {"updates": 100}}}
    path = sweep_file(tmp_path, agents=["bc", "replan"], **keys)
    gridmend("sweep", path, "--out", tmp_path / "out", "--jobs", 1)
    shutil.rmtree(tmp_path / "town")
    found = records(tmp_path / "out").values()
    assert len(found) == 2
    for record in found:
        policy = api.load_policy(tmp_path / "out/runs" / record.run.slug)
        assert api.evaluate(policy).ratio == record.metrics.ratio > 0


@pytest.mark.slow
def test_a_sweep_leaves_out_an_overvoltage_and_records_an_accepted_mismatch(tmp_path):
    scripts = ROOT / "tests/inputs/opendss"
    keys = {"problem": "switching", "steps": 2, "test_size": 9, "episodes": 9, "evaluations": 1}
    unfit = {"path": str(scripts / "missing-voltage-base.dss"), "accept_mismatch": True}
    path = sweep_file(
        tmp_path,
        agents=["bc", "greedy"],
        feeders=str(scripts / "overvoltage-after-fault.dss"),
        settings={"bc": {"updates": 5}},
        also=[{"agents": "greedy", "feeders": [unfit], "v_min": 0.01, "load_scale": 1}],
        **keys,
    )
    shown = gridmend("sweep", path, "--out", tmp_path / "out", "--jobs", 1).out
    assert "; 1 fault set left out, for starting over voltage" in shown
    for record in records(tmp_path / "out").values():
        if record.run.task.feeder == "missing-voltage-base":
            assert "fails the self-check: bus Shop" in record.warnings[0]
            policy = api.load_policy(tmp_path / "out/runs" / record.run.slug)
            assert api.evaluate(policy).ratio == record.metrics.ratio
        else:
            assert (record.left_out, ["Tail"] in record.test.faults) == (1, False)
