import gymnasium as gym
import numpy as np
import pytest
import torch

import gridmend
from gridmend.records.store import Store
from gridmend.runner.jobs import build_agent
from gridmend.tasks.expert_plans import ExpertPlans
from gridmend.tasks.scoring import play
from gridmend_agents.protocol import learns
from gridmend_agents.registry import BUILT_IN, agent_class
from gridmend_envs import InputError, load_feeder
from helpers import job, run

SWITCHING = {"problem": "switching", "steps": 5, "load_scale": 1, "priority": 1, "cold_load": 1.2}
BRIEF = {
    "bc": ({"updates": 20}, {}),
    "dagger": ({"updates": 20}, {}),
    "graph": ({"updates": 8}, {}),
    "dqn": ({}, {}),
    "a2c": ({}, {}),
    "ppo": ({"n_steps": 5, "batch_size": 40}, {}),
    "bc-ppo": ({"cloning_updates": 20, "n_steps": 5, "batch_size": 40}, {}),
    "bc-gnn": ({"updates": 4}, SWITCHING),
    "dagger-gnn": ({"updates": 4}, SWITCHING),
    "ppo-gnn": ({"n_envs": 4, "n_steps": 25}, SWITCHING),
    "ppo-lag": ({"n_envs": 4, "n_steps": 25}, SWITCHING),
    "ppo-lag-gnn": ({"n_envs": 4, "n_steps": 25}, SWITCHING),
    "bc-ppo-gnn": ({"cloning_updates": 4, "n_envs": 4, "n_steps": 20}, SWITCHING),
    "hbc": ({"updates": 20, "features": "flows", "activation": "tanh"}, {"hybrid": True}),
    "bc-zero": ({"updates": 20}, {"hybrid": True}),
    "bc-full": ({"updates": 20}, {"hybrid": True}),
    "stable_baselines3:A2C": ({"policy_kwargs": {"activation_fn": "relu"}}, {"hybrid": True}),
    "stable_baselines3:SAC": ({"learning_starts": 190, "batch_size": 8}, {"hybrid": True}),
    "sb3_contrib:QRDQN": ({"learning_starts": 150}, {}),
}
FEW = {"fault_lines": [7, 9, 12, 22], "episodes": 40}


def test_every_built_in_learner_is_covered():
    assert {name for name in BUILT_IN if learns(agent_class(name))} <= set(BRIEF)


MASKED = [("a2c", {"mask": True}, {"hybrid": True}), ("ppo", BRIEF["ppo"][0] | {"mask": False}, {})]
MASKED += [
    (name, BRIEF[name][0], SWITCHING) for name in ("bc", "dagger", "dqn", "a2c", "ppo", "graph")
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings", "keys"), [*((name, *brief) for name, brief in BRIEF.items()), *MASKED]
)
def test_a_learner_changes_repeats_and_loads_again(name, settings, keys, tmp_path):
    spec = job(name, settings, **keys, **FEW)
    fresh = build_agent(spec.run, spec.problem(), spec.run.seed).weights()
    first, again = (run(name, settings, **keys, **FEW) for _ in range(2))
    assert any((fresh[key] != first.weights[key]).any() for key in fresh)
    assert all((first.weights[key] == again.weights[key]).all() for key in fresh)
    assert (first.record.test, first.record.curve) == (again.record.test, again.record.curve)
    assert [point.episodes for point in first.record.curve] == [0, 20, 40]
    assert first.record.warnings == []

    policy = gridmend.load_policy(Store(tmp_path).save(first.record, first.weights, spec.feeder))
    env = gym.make(f"GridMend/{'Hybrid' * bool(keys)}Restore33-v0")
    if "problem" in keys:
        env = gym.make("GridMend/Switch33-v0", **{k: v for k, v in keys.items() if k != "problem"})
    for faults, value in zip(first.record.test.faults, first.record.test.value, strict=True):
        served_kw = [env.reset(options={"faults": faults})[1]["served_kw"]]
        served_kw += [env.step(policy.act(env))[4]["served_kw"] for _ in range(5)]
        assert sum(served_kw) / 1000 == pytest.approx(value)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings", "keys", "least"),
    [
        (
            "bc",
            {"updates": 800, "learning_rate": 0.005, "weight_decay": 0},
            {"episodes": 200},
            0.97,
        ),
        (
            "dagger",
            {"updates": 800, "learning_rate": 0.005, "weight_decay": 0},
            {"episodes": 200},
            0.97,
        ),
        ("hbc", {"updates": 500}, {"episodes": 200, "hybrid": True}, 0.97),
        ("graph", {"updates": 150}, {"episodes": 300, "k": 2}, 0.95),
        (
            "graph",
            {"updates": 100},
            {"episodes": 150, "problem": "switching", "test_size": 100},
            0.8,
        ),
        ("dqn", {}, {"episodes": 1000}, 0.85),
        ("ppo", {}, {"episodes": 500}, 0.85),
        ("a2c", {}, {"episodes": 1500}, 0.7),
    ],
)
def test_a_learner_leaves_random_far_behind(name, settings, keys, least):
    assert run(name, settings, **keys).record.metrics.ratio >= least


