import json
import shutil

import gridmend as api
from helpers import ROOT, gridmend, records, sweep_file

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
