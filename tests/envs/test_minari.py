import gymnasium as gym
import minari
import numpy as np
import pytest

import gridmend_envs  # noqa: F401


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["Restore33", "HybridRestore33", "Switch33"])
def test_the_data_collector_records_fixed_info(name, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = gym.make(f"GridMend/{name}-v0", k=(1, 3), fixed_info=True)
    collector, served_kw = minari.DataCollector(env, record_infos=True), []
    for faults in ([3], [5, 18, 28]):
        info, is_over = collector.reset(seed=0, options={"faults": faults})[1], False
        served_kw = [info["served_kw"]]
        while not is_over:
            _, _, is_over, _, info = collector.step(env.action_space.sample(info["action_mask"]))
            served_kw.append(info["served_kw"])
    collector.create_dataset("gridmend/random-v0")
    infos = minari.load_dataset("gridmend/random-v0")[1].infos
    assert infos["served_kw"].tolist() == served_kw
    assert [(1 + np.flatnonzero(row)).tolist() for row in infos["faulted"]] == [faults] * len(
        served_kw
    )
