"""The script that trains `gnn-shipped`."""

import random
import subprocess
import sys
from itertools import islice

import numpy as np
import pytest
import torch
from safetensors.numpy import load_file, save_file

from gridmend_agents.neural.gnn.batch import graph_batch
from gridmend_agents.neural.gnn.network import GraphNetwork, pooling_of
from gridmend_agents.neural.gnn.shipped import network_of, weights_path
from gridmend_envs import make_vector
from helpers import ROOT, load_script


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    return load_script("train_gnn_shipped")


def test_it_trains_on_generated_feeders_that_are_not_held_out(script):
    from gnn_shipped.tasks import training_tasks

    for recipe in script.RECIPES.values():
        tasks = [task.options for task in islice(training_tasks(recipe, random.Random(0)), 2000)]
        held_out = (script.task_of(recipe, i).options for i in range(script.HELD_OUT_FEEDERS))
        ours, theirs = ({x["feeder"].split(":")[1] for x in some} for some in (tasks, held_out))
        assert all(task["feeder"].startswith("random:") for task in tasks)
        assert len(ours) == 2000 and ours.isdisjoint(theirs)
        assert 0.2 < np.mean(["load_error" in task for task in tasks]) < 0.3


@pytest.mark.parametrize("name", ["GridMend/Switch33-v0", "GridMend/Blackout33-v0"])
def test_an_episodes_return_is_the_environments_in_per_unit_of_the_load(script, name, monkeypatch):
    monkeypatch.setattr("gnn_shipped.episodes.GAE_LAMBDA", 1.0)
    options = {"k": 3, "steps": 10, "load_scale": 0.5, "autoreset_mode": "Disabled"}
    ours, theirs = (make_vector(name, 200, observation="graph", **options) for _ in range(2))
    group, rng = script.Episodes(ours, 10, 0), np.random.default_rng(0)
    info, goes_on, earned_mw, trips = theirs.reset(seed=0)[1], np.ones(200, bool), 0, 0
    operations = 0
    for step in range(10):
        actions = (rng.random(info["action_mask"].shape) * info["action_mask"]).argmax(1) * goes_on
        numbers = np.flatnonzero(goes_on)
        group.step(actions[goes_on], rng.random(len(numbers)), 200 * step + numbers)
        _, rewards, _, _, info = theirs.step(actions)
        goes_on, earned_mw = actions > 0, earned_mw + rewards
        operations += goes_on
        trips += np.sum(info.get("tripped", 0) * (info["weighted_kw"] > 0))
    targets = group.targets(0.0)
    assert not group.deciding and 200 < len(targets.decisions) < 2000
    assert trips or "Switch" in name
    expected = 1000 * earned_mw / (0.5 * ours.feeder.load_kw) / 10
    is_first = targets.decisions < 200
    np.testing.assert_allclose(targets.returns[is_first], expected, atol=1e-5)
    monkeypatch.setattr("gnn_shipped.episodes.WEIGHT_EXPONENT", 0.0)
    charged = group.targets(0.01)
    costs = (targets.returns - charged.returns) * charged.weights
    np.testing.assert_allclose(costs[is_first], 0.01 * operations, atol=1e-5)


def test_a_smaller_outage_has_a_greater_weight(script):
    options = {"feeder": "random:1:buses=20", "observation": "graph", "autoreset_mode": "Disabled"}
    envs = make_vector("GridMend/Switch-v0", 30, k=2, priority=1, load_scale=0.5, **options)
    served_kw = envs.reset(seed=0)[1]["served_kw"]
    group = script.Episodes(envs, 8, 0)
    group.step(np.zeros(30, int), np.zeros(30), np.arange(30))
    weights = group.targets(0.0).weights[served_kw.argsort()]
    assert (np.diff(weights) > -1e-4).all() and weights[-1] > 2 * weights[0]


