"""Budgets in reference seconds, one training for several k, and checkpoints."""

import json
import threading
import time
from collections import Counter
from dataclasses import replace

import numba
import numpy as np
import pytest

import gridmend as api
from gridmend.records.checkpoint import Checkpoint
from gridmend.runner import checkpoints, clock, watchdog
from gridmend.runner.execute import Work, execute
from gridmend.runner.jobs import build_agent
from gridmend.runner.pools.events import sent_to
from gridmend.runner.sweeps.expand import load_sweep
from gridmend.tasks import scoring
from gridmend.tasks.scenarios import Scenarios
from gridmend_envs import InputError
from gridmend_envs.base.splits import SIZES
from helpers import ROOT, gridmend, job, outcome, records, run, sweep_file

SMALL = {"problem": "switching", "feeders": "random:9:buses=12", "test_size": 10, "steps": 3}


@pytest.fixture
def ticking(monkeypatch):
    """A clock that gains a millisecond each time it is read, on a machine of speed 2."""
    now_s = [0.0]

    def read(_):
        now_s[0] += 0.001 * (threading.current_thread() is threading.main_thread())
        return now_s[0]

    monkeypatch.setattr(clock.TrainingClock, "now_s", read)
    monkeypatch.setattr(clock, "reference_speed", lambda: 2.0)


@pytest.fixture(autouse=True)
def _few_validation_scenarios(monkeypatch):
    monkeypatch.setitem(SIZES, "validation", 4)


def checkpoints_of(spec, checkpoint=None):
    """Return a job's outcome, and every checkpoint that it could have made."""
    events = []
    with sent_to(events.append), pytest.MonkeyPatch.context() as patch:
        patch.setattr(checkpoints.Checkpointer, "is_due", True)
        (found,) = execute(Work([spec], checkpoint))
    return found, [e.content for e in events if isinstance(e, checkpoints.CheckpointMade)]


def same_weights(one, other):
    return one.keys() == other.keys() and all(np.array_equal(one[n], other[n]) for n in one)


TINY = {"layers": [8]}
LEARNERS = {
    "bc": TINY,
    "dagger": TINY,
    "dqn": TINY | {"learning_starts": 8},
    "a2c": TINY,
    "ppo": TINY | {"n_steps": 3},
    "bc-ppo": TINY | {"n_steps": 3},
    "bc-ppo-gnn": TINY | {"n_envs": 4, "n_steps": 3},
    "stable_baselines3:A2C": {},
    "troubled_agents:Counting": {},
}


