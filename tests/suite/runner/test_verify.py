"""`gridmend verify` passes what was stored, and catches what was edited."""

import json
import shutil

import pytest

from gridmend.records.record import Record
from gridmend.records.store import Store, read_record
from gridmend.records.weights import checksum, read_weights, weights_file
from gridmend.tasks.results import Results
from helpers import ROOT, gridmend, job, outcome, sweep_file

pytestmark = pytest.mark.usefixtures("in_process_pool")
TASK = {"problem": "switching", "k": 2, "test_size": 12, "steps": 4}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    store = Store(tmp_path_factory.mktemp("stored"))
    spec = job("bc", {"updates": 60, "layers": [32]}, episodes=30, **TASK)
    found = outcome(spec)
    return store.save(found.record, found.weights, spec.feeder)


@pytest.fixture
def folder(stored, tmp_path):
    return shutil.copytree(stored, tmp_path / "runs" / stored.name)


def edit(folder, change):
    """Change a record, and make its metrics agree, as a careful forger would."""
    data = json.loads((folder / "record.json").read_text())
    change(data)
    task = read_record(folder).run.task
    data["metrics"] = Results(**data["test"]).metrics(task).model_dump()
    (folder / "record.json").write_text(Record(**data).model_dump_json())


def verdict(source, *flags, expect):
    (found,) = json.loads(gridmend("verify", source, "--json", *flags, expect=expect).out)["runs"]
    return found


def test_a_run_passes_from_its_folder_and_from_a_pack(folder, tmp_path):
    assert verdict(folder, "--retrain", expect=0)["passed"] == ["replay", "rescore", "retrain"]
    gridmend("pack", tmp_path, "--out", pack := tmp_path / "a.jsonl.xz")
    found = verdict(pack, "--retrain", expect=0)
    assert found["passed"] == ["replay", "retrain"]
    assert found["not_checked"] == ["rescore: its weights are not stored with it"]


@pytest.mark.parametrize(
    ("column", "change"),
    [
        ("value", lambda value: value + 0.01),
        ("expert_value", lambda value: value - 0.01),
        ("unsafe", lambda count: count + 1),
    ],
)
def test_an_edited_score_is_caught_without_the_agent(folder, column, change):
    def forge(data):
        data["test"][column][3] = change(data["test"][column][3])
        del data["checksums"]["policy.safetensors"]

    edit(folder, forge)
    (folder / "policy.safetensors").unlink()
    (difference,) = verdict(folder, expect=1)["differences"]
    assert difference.startswith(f"replay: {column} differs in 1 scenario; number 3 has")


def test_an_edited_metric_is_caught(folder):
    data = json.loads((folder / "record.json").read_text())
    data["metrics"]["ratio"] = 0.99
    (folder / "record.json").write_text(json.dumps(data))
    assert "its metrics do not match" in gridmend("verify", folder, expect=1).out


@pytest.mark.parametrize(
    ("actions", "cause"),
    [
        ([[0] * 4] * 12, "replay: value differs"),
        ([[0] * 3] * 12, "are not those of 12 episodes of 4 steps"),
        ([[999] * 4] * 12, "replay: action 999 is out of range"),
        (None, "it holds no actions"),
    ],
)
def test_edited_actions_are_caught(folder, actions, cause):
    edit(folder, lambda data: data["test"].update(actions=actions))
    assert cause in gridmend("verify", folder, expect=1).out


def test_an_edited_weight_is_caught(folder):
    def forge(by):
        weights = read_weights(path := folder / "policy.safetensors")
        weights["tie.action_net.bias"][0] += by
        path.write_bytes(content := weights_file(weights))
        assert (
            "policy.safetensors: is missing or damaged" in gridmend("verify", folder, expect=1).out
        )
        edit(folder, lambda data: data["checksums"].update({path.name: checksum(content)}))

    forge(1e-6)
    assert verdict(folder, "--retrain", expect=1)["differences"] == ["retrain: the weights differ"]
    forge(1e6)
    assert "rescore: actions differs" in gridmend("verify", folder, expect=1).out


def test_a_users_agent_is_replayed_but_not_run_without_trust(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT / "tests")
    gridmend("train", "--agent=troubled_agents:InTurn", "--wandb=off", "--out", tmp_path)
    found = verdict(tmp_path, expect=0)
    assert found["passed"] == ["replay"] and "pass --trust" in found["not_checked"][0]
    assert verdict(tmp_path, "--trust", expect=0)["passed"] == ["replay", "rescore"]


@pytest.mark.slow
def test_hybrid_actions_a_first_stage_and_a_sample(tmp_path):
    timed = {"problem": "switching", "agents": ["ppo"], "budget_s": 0.4, "test_size": 5, "steps": 3}
    keys = {"settings": {"ppo": {"init": "bc", "n_steps": 3}}, "evaluations": 1, "also": [timed]}
    path = sweep_file(tmp_path, problem="hybrid", agents=["random"], test_size=5, **keys)
    gridmend("sweep", path, "--out", tmp_path)
    shown = gridmend("verify", tmp_path, "--retrain").out
    assert "ppo seed 0: verified (replay, rescore, retrain)" in shown
    assert "2 verified" in shown and "1 verified" in gridmend("verify", tmp_path, "--sample=1").out


def test_records_of_an_earlier_release_are_checked_as_far_as_they_allow():
    found = json.loads(
        gridmend("verify", ROOT / "tests/stored/v3/complete/runs", "--json", expect=1).out
    )
    assert found["verified"] > 3
    # That release's `random` drew in another order.
    assert [r["run"] for r in found["runs"] if r["differences"]] == ["village N-1 random seed 0"]
    assert {tuple(run["passed"]) for run in found["runs"]} <= {("rescore",), ()}
