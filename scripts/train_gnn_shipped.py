"""Train `gnn-shipped` on generated feeders: behaviour cloning, then PPO for as long as it gains.

    python scripts/train_gnn_shipped.py switching
    python scripts/train_gnn_shipped.py blackout  # starts from the switching weights

Each stage has feeders of its own, and is kept if it does better on held-out generated ones. A run
goes on from the shipped file, and a stage of PPO from its last file in `checkpoints/`, with a new
optimiser. Delete both to start afresh.
"""

import argparse
import itertools
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import safetensors.numpy

from gridmend.records.checkpoint import History
from gridmend.runner.execute import Work, execute
from gridmend.runner.jobs import WarmStart
from gridmend.runner.sweeps.expand import expand
from gridmend.tasks.config.yaml_file import Document
from gridmend.tasks.output.atomic import write_file
from gridmend_agents.neural.gnn.shipped import network_of, weights_path
from gridmend_agents.protocol import Weights
from gridmend_envs import load_feeder, make_vector
from gridmend_envs.readers.generated import generated_names

MIN_GAIN = 0.002
"""Training ends with the first stage that raises the held-out return by less than this share."""

CHECKPOINTS = Path(__file__).with_name("checkpoints")
SEEDS_PER_STAGE, HELD_OUT_FEEDERS, HELD_OUT_EPISODES = 10_000, 80, 128
PPO_FEEDERS, CLONING_FEEDERS = 2000, 1000
NETWORK = {"layers": [64] * 5}
PPO = {"n_envs": 256, "n_steps": 12, "batch_size": 192, "ent_coef": 0.012}
ANNEAL_SHARE = 1 / 3
REWARD_SCALE_KW = 1100
"""Over a feeder's load, this is `ppo-gnn`'s usual scale of rewards."""


class Group(NamedTuple):
    """Generated feeders of some sizes, as a share of a stage's."""

    share: float
    sizes: str
    steps: int


class Recipe(NamedTuple):
    """How one problem's policy is trained. Cloning takes the first group, whose plans are quick."""

    environment: str
    starts_from: str | None
    groups: list[Group]
    demonstrations: int
    updates: int
    ppo_episodes: int  # of each stage


RECIPES = {
    "switching": Recipe(
        "GridMend/Switch-v0",
        None,
        [
            Group(0.5, "buses=20..55", 8),
            Group(0.15, "buses=25..75", 12),
            Group(0.15, "buses=55..120", 8),
            Group(0.2, "buses=75..150", 12),
        ],
        demonstrations=10_000,
        updates=7_000,
        ppo_episodes=340_000,
    ),
    "blackout": Recipe(
        "GridMend/Blackout-v0",
        "switching",
        [
            Group(0.4, "buses=20..45:generators=2..5", 12),
            Group(0.2, "buses=25..55:generators=4..7", 12),
            Group(0.15, "buses=35..70:generators=2..4", 12),
            Group(0.15, "buses=45..90:generators=3..8", 16),
            Group(0.1, "buses=80..150:generators=4..8", 16),
        ],
        demonstrations=8_000,
        updates=7_000,
        ppo_episodes=170_000,
    ),
}


class Checkpoint(NamedTuple):
    """The network's weights after some stages, and the held-out return of the last of those."""

    weights: Weights
    stages: int
    held_out: float
    episodes: int = 0  # into the next stage


def read(path: Path) -> Checkpoint:
    """Return the checkpoint in a file."""
    with safetensors.safe_open(path, "numpy") as file:
        stated = file.metadata()
    numbers = int(stated["stages"]), float(stated["held_out"]), int(stated.get("episodes", 0))
    return Checkpoint(safetensors.numpy.load_file(path), *numbers)


def write(path: Path, checkpoint: Checkpoint) -> None:
    """Store a checkpoint."""
    weights, stages, held_out, episodes = checkpoint
    stated = {"stages": str(stages), "held_out": f"{held_out:.5f}", "episodes": str(episodes)}
    write_file(path, safetensors.numpy.save(weights, stated))


def feeder_entries(groups: list[Group], first_seed: int, count: int) -> list[dict[str, Any]]:
    """Return entries of `train_on` for about `count` feeders, with seeds from the first on."""
    entries = []
    for share, sizes, steps in groups:
        last = first_seed + round(count * share / sum(group.share for group in groups)) - 1
        entries.append({"feeders": f"random:{first_seed}..{last}:{sizes}", "steps": steps})
        first_seed = last + 1
    return entries


