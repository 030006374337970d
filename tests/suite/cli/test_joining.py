"""Joining the leaderboard: published records, reuse, `evaluate`, and starting from another run."""

import json
import lzma
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.policies import BasePolicy

import gridmend as api
from gridmend.records.store import Store, read_record
from gridmend_envs import InputError, load_feeder
from helpers import ROOT, gridmend, job, records, run, sweep_file

pytestmark = pytest.mark.usefixtures("in_process_pool")

FEW = {"fault_lines": [7, 9, 12, 22], "episodes": 40}


def stored(folder, *arguments, **keys):
    return Store(folder).save(*run(*arguments, **keys)[:2], load_feeder("bw33"))


@pytest.mark.slow
def test_an_agent_is_ranked_among_the_published_ones(tmp_path):
    api.evaluate(lambda _, mask: mask.nonzero()[0][-1], k=3, out=tmp_path, name="mine")
    gridmend("leaderboard", tmp_path, "--with", "published")
    table = (tmp_path / "leaderboard.md").read_text().split("## bw33 N-3\n")[1].split("##")[0]
    assert table.index("| greedy |") < table.index("| mine |") < table.index("| random |")
    compared = gridmend("compare", tmp_path, "mine", "greedy", "--with", "published", "--json")
    assert json.loads(compared.out)[0]["high"] < 0


@pytest.mark.slow
def test_a_sweep_reuses_only_what_this_code_and_these_libraries_made(tmp_path):
    record = run("greedy").record
    older = record.model_copy(update={"libraries": record.libraries | {"numpy": "1.0"}})
    for name, one in (("old", older), ("new", record)):
        (tmp_path / f"{name}.jsonl.xz").write_bytes(lzma.compress(one.model_dump_json().encode()))
    command = "sweep", sweep_file(tmp_path, agents="greedy, random"), "--out", tmp_path / "out"
    for pack in (ROOT / "tests/stored/v3/complete/records.jsonl.xz", tmp_path / "old.jsonl.xz"):
        listed = gridmend(*command, "--reuse", pack, "--dry-run")
        assert listed.out.endswith("2 runs, 0 done\n")
    assert "not reused: 1 run that other code or libraries made" in listed.err
    first = gridmend(*command, "--reuse", tmp_path / "new.jsonl.xz", "--jobs", 1)
    assert "1 to run, 1 done, 1 of them reused" in first.err
    assert "missing" not in first.out
    assert records(tmp_path / "out")[record.id] == record
    assert "0 to run, 2 done" in gridmend(*command).err


def test_evaluate_scores_a_run_elsewhere_and_says_where_it_trained(tmp_path):
    folder = stored(tmp_path, "graph", {"updates": 5}, **FEW)
    flags = "--out", tmp_path, "--json", "--test-size", 20
    scored = json.loads(gridmend("evaluate", folder, "--feeder", "zh119", "-k", 2, *flags).out)
    record = read_record(Path(scored["run"]))
    assert (record.run.task.name, record.run.trained_on.name) == ("zh119 N-2", "bw33 N-1")
    assert record.warnings[-1] == "trained on bw33 N-1 (fault_lines 7 9 12 22)"
    assert record.effort.expert_queries == read_record(folder).effort.expert_queries

    rule = json.loads(gridmend("evaluate", "greedy", "-k", 2, *flags).out)
    assert rule["ratio"] == run("greedy", k=2, test_size=20).record.metrics.ratio
    cloned = stored(tmp_path, "bc", {"updates": 5}, **FEW)
    assert "differs" in gridmend("evaluate", cloned, "--feeder", "zh119", *flags, expect=2).err


@pytest.mark.slow
@pytest.mark.parametrize("learner", ["ppo", "a2c"])
def test_a_run_starts_where_another_ended_and_pays_for_both(tmp_path, learner):
    cloning = {"updates": 200, "layers": [32], "mask": True}
    folder = stored(tmp_path, "bc", cloning, **FEW)
    first = read_record(folder)
    by_folder = run(learner, {"init": str(folder), "mask": True}, **FEW).record
    keys = {"settings": {learner: {"init": "bc", "mask": True}, "bc": cloning}}
    by_label = run(learner, **FEW, keys=keys).record
    assert (
        by_folder.curve[0].ratio
        == first.curve[-1].ratio
        > run(learner, **FEW).record.curve[0].ratio
    )
    assert (by_label.curve, by_label.test) == (by_folder.curve, by_folder.test)
    assert by_folder.effort.expert_queries == 40
    assert by_folder.effort.env_steps >= 2 * 40 * 5
    assert "it started from bc, whose training is in its cost" in by_folder.warnings
    with pytest.raises(InputError, match="learns nothing"):
        job(learner, {"init": "greedy"})


def test_bc_ppo_spends_one_budget_on_both_stages():
    settings = {"cloning_updates": 200, "n_steps": 5, "batch_size": 40}
    record = run("bc-ppo", settings, **FEW).record
    assert (record.effort.expert_queries, record.curve[1].ratio) == (20, 1)
    assert record.effort.env_steps == 20 * 5 + 2 * 40  # a third rollout would not fit the budget


@pytest.mark.parametrize(
    ("name", "settings"),
    [("bc", {"updates": 50}), ("bc", {"updates": 50, "mask": False}), ("dqn", {}), ("ppo", {})],
)
def test_a_stored_policy_as_an_sb3_policy(tmp_path, name, settings):
    policy = api.load_policy(stored(tmp_path, name, settings, **FEW))
    exported, env = policy.sb3_policy(), gym.make("GridMend/Restore33-v0", k=3)
    assert isinstance(exported, BasePolicy)
    assert exported.observation_space == env.observation_space
    starts = [env.reset(seed=seed) for seed in range(30)]
    seen, masks = np.array([s[0] for s in starts]), np.array([s[1]["action_mask"] for s in starts])
    more = {} if "mask" in settings else {"action_masks": masks}
    assert (
        exported.predict(seen, deterministic=True, **more)[0].tolist()
        == policy(seen, masks).tolist()
        == policy(seen).tolist()  # here the mask follows from the lines
    )
