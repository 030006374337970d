"""Ranking among the published agents, the shipped plans, and the examples that end in `rank`."""

import csv
import json
import random
import runpy
import sys
from importlib import import_module

import pytest

import gridmend as api
from gridmend.reports.leaderboard.board import read_board
from gridmend.reports.standings import tasks_of
from gridmend.tasks.plan_cache import PlanCache, rules_key
from gridmend.tasks.published import RUNS, PublishedTask, published_tasks, shipped_folder
from gridmend.tasks.scenarios import Scenarios
from gridmend_envs import InputError, load_feeder
from gridmend_envs.base.types import rollout
from helpers import ROOT, gridmend, job, records

pytestmark = pytest.mark.usefixtures("in_process_pool")

BOARD = list(csv.DictReader((ROOT / "docs/leaderboard/leaderboard.csv").read_text().splitlines()))


def published(problem, feeder, k):
    rows = (r for r in BOARD if (r["problem"], r["feeder"], r["k"]) == (problem, feeder, str(k)))
    # A learner has a row for each budget, and a rule is the same in every table.
    return {
        row["agent"] + row["budget_s"] * bool(float(row["env_steps"])): float(row["ratio"])
        for row in rows
        if "load_error" not in row["conditions"]
    }


@pytest.mark.slow
def test_a_rule_gets_its_published_score_plans_nothing_and_resumes(tmp_path):
    command = "rank", "open-close", "--problem", "switching", "--feeder", "bw33", "-k", "3"
    command += "--name", "mine", "--out", tmp_path, "--jobs", 1, "--wandb", "off"
    first, ratios = gridmend(*command, "--json"), published("switching", "bw33", 3)
    assert first.err.startswith("rank: 1 to run, 0 done") and "expert plans" not in first.err
    found = json.loads(first.out)
    assert found["ratio"]["mean"] == pytest.approx(ratios["open-close"], abs=1e-6)
    assert found["place"] is None and found["of"] == 11
    leads = {rival["agent"]: rival["lead"] for rival in found["rivals"]}
    assert leads["open-close"] == {"mean": 0, "low": 0, "high": 0}
    assert leads["replan"]["high"] < 0 < leads["greedy"]["low"]
    assert "| mine |" in (tmp_path / "leaderboard.md").read_text()
    again = gridmend(*command)
    assert again.err.startswith("rank: 0 to run, 1 done")
    assert again.out.startswith("mine (rule) has no place")


