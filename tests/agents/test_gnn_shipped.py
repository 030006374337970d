"""The shipped graph network."""

import gymnasium as gym
import numpy as np
import pytest

import gridmend
from gridmend.records.store import Store
from gridmend.runner.jobs import build_agent
from gridmend_agents.neural.gnn.shipped import ShippedGnn, weights_path
from gridmend_envs import InputError, load_feeder
from helpers import job, run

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
    assert weights_path(problem).stat().st_size < 5_000_000


@pytest.mark.slow
def test_its_sb3_policy_acts_as_it_does(tmp_path):
    outcome = run("gnn-shipped", problem="switching", k=2, test_size=5, steps=4)
    policy = gridmend.load_policy(Store(tmp_path).save(*outcome[:2], load_feeder("bw33")))
    copy, env = policy.sb3_policy(), gym.make("GridMend/Switch33-v0", k=3, observation="graph")
    graphs = [env.reset(seed=seed)[0] for seed in range(10)]
    actions = [policy(graph) for graph in graphs]
    assert actions == [copy.predict(graph, deterministic=True)[0] for graph in graphs]
    assert np.count_nonzero(actions) > 5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"embed.bias": np.zeros(3)}, r"embed.bias is \(3,\) in them, and \(64,\) in its network$"),
        ({"more": np.zeros(1)}, r"more is \(1,\) in them, and missing in its network$"),
    ],
)
def test_of_weights_that_do_not_fit_the_first_is_named(change, message):
    asked = job("gnn-shipped", problem="switching")
    agent = build_agent(asked.run, asked.problem(), 0)
    with pytest.raises(InputError, match=message):
        agent.load_weights(agent.weights() | change)
