"""Sweeps with the graph network, on generated feeders, and at a budget in seconds."""

import gymnasium as gym
import numpy as np
import pytest
import yaml

import gridmend as api
from gridmend.reports.leaderboard.board import read_board
from gridmend.reports.leaderboard.charts import learning_curves
from gridmend.reports.leaderboard.curve_figures import curve_figure
from gridmend.runner.execute import plans_needed
from gridmend.runner.sweeps.expand import load_sweep
from gridmend_agents.budget import BudgetMeter
from gridmend_agents.multi_feeder import MultiFeederTraining
from gridmend_envs import InputError
from gridmend_envs.base.usage import UsageCounter
from helpers import gridmend, records

pytestmark = pytest.mark.usefixtures("in_process_pool")

BASE = {"problem": "switching", "feeders": ["random:9:buses=12"], "k": [2], "test_size": 10}
TRAIN_ON = [
    {"feeders": "random:0..2:buses=10..15", "k": "1..2"},
    {"feeders": "random:3:buses=20:generators=2", "problem": "blackout"},
]


def sweep_file(tmp_path, **keys):
    (path := tmp_path / "sweep.yaml").write_text(yaml.safe_dump(BASE | keys))
    return str(path)


@pytest.mark.slow
def test_each_gnn_learner_trains_on_many_feeders_and_acts_on_another(tmp_path):
    ppo = {"n_envs": 12, "n_steps": 8}
    settings = {"bc": {"network": "gnn", "updates": 4}, "dagger-gnn": {"updates": 4}}
    settings |= {"ppo-gnn": ppo, "bc-ppo-gnn": ppo | {"cloning_updates": 4}}
    keys = {"agents": [*settings, "greedy"], "episodes": 30, "evaluations": 1, "wandb": "off"}
    path = sweep_file(tmp_path, settings=settings, train_on=TRAIN_ON, **keys)
    gridmend("sweep", path, "--out", tmp_path / "out", "--jobs", 1)
    found = {record.run.label: record for record in records(tmp_path / "out").values()}
    assert found.pop("greedy").run.train_on is None
    assert {*found} == {"bc-gnn", "dagger-gnn", "ppo-gnn", "bc-ppo-gnn"}
    env = gym.make("GridMend/Switch33-v0", k=3, observation="graph")
    observation, info = env.reset(seed=0)
    for record in found.values():
        assert any(note.startswith("it trained on 4 feeders") for note in record.warnings)
        assert record.effort.curve_env_steps == [0, record.effort.env_steps]
        assert not record.effort.trial_steps and not record.effort.trials_per_decision
        policy = api.load_policy(tmp_path / "out/runs" / record.run.slug)
        assert api.evaluate(policy).ratio == record.metrics.ratio
        with pytest.raises(InputError, match="on another feeder, use policy"):
            policy(observation, info["action_mask"])
        assert policy.act(env) == policy(observation, info["action_mask"])


@pytest.mark.slow
def test_a_budget_in_seconds_charges_the_planning_and_makes_one_table(tmp_path):
    keys = {"agents": ["bc"], "episodes": 20, "settings": {"bc": {"updates": 2}}, "wandb": "off"}
    (ahead,) = load_sweep(sweep_file(tmp_path, **keys)).jobs
    path = sweep_file(tmp_path, budget_s=900, also=[{"agents": ["ppo"], "episodes": 25}], **keys)
    charged = load_sweep(path).jobs[0]
    assert len(plans_needed(ahead)["expert"] - plans_needed(charged)["expert"]) == 20
    shown = gridmend("sweep", path, "--out", tmp_path / "out", "--jobs", 1).out
    assert shown.count("(test_size 10), 900 reference seconds") == 1
    assert len([*(tmp_path / "out").glob("curves-*-900s.png")]) == 1
    (table,) = read_board([tmp_path / "out"]).tables
    seconds, steps = curve_figure(table, [*learning_curves(table)][:2]).axes
    for row, against_seconds, against_steps in zip(
        table.rows, seconds.lines, steps.lines, strict=True
    ):
        assert against_seconds.get_xdata()[-1] == row.reference_s
        assert against_steps.get_xdata()[-1] == row.env_steps


