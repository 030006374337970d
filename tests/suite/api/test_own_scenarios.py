"""A user's own test scenarios, training distribution and reward."""

import json
import sys

import gymnasium as gym
import numpy as np
import pytest

import gridmend as api
from gridmend.reports.leaderboard.board import read_board
from gridmend.reports.leaderboard.overview import overviews
from gridmend.tasks.config.schema import task_from
from gridmend.tasks.scenarios import Scenarios
from gridmend.tasks.task import Task
from gridmend_agents.budget import BudgetMeter
from gridmend_agents.training import Training
from gridmend_envs import InputError, load_feeder
from gridmend_envs.base.splits import split_of
from gridmend_envs.base.usage import UsageCounter
from gridmend_envs.catalogue import PROBLEMS
from helpers import ROOT, gridmend, job, records, sweep_file

pytestmark = pytest.mark.usefixtures("in_process_pool")

WHOLE = {"faults": [3, 4], "load_scale": 1, "priority": [1] * 32 + [10], "cold_load": 1.2}
STORMS = [WHOLE, {"faults": ["7-8", 9, 10]}, {"faults": [7, 9, 10], "cold_load": 2}]
TINY = {"n_envs": 4, "n_steps": 8, "layers": [8]}
MODULE = """
drawn, paid = [], []

def storm(rng):
    first = int(rng.integers(2, 12))
    drawn.append(first)
    return {"faults": [first, first + 1], "cold_load": 1.25}

def reward(info):
    paid.append(info["served_kw"])
    return -info["cost"]
"""


def test_scores_are_those_of_an_environment_reset_to_each_scenario(tmp_path):
    def last(observation, action_mask):
        return np.flatnonzero(action_mask)[-1]

    api.evaluate(last, scenarios=STORMS, problem="switching", out=tmp_path, name="last")
    (record,), env = records(tmp_path).values(), gym.make("GridMend/Switch33-v0")
    in_full = api.scenarios(problem="switching", scenarios=STORMS)
    assert in_full[0]["priority"].tolist() == WHOLE["priority"] and in_full[2]["cold_load"][5] == 2
    assert not np.array_equal(in_full[1]["load_scale"], in_full[2]["load_scale"])
    for options, value in zip(in_full, record.test.value, strict=True):
        infos = [env.reset(options=options)[1]]
        for _ in range(8):
            infos.append(env.step(last(None, infos[-1]["action_mask"]))[4])
        assert value == pytest.approx(sum(info["weighted_kw"] for info in infos) / 1000)


def test_a_cached_plan_is_not_taken_for_other_loads():
    values = [
        api.evaluate(lambda _: 0, problem="switching", scenarios=[WHOLE | {"cold_load": cold}])
        for cold in (1.0, 900.0)
    ]
    assert [scores.ratio for scores in values] == [0, None]


def test_the_commands_work_on_them_and_keep_them_apart(tmp_path):
    (file := tmp_path / "storms.json").write_text(json.dumps(STORMS))
    flags, out = ("--problem", "switching", "--scenarios", file), tmp_path / "out"
    gridmend("evaluate", "expert", *flags, "--out", out, "-k", 5)
    folder = json.loads(gridmend("evaluate", "greedy", *flags, "--out", out, "--json").out)["run"]
    gridmend("evaluate", folder, "-k", 3, "--test-size", 3, "--out", out)
    file.unlink()
    board = read_board([out])
    assert sorted((t.task.faults, len(t.rows)) for t in board.tables) == [
        ("3 own scenarios", 2),
        ("N-3", 1),
    ]
    assert [len(overview.tasks) for overview in overviews(board)] == [1]
    shown = json.loads(gridmend("replay", folder, "--scenario", 1, "--json").out)
    assert shown["options"]["faults"] == [7, 9, 10]
    assert "3 verified" in gridmend("verify", out).out

    for old, new, found in (
        ('"cold_load":1.2', '"cold_load":1.3', "not those that it ran on"),
        ('"served_share":[0.', '"served_share":[0.0', "served_share of its restoration curve"),
    ):
        text = (path := out / folder / "record.json").read_text()
        path.write_text(text.replace(old, new))
        assert found in gridmend("verify", folder, expect=1).out
        path.write_text(text)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"faults": [99]}, "unknown line 99"),
        ({"load_scale": 1}, "it names no faults"),
        ({"faults": [3], "coldload": 1}, "unknown reset option 'coldload'; did you mean"),
        ({"faults": [3], "priority": [1, 2]}, "priority must be one number"),
        ({"faults": [32], "load_scale": 9}, "feeder bw33.*breaks a limit"),
        ([3], "a scenario is a dict"),
    ],
)
def test_a_bad_scenario_is_named_by_its_place(bad, cause):
    with pytest.raises(InputError, match=f"scenarios, scenario 1: {cause}"):
        api.evaluate(lambda _: pytest.fail("it ran"), problem="switching", scenarios=[WHOLE, bad])


