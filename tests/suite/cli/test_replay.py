"""Replays, and results and episodes as data."""

import json
import shlex
import shutil
import subprocess

import gymnasium as gym
import minari
import numpy as np
import pytest
from filelock import FileLock
from PIL import Image

import gridmend as api
from gridmend.records.store import read_record
from gridmend.tasks import planning
from gridmend_envs.switching.search.expert import SwitchingExpert
from helpers import ROOT, gridmend

pytestmark = pytest.mark.usefixtures("in_process_pool")

TASK = {"problem": "switching", "test_size": 12, "cold_load": 1.8}
FLAGS = "--problem", "switching", "-k", 2, "--test-size", 12, "--cold-load", 1.8


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    out = tmp_path_factory.mktemp("results")
    for agent in ("greedy", "replan"):
        gridmend("evaluate", agent, *FLAGS, "--out", out)
    return out


def test_compares_command_replays_the_worst_scenario_as_it_was_scored(results, tmp_path):
    command = (
        gridmend("compare", results, "greedy", "replan").out.split("worst:\n")[1].split("\n")[0]
    )
    _, *words = shlex.split(command)
    data, test = (
        json.loads(gridmend(*words, "--json").out),
        read_record(next(results.glob("runs/*greedy*"))).test,
    )
    number = data["scenario"]
    assert (data["agent"]["value"], data["expert"]["value"]) == (
        test.value[number],
        test.expert_value[number],
    )
    assert data["agent"]["value"] < data["expert"]["value"]
    # The same from a pack, which holds no policy
    gridmend("pack", results, "--out", pack := tmp_path / "a.jsonl.xz")
    worst = json.loads(gridmend("compare", pack, "greedy", "replan", "--json").out)[-1]["worst"][0]
    assert json.loads(gridmend(*shlex.split(worst["replay"])[1:], "--json").out) == data
    # And in Python
    env = gym.make("GridMend/Switch33-v0")
    weighted_kw = env.reset(options=api.scenarios("bw33", 2, **TASK)[number])[1]["weighted_kw"]
    weighted_kw += sum(env.step(action)[4]["weighted_kw"] for action in data["agent"]["actions"])
    assert weighted_kw / 1000 == pytest.approx(test.value[number])
    assert (
        "has test scenarios 0 to 11, not 12" in gridmend(*words[:2], "--scenario", 12, expect=2).err
    )


@pytest.mark.slow
def test_a_replay_is_drawn_beside_the_expert(tmp_path):
    for suffix, width in (("png", 2420), ("gif", 1920)):
        path = tmp_path / f"a.{suffix}"
        text = gridmend(
            "replay", "greedy", *FLAGS, "--steps", 2, "--scenario", 1, "--plot", path
        ).out
        assert "greedy gains" in text and "expert gains" in text
        with Image.open(path) as image:
            assert image.width == width


def test_results_as_dataframes(results):
    runs, scenarios = api.load_results(results), api.load_results([results], per="scenario")
    assert (runs["agent"].tolist(), len(scenarios)) == (["greedy", "replan"], 24)
    sums = scenarios.groupby("agent")[["gain", "expert_gain", "unsafe"]].sum()
    assert (sums["gain"] / sums["expert_gain"]).tolist() == pytest.approx(runs["ratio"].tolist())
    assert (sums["unsafe"] / 12).tolist() == pytest.approx(runs["unsafe_per_episode"].tolist())


