"""What each format version stored must keep opening, and keep scoring as it did."""

from typing import Annotated

import pytest

import gridmend as api
from gridmend.records.record import Run
from gridmend.records.store import read_record
from gridmend.tasks.task import Task
from gridmend_agents.registry import agent_class
from gridmend_agents.rl.dqn import Dqn
from gridmend_agents.stored import ADDED
from gridmend_envs import load_feeder
from helpers import ROOT, gridmend, job, records

pytestmark = pytest.mark.usefixtures("in_process_pool")


@pytest.mark.parametrize(
    "folder", sorted(ROOT.glob("tests/stored/v*/runs/*")), ids=lambda f: f.name
)
def test_a_stored_policy_scores_as_its_record_says(folder):
    record, policy = read_record(folder), api.load_policy(folder)
    task = record.run.task
    assert (
        task.problem_class.feeder_digest(load_feeder(folder / "feeder.json")) == task.feeder_digest
    )
    scores = api.evaluate(policy, policy.feeder, hybrid=task.hybrid)
    assert scores.value == pytest.approx(record.metrics.value)


@pytest.mark.parametrize(("version", "runs"), [("v1", 5), ("v2", 7), ("v3", 6)])
def test_a_stored_sweep_is_still_done(version, runs, tmp_path):
    stored = ROOT / "tests/stored" / version
    listed = gridmend("sweep", stored / "sweep.yaml", "--out", stored, "--dry-run").out
    assert listed.endswith(f"{runs} runs, {runs} done\n")
    assert "missing" not in gridmend("leaderboard", stored, "--out", tmp_path).out


@pytest.mark.slow
@pytest.mark.parametrize("pack", ["docs/leaderboard", "docs/paper", "tests/stored"])
def test_todays_settings_and_tasks_give_every_stored_run_its_id(pack):
    """This fails when a new field is not marked ADDED."""
    runs = [record.run for record in records(ROOT / pack).values()]
    assert runs
    for run in runs:
        settings = agent_class(run.agent).Settings.model_validate(run.settings)
        assert Run(**run.model_dump() | {"settings": settings.model_dump(mode="json")}).id == run.id


def test_a_later_setting_and_a_later_field_leave_stored_runs_done(monkeypatch):
    class Settings(Dqn.Settings):
        later: Annotated[int, ADDED] = 7

    class LaterTask(Task):
        later: Annotated[int, ADDED] = 7

    monkeypatch.setattr(Dqn, "Settings", Settings)
    stored = ROOT / "tests/stored/v1"
    listed = gridmend("sweep", stored / "sweep.yaml", "--out", stored, "--dry-run").out
    assert listed.endswith("5 runs, 5 done\n")
    assert job("dqn", {"later": 8}).run.id != job("dqn").run.id
    for record in records(stored).values():
        task = record.run.task
        assert (
            LaterTask(**task.model_dump()).id
            == task.id
            != LaterTask(**task.model_dump(), later=8).id
        )
