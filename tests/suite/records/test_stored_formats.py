"""What each format version stored must keep opening, and keep scoring as it did."""

import json
import shutil

import pytest

import gridmend as api
from gridmend.records.migrations import upgraded_weights
from gridmend.records.record import EXTERNAL
from gridmend.records.store import parse_record, read_record
from gridmend.records.weights import read_weights, weights_digest
from gridmend.runner.sweeps.expand import load_sweep
from gridmend_agents.registry import BUILT_IN, agent_class
from gridmend_envs import InputError, load_feeder
from helpers import ROOT, gridmend, job, records

pytestmark = pytest.mark.usefixtures("in_process_pool")
STORED = ROOT / "tests/stored"
COMPLETE = STORED / "v3/complete"


@pytest.mark.parametrize(
    "folder",
    sorted(path.parent for path in STORED.rglob("policy.safetensors")),
    ids=lambda f: f.name,
)
def test_a_stored_policy_scores_as_its_record_says(folder, monkeypatch):
    monkeypatch.syspath_prepend(COMPLETE)
    record, policy = read_record(folder), api.load_policy(folder, trust=True)
    task = record.run.task
    assert task.build(load_feeder(folder / "feeder.json")).feeder.name == task.feeder
    if record.run.agent != "random":  # its draws went on from those of the validation scenarios
        assert api.evaluate(policy).value == pytest.approx(record.metrics.value)


def test_a_run_of_gnn_shipped_keeps_the_network_of_its_release():
    (folder,) = COMPLETE.glob("runs/*gnn-shipped*")
    assert not read_weights(folder / "policy.safetensors")
    policy = api.load_policy(folder)
    assert weights_digest(policy.weights) == "7c768ee416d2ada3"  # of the package at format 3
    assert not policy.sb3_policy().features_extractor.network.subgraph
    in_a_blackout = job("gnn-shipped", problem="blackout").run
    record = read_record(folder).model_copy(update={"run": in_a_blackout})
    assert weights_digest(upgraded_weights(record, {})) == "f4ab3bd8bffe81e4"


@pytest.mark.parametrize(("name", "runs"), [("v1", 5), ("v2", 7), ("v3", 6), ("v3/complete", 18)])
def test_a_stored_sweep_asks_for_the_runs_that_it_did(name, runs, tmp_path):
    stored = [record.run for record in records(STORED / name / "runs").values()]
    asked = [one.run for one in load_sweep(str(STORED / name / "sweep.yaml")).jobs]
    assert len(asked) == runs

    def key(run):
        return run.label, run.task.model_dump(exclude={"rules_version"}), run.trained_on

    for run in asked:
        (old,) = (old for old in stored if key(old) == key(run))
        assert (old.settings, old.episodes, old.budget_s) == (
            run.settings,
            run.episodes,
            run.budget_s,
        )
    assert "missing" not in gridmend("leaderboard", STORED / name, "--out", tmp_path).out


def test_an_earlier_releases_runs_stay_until_todays_code_has_done_them_again(tmp_path):
    out = shutil.copytree(STORED / "v1", tmp_path / "v1")
    before, command = (
        records(out),
        ("sweep", STORED / "v1/sweep.yaml", "--out", out, "--wandb", "off"),
    )
    assert gridmend(*command, "--dry-run").out.endswith("5 runs, 0 done\n")
    gridmend(*command)
    assert records(out / "replaced") == before
    assert len(records(out)) == 5 and not records(out).keys() & before.keys()
    assert "0 to run, 5 done" in gridmend(*command).err


@pytest.mark.slow
@pytest.mark.parametrize("source", ["sweeps/published", "docs/paper/runs", "tests/stored"])
def test_a_migrated_run_states_every_setting_and_keeps_its_first_id(source):
    found = records(ROOT / source).values()
    assert len({record.first_id for record in found}) == len(found) > 30
    for run in (record.run for record in found if record.run.agent in BUILT_IN):
        assert (
            agent_class(run.agent).Settings(**run.settings).model_dump(mode="json") == run.settings
        )


def test_a_migrated_record_reads_back_the_same():
    for record in records(COMPLETE).values():
        assert parse_record(record.model_dump_json(), "again") == record
        assert record.trained_elsewhere == (
            record.run.agent == EXTERNAL or record.run.label == "warm"
        )
    assert records(COMPLETE / "records.jsonl.xz") == records(COMPLETE / "runs")


@pytest.mark.parametrize("version", ["v1", "v2", "v3"])
def test_an_edited_record_is_caught_under_its_own_version(version):
    data = json.loads(next((STORED / version).glob("runs/*/record.json")).read_text())
    data["run"]["episodes"] += 1
    with pytest.raises(InputError, match="its id does not match its settings"):
        parse_record(json.dumps(data), "edited")


def test_version_1_of_a_sweep_file_keeps_its_masks_off_where_they_were():
    def masks(**keys):
        return [job(name, **keys).run.settings["mask"] for name in ("bc", "random", "ppo")]

    assert masks(version=1) == [False, False, True]
    assert masks(version=1, problem="switching") == masks(version=4) == masks() == [True] * 3
    assert job("replan", {"guess": 1.2}, problem="switching").run.settings["clpu_prior"] == 1.2
    with pytest.raises(InputError, match="unknown key 'guess'"):
        job("replan", {"guess": 1.2}, problem="switching", version=4)
