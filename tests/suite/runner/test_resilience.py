"""Sweeps that are disturbed, in real processes, end with the scores of one that was not."""

import gc
import os
import resource
import signal
import sqlite3
import weakref

import psutil
import pytest

from gridmend.runner.pools import pool
from gridmend.tasks import plan_cache
from gridmend_envs.base.expert import Plan
from helpers import ROOT, finish, gridmend, records, scores, start, sweep_file, wait_for

pytestmark = pytest.mark.slow

KEYS = {"agents": ["troubled_agents:Cued", "random"], "k": 2, "seeds": [0, 1, 2], "episodes": 1}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calm")
    gridmend("sweep", sweep_file(folder, **KEYS), "--out", folder, "--jobs", 1)
    assert len(scores(folder)) == 6
    return scores(folder)


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDMEND_TEST_CUES", str(tmp_path))
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests"))
    return "sweep", sweep_file(tmp_path, **KEYS), "--out", tmp_path / "out", "--jobs", 2


def written_at(folder):
    """Hidden folders are runs that are still being written."""
    return {path: path.stat().st_mtime_ns for path in folder.glob("runs/[!.]*/record.json")}


@pytest.mark.parametrize(("blow", "status"), [("SIGINT", 130), ("SIGTERM", 130), ("SIGKILL", -9)])
def test_a_killed_sweep_leaves_no_worker_and_resumes(command, tmp_path, undisturbed, blow, status):
    out = tmp_path / "out"
    (tmp_path / "1").write_text("hang")
    process = start(
        *command, start_new_session=True, preexec_fn=lambda: signal.signal(2, signal.SIG_DFL)
    )
    wait_for(lambda: (tmp_path / "1.hanging").exists() and len(written_at(out)) == 5)
    children, before = psutil.Process(process.pid).children(recursive=True), written_at(out)
    (os.killpg if blow == "SIGINT" else os.kill)(process.pid, getattr(signal, blow))
    assert "Traceback" not in finish(process, expect=status).err
    wait_for(lambda: not any(c.is_running() and c.status() != "zombie" for c in children))

    (tmp_path / "1").unlink()
    listed = gridmend(*command, "--dry-run").out
    assert "to run   bw33 N-2 troubled_agents:Cued seed 1" in listed
    assert "1 to run, 5 done" in gridmend(*command).err
    assert scores(out) == undisturbed
    assert before.items() <= written_at(out).items()


def test_failures_stop_nothing_and_are_shown(command, tmp_path, undisturbed):
    for seed, order in enumerate(["die once", "raise", "die"]):
        (tmp_path / str(seed)).write_text(order)
    result = gridmend(*command, expect=1)
    assert "seed 1: RuntimeError: as ordered" in result.err
    assert "seed 2: its worker died 3 times" in result.err
    assert "1 (missing 1, 2)" in (tmp_path / "out/leaderboard.md").read_text()
    (log,) = tmp_path.glob("out/failed/*seed-1*")
    assert str(log) in result.err
    assert log.read_text().startswith("about to fail\nTraceback")

    for seed in "12":
        (tmp_path / seed).unlink()
    gridmend(*command)
    assert scores(tmp_path / "out") == undisturbed
    assert not list(tmp_path.glob("out/failed/*"))


def test_a_full_disk_leaves_nothing_half_written(command, tmp_path, undisturbed, monkeypatch):
    monkeypatch.setenv("GRIDMEND_CACHE", str(tmp_path / "cache"))
    full = start(
        *command, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))
    )
    message = finish(full, expect=1).err
    assert "the same command does the rest" in message
    assert "Traceback" not in message
    assert not list(tmp_path.glob("out/runs/*"))
    gridmend(*command)
    assert scores(tmp_path / "out") == undisturbed


def test_two_sweeps_in_one_folder(command, tmp_path, undisturbed, monkeypatch):
    monkeypatch.setenv("GRIDMEND_CACHE", str(tmp_path / "cache"))
    for process in [start(*command), start(*command)]:
        finish(process)
    assert scores(tmp_path / "out") == undisturbed
    assert len(list(tmp_path.glob("out/runs/*"))) == 6