def test_starting_weights_do_not_depend_on_the_thread_count():
    spec, built = job("a2c"), []
    for threads in (2, 1):
        torch.set_num_threads(threads)
        built.append(build_agent(spec.run, spec.problem(), spec.run.seed))
        assert torch.get_num_threads() == threads
    two, one = (agent.weights() for agent in built)
    assert all((two[key] == one[key]).all() for key in one)


def test_a_learner_that_never_updates_says_so():
    record = run("stable_baselines3:DQN", {"learning_starts": 1000}, **FEW).record
    assert record.warnings == ["it made no update within the budget"]


def test_a_long_rollout_cannot_pass_the_budget():
    assert run("stable_baselines3:PPO", **FEW).record.effort.env_steps <= 40 * 5 + 1


def test_hbc_holds_the_dispatch_for_an_action_without_demonstrations():
    spec = job("hbc", {"updates": 5}, hybrid=True, fault_lines=[22], episodes=3)
    weights = run("hbc", {"updates": 5}, hybrid=True, fault_lines=[22], episodes=3).weights
    agent = build_agent(spec.run, spec.problem(), spec.run.seed)
    fresh = agent.weights()
    changed = {
        key.split(".")[2] for key in fresh if ".nets." in key and (fresh[key] != weights[key]).any()
    }
    assert changed == {"0", "5"}  # hExp closes tie 37 and then waits

    weights["tie.action_net.bias"][2] = 100
    agent.load_weights(weights)
    problem = spec.problem()
    start = problem.simulator.solve_step(problem.reset((11,)), 0, np.full(6, 0.25))
    (episode,) = play(ExpertPlans(problem), agent, [start])
    assert episode.actions[0]["tie"] == 2
    assert episode.actions[0]["var"].tolist() == [0.25, 0.25, 0, 0.25, 0.25, 0.25]


def test_greedy_takes_the_best_single_step():
    spec = job("greedy", k=3)
    problem = spec.problem()
    simulator = problem.simulator
    starts = [simulator.reset(faults) for faults in [(2, 6, 22), (4, 9, 27), (0, 5, 9)]]
    for episode in play(
        ExpertPlans(problem), build_agent(spec.run, problem, spec.run.seed), starts
    ):
        for before, after in zip(episode.states, episode.states[1:], strict=False):
            assert after.served_kw == max(
                (simulator.solve_step(before, a) or before).served_kw for a in range(6)
            )


def test_the_shipped_graph_decides_without_solving_and_carries_over():
    record = run("graph-shipped", feeders="zh119", k=2, test_size=100).record
    assert record.metrics.ratio > 0.95
    assert record.effort.trials_per_decision == 0


def test_a_policy_refuses_what_it_cannot_read(tmp_path):
    path = Store(tmp_path).save(*run("ppo", **FEW)[:2], load_feeder("bw33"))
    policy, env = gridmend.load_policy(path), gym.make("GridMend/Restore33-v0")
    observation, info = env.reset(seed=0)
    assert policy(observation, info["action_mask"]) == policy.act(env)
    assert policy(observation) == policy.act(env)
    with pytest.raises(InputError, match="reads 37 numbers"):
        policy(observation[:5])
    with pytest.raises(InputError, match="trained on feeder bw33"):
        policy.act(gym.make("GridMend/Restore119-v0"))
    (path / "policy.safetensors").write_bytes(b"\x80\x04N.")
    with pytest.raises(InputError, match=r"policy\.safetensors: is missing or damaged"):
        gridmend.load_policy(path)