def held_out_return(recipe: Recipe, weights: Weights) -> float:
    """Return the mean reward of a step at N-3, as a share of a held-out feeder's load."""
    network, shares = network_of(weights), []
    for entry in feeder_entries(recipe.groups, 0, HELD_OUT_FEEDERS):
        for feeder in map(load_feeder, generated_names(entry["feeders"])):
            options = {"feeder": feeder, "k": 3, "steps": entry["steps"], "observation": "graph"}
            batch = make_vector(recipe.environment, HELD_OUT_EPISODES, **options)
            (graphs, info), rewards = batch.reset(seed=0), []
            for _ in range(entry["steps"]):
                actions = network.best_actions(graphs, info["action_mask"].shape[1])
                graphs, reward, *_ = batch.step(actions)
                rewards.append(reward)
            shares.append(1000 * np.mean(rewards) / feeder.load_kw)
    return float(np.mean(shares))


def stage_sweep(problem: str, stage: int, done: int = 0) -> dict[str, Any]:
    """Return the sweep of a stage after `done` episodes. Its own task only scales the rewards."""
    recipe, first_seed = RECIPES[problem], (stage + 1) * SEEDS_PER_STAGE
    if stage:
        entries = feeder_entries(recipe.groups, first_seed, PPO_FEEDERS)
    else:
        entries = feeder_entries(recipe.groups[:1], first_seed, CLONING_FEEDERS)
    feeder = generated_names(entries[0]["feeders"])[0]
    cloning = {"updates": recipe.updates, "learning_rate": 0.005}
    ppo = PPO | {"reward_scale": REWARD_SCALE_KW / load_feeder(feeder).load_kw}
    left = 1 - done / recipe.ppo_episodes
    ppo["learning_rate"] = 0.0009 / max(stage, 1) ** 0.5 * min(1, left / ANNEAL_SHARE)
    ppo["anneal_share"] = min(1, ANNEAL_SHARE / left)
    agent = "ppo-gnn" if stage else "bc-gnn"
    return {
        **{"problem": problem, "agents": [agent], "feeders": [feeder], "k": [3]},
        "seeds": [stage + done],
        "episodes": recipe.ppo_episodes - done if stage else recipe.demonstrations,
        "evaluations": 1,
        "train_on": [entry | {"k": "1..5"} for entry in entries],
        "settings": {agent: NETWORK | (ppo if stage else cloning)},
    }


def trained(problem: str, start: Checkpoint, unfinished: Path) -> Weights:
    """Return the network's weights at the end of the next stage, with checkpoints on the way."""
    stage, sweep = start.stages, stage_sweep(problem, start.stages, start.episodes)
    (job,) = expand(Document("the stage", sweep), "gnn-shipped", Path()).jobs
    # SB3 lists a shared network under three names, and cloning has a prefix of its own.
    prefixes = [
        f"{'' if stage else 'tie.'}{role}features_extractor.network." for role in ("", "pi_", "vf_")
    ]
    first = {prefix + name: array for prefix in prefixes for name, array in start.weights.items()}
    warm = WarmStart(first, History()) if first else None

    def network(policy: Weights) -> Weights:
        own = (name for name in policy if name.startswith(prefixes[0]))
        return {name.removeprefix(prefixes[0]): policy[name] for name in own}

    def save(episodes: int, policy: Weights) -> None:
        if stage and 0 < episodes < job.run.episodes:
            done = start.episodes + episodes
            write(unfinished, start._replace(weights=network(policy), episodes=done))

    staged = replace(job, start=warm, split="validation", on_mark=save)
    ((record, found, _),) = execute(Work([staged]))
    print(f"stage {stage}: {record.effort.train_s:,.0f} processor seconds", flush=True)
    print(*record.warnings, sep="\n")
    return network(found)


def main() -> None:
    """Train one problem's policy, and ship each stage that improves it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", choices=RECIPES)
    recipe = RECIPES[problem := parser.parse_args().problem]
    if (shipped := weights_path(problem)).exists():
        best = read(shipped)
    else:
        other = read(weights_path(recipe.starts_from)).weights if recipe.starts_from else {}
        best = Checkpoint(other, 0, 0.0)
    for stage in itertools.count(best.stages):
        unfinished = CHECKPOINTS / f"{problem}-{stage}.safetensors"
        weights = trained(problem, read(unfinished) if unfinished.exists() else best, unfinished)
        before, after = best.held_out, held_out_return(recipe, weights)
        print(f"stage {stage}: held-out return {before:.5f} to {after:.5f}", flush=True)
        if after > before:
            write(shipped, best := Checkpoint(weights, stage + 1, after))
        unfinished.unlink(missing_ok=True)
        if after < before * (1 + MIN_GAIN):
            return


if __name__ == "__main__":
    main()
