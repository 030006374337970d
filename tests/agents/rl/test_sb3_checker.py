import warnings

import gymnasium as gym
import pytest
from stable_baselines3.common.env_checker import check_env

from gridmend_envs import FlatHybridAction

NAMES = ["Restore", "Restore33", "Restore119", "HybridRestore", "HybridRestore33"]


@pytest.mark.parametrize("name", [*NAMES, "Switch", "Switch33", "Switch119"])
def test_sb3_checker_has_no_complaint(name):
    env = gym.make(f"GridMend/{name}-v0", k=2, **({} if name[-1].isdigit() else {"feeder": "bw33"}))
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        check_env(FlatHybridAction(env) if "Hybrid" in name else env)
