"""The graph network: its trees and pools, its symmetry, and the libraries that take its policy."""

from dataclasses import replace

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
import torch
from imitation.algorithms.bc import BC
from imitation.data.rollout import flatten_trajectories
from imitation.util.logger import configure
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, PPO

import gridmend
from gridmend_agents.neural.gnn import pooling
from gridmend_agents.neural.gnn.bag_pooling import BagPooling
from gridmend_agents.neural.gnn.batch import concatenated, graph_batch
from gridmend_agents.neural.gnn.network import GraphNetwork, pooling_of
from gridmend_agents.neural.gnn.trees import rooted_trees
from gridmend_agents.neural.muon import Muon, orthogonalised
from gridmend_envs import (
    EDGE_FEATURES,
    NODE_FEATURES,
    InputError,
    load_feeder,
    make_vector,
    random_feeder,
)
from helpers import learnt

IDS = ["GridMend/Switch-v0", "GridMend/Blackout-v0"]


def states(name, seed, count=6, buses=16):
    """Yield a batch's graphs and masks along random episodes."""
    feeder, rng = random_feeder(seed, buses, generators=3), np.random.default_rng(seed)
    batch = make_vector(name, count, feeder=feeder, k=2, observation="graph")
    graphs, info = batch.reset(seed=seed)
    for _ in range(7):
        yield graphs, (masks := info["action_mask"])
        graphs, *_, info = batch.step((rng.random(masks.shape) * masks).argmax(1))


def outputs(network, graphs, actions):
    return network({key: torch.from_numpy(array) for key, array in graphs.items()}, actions)


@pytest.mark.parametrize("name", IDS)
def test_exactly_the_allowed_actions_have_a_logit_and_padding_changes_nothing(name):
    network = GraphNetwork(16, 2)
    for graphs, masks in (state for seed in range(6) for state in states(name, seed)):
        logits, values = outputs(network, graphs, masks.shape[1])
        assert np.array_equal(logits > -1e8, masks)
        more = {
            key: np.pad(array, [(0, 0), *[(0, 0), (0, 3)][:: 1 if key == "edge_index" else -1]])
            for key, array in graphs.items()
        }
        wider, same_values = outputs(network, more, masks.shape[1] + 3)
        torch.testing.assert_close((wider[:, :-3], same_values), (logits, values))


def test_batches_of_several_feeders_give_together_what_they_give_apart():
    network, cpu = GraphNetwork(16, 2), torch.device("cpu")
    last = [[*states(IDS[seed % 2], seed, 2 + seed, 12 + 5 * seed)][-1][0] for seed in range(4)]
    batch = concatenated([graph_batch(graphs).to(cpu) for graphs in last])
    together = network.heads(batch, network.states(batch, pooling_of(batch)), 50)
    apart = zip(*(outputs(network, graphs, 50) for graphs in last), strict=True)
    torch.testing.assert_close(together, [*map(torch.cat, apart)])


