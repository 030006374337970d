"""`GnnPolicy` in the hands of stable-baselines3's users."""

from unittest.mock import patch

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import gridmend
from gridmend_envs import InputError
from helpers import learnt

SMALL = {"width": 8, "depth": 1}


def make():
    return gym.make("GridMend/Switch33-v0", k=3, observation="graph")


def model_on(env, **shape):
    return PPO(
        gridmend.GnnPolicy,
        env,
        n_steps=16,
        batch_size=16,
        n_epochs=1,
        policy_kwargs=SMALL | shape,
        device="cpu",
    )


def chances(policy, graph):
    return (
        policy.get_distribution(policy.obs_to_tensor(graph)[0])
        .distribution.probs.detach()[0]
        .numpy()
    )


@pytest.mark.parametrize("keys", [None, ["nodes"], ["edges"], ["edge_index"]])
def test_normalised_graphs_are_refused(keys):
    with pytest.raises(InputError, match="VecNormalize"):
        model_on(VecNormalize(DummyVecEnv([make]), norm_obs_keys=keys)).learn(16)


def test_normalised_rewards_leave_the_mask_whole():
    model = model_on(VecNormalize(DummyVecEnv([make]), norm_obs=False)).learn(16)
    graph, info = make().reset(seed=0)
    assert ((chances(model.policy, graph) > 0) == info["action_mask"]).all()


@pytest.mark.parametrize("subgraph", [False, True])
def test_a_saved_policy_and_a_saved_model_load(tmp_path, subgraph):
    model, (graph, _) = model_on(make(), subgraph=subgraph).learn(16), make().reset(seed=0)
    model.policy.save(tmp_path / "policy.pth")
    model.save(tmp_path / "model.zip")
    for policy in (
        gridmend.GnnPolicy.load(tmp_path / "policy.pth"),
        PPO.load(tmp_path / "model.zip", device="cpu").policy,
    ):
        assert policy.observation_space == make().observation_space
        assert policy.features_extractor.network.subgraph == subgraph
        assert np.array_equal(chances(policy, graph), chances(model.policy, graph))
    with pytest.raises(InputError, match=r"not a file that GnnPolicy\.save wrote"):
        gridmend.GnnPolicy.load(tmp_path / "model.zip")


@pytest.mark.parametrize("option", [{"net_arch": [64]}, {"activation_fn": torch.nn.Tanh}])
def test_an_mlps_options_are_refused(option):
    with pytest.raises(InputError, match=f"takes no {next(iter(option))}"):
        model_on(make(), **option)


def test_building_a_network_wakes_no_gpu():
    pytest.importorskip("imitation")
    env = make()
    with (
        patch("torch.cuda.device_count", return_value=2),
        patch("torch.accelerator.device_count", return_value=2),
        patch("torch.cuda.get_rng_state", side_effect=AssertionError),
        patch("torch.cuda.manual_seed_all", side_effect=AssertionError),
    ):
        policy = learnt("bc-gnn", 0)[0].sb3_policy()
        assert policy.copy_for(env.observation_space, env.action_space).device.type == "cpu"
