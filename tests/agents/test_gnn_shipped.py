"""The shipped graph network, and the script that trains it."""

import sys

import gymnasium as gym
import numpy as np
import pytest
import torch
from safetensors.numpy import load_file

import gridmend
from gridmend.records.store import Store
from gridmend.tasks.scenarios import Scenarios
from gridmend_agents.neural.gnn.shipped import ShippedGnn, network_of, weights_path
from gridmend_agents.rl.ppo_loop import PpoLoop
from gridmend_envs import load_feeder
from gridmend_envs.readers.generated import generated_names
from helpers import load_script, run

UNSEEN = {"feeders": "random:5000:buses=24:generators=3", "k": 2, "test_size": 40}


@pytest.mark.slow
@pytest.mark.parametrize("problem", ShippedGnn.problems)
def test_it_beats_greedy_on_an_unseen_feeder_without_a_flow(problem):
    keys = UNSEEN | {"problem": problem}
    if problem == "switching":
        keys |= {"feeders": "random:5000:buses=24", "steps": 6}
    shipped, greedy = (run(name, **keys).record for name in ("gnn-shipped", "greedy"))
    assert shipped.metrics.ratio > max(greedy.metrics.ratio, 0.7)
    assert shipped.effort.trials_per_decision == 0
    assert weights_path(problem).stat().st_size < 2_500_000


@pytest.mark.slow
def test_the_published_rows_are_of_these_weights():
    """A run's id does not depend on the weights, so `--reuse` would keep an older stage's rows."""
    runs = gridmend.load_results("published", per="scenario")
    runs = runs.query("agent == 'gnn-shipped' and feeder == 'bw33' and k == 3")
    for problem, name in (("switching", "Switch33"), ("blackout", "Blackout33")):
        network = network_of(load_file(weights_path(problem)))
        env, gains = gym.make(f"GridMend/{name}-v0", observation="graph"), np.zeros(60)
        for i, options in enumerate(gridmend.scenarios("bw33", k=3, problem=problem)[:60]):
            graph, has_ended = env.reset(options=options)[0], False
            while not has_ended:
                batch = {key: array[None] for key, array in graph.items()}
                (action,) = network.best_actions(batch, int(env.action_space.n))
                graph, reward, has_ended, *_ = env.step(action)
                gains[i] += reward
        same = np.isclose(gains, runs[runs.problem == problem].gain[:60], atol=1e-4)
        assert same.sum() >= 58  # another processor may round a close choice the other way


@pytest.mark.slow
def test_its_sb3_policy_acts_as_it_does(tmp_path):
    outcome = run("gnn-shipped", problem="switching", k=2, test_size=5, steps=4)
    policy = gridmend.load_policy(Store(tmp_path).save(*outcome[:2], load_feeder("bw33")))
    copy, env = policy.sb3_policy(), gym.make("GridMend/Switch33-v0", k=3, observation="graph")
    graphs = [env.reset(seed=seed)[0] for seed in range(10)]
    actions = [policy(graph) for graph in graphs]
    assert actions == [copy.predict(graph, deterministic=True)[0] for graph in graphs]
    assert np.count_nonzero(actions) > 5


@pytest.fixture
def script():
    return load_script("train_gnn_shipped")


def test_no_stage_shares_a_feeder_with_another_or_with_the_held_out_ones(script):
    for problem, recipe in script.RECIPES.items():
        entries = script.feeder_entries(recipe.groups, 0, script.HELD_OUT_FEEDERS)
        entries += [e for stage in range(4) for e in script.stage_sweep(problem, stage)["train_on"]]
        names = [name for entry in entries for name in generated_names(entry["feeders"])]
        assert len({name.split(":")[1] for name in names}) == len(names) > 5000


@pytest.fixture
def small_script(script, tmp_path, monkeypatch):
    script.RECIPES["switching"] = script.RECIPES["switching"]._replace(
        groups=[script.Group(1, "buses=12..14", 3)], demonstrations=20, updates=5, ppo_episodes=32
    )
    script.PPO_FEEDERS = script.CLONING_FEEDERS = script.HELD_OUT_FEEDERS = 2
    script.NETWORK, script.PPO = {"layers": [8]}, {"n_envs": 8, "n_steps": 6}
    script.weights_path = lambda problem: tmp_path / "weights"
    monkeypatch.setattr(Scenarios, "validation", property(lambda self: [self.training(0)(None)]))
    script.CHECKPOINTS = tmp_path / "checkpoints"
    monkeypatch.setattr(sys, "argv", ["script", "switching"])
    return script


@pytest.mark.slow
def test_the_script_ships_each_better_stage_and_goes_on_from_it(small_script, tmp_path):
    script, returns = small_script, iter([0.1, 0.2, 0.15, 0.2001])

    def held_out_return(recipe, weights):
        assert torch.get_float32_matmul_precision() == "highest"
        return next(returns)

    script.held_out_return = held_out_return
    script.main()
    first = script.read(tmp_path / "weights")
    script.main()
    second = script.read(tmp_path / "weights")
    assert (first[1:], second[1:]) == ((2, 0.2, 0), (3, 0.2001, 0))
    assert 0 < np.abs(first.weights["embed.weight"] - second.weights["embed.weight"]).max() < 0.02
    assert not [*script.CHECKPOINTS.iterdir()]


@pytest.mark.slow
def test_an_interrupted_stage_goes_on_at_the_rates_that_were_left(small_script, monkeypatch):
    script, rates, starts, stop_at = small_script, [], [], None
    script.RECIPES["switching"] = script.RECIPES["switching"]._replace(ppo_episodes=12)
    script.PPO = {"n_envs": 2, "n_steps": 4, "wait_ends_episode": False}  # an update an episode
    script.held_out_return = lambda *arguments: 0.0
    shipped = script.read(weights_path("switching"))
    script.NETWORK = {"layers": [64] * 5}
    script.write(script.weights_path("switching"), shipped)
    update = PpoLoop._update

    def noted(loop, batch):
        if len(rates) == stop_at:
            raise KeyboardInterrupt
        rates.append(loop._policy.optimizer.param_groups[0]["lr"])
        starts.append(loop._policy.features_extractor.network.embed.weight.detach().clone())
        update(loop, batch)

    monkeypatch.setattr(PpoLoop, "_update", noted)
    script.main()
    whole, weights = rates.copy(), starts.copy()
    assert len(whole) == 12
    assert whole[0] == whole[6] > whole[9] > whole[10]
    for interruption in (4, 10):  # before the rate falls, and while it does
        rates.clear()
        starts.clear()
        stop_at = interruption
        with pytest.raises(KeyboardInterrupt):
            script.main()
        stop_at = None
        script.main()
        assert rates == pytest.approx(whole)
        assert torch.equal(starts[interruption], weights[interruption])


@pytest.mark.slow
def test_the_held_out_return_tells_a_trained_network_from_a_new_one(script):
    script.HELD_OUT_FEEDERS, script.HELD_OUT_EPISODES = 4, 8
    recipe, trained = script.RECIPES["switching"], load_file(weights_path("switching"))
    blank = {name: 0 * array for name, array in trained.items()}
    assert script.held_out_return(recipe, trained) > 0.1 > script.held_out_return(recipe, blank)