@pytest.mark.parametrize("pooled_by", [pooling.SweepPooling, BagPooling])
def test_the_pools_are_sums_and_maxima_over_the_trees_and_their_gradient_is_right(pooled_by):
    *_, (graphs, _) = states(IDS[0], 1, count=2, buses=10)
    trees, rng = rooted_trees(**graphs, shown=np.ones((2, 10), bool)), np.random.default_rng(0)
    rows = len(trees.node)
    weights = rng.random((rows, 8))
    given = torch.from_numpy(rng.normal(size=(rows, pooling.INPUT_GROUPS, pooling.GROUP)))
    on_path = np.eye(rows, dtype=bool)
    for row in np.flatnonzero(trees.parent >= 0):
        on_path[row] |= on_path[trees.parent[row]]
    together, is_same_bus = (np.equal.outer(ids, ids) for ids in (trees.root, trees.node))
    below, in_graph = on_path.T & together, np.equal.outer(trees.node // 10, trees.node // 10)
    across = np.equal.outer(trees.node, trees.near) @ np.equal.outer(trees.far, trees.node).astype(
        int
    )
    assert is_same_bus.sum() > rows  # some island appears twice

    def expected(x):
        def summed(over, groups, columns):
            pairs = zip(groups, columns, strict=True)
            return [torch.tensor(over * weights[:, c]).double() @ x[:, g] for g, c in pairs]

        def greatest(over, *groups):
            return [
                torch.stack([x[torch.from_numpy(row), g].amax(0) for row in over]) for g in groups
            ]

        pools = summed(below, range(3), range(3)) + summed(on_path, range(3, 6), range(3, 6))
        pools += greatest(below, 6, 7) + greatest(on_path, 8, 9)
        pools += summed(together, range(3), range(3)) + greatest(together, 6, 7)
        pools += summed(is_same_bus, (10, 11), (6, 6)) + summed(across, (10, 11), (6, 6))
        parents = torch.tensor(np.equal.outer(trees.parent, range(rows))).double() @ x[:, 12]
        return torch.cat([*pools, *summed(in_graph, [10], [7]), parents], 1)

    batch = graph_batch(graphs)._replace(weights=weights).to(torch.device("cpu"))
    pool, upstream = pooled_by(batch), torch.randn(rows, 168).double()
    ours, theirs = (
        torch.autograd.functional.vjp(function, given, upstream)
        for function in (lambda x: pool(x.flatten(1)), expected)
    )
    torch.testing.assert_close(ours, theirs, atol=1e-5, rtol=1e-5)


def test_the_order_of_a_files_rows_and_ends_means_nothing():
    feeder, network, rng = load_feeder("bw33"), GraphNetwork(), np.random.default_rng(0)
    order = rng.permutation(37)
    lines = [
        replace(x, from_bus=x.to_bus, to_bus=x.from_bus)
        for x in map(feeder.lines.__getitem__, order)
    ]
    shuffled = replace(feeder, buses=feeder.buses[::-1], lines=tuple(lines))
    options, found = {"faults": [7, 27], "load_scale": 0.3, "priority": 1, "cold_load": 1}, []
    for one in (feeder, shuffled):
        graphs, _ = make_vector(IDS[0], 1, feeder=one, observation="graph").reset(options=options)
        found.append(outputs(network, graphs, 38)[0][0])
    torch.testing.assert_close(found[0][[0, *order + 1]], found[1], atol=2e-3, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [PPO, A2C, MaskablePPO])
def test_sb3_trains_saves_and_loads_it_and_it_acts_on_another_feeder(algorithm, tmp_path):
    env = gym.make("GridMend/Blackout33-v0", k=3, observation="graph")
    sizes = {"n_steps": 24} | ({} if algorithm is A2C else {"batch_size": 12, "n_epochs": 1})
    model = algorithm(gridmend.GnnPolicy, env, policy_kwargs={"width": 16}, seed=0, **sizes)
    before = model.policy.parameters_to_vector()
    model.learn(48).save(tmp_path / "model")
    after = algorithm.load(tmp_path / "model").policy.parameters_to_vector()
    assert np.array_equal(after, model.policy.parameters_to_vector())
    assert not np.array_equal(after, before)
    other = gym.make("GridMend/Switch119-v0", k=3, observation="graph")
    policy = model.policy.copy_for(other.observation_space, other.action_space)
    observation, info = other.reset(seed=0)
    assert all(info["action_mask"][policy.predict(observation)[0]] for _ in range(5))
    task = {"problem": "switching", "observation": "graph", "test_size": 3}
    assert gridmend.evaluate(model, "zh119", 3, **task).scenarios == 3


@pytest.mark.slow
def test_imitation_clones_with_it(tmp_path):
    task = {"problem": "switching", "observation": "graph", "episodes": 8}
    steps = flatten_trajectories(gridmend.demonstrations("bw33", 3, **task))
    env = gym.make("GridMend/Switch33-v0", observation="graph")
    spaces = {"observation_space": env.observation_space, "action_space": env.action_space}
    policy, rng = gridmend.GnnPolicy(**spaces), np.random.default_rng(0)
    shown = policy.obs_to_tensor(steps.obs.unwrap())[0], torch.tensor(steps.acts)
    before = policy.evaluate_actions(*shown)[1].mean()
    logger = configure(tmp_path, [])
    trainer = BC(**spaces, policy=policy, demonstrations=steps, rng=rng, custom_logger=logger)
    trainer.train(n_epochs=15, progress_bar=False)
    assert policy.evaluate_actions(*shown)[1].mean() > before + 1
    with pytest.raises(InputError, match='observation="graph"'):
        gridmend.GnnPolicy(gym.make("GridMend/Switch33-v0").observation_space, env.action_space)


@pytest.mark.slow
def test_pytorch_geometric_takes_the_graphs():
    from torch_geometric.nn import GINEConv

    *_, (graphs, masks) = states(IDS[1], 2, count=3)
    batch = gridmend.to_pyg(graphs)
    shown = gridmend.demonstration_arrays(
        "bw33", 2, problem="switching", episodes=3, observation="graph"
    )
    episodes = gridmend.to_pyg(shown["observations"])
    assert (episodes.x.shape, episodes.edge_index.shape) == ((891, 18), (2, 1998))
    assert (episodes[10].x.numpy() == shown["observations"]["nodes"][1, 1]).all()
    assert batch.num_graphs == 3 and batch.validate()
    layer = GINEConv(torch.nn.Linear(*[len(NODE_FEATURES)] * 2), edge_dim=len(EDGE_FEATURES))
    assert layer(batch.x, batch.edge_index, batch.edge_attr).shape == batch.x.shape
    one = batch[1]
    assert gridmend.to_pyg({key: rows[1] for key, rows in graphs.items()}).x.equal(one.x)
    assert {*one.edge_action.tolist(), *one.node_action.tolist()} == {*range(masks.shape[1])}
    allowed = one.edge_attr[:, EDGE_FEATURES.index("allowed")]
    assert np.array_equal(masks[1, one.edge_action] & (one.edge_action > 0).numpy(), allowed)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bc-gnn", "dagger-gnn"])
def test_belief_labels_need_no_expert(name):
    agent, usage = learnt(name, 2, updates=2, labels="belief")
    assert usage.expert_queries == 0 < usage.trial_steps and len(agent._examples) >= 2
    assert agent.demonstrator(agent.settings) is None


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bc-gnn", "ppo-gnn", "a2c"])
def test_a_device_is_used_or_refused(name):
    short = {"updates": 2} if name == "bc-gnn" else {"n_envs": 2, "n_steps": 8}
    usual, named = (learnt(name, 2, device=d, **short)[0].weights() for d in ("cpu", "cpu:0"))
    assert all(np.array_equal(usual[key], named[key]) for key in usual)
    with pytest.raises(InputError, match="device cuda:99 cannot be used here"):
        learnt(name, 2, device="cuda:99", **short)


def test_muon_steps_along_the_gradients_polar_factor():
    torch.manual_seed(0)
    for shape in ((8, 24), (24, 8)):
        gradient = torch.randn(shape)
        u, _, vt = torch.linalg.svd(gradient, full_matrices=False)
        assert (orthogonalised(gradient[None])[0] - u @ vt).norm() < 0.35 * (u @ vt).norm()
    layer, x = torch.nn.Linear(6, 4), torch.randn(64, 6)
    optimiser, y = Muon(layer.parameters(), 0.03), x @ torch.randn(6, 4) + 1
    for _ in range(300):
        optimiser.zero_grad()
        (loss := (layer(x) - y).square().mean()).backward()
        optimiser.step()
    assert loss < 0.01


def without_far_circuits(feeder, faults):
    """Return a feeder less the circuits that neither have a cold bus nor are tied to one."""
    grid, sources = nx.Graph(), {bus.name for bus in feeder.buses if bus.substation}
    grid.add_edges_from((x.from_bus, x.to_bus, {"name": x.name}) for x in feeder.lines if not x.tie)
    faulted = nx.subgraph_view(
        grid, filter_edge=lambda *ends: grid.edges[ends]["name"] not in faults
    )
    cold = {*grid} - {bus for one in sources for bus in nx.node_connected_component(faulted, one)}
    ties = [{x.from_bus, x.to_bus} for x in feeder.lines if x.tie]
    near = cold.union(*(ends for ends in ties if ends & cold))
    circuits = nx.connected_components(grid.subgraph({*grid} - sources))
    kept = set().union(*(circuit for circuit in circuits if circuit & near))
    kept |= {source for source in sources if kept & {*grid[source]}}
    return replace(
        feeder,
        buses=tuple(bus for bus in feeder.buses if bus.name in kept),
        lines=tuple(x for x in feeder.lines if {x.from_bus, x.to_bus} <= kept),
    )


def test_the_subgraph_is_read_as_a_feeder_without_the_far_circuits_would_be():
    network, rng, cut = GraphNetwork(16, 2, subgraph=True), np.random.default_rng(0), 0
    for seed in range(12):
        feeder = random_feeder(seed, 150)
        feeder = replace(feeder, lines=tuple(replace(x, switch=True) for x in feeder.lines))
        faults = (rng.choice(149 - 2, 2, replace=False) + 1).tolist()
        options = {"faults": faults, "load_scale": 0.5, "priority": 1, "cold_load": 1.2}
        part = without_far_circuits(feeder, faults)
        kept, cut = np.array([0, *(x.name for x in part.lines)]), cut + (part.buses != feeder.buses)
        envs = [make_vector(IDS[0], 1, feeder=one, observation="graph") for one in (feeder, part)]
        whole, alone = (env.reset(options=options)[0] for env in envs)
        for _ in range(4):
            expected = outputs(network, alone, len(kept))[0][0]
            assert np.array_equal(expected > -1e8, envs[1].action_masks()[0])
            logits = outputs(network, whole, len(feeder.lines) + 1)[0][0]
            torch.testing.assert_close(logits[kept], expected, atol=1e-3, rtol=0)
            assert (logits > -1e8).sum() == (expected > -1e8).sum()
            action = rng.choice(np.flatnonzero(expected > -1e8))
            whole, alone = envs[0].step([kept[action]])[0], envs[1].step([action])[0]
    assert cut > 3


@pytest.mark.parametrize(("fault", "cold_kw"), [(2, 3255), (14, 270), (17, 90)])
def test_a_small_outage_gets_a_smaller_base(fault, cold_kw):
    env = make_vector("GridMend/Switch33-v0", 1, observation="graph", load_scale=1)
    graphs, _ = env.reset(options={"faults": [fault]})
    ours, whole = (graph_batch(graphs, subgraph).weights for subgraph in (True, False))
    share = min(3715, (3715 * 3 * cold_kw) ** 0.5) / 3715
    # The first pools are weighted by load, weighted load, evenly, and by r and x.
    np.testing.assert_allclose(ours[:, :5], whole[:, :5] * [1 / share, 1, 1, share, share], 1e-5)


def test_in_a_blackout_the_subgraph_is_the_whole_feeder():
    for graphs, _ in states(IDS[1], 3, buses=90):
        for ours, whole in zip(graph_batch(graphs, True), graph_batch(graphs), strict=True):
            np.testing.assert_allclose(ours, whole, atol=1e-5)