def test_a_damaged_record_is_named_kept_and_made_again(command, tmp_path, undisturbed):
    gridmend(*command)
    cut, edited, emptied = sorted(written_at(tmp_path / "out"))[:3]
    cut.write_text(cut.read_text()[:100])
    edited.write_text(edited.read_text().replace('"metrics":{"ratio":0.', '"metrics":{"ratio":0.9'))
    emptied.unlink()
    named = gridmend("leaderboard", tmp_path / "out", expect=1).err
    assert all(path.parent.name in named for path in (cut, edited, emptied))
    assert cut.parent.name in gridmend(*command).err
    assert scores(tmp_path / "out") == undisturbed
    assert len(list(tmp_path.glob("out/damaged/*"))) == 3

    cut.write_text(cut.read_text().replace('"version":4', '"version":5'))
    assert "upgrade GridMend" in gridmend(*command, expect=2).err


def test_learners_score_alike_whatever_jobs_is(tmp_path):
    keys = {"agents": ["bc", "dqn"], "episodes": 60, "settings": {"bc": {"updates": 60}}}
    path = sweep_file(tmp_path, **keys, evaluations=2)
    for jobs in (1, 2):
        gridmend("sweep", path, "--out", tmp_path / str(jobs), "--jobs", jobs)
    assert scores(tmp_path / "1") == scores(tmp_path / "2")
    for key in records(tmp_path / "1"):
        assert len({path.read_bytes() for path in tmp_path.glob(f"*/runs/*{key}/policy.*")}) == 1


def test_a_plan_that_cannot_be_proven_fails_its_runs_by_name(tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDMEND_CACHE", str(tmp_path / "cache"))
    path = sweep_file(tmp_path, agents="random", time_limit_s=1e-9, fault_lines=[3])
    assert "faults [3]" in gridmend("sweep", path, "--out", tmp_path, expect=1).err


def test_plans_are_made_once(command, tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDMEND_CACHE", str(tmp_path / "cache"))

    def stored():
        database = sqlite3.connect(tmp_path / "cache" / plan_cache.FILE_NAME)
        return database.execute("SELECT count(*), max(rowid) FROM plans").fetchone()

    sweep_file(tmp_path, **KEYS, v_min=0.94)  # the published tasks' plans come shipped
    gridmend(*command)
    count, writes = stored()
    gridmend(*command[:3], tmp_path / "elsewhere")
    assert stored() == (count, writes) == (count, count)


def test_the_plan_cache_is_bounded_and_survives_damage(tmp_path, monkeypatch):
    monkeypatch.setattr(plan_cache, "MAX_PLANS", 3)
    warnings, plans = [], {(i,): Plan((i,), ((0.5,),), 1.5) for i in range(5)}
    cache = plan_cache.PlanCache(warnings.append, tmp_path)
    cache.put("rules", plans)
    assert cache.get("rules", plans) == {(i,): plans[i,] for i in (2, 3, 4)}
    assert cache.get("other rules", plans) == {}
    (tmp_path / plan_cache.FILE_NAME).write_bytes(b"junk" * 999)
    assert cache.get("rules", plans) == {}
    assert "safe to delete" in warnings[0]


def test_weights_that_cannot_be_stored_fail_their_run_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests"))
    path = sweep_file(tmp_path, agents=["troubled_agents:Nested", "random"])
    failure = gridmend("sweep", path, "--out", tmp_path, "--jobs", 1, expect=1).err
    assert "must give a flat dict from names to arrays of numbers, and 'layer' (a dict)" in failure
    assert [record.run.agent for record in records(tmp_path).values()] == ["random"]


@pytest.mark.parametrize(("long_s", "is_freed"), [(0, True), (3600, False)])
def test_a_worker_frees_what_a_long_call_left_in_cycles(long_s, is_freed, monkeypatch):
    class Learner:
        def __init__(self):
            self.schedule = lambda: self

    monkeypatch.setattr(pool, "LONG_CALL_S", long_s)
    gc.disable()
    try:
        left = pool.guarded(lambda _: weakref.ref(Learner()), None)
        assert (left() is None) == is_freed
    finally:
        gc.enable()
