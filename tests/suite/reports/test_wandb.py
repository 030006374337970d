"""The real client, offline and against a stand-in on loopback."""

import itertools
import json
import os
import re
import shlex
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import gridmend as api
from gridmend.records.store import Store, write_pack
from gridmend.reports.leaderboard.board import read_board
from gridmend_envs import load_feeder
from helpers import (
    ROOT,
    finish,
    gridmend,
    offline_events,
    records,
    run,
    start,
    summary_of,
    sweep_file,
    wait_for,
    wandb,
)
from wandb_standin import ENTITY

pytestmark = pytest.mark.slow

KEYS = {"agents": ["troubled_agents:Cued", "random"], "episodes": 4, "wandb": {"project": "grid"}}


def test_an_offline_run_holds_its_record(tmp_path):
    arguments = "train", "--agent=dqn", "--episodes=40", "--out", tmp_path
    assert (
        f"offline; to upload, run `wandb login` and `gridmend sync {tmp_path}`"
        in gridmend(*arguments).err
    )
    gridmend(*arguments)
    (folder,), (record,) = tmp_path.glob("wandb/offline-run-*"), records(tmp_path).values()
    events = list(offline_events(folder))
    config = next(event["run"]["config"]["update"] for event in events if "run" in event)
    summary = summary_of(events)
    history = [event["history"]["item"] for event in events if "history" in event]
    figures = {key for row in history for key in row}
    assert {f"train/{n}" for n in ("loss", "exploration_rate", "steps_per_s")} <= figures
    assert {"system/cpu_percent", "system/peak_memory_mb"} <= figures
    history = [row for row in history if "validation/ratio" in row]
    assert config["settings"] == record.run.settings
    assert (config["agent"], config["k"], config["seed"]) == ("dqn", 1, 0)
    assert [(r["episodes"], r["validation/ratio"]) for r in history] == [
        (p.episodes, p.ratio) for p in record.curve
    ]
    low, mean, high = (summary[f"test/energy_not_supplied_kwh{x}"] for x in ("_low", "", "_high"))
    assert low < mean == record.metrics.energy_not_supplied_kwh < high
    assert (summary["test/ratio"], summary["test/value"]) == (
        record.metrics.ratio,
        record.metrics.value,
    )


@pytest.mark.usefixtures("in_process_pool")
def test_a_timed_run_is_logged_against_reference_seconds(tmp_path):
    gridmend("train", "--agent=a2c", "--budget-s=1", "--out", tmp_path)
    (folder,), (record,) = tmp_path.glob("wandb/offline-run-*"), records(tmp_path).values()
    events = list(offline_events(folder))
    history = [event["history"]["item"] for event in events if "history" in event]
    seconds = [row["reference_s"] for row in history if "validation/ratio" in row]
    assert seconds == sorted({*record.effort.curve_reference_s})
    assert {e["metric"].get("step_metric") for e in events if "metric" in e} == {
        None,
        "reference_s",
    }
    assert summary_of(events)["test/reference_s"] == record.metrics.reference_s


def test_a_run_logs_what_it_printed_its_commit_and_a_picture(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT / "tests")
    gridmend("train", "--agent=troubled_agents:Talkative", "--out", tmp_path)
    (folder,), (record,) = tmp_path.glob("wandb/offline-run-*"), records(tmp_path).values()
    events = json.dumps(list(offline_events(folder)))
    assert "I am thinking" in events
    assert f'"git_commit": {json.dumps(record.git_commit)}' in events
    (picture,) = folder.glob("files/media/images/episode*.png")
    assert picture.read_bytes() == next(tmp_path.glob("runs/*/episode.png")).read_bytes()


def test_an_online_sweep_logs_everything_once(service, tmp_path):
    command = "sweep", sweep_file(tmp_path, **KEYS), "--out", tmp_path / "out"
    service.hiccups = [429, 503]
    assert "W&B: online, to project grid" in gridmend(*command).err
    logged = repr(service.runs)
    gridmend(*command)
    assert repr(service.runs) == logged
    assert len(service.runs) == 3
    for key, record in records(tmp_path / "out").items():
        stored = service.runs["grid", key]
        assert (stored["project"], stored["state"]) == ("grid", "finished")
        budget = ", 4 episodes" if record.run.episodes else ""
        assert (
            stored["groupName"] == f"bw33 N-1{budget}/{record.run.label} {record.run.variant[:6]}"
        )
        assert json.loads(
            service.files[f"/artifact/gridmend-{key}/record.json"]
        ) == record.model_dump(mode="json")
        assert f"/artifact/gridmend-{key}/policy.safetensors" in service.files
        table = json.loads(service.files[f"/artifact/run-{key}-scenarios/scenarios.table.json"])
        assert [row[table["columns"].index("value")] for row in table["data"]] == record.test.value
        worst = json.loads(
            service.files[f"/artifact/run-{key}-worst_scenarios/worst_scenarios.table.json"]
        )
        losses = np.subtract(record.test.expert_value, record.test.value)
        assert losses[worst["data"][0][0]] == losses.max()
    board = next(
        json.loads(data)
        for name, data in service.files.items()
        if name.endswith("leaderboard.table.json")
    )
    assert sorted(row[3] for row in board["data"]) == sorted(KEYS["agents"])