def test_training_meets_neither_them_nor_the_benchmark_s_tests():
    rows = [{"faults": [first, first + 1]} for first in range(2, 31)]
    task, problem = task_from("bw33", 1, {"scenarios": rows[::2]}, "test")
    scenarios, own = Scenarios(problem, task), {(i, i + 1) for i in range(1, 30, 2)}
    assert set(scenarios.test) == own and not own & set(scenarios.validation)
    draw = scenarios.training(0)
    assert not own & {draw(None) for _ in range(3000)}
    others = {(i, i + 1) for i in range(2, 30, 2) if split_of((i, i + 1)) == "train"}
    assert {draw(None, lambda rng: rows[rng.integers(29)]) for _ in range(300)} == others
    with pytest.raises(InputError, match="held out for testing"):
        draw(None, lambda rng: rows[0])


def test_a_learner_s_environments_take_a_sampler_and_pass_over_its_held_out_faults():
    problem, pairs = PROBLEMS["switching"](load_feeder("bw33")), [(i, i + 1) for i in range(12)]
    draw, observe = Scenarios(problem, Task.on(problem, 3)).training(0), problem.observer("locked")
    training = Training(
        problem, problem.expert.plan, observe, BudgetMeter(999), draw, UsageCounter()
    )

    def storm(rng):
        return {"faults": [line + 1 for line in pairs[rng.integers(12)]]}

    env = training.make_env(scenario_sampler=storm)
    batch = training.make_vector(150, scenario_sampler=storm)
    expected = {pair for pair in pairs if split_of(pair) == "train"}
    assert 0 < len(expected) < len(pairs)
    for locked in ([env.reset()[0] for _ in range(150)], batch.reset()[0]):
        assert {(*row.nonzero()[0],) for row in locked} == expected


@pytest.mark.slow
def test_a_sweep_trains_on_a_user_s_functions(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my_storms.py").write_text(MODULE)
    (tmp_path / "storms.json").write_text(json.dumps(STORMS))
    keys = {"problem": "switching", "scenarios": "storms.json", "k": None, "episodes": 16}
    keys |= {"scenario_sampler": "my_storms:storm", "evaluations": 1, "agents": ["ppo", "bc"]}
    settings = {"ppo": TINY | {"reward": "my_storms:reward"}, "bc": {"updates": 2, "layers": [8]}}
    path = sweep_file(tmp_path, settings=settings, **keys)
    assert "came from my_storms:storm" in gridmend("sweep", path, "--out", "out").out
    module = sys.modules["my_storms"]
    assert len(module.paid) == 16 * 8 and len(module.drawn) > 32
    assert not any(record.seen for record in records(tmp_path / "out").values())
    assert "2 runs, 2 done" in gridmend("sweep", path, "--out", "out", "--dry-run").out

    assert "would run my_storms:storm" in gridmend("verify", "out", "--retrain").out
    assert gridmend("verify", "out", "--retrain", "--trust").out.count("rescore, retrain)") == 2
    (tmp_path / "my_storms.py").write_text(MODULE.replace("1.25", "1.5"))
    assert "2 runs, 0 done" in gridmend("sweep", path, "--out", "out", "--dry-run").out

    del sys.modules["my_storms"]
    policy = api.load_policy(next(tmp_path.glob("out/runs/*-ppo-*")))
    trained_on = next(
        f for f in ([5, 6], [6, 7], [8, 9]) if split_of((f[0] - 1, f[1] - 1)) == "train"
    )
    assert not api.evaluate(policy).train_test_overlap
    assert api.evaluate(policy, scenarios=[{"faults": trained_on}]).train_test_overlap
    assert "my_storms" not in sys.modules


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"scenario_sampler": "no_such:storm"},
            "function 'no_such:storm': its module was not found",
        ),
        ({"scenario_sampler": "helpers:rn"}, "helpers has no function rn; did you mean"),
        ({"scenario_sampler": "builtins:str"}, "scenario_sampler: a scenario is a dict"),
        ({"settings": {"ppo": {"reward": "shape"}}}, "a reward is energy, .* or a module:function"),
        ({"scenarios": "missing.json"}, "missing.json: cannot be read"),
        ({"k": None}, "k: this key is missing"),
    ],
)
def test_a_sweep_refuses_a_mistake_before_it_runs(keys, message):
    with pytest.raises(InputError, match=message):
        job("ppo", keys=keys)


def test_the_example_storm_brings_down_neighbouring_lines(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    from storm import storms_on

    storm, rng = storms_on("zh119"), np.random.default_rng(0)
    lines = [line for line in load_feeder("zh119").lines if not line.tie]
    ends = {line.name: {line.from_bus, line.to_bus} for line in lines}
    for faults in (storm(rng)["faults"] for _ in range(30)):
        assert 3 <= len(faults) <= 5
        for name in faults:
            near = set().union(*(buses for buses in ends.values() if buses & ends[name]))
            assert any(ends[other] & near for other in faults if other != name)
