"""From your own feeder to a trained policy: python examples/own_feeder.py"""

import json
import subprocess
import sys
from pathlib import Path

import gymnasium as gym

import gridmend
import gridmend_envs

village = Path(__file__).parent / "village"
print(gridmend_envs.load_feeder(village))

train = ["train", "--agent=bc", f"--feeder={village}", "--episodes=50", "--updates=500", "--json"]
run = json.loads(subprocess.check_output([sys.executable, "-m", "gridmend", *train, "--wandb=off"]))
policy = gridmend.load_policy(run["run"])

env = gym.make("GridMend/Restore-v0", feeder=village, render_mode="ansi")
observation, info = env.reset(options={"faults": ["North 2"]})
terminated = False
while not terminated:
    observation, reward, terminated, truncated, info = env.step(policy(observation))
print(env.render())
