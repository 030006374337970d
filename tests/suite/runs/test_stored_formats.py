"""What each format version stored must keep opening, and keep scoring as it did."""

import pytest

import gridmend as api
from gridmend.runs.store import read_record
from gridmend_envs import load_feeder
from helpers import ROOT, gridmend


@pytest.mark.parametrize(
    "folder", sorted(ROOT.glob("tests/stored/v*/runs/*")), ids=lambda f: f.name
)
def test_a_stored_policy_scores_as_its_record_says(folder):
    record, policy = read_record(folder), api.load_policy(folder)
    assert load_feeder(folder / "feeder.json").digest == record.run.task.feeder_digest
    scores = api.evaluate(policy, policy.feeder, hybrid=record.run.task.hybrid)
    assert scores.value == pytest.approx(record.metrics.value)


def test_a_stored_sweep_is_still_done(tmp_path):
    stored = ROOT / "tests/stored/v1"
    listed = gridmend("sweep", stored / "sweep.yaml", "--out", stored, "--dry-run").out
    assert listed.endswith("5 runs, 5 done\n")
    assert "missing" not in gridmend("leaderboard", stored, "--out", tmp_path).out