def test_a_grown_network_starts_with_the_same_outputs(script):
    small = GraphNetwork(8, 2, subgraph=True)
    large = script.grown(small, 24, 4)
    graphs, _ = make_vector("GridMend/Blackout33-v0", 4, k=3, observation="graph").reset(seed=0)
    tensors = {key: torch.from_numpy(array) for key, array in graphs.items()}
    torch.testing.assert_close(large(tensors, 42), small(tensors, 42), atol=1e-4, rtol=1e-4)
    assert torch.linalg.matrix_rank(large.layers[0].project.weight) == 24


def test_bfloat16_gives_nearly_the_same_policy_and_gradient(script):
    graphs, _ = make_vector("GridMend/Switch33-v0", 16, k=3, observation="graph").reset(seed=0)
    batch, found = graph_batch(graphs, True).to("cpu"), []
    for bfloat16 in (False, True):
        network = network_of(load_file(weights_path("switching")))
        learner = script.Learner(network, None, 0.01, bfloat16)
        log_probs, values = learner._outputs(batch, pooling_of(batch), 38)
        values.sum().backward()
        found.append((log_probs.exp(), network.embed.weight.grad.flatten()))
    policies, gradients = zip(*found, strict=True)
    assert 0 < torch.sub(*policies).abs().sum(1).mean() < 0.05
    assert torch.cosine_similarity(*gradients, dim=0) > 0.98


@pytest.mark.slow
def test_the_held_out_score_tells_a_trained_network_from_a_blank_one(script):
    script.HELD_OUT_FEEDERS, script.HELD_OUT_EPISODES = 4, 8
    trained = load_file(weights_path("switching"))
    blank = {name: 0 * array for name, array in trained.items()}
    ours, theirs = (
        np.mean(script.held_out_shares(script.RECIPES["switching"], network_of(weights)))
        for weights in (trained, blank)
    )
    assert 1 > ours > 0.1 > theirs


@pytest.mark.slow
def test_ppo_with_actors_improves_a_new_network(script, monkeypatch):
    from gnn_shipped.tasks import Family

    recipe = script.Recipe("GridMend/Switch-v0", [Family(1, "", (14, 16), (3,))], 0.001)
    script.HELD_OUT_FEEDERS = 10
    torch.manual_seed(0)
    network, reports, ticks = GraphNetwork(16, 1, subgraph=True), [], iter(range(10**6))
    before = np.mean(script.held_out_shares(recipe, network))
    monkeypatch.setattr("gnn_shipped.learner.monotonic", lambda: next(ticks))
    with script.closing(script.Actors(recipe, 1, 4, 0)) as actors:
        script.Learner(network, actors, 0.01, False).learn(300, reports.append)
    assert np.mean(script.held_out_shares(recipe, network)) > max(before, 0) + 0.1
    assert len(reports) == 20 and 290 < reports[-1].updates < 310


@pytest.mark.slow
def test_the_command_stores_a_grown_network(tmp_path):
    weights = {name: x.numpy() for name, x in GraphNetwork(4, 1).state_dict().items()}
    save_file(weights, tmp_path / "start")
    options = "blackout --start start --grow 8 2 --minutes 0.001 --actors 2 --groups 1 --bfloat16"
    command = [sys.executable, ROOT / "scripts/train_gnn_shipped.py", *options.split()]
    subprocess.run(command, cwd=tmp_path, check=True, timeout=280)
    network = network_of(load_file(tmp_path / "checkpoints/blackout.safetensors"))
    assert (network.embed.out_features, len(network.layers)) == (8, 2)


def test_the_command_stores_the_mean_of_some_weights(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, bias in {"a": [1, 5], "b": [2, -1]}.items():
        save_file({"bias": np.array(bias, np.float32)}, name)
    monkeypatch.setattr("sys.argv", ["script", "switching", "--average", "a", "b"])
    script.main()
    assert load_file("checkpoints/switching.safetensors")["bias"].tolist() == [1.5, 2]