@pytest.mark.slow
def test_a_learner_runs_with_the_published_budget_and_seeds(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tests")
    found = api.rank("troubled_agents:Remembering", out=tmp_path, feeder="zh119", k=1, jobs=1)
    runs = [record.run for record in records(tmp_path).values()]
    assert sorted((run.seed, run.episodes) for run in runs) == [(0, 2000), (1, 2000), (2, 2000)]
    assert found.seeds == 3
    # A run's folder is ranked on the tasks that its policy suits.
    stored = api.rank(next(tmp_path.glob("runs/*")), out=tmp_path / "stored", k=2)
    assert [place.task for place in stored.tasks] == ["zh119 N-2"]


@pytest.mark.slow
def test_a_function_states_its_training_and_a_change_replaces_its_record(tmp_path):
    stated = {"episodes": 500, "train_s": 7.5, "curve": {500: 0.6, 0: 0.1}}
    where = {"out": tmp_path, "feeder": "bw33", "k": 1, "name": "mine"}
    assert api.rank(lambda observation: 0, **where, **stated).ratio.mean == 0
    assert api.rank(lambda observation: 1, **where, **stated).ratio.mean > 0.2
    (record,) = records(tmp_path).values()
    assert [(point.episodes, point.ratio) for point in record.curve] == [(0, 0.1), (500, 0.6)]
    assert (record.run.episodes, record.effort.train_s) == (500, 7.5)
    assert len(list(tmp_path.glob("replaced/*/record.json"))) == 1
    api.evaluate(lambda observation: 1, out=tmp_path / "bare", name="bare")
    assert "not stated" in gridmend("leaderboard", tmp_path / "bare").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problem": "swiching"}, "did you mean 'switching'"),
        (
            {"problem": "hybrid", "feeder": "zh119"},
            "no published task of the hybrid problem has feeder",
        ),
        ({"k": 9}, "has k 9; choose from 1, 2, 3, 4, 5"),
        ({"load_error": 0.3}, "of the plain problem has load_error 0.3; choose from 0"),
        ({"episodes": 5}, "episodes is for a function or a model"),
    ],
)
def test_what_is_not_published_is_refused(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        api.rank("greedy", out=tmp_path, **arguments)


def test_a_task_that_nearly_matches_is_told_what_differs(tmp_path):
    command = "evaluate", "greedy", "--out", tmp_path
    assert "note:" not in gridmend(*command).err
    told = gridmend(*command, "--v-min", 0.96, "--test-size", 9).err
    assert "bw33 N-1: not as on the published leaderboard" in told
    assert "v_min 0.96 (published: 0.95), test_size 9 (published: 1000)" in told


def test_tasks_with_estimated_loads_are_ranked_apart_from_the_exact_ones(tmp_path, monkeypatch):
    keys = {"problem": "switching", "k": 2, "test_size": 9}
    tasks = [job("greedy", load_error=sigma, **keys).run.task for sigma in (0, 0.3)]
    offered = [PublishedTask(task=task, episodes=0, evaluations=0, seeds=[0]) for task in tasks]
    for module in ("api.rank", "tasks.published"):
        monkeypatch.setattr(import_module(f"gridmend.{module}"), "published_tasks", lambda: offered)
    monkeypatch.setattr(import_module("gridmend.api.rank"), "shipped_folder", lambda: tmp_path)
    evaluate = "evaluate", "expert", "--problem=switching", "-k", 2, "--test-size=9"
    for task, flags in zip(tasks, ([], ["--load-error=0.3"]), strict=True):
        assert "note:" not in gridmend(*evaluate, *flags, "--out", tmp_path / RUNS).err
        gridmend("rank", "greedy", "--problem=switching", *flags, "--out", tmp_path / task.id)
        assert [record.run.task for record in records(tmp_path / task.id).values()] == [task]
    told = gridmend(*evaluate, "--load-error=0.5", "--out", tmp_path / "other").err
    assert "for load_error 0.5 (published: the default)" in told


@pytest.mark.slow
def test_the_shipped_tasks_and_plans_are_the_packs_and_a_sample_is_recomputed(tmp_path):
    board, cache = read_board([shipped_folder() / RUNS]), PlanCache(print, tmp_path)
    assert tasks_of(board) == published_tasks()
    rng = random.Random(0)
    for task in (one.task for one in published_tasks()):
        problem = task.build(load_feeder(task.feeder))
        scenarios = Scenarios(problem, task).test
        key = rules_key(task, problem.expert.planner("expert"))
        plans = cache.get(key, scenarios)
        assert len(plans) == len(scenarios), task.name
        for scenario in rng.sample(scenarios, 1 if task.feeder in ("se533", "ieee123") else 3):
            start = problem.reset(scenario)
            values = [
                rollout(problem, start, p).value_mw
                for p in (plans[scenario], problem.expert.plan(scenario))
            ]
            assert values[0] == pytest.approx(values[1], abs=1e-6), task.name


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "episodes", "label"),
    [
        ("cleanrl_ppo", 2048, "cleanrl-ppo"),
        ("pyg_policy", 40, "pyg-bc"),
        ("sb3_maskable_ppo", 256, "sb3-ppo"),
    ],
)
def test_an_example_trains_and_ends_in_rank(
    example, episodes, label, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [example, "--episodes", str(episodes)])
    runpy.run_path(str(ROOT / "examples" / f"{example}.py"), run_name="__main__")
    (record,) = records(tmp_path / "results/rank").values()
    assert record.run.episodes == episodes
    ratios = published("switching", "bw33", 3)
    assert record.metrics.ratio > ratios["random"]
    learners = [ratio for agent, ratio in ratios.items() if agent.endswith("300")]
    place = 1 + sum(ratio > record.metrics.ratio for ratio in learners)
    assert capsys.readouterr().out.startswith(
        f"{label} (learner, declared) is number {place} of 12 "
    )


def test_no_published_feeder_is_told_apart_from_itself():
    assert not [row for row in BOARD if "feeder" in row["conditions"]]