def test_an_outage_loses_nothing_and_a_copy_syncs_later(service, tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDMEND_WANDB_TIMEOUT", "2")
    for outage in ("error", "hang"):
        service.outage, out = outage, tmp_path / outage
        result = gridmend("sweep", sweep_file(tmp_path, **KEYS), "--out", out, "--jobs", 1)
        assert "W&B: online" in result.err
        assert "No run is lost" in result.err
        assert (len(records(out)), service.runs) == (2, {})

    service.outage = None
    monkeypatch.delenv("GRIDMEND_WANDB_TIMEOUT")
    shutil.move(tmp_path / "hang", tmp_path / "copy")
    assert gridmend("sync", tmp_path / "copy").out.startswith("2 runs uploaded")
    assert {("grid", key) for key in records(tmp_path / "copy")} <= set(service.runs)


def test_the_published_runs_join_a_users_project(service, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shipped = tmp_path / "package"
    plain, hybrid = (run("greedy", problem=p, test_size=3).record for p in ("plain", "hybrid"))
    write_pack([plain, hybrid], shipped / "published/runs.jsonl.xz")
    monkeypatch.setattr("gridmend.tasks.published.shipped_folder", lambda: shipped)
    command = "sync", "published", "--project", "mine"
    assert "did you mean 'hybrid'" in gridmend(*command, "--problem", "hybird", expect=2).err
    assert gridmend(*command, "--problem", "hybrid").out.startswith("1 runs uploaded; 0 were")
    assert ("mine", hybrid.id) in service.runs and ("mine", plain.id) not in service.runs
    assert gridmend(*command, "--feeder", "bw33").out.startswith("1 runs uploaded; 1 were")
    assert [path.name for path in shipped.rglob("*")] == ["published", "runs.jsonl.xz"]


def test_online_without_a_key_is_refused_at_once(tmp_path):
    path = sweep_file(tmp_path, agents="random")
    assert (
        "wandb login" in gridmend("sweep", path, "--out", tmp_path, "--wandb=online", expect=2).err
    )


def test_the_leaderboard_from_wandb_is_the_local_one(service, tmp_path):
    outcomes = [run("random", seeds=seed, test_size=5) for seed in range(52)]
    outcomes.append(run("a2c", episodes=20, fault_lines=[3]))
    for outcome in outcomes:
        Store(tmp_path / "local").save(*outcome[:2], load_feeder("bw33"))
    gridmend("sync", tmp_path / "local", "--project", "grid")
    service.pages = 0
    again = gridmend("sync", tmp_path / "local", "--project", "grid").out
    assert (again, service.pages) == ("0 runs uploaded; 53 were there already\n", 2)
    service.add_run("stranger", "grid", state="finished")
    service.add_run(
        "crashed",
        "grid",
        state="crashed",
        config=service.runs["grid", outcomes[0].record.id]["config"],
    )

    gridmend("leaderboard", tmp_path / "local")
    named = finish(
        start("leaderboard", "--from-wandb", f"{ENTITY}/grid", "--out", tmp_path / "remote")
    ).err
    assert "(stranger): it is foreign" in named
    assert "(crashed): it is unfinished" in named
    for page in (tmp_path / "remote").iterdir():
        assert page.read_bytes() == (tmp_path / "local" / page.name).read_bytes()


def test_a_panel_holds_what_one_table_of_the_leaderboard_does(service, tmp_path):
    unlike = [{"episodes": 5}, {"protocol": "paper"}, {"problem": "switching", "steps": 1}]
    path = sweep_file(tmp_path, **KEYS, also=unlike, test_size=3, fault_lines=[9, 12])
    gridmend("sweep", path, "--out", tmp_path)
    assert f"{ENTITY}/grid" in finish(start("dashboard", path, cwd=ROOT / "tests")).out
    sections = json.loads(service.views[0]["spec"])["section"]["panelBankConfig"]["sections"]

    def logging(keys):
        found = (
            r
            for r in service.runs.values()
            if {*keys} & {*r["summary"], *itertools.chain(*r["history"])}
        )
        return {logged["name"] for logged in found}

    drawn = [
        {frozenset(logging(p["config"]["metrics"])) for p in s["panels"][:3]}
        for s in sections
        if s["name"].startswith("bw33")
    ]
    tables = [{frozenset(row.run.id for row in t.rows)} for t in read_board([tmp_path]).tables]
    assert (len(tables), sorted(map(str, map(sorted, itertools.chain(*drawn))))) == (
        4,
        sorted(map(str, map(sorted, itertools.chain(*tables)))),
    )
    costs = [p["config"] for s in sections for p in s["panels"] if "yAxis" in p["config"]]
    axes = [[cost[axis].partition(":")[2] for axis in ("xAxis", "yAxis")] for cost in costs]
    assert {x for x, _ in axes} == {
        "train_s",
        "decision_ms",
        "trials_per_decision",
        "test/unsafe_per_episode",
    }
    assert all(logging([x]) >= logging([y]) > set() for x, y in axes)
    shown = re.findall(r"sweep_\w+/\w+", json.dumps(sections))
    assert [key.partition("/")[2] for key in shown] == ["leaderboard", "plain", "switching"]
    assert all(logging([key]) for key in shown)
    assert {"The plain problem", "The switching problem"} <= {s["name"] for s in sections}
    assert len(logging(["episode"]) & logging(["worst_scenarios"])) == len(records(tmp_path))


def one_choice_of(name):
    """A W&B sweep's path and content, and a small run that it could ask for."""
    path = ROOT / "sweeps" / f"{name}.yaml"
    config = yaml.safe_load(path.read_text())
    chosen = {
        key: options.get("value") or options.get("values", [options.get("min")])[-1]
        for key, options in config["parameters"].items()
    } | {"k": 1, "episodes": 30, "hybrid": False, "v_min": 0.96}
    return path, config, chosen


def what_ran(record):
    run = record.run
    return run.settings | dict(run) | dict(run.task) | {"hybrid": run.task.problem == "hybrid"}


def drive_by_agent(service, folder, path, config, chosen):
    arguments = {key: {"value": value} for key, value in chosen.items()}
    service.commands = [
        {"type": "run", "run_id": "given", "program": config["program"], "args": arguments}
    ]
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    wandb("sweep", "--project", "grid", path, cwd=folder)
    wandb("agent", "--count", 1, f"{ENTITY}/grid/search", cwd=folder, env=env)


def test_each_run_of_one_agent_call_has_its_own_wandb_run(service, tmp_path):
    path, config, _ = one_choice_of("wandb-grid")
    chosen = {"agent": "random", "seed": [0, 1, 2], "all_switches": True, "fault_lines": [3, 5]}
    drive_by_agent(service, tmp_path, path, config, chosen)
    logged = {run["summary"]["test/value"]: run["state"] for run in service.runs.values()}
    stored = records(tmp_path / "results").values()
    assert logged == {record.metrics.value: "finished" for record in stored}
    assert len(logged) == len(service.runs) == 3
    assert service.runs["grid", "given"]["sweep"] == "search"


def test_wandb_sweep_and_agent_drive_gridmend_train(service, tmp_path):
    path, config, chosen = one_choice_of("wandb-dqn")
    drive_by_agent(service, tmp_path, path, config, chosen)
    (record,) = records(tmp_path / "results").values()
    assert chosen.items() <= what_ran(record).items()
    assert list(service.runs) == [("grid", "given")]
    logged = json.loads(service.runs["grid", "given"]["config"])
    assert {name: logged[name]["value"] for name in chosen} == chosen
    assert (service.runs["grid", "given"]["sweep"], service.runs["grid", "given"]["state"]) == (
        "search",
        "finished",
    )
    assert (
        service.runs["grid", "given"]["summary"][config["metric"]["name"]] == record.curve[-1].ratio
    )
    assert gridmend("sync", tmp_path / "results/train", "--project", "grid").out.startswith(
        "0 runs"
    )


@pytest.mark.usefixtures("in_process_pool")
@pytest.mark.parametrize("name", ["grid", "switching", "blackout"])
def test_a_wandb_sweep_gives_a_command_that_trains(name, tmp_path):
    _, config, chosen = one_choice_of(f"wandb-{name}")
    if "problem" in chosen:  # which keeps the expert's plans for the curve short
        chosen |= {"options": {"steps": 2}, "test_size": 5}
    launcher, program, *words, arguments = config["command"]
    assert (launcher, program, arguments) == ("${env}", "${program}", "${args}")
    flags = [
        f"--{key}={value}"
        for key, value in (chosen | chosen.get("options", {})).items()
        if key != "options"
    ]
    gridmend(*words, *flags, "--wandb=off", "--out", tmp_path)
    (record,) = records(tmp_path).values()
    assert chosen.items() <= what_ran(record).items()


def test_deleted_runs_and_new_results_are_uploaded_again(service, tmp_path):
    def synced(tie):
        shutil.rmtree(tmp_path / "out", ignore_errors=True)
        api.evaluate(lambda _: tie, out=tmp_path / "out", name="mine")
        return gridmend("sync", tmp_path / "out", "--project", "grid").out

    synced(1)
    ((key, first),) = records(tmp_path / "out").items()
    for project, name in list(service.runs):
        service.delete(project, name)
    assert synced(1).startswith("1 runs uploaded")
    assert synced(5).startswith("1 runs uploaded")
    ratio = service.runs["grid", f"{key}-2"]["summary"]["test/ratio"]
    assert ratio == records(tmp_path / "out")[key].metrics.ratio != first.metrics.ratio
    assert len(service.runs) == 2


def test_the_printed_sync_command_goes_to_the_runs_project(service, tmp_path):
    flags = "--agent=random", "--project", "mine", "--wandb=offline", "--out", tmp_path / "a b"
    command = re.search(r"`gridmend (sync .*)`", gridmend("train", *flags).err)[1]
    assert shlex.split(command) == ["sync", str(tmp_path / "a b"), "--project", "mine"]
    gridmend("sync", tmp_path / "a b")  # the folder remembers it too
    assert {project for project, _ in service.runs} == {"mine"}


def curve(logged):
    return [
        (r["episodes"], r["validation/ratio"]) for r in logged["history"] if "validation/ratio" in r
    ]


def test_a_run_is_live_then_killed_then_failed_and_at_last_whole(service, tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDMEND_TEST_CUES", str(tmp_path))
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests"))
    path = sweep_file(tmp_path, **KEYS | {"agents": "troubled_agents:Halting", "evaluations": 4})
    command = "sweep", path, "--out", tmp_path / "out"
    (tmp_path / "0").write_text("hang")
    process = start(*command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    (logged,) = wait_for(lambda: [r for r in list(service.runs.values()) if len(curve(r)) == 2])
    assert (logged["state"], logged["history"][1]["train/loss"]) == ("running", 0.5)
    process.send_signal(signal.SIGINT)
    finish(process, expect=130)
    assert logged["state"] != "finished"  # killed; or, if time ran out, left to be called crashed

    (tmp_path / "0").write_text("raise")
    gridmend(*command, expect=1)
    assert (logged["state"], logged["summary"]["failure"]) == ("failed", "RuntimeError: as ordered")

    (tmp_path / "0").unlink()
    gridmend(*command)
    (record,) = records(tmp_path / "out").values()
    assert curve(logged) == [(point.episodes, point.ratio) for point in record.curve]
    assert (logged["state"], logged["summary"].get("failure"), len(service.runs)) == (
        "finished",
        None,
        2,
    )


def test_a_run_that_the_first_release_logged_still_counts(service, tmp_path):
    (folder,) = ROOT.glob("tests/stored/v1/runs/*dqn*")
    fields = json.loads((folder / "record.json").read_text())
    points, _ = fields.pop("curve"), fields.pop("test")
    summary = {
        "gridmend_record": json.dumps(fields),
        "gridmend_stamp": fields["id"],
        "gridmend_points": 3,
    }
    history = [
        {"_step": i, "episodes": point.pop("episodes")}
        | {f"validation/{k}": v for k, v in point.items()}
        for i, point in enumerate(points)
    ]
    service.add_run(fields["id"], "grid", state="finished", summary=summary, history=history)
    shutil.copytree(folder, tmp_path / folder.name)
    assert gridmend("sync", tmp_path, "--project", "grid").out.startswith("0 runs uploaded")
    assert service.runs["grid", fields["id"]]["tags"] == ["sweep"]
    shown = finish(start("leaderboard", "--from-wandb", f"{ENTITY}/grid", "--out", tmp_path)).out
    assert f"{fields['metrics']['ratio']:.3f}" in shown
    assert "over seeds alone" in shown
