import gymnasium as gym
import pytest
from torchrl.envs import GymWrapper, check_env_specs

import gridmend_envs  # noqa: F401


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["Restore33", "HybridRestore33", "Switch33"])
def test_the_gym_wrapper_reads_fixed_info(name):
    inner = gym.make(f"GridMend/{name}-v0", k=(1, 3), fixed_info=True)
    env = GymWrapper(inner, categorical_action_encoding=True).auto_register_info_dict()
    check_env_specs(env)
    rollout = env.rollout(20, break_when_any_done=False)["next"]
    assert rollout["faulted"].shape == (20, 37)
    assert set(rollout["faulted"].sum(1).tolist()) <= {1, 2, 3}
    assert rollout["terminated"].sum() == 20 // (8 if name == "Switch33" else 5)
