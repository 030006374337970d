"""The real client, offline and against a stand-in on loopback."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from gridmend.runs.store import Store
from gridmend_envs import load_feeder
from helpers import ROOT, finish, gridmend, records, run, start, sweep_file
from wandb_standin import ENTITY, StandIn

KEYS = {"agents": ["troubled_agents:Cued", "random"], "episodes": 4, "wandb": {"project": "grid"}}


@pytest.fixture
def service(monkeypatch):
    standin = StandIn()
    for name, value in standin.env.items():
        monkeypatch.setenv(name, value)
    yield standin
    standin.close()
    assert [operation for operation, *_ in standin.unknown] == []


def wandb(*arguments, **options):
    command = [sys.executable, "-m", "wandb", *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=280, check=True, **options
    )


def test_an_offline_run_holds_its_record(tmp_path):
    arguments = "train", "--agent=dqn", "--episodes=40", "--out", tmp_path
    assert (
        f"offline; to upload, run `wandb login` and `gridmend sync {tmp_path}`"
        in gridmend(*arguments).err
    )
    gridmend(*arguments)
    (folder,), (record,) = tmp_path.glob("wandb/offline-run-*"), records(tmp_path).values()
    events = [
        json.loads(line) for line in wandb("leet", "inspect", "--json", folder).stdout.splitlines()
    ]
    config = next(event["run"]["config"]["update"] for event in events if "run" in event)
    updates = [event["summary"]["update"] for event in events if "summary" in event]
    summary = {key: value for update in updates for key, value in update.items()}
    history = [event["history"]["item"] for event in events if "history" in event]
    history = [row for row in history if "episodes" in row]
    assert config["settings"] == record.run.settings
    assert (config["agent"], config["k"], config["seed"]) == ("dqn", 1, 0)
    assert [(r["episodes"], r["validation/ratio"]) for r in history] == [
        (p.episodes, p.ratio) for p in record.curve
    ]
    assert (summary["test/ratio"], summary["test/value"]) == (
        record.metrics.ratio,
        record.metrics.value,
    )


def test_an_online_sweep_logs_everything_once(service, tmp_path):
    command = "sweep", sweep_file(tmp_path, **KEYS), "--out", tmp_path / "out"
    assert "W&B: online, to project grid" in gridmend(*command).err
    logged = json.dumps(service.runs)
    gridmend(*command)
    assert json.dumps(service.runs) == logged
    assert len(service.runs) == 3
    for key, record in records(tmp_path / "out").items():
        stored = service.runs[key]
        assert (stored["project"], stored["state"]) == ("grid", "finished")
        assert stored["groupName"] == f"sweep/bw33 N-1/{record.run.label}"
        assert json.loads(
            service.files[f"/artifact/gridmend-{key}/record.json"]
        ) == record.model_dump(mode="json")
        assert f"/artifact/gridmend-{key}/policy.safetensors" in service.files
        table = json.loads(service.files[f"/artifact/run-{key}-scenarios/scenarios.table.json"])
        assert [row[table["columns"].index("value")] for row in table["data"]] == record.test.value
    board = next(
        json.loads(data)
        for name, data in service.files.items()
        if name.endswith("leaderboard.table.json")
    )
    assert sorted(row[3] for row in board["data"]) == sorted(KEYS["agents"])


@pytest.mark.parametrize("outage", ["error", "hang"])
def test_an_outage_loses_nothing_and_a_copy_syncs_later(service, tmp_path, monkeypatch, outage):
    service.outage = outage
    monkeypatch.setenv("GRIDMEND_WANDB_TIMEOUT", "2")
    result = gridmend("sweep", sweep_file(tmp_path, **KEYS), "--out", tmp_path / "out")
    assert "W&B: online" in result.err
    assert "No run is lost" in result.err
    assert not service.runs

    service.outage = None
    monkeypatch.delenv("GRIDMEND_WANDB_TIMEOUT")
    shutil.move(tmp_path / "out", tmp_path / "copy")
    assert gridmend("sync", tmp_path / "copy").out.startswith("2 runs uploaded")
    assert {service.runs[key]["project"] for key in records(tmp_path / "copy")} == {"grid"}


def test_online_without_a_key_is_refused_at_once(tmp_path):
    path = sweep_file(tmp_path, agents="random")
    assert (
        "wandb login" in gridmend("sweep", path, "--out", tmp_path, "--wandb=online", expect=2).err
    )


def test_the_leaderboard_from_wandb_is_the_local_one(service, tmp_path):
    outcomes = [run("random", seeds=seed, test_size=5) for seed in range(52)]
    outcomes.append(
        run("a2c", {"n_envs": 1, "n_steps": 500}, episodes=1100, evaluations=1100, fault_lines=[3])
    )
    assert len(outcomes[-1].record.curve) > 1000  # more than one page of history
    for outcome in outcomes:
        Store(tmp_path / "local").save(*outcome, load_feeder("bw33"))
    gridmend("sync", tmp_path / "local", "--project", "grid")
    service.add_run("stranger", "grid", state="finished")
    service.add_run(
        "crashed", "grid", state="crashed", config=service.runs[outcomes[0].record.id]["config"]
    )

    gridmend("leaderboard", tmp_path / "local")
    named = finish(
        start("leaderboard", "--from-wandb", f"{ENTITY}/grid", "--out", tmp_path / "remote")
    ).err
    assert "(stranger): it is foreign" in named
    assert "(crashed): it is unfinished" in named
    for page in (tmp_path / "remote").iterdir():
        assert page.read_bytes() == (tmp_path / "local" / page.name).read_bytes()


def test_the_dashboard_plots_keys_that_runs_log(service, tmp_path):
    path = sweep_file(tmp_path, **KEYS | {"agents": "random", "k": [1, 2]})
    gridmend("sweep", path, "--out", tmp_path)
    assert f"{ENTITY}/grid" in finish(start("dashboard", path)).out
    sections = json.loads(service.views[0]["spec"])["section"]["panelBankConfig"]["sections"]
    assert [section["name"] for section in sections] == ["Leaderboard", "bw33 N-1", "bw33 N-2"]
    logged = {key for stored in service.runs.values() for row in stored["history"] for key in row}
    plots = [panel["config"] for section in sections[1:] for panel in section["panels"]]
    assert len(plots) == 6
    assert all({plot["xAxis"], *plot["metrics"]} <= logged for plot in plots)


@pytest.mark.parametrize("name", ["wandb-grid", "wandb-dqn"])
def test_wandb_sweep_and_agent_drive_gridmend_train(service, tmp_path, name):
    path = ROOT / "sweeps" / f"{name}.yaml"
    config = yaml.safe_load(path.read_text())
    chosen = {
        key: options.get("value") or options.get("values", [options.get("min")])[-1]
        for key, options in config["parameters"].items()
    } | {"k": 1, "episodes": 30}
    arguments = {key: {"value": value} for key, value in chosen.items()}
    service.commands = [
        {"type": "run", "run_id": "given", "program": config["program"], "args": arguments}
    ]
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    wandb("sweep", "--project", "grid", path, cwd=tmp_path)
    wandb("agent", "--count", 1, f"{ENTITY}/grid/search", cwd=tmp_path, env=env)

    (record,) = records(tmp_path / "results").values()
    assert (
        chosen.items()
        <= (
            record.run.settings | dict(record.run) | dict(record.run.task) | {"feeder": "bw33"}
        ).items()
    )
    assert list(service.runs) == ["given"]
    assert (service.runs["given"]["sweep"], service.runs["given"]["state"]) == (
        "search",
        "finished",
    )
    assert service.runs["given"]["summary"][config["metric"]["name"]] == record.curve[-1].ratio