def test_a_batch_of_many_feeders_says_which_rows_tripped(tmp_path):
    train_on = {"feeders": "random:0..1:buses=12:generators=4", "steps": 40}
    keys = {"problem": "blackout", "feeders": ["bw33"], "agents": ["ppo-gnn"], "train_on": train_on}
    (job,) = load_sweep(sweep_file(tmp_path, **keys)).jobs
    feeders = [
        task.training(0, ["graph"], UsageCounter(), BudgetMeter(0), job.feeder)[0]
        for task in job.train_on
    ]
    batch = MultiFeederTraining(feeders, BudgetMeter(0), 0).make_vector(
        60, autoreset_mode="Disabled"
    )
    rng, (_, info), before, trips = np.random.default_rng(0), batch.reset(), np.zeros(60), 0
    for _ in range(batch.episode_steps // 2):
        actions = (rng.random(info["action_mask"].shape) * info["action_mask"]).argmax(1)
        _, operated, _, _, first = batch.step(actions)
        _, waited, _, _, info = batch.step(0 * actions)
        has_tripped = first["tripped"]
        assert has_tripped[waited > operated].all() and not info["tripped"].any()
        assert waited[has_tripped] == pytest.approx(before[has_tripped])
        before, trips = waited, trips + (waited > operated).sum()
    assert trips > 3


def test_a_range_names_a_feeder_for_each_seed(tmp_path):
    path = sweep_file(tmp_path, agents=["greedy"], feeders=["random:3..4"])
    assert [job.run.task.feeder for job in load_sweep(path).jobs] == ["random:3", "random:4"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"agents": ["ppo"], "train_on": TRAIN_ON}, r"train_on: ppo cannot train on other feeders"),
        ({"agents": ["ppo-gnn"], "train_on": {"feeders": "random:1", "kk": 2}}, "unknown key 'kk'"),
        ({"agents": ["ppo-gnn"], "train_on": {"feeders": "random:x"}}, r"train_on.*is named as"),
        ({"agents": ["bc"], "problem": "plain", "train_on": TRAIN_ON}, "plain problem lacks"),
        ({"agents": ["ppo-gnn"], "problem": "plain"}, "only for switching and blackout"),
        ({"agents": ["bc-gnn"], "settings": {"bc-gnn": {"layers": [8, 9]}}}, "of one width"),
        (
            {"agents": ["dqn"], "settings": {"dqn": {"observation": ["graph"]}}},
            "goes with network: gnn",
        ),
        (
            {"agents": ["bc"], "settings": {"bc": {"labels": "belief"}}, "problem": "plain"},
            "no belief",
        ),
    ],
)
def test_mistakes_are_refused_before_anything_runs(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        load_sweep(sweep_file(tmp_path, **keys))


@pytest.mark.slow
def test_tuning_under_a_budget_in_seconds_stays_near_the_start_and_keeps_its_cost(tmp_path):
    keys = {"agents": ["ppo-gnn"], "feeders": ["random:9:buses=12"], "k": [3], "episodes": 8}
    path = sweep_file(
        tmp_path, settings={"ppo-gnn": {"n_envs": 8, "n_steps": 8}}, budget_s=1, **keys
    )
    gridmend("tune", path, "--trials", 3, "--out", tmp_path / "tuned.yaml", "--jobs", 1)
    (search,) = yaml.safe_load((tmp_path / "tuned.yaml").read_text())["searches"].values()
    rates = [trial["settings"]["learning_rate"] for trial in search["trials"] if trial["train_s"]]
    assert len({*rates}) == 3 and all(0.39 < rate / rates[0] < 2.6 for rate in rates)
    (tuned,) = load_sweep(sweep_file(tmp_path, tuned="tuned.yaml", **keys)).jobs
    assert tuned.run.settings["n_envs"] == 8 and tuned.run.settings["learning_rate"] in rates