@pytest.mark.slow
@pytest.mark.parametrize("agent", LEARNERS)
def test_a_learner_is_stopped_resumed_and_repeated_from_its_counts(agent, ticking):
    spec = job(agent, LEARNERS[agent], budget_s=0.15, evaluations=1, **SMALL)
    whole, made = checkpoints_of(spec)
    unfinished = [one for one in made if not Checkpoint.from_bytes(one).state.is_trained]
    for checkpoint in (
        None,
        unfinished[len(unfinished) * 2 // 3],
        unfinished[1],
    ):
        found = execute(Work([spec], checkpoint))[0] if checkpoint else whole
        effort = found.record.effort
        assert found.record.metrics.reference_s == pytest.approx(0.15, abs=0.01)
        assert effort.train_s == pytest.approx(0.075, abs=0.005)
        assert len(effort.resumed_at) == bool(checkpoint)
        assert same_weights(outcome(replace(spec, replay=effort)).weights, found.weights)
    assert not same_weights(found.weights, whole.weights)


@pytest.mark.slow
def test_the_stable_baselines3_example_is_stopped_and_repeated(ticking, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    spec = job("sb3_agent:MyPpo", budget_s=2.5, evaluations=1, **SMALL)
    found = outcome(spec)
    untrained = build_agent(spec.run, spec.problem(), 0).weights()
    assert not same_weights(found.weights, untrained)
    assert same_weights(outcome(replace(spec, replay=found.record.effort)).weights, found.weights)


def test_episodes_cap_a_budget_in_seconds():
    record = run("a2c", budget_s=500, episodes=16, **SMALL).record
    assert record.effort.env_steps == pytest.approx(16 * 3, abs=8 * 3)


def test_a_learner_that_drops_its_checkpoint_gets_its_whole_budget_again(ticking):
    spec = job("troubled_agents:Forgetful", budget_s=0.3, **SMALL)
    _, made = checkpoints_of(spec)
    (found,) = execute(Work([spec], made[len(made) // 2]))
    assert not found.record.effort.resumed_at
    assert found.weights["total"][0] == sum(found.record.effort.updates[0])


def test_scoring_goes_on_from_its_checkpoint_to_the_same_result(monkeypatch):
    monkeypatch.setattr(scoring, "EPISODES_AT_ONCE", 2)
    spec = job("random", **SMALL)
    whole, made = checkpoints_of(spec)
    resumed, made_later = checkpoints_of(spec, made[2])
    assert (len(made), len(made_later)) == (5, 2)
    assert resumed.record.test == whole.record.test
    with pytest.raises(InputError, match="damaged checkpoint"):
        Checkpoint.from_bytes(made[2][:-70] + b"?" + made[2][-69:])


@pytest.mark.slow
def test_a_run_killed_twice_ends_within_its_budget_and_is_verified(tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDMEND_TEST_CUES", str(tmp_path))
    monkeypatch.chdir(ROOT / "tests")
    (tmp_path / "deaths").write_text("0.35 0.7")
    path = sweep_file(tmp_path, agents="troubled_agents:Counting", budget_s=1, **SMALL)
    told = gridmend("sweep", path, "--out", tmp_path, "--jobs", 1).err
    assert "1 of 1 reference seconds" in told
    (record,) = records(tmp_path).values()
    assert not (tmp_path / "deaths").read_text() and not [*tmp_path.glob("checkpoints/*")]
    assert len(record.effort.resumed_at) == 2
    assert record.metrics.reference_s == pytest.approx(1, abs=0.03)
    shown = gridmend("verify", tmp_path, "--retrain", "--trust").out
    assert "verified (replay, rescore, retrain)" in shown


@pytest.mark.parametrize("agent", ["Spinning", "Sleeping"])
def test_a_learner_that_never_gives_control_back_is_stopped(agent, monkeypatch):
    monkeypatch.setattr(watchdog, "MAX_OVERRUN", -49.9)  # so that it is late at once
    with pytest.raises(watchdog.BudgetOverrun, match="did not end within its budget"):
        run(f"troubled_agents:{agent}", budget_s=0.1, **SMALL)


def test_the_time_of_child_processes_counts(monkeypatch):
    monkeypatch.setattr(clock, "reference_speed", lambda: 1.0)
    record = run("delegating_agent:Delegating", budget_s=0.5, **SMALL).record
    assert sum(record.effort.updates[0]) < 10 and record.metrics.reference_s >= 0.5


def test_compiling_is_off_the_clock():
    counted, started = clock.TrainingClock(0, 0, is_timed=False), time.process_time()
    with counted.running():
        assert numba.njit(lambda n: np.arange(n).sum())(4) == 6
    assert counted.processor_s < (time.process_time() - started) / 2


def test_a_timed_run_plans_its_own_labels_whatever_is_cached(ticking, monkeypatch):
    spec, asked = job("bc", TINY, budget_s=0.05, **SMALL), []
    expert = type(spec.problem().expert)
    plan = expert.plan
    monkeypatch.setattr(expert, "plan", lambda *given: asked.append(given[1]) or plan(*given))
    queries = run("bc", TINY, budget_s=0.05, **SMALL).record.effort.expert_queries
    asked.clear()
    assert run("bc", TINY, budget_s=0.05, **SMALL).record.effort.expert_queries == len(asked)
    assert queries > 3


def test_train_k_draws_each_k_alike_and_no_test_faults():
    spec = job("bc", problem="switching", k=3)
    problem = spec.problem()
    draw = Scenarios(problem, spec.run.task).training(0, (2, 3, 4))
    drawn = [problem.reset(draw(None)).faults for _ in range(600)]
    sizes = Counter(map(len, drawn))
    assert sizes.keys() == {2, 3, 4} and min(sizes.values()) > 160
    for k in sizes:
        tests = Scenarios(problem, spec.run.at(k).task).test[:300]
        assert not {problem.reset(one).faults for one in tests} & {*drawn}


@pytest.mark.usefixtures("in_process_pool")
def test_one_training_serves_every_k_and_a_sweep_runs_in_parts(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tests")
    keys = SMALL | {"agents": ["troubled_agents:Counting", "greedy"], "k": "1..3"}
    command = "sweep", sweep_file(tmp_path, **keys), "--out", tmp_path
    command += "--budget-s", 0.2, "--train-k", "1..3", "--agent", "troubled_agents:Counting"
    assert "2 to run" in gridmend(*command, "-k", "1,2").err
    assert "1 to run, 2 done" in gridmend(*command, "--feeder", SMALL["feeders"]).err
    found = api.load_results(tmp_path)
    assert sorted(found.k) == [1, 2, 3] and found.reference_s.nunique() == 1
    assert (
        len({record.checksums["policy.safetensors"] for record in records(tmp_path).values()}) == 1
    )
    assert (
        "has no such run with k 4; choose from 1, 2, 3" in gridmend(*command, "-k4", expect=2).err
    )


def test_a_sweep_can_be_kept_to_some_of_its_problems(tmp_path):
    (file := tmp_path / "three.yaml").write_text(
        "agents: [greedy]\nfeeders: [bw33]\nk: [1, 2]\n"
        "also: [{problem: switching}, {problem: hybrid}]"
    )
    command = ["sweep", file, "--out", tmp_path, "--dry-run", "--problem"]
    *runs, total = gridmend(*command, "hybrid,switching", "-k2").out.splitlines()
    assert [run.split()[3:5] for run in runs] == [["N-2", "switching"], ["N-2", "hybrid"]]
    assert total == "2 runs, 0 done"
    assert "no such run with problem 'blackout'" in gridmend(*command, "blackout", expect=2).err


@pytest.mark.parametrize("command", [["train"], ["rank", "ppo"], ["sweep", "quick"]])
@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        *((f"--budget-s={bad}", "budget_s") for bad in (0, -3, "nan", "inf", "soon")),
        ("--train-k=0", "train_k"),
        ("--train-k=1..99", "the number of lines that can fail"),
    ],
)
def test_a_bad_budget_is_refused_before_anything_runs(command, flag, cause, tmp_path):
    assert cause in gridmend(*command, flag, "--out", tmp_path, expect=2).err
    assert not [*tmp_path.iterdir()]


def test_the_published_sweep_follows_the_protocol():
    runs = [job.run for job in load_sweep("full").jobs if job.run.budget]
    long = [job.run for job in load_sweep("gnn-long").jobs]
    assert [one for one in runs if one.label == "gnn-long"] == long
    for one in (one for one in runs if one not in long):
        is_timed = one.task.problem in ("switching", "blackout")
        ks = (1, 2, 3, 4, 5) if one.task.feeder == "bw33" else (3,)
        assert (one.budget_s, one.train_k) == ((300, ks) if is_timed else (None, ()))
        assert bool(one.episodes) != is_timed


@pytest.mark.usefixtures("in_process_pool")
def test_train_prints_the_reference_seconds(tmp_path, ticking):
    flags = "--budget-s=0.1", "--agent=a2c", "--wandb=off", "--json", "--out", tmp_path
    assert json.loads(gridmend("train", *flags).out)["reference_s"] == pytest.approx(0.1, rel=0.05)