def test_demonstrations_as_arrays_are_the_trajectories():
    task = {"k": 2, "episodes": 3, "problem": "switching"}
    arrays = api.demonstration_arrays(**task)
    assert {name: array.shape[:2] for name, array in arrays.items()} == {
        "observations": (3, 9), "actions": (3, 8), "rewards": (3, 8), "action_masks": (3, 8),
    }  # fmt: skip
    assert np.take_along_axis(arrays["action_masks"], arrays["actions"][..., None], 2).all()
    np.testing.assert_array_equal(
        arrays["observations"], [t.obs for t in api.demonstrations(**task)]
    )
    assert api.demonstration_arrays(episodes=2, hybrid=True)["var"].shape == (2, 5, 6)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "flags", [("--problem", "blackout", "--generators", "14:600", "--steps", 4), ("--hybrid",)]
)
def test_minari_loads_a_dataset_and_recovers_its_environment(flags, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    command = "dataset", "greedy", *flags, "-k", 2, "--episodes", 3, "--seed", 7
    dataset = minari.load_dataset(gridmend(*command).out.partition(":")[0])
    env, episode = dataset.recover_environment(), dataset[2]
    assert dataset.total_episodes == 3
    np.testing.assert_array_equal(env.reset(seed=9)[0], episode.observations[0])
    actions = episode.actions
    if isinstance(actions, dict):
        actions = [
            {"tie": tie, "var": var}
            for tie, var in zip(actions["tie"], actions["var"], strict=True)
        ]
    steps = [env.step(action) for action in actions]
    assert [step[1] for step in steps] == episode.rewards.tolist()
    assert steps[-1][2:4] == (True, False) and not episode.truncations.any()
    assert "a dataset is there already" in gridmend(*command, expect=2).err


@pytest.mark.filterwarnings("ignore")
def test_a_dataset_holds_its_feeder_and_clears_what_a_killed_command_left(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(home := tmp_path / "datasets"))
    feeder = shutil.copytree(ROOT / "examples/village", tmp_path / "village")
    (home / ".partial-killed").mkdir(parents=True)
    with FileLock(home / ".partial-running" / "lock"):
        gridmend("dataset", "greedy", "--feeder", feeder, "--episodes", 1, "--id", "mine/a-v0")
    assert {path.name for path in home.iterdir() if path.is_dir()} == {"mine", ".partial-running"}
    shutil.rmtree(feeder)
    assert not any(str(tmp_path) in path.read_text() for path in home.rglob("*.json"))
    assert minari.load_dataset("mine/a-v0").recover_environment().unwrapped.feeder.name == "village"


def test_plans_that_were_made_before_ctrl_c_are_kept(monkeypatch):
    made, plan = [], SwitchingExpert.plan

    def interrupted(self, *arguments):
        if len(made) == 3:
            made.append(None)
            raise KeyboardInterrupt
        made.append(arguments)
        return plan(self, *arguments)

    monkeypatch.setattr(planning, "SAVE_EVERY_S", 0)
    monkeypatch.setattr(SwitchingExpert, "plan", interrupted)
    task = {"problem": "switching", "test_size": 5, "test_seed": 77}
    with pytest.raises(KeyboardInterrupt):
        api.evaluate(lambda observation: 0, **task)
    api.evaluate(lambda observation: 0, **task)
    assert len(made) == 5 + 1


@pytest.mark.slow
def test_train_keeps_what_an_agent_prints_and_its_commit(tmp_path, monkeypatch):
    act = "def act(self, view):\n        print('thinking')\n        return [0] * len(view.grids)"
    (tmp_path / "loud.py").write_text(f"import gridmend\nclass Loud(gridmend.Agent):\n    {act}\n")
    for words in ("init -q", "add loud.py", "-c user.name=a -c user.email=a@b commit -qm first"):
        subprocess.run(["git", *words.split()], cwd=tmp_path, check=True)
    monkeypatch.chdir(tmp_path)
    told = gridmend(
        "train", "--agent", "loud:Loud", "--name", "a, b", "--test-size", 4, "--wandb=off"
    ).err
    (log,) = tmp_path.glob("results/train/runs/*/output.log")
    assert log.read_text().startswith("thinking") and f"{log.parent.name}/output.log" in told
    record, head = (
        read_record(log.parent),
        subprocess.check_output(["git", "rev-parse", "HEAD"], text=True),
    )
    assert (record.run.label, record.metrics.scenarios, record.git_commit) == (
        "a, b",
        4,
        head.strip(),
    )


def test_polish():
    assert (
        "did you mean --feeder?"
        in gridmend("train", "--agent=random", "--feedr", "zh119", expect=2).err
    )
    assert "did you mean 'mask'" in gridmend("train", "--agent=random", "--masc=true", expect=2).err
    assert set(dir(api)) == {*api.__all__, "GnnPolicy", "__version__"}
    assert all(getattr(api, name).__doc__ for name in api.__all__)
    policy = api.load_policy(next(ROOT.glob("tests/stored/v1/runs/*dqn*")))
    assert repr(policy) == "<Policy village N-1 dqn seed 0, which reads lines>"
