"""Train `gnn-shipped` further, with PPO on generated feeders.

    python scripts/train_gnn_shipped.py switching --minutes 60 --bfloat16 --out trained
    python scripts/train_gnn_shipped.py switching --compare trained/switching.safetensors

The first command starts from the weights in the package. The second scores those and the new ones
on held-out generated feeders. To ship better ones, copy them over the package's. The mean of the
weights before and after training, which `--average` stores, forgets less of the first.
"""

import argparse
import os
import warnings
from contextlib import closing
from pathlib import Path

import numpy as np
import safetensors.numpy
import safetensors.torch
import torch
from gnn_shipped.actors import EPISODES_PER_GROUP, Actors
from gnn_shipped.episodes import Episodes
from gnn_shipped.learner import Learner, Progress
from gnn_shipped.tasks import RECIPES, Recipe, task_of

from gridmend_agents.neural.gnn.network import GraphNetwork
from gridmend_agents.neural.gnn.shipped import network_of, weights_path

HELD_OUT_FEEDERS, HELD_OUT_EPISODES = 120, 32


def _read(file: Path) -> GraphNetwork:
    return network_of(safetensors.numpy.load_file(file), subgraph=True)


@torch.no_grad()
def grown(small: GraphNetwork, width: int, depth: int) -> GraphNetwork:
    """Return a wider and deeper network with the same outputs: Net2Net (Chen et al., 2016).

    The width is a multiple of the small network's.
    """
    network = GraphNetwork(width, depth, small.subgraph)
    for name, weight in network.named_parameters():
        if (known := small.state_dict().get(name)) is None:
            weight.mul_("update" not in name)  # so a new layer adds nothing at first
            continue
        known = known.repeat_interleave(len(weight) // len(known), 0)
        if known.ndim == 2:  # copies of an input share its weight unevenly, so that they part ways
            noise = known.std() / 4 * torch.randn(*known.shape, weight.shape[1] // known.shape[1])
            known = known[..., None] / noise.shape[2] + noise - noise.mean(2, keepdim=True)
        weight.copy_(known.view_as(weight))
    return network


def held_out_shares(recipe: Recipe, network: GraphNetwork) -> list[float]:
    """Return, for each held-out feeder, the share of the lost energy that the network restores."""
    shares = []
    for task in (task_of(recipe, seed) for seed in range(HELD_OUT_FEEDERS)):
        with warnings.catch_warnings(action="ignore"):  # of scenarios that are drawn again
            group = Episodes(task.make_vector(HELD_OUT_EPISODES), task.options["steps"], 0)
        while group.deciding:
            actions = network.best_actions(group.graphs(), group.actions)
            group.step(actions, 0 * actions, 0 * actions)
        shares.append(group.restored_share())
    return shares


def compare(recipe: Recipe, files: list[Path]) -> None:
    """Print each file's held-out score, and its gain over the first's."""
    first = None
    for file in files:
        shares = np.array(held_out_shares(recipe, _read(file)))
        gains = shares - (first := shares if first is None else first)
        error = gains.std() / len(gains) ** 0.5
        print(f"{file}: {shares.mean():.4f}, a gain of {gains.mean():.4f} ± {error:.4f}")


def average(files: list[Path], out: Path) -> None:
    """Store the mean of some networks' weights: a model soup (Wortsman et al., 2022)."""
    each = [safetensors.numpy.load_file(file) for file in files]
    safetensors.numpy.save_file({key: np.mean([w[key] for w in each], 0) for key in each[0]}, out)


def train(given: argparse.Namespace, out: Path) -> None:
    """Train one problem's network, and store it at each report."""
    recipe = RECIPES[given.problem]
    torch.manual_seed(given.seed)
    torch.set_num_threads(1)
    network = _read(given.start or weights_path(given.problem))
    network = (grown(network, *given.grow) if given.grow else network).to(given.device)

    def store() -> None:
        if not all(weight.isfinite().all() for weight in network.parameters()):
            raise SystemExit(f"training diverged; {out} has the last finite weights, if any")
        safetensors.torch.save_file(network.state_dict(), out)

    def report(now: Progress) -> None:
        episodes = now.groups * EPISODES_PER_GROUP
        print(
            f"{now.updates:,} updates, {now.decisions:,} decisions, {episodes:,} episodes: "
            f"restores {now.restored_share:.3f}, entropy {now.entropy:.2f}, KL {now.approx_kl:.3f}",
            flush=True,
        )
        store()

    with closing(Actors(recipe, given.actors, given.groups, given.seed)) as actors:
        learner = Learner(network, actors, given.learning_rate, given.bfloat16)
        learner.learn(60 * given.minutes, report)
    store()


def main() -> None:
    """Do as the command line says."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("problem", choices=RECIPES)
    add("--compare", nargs="+", type=Path, help="score these weights, and train nothing")
    add("--average", nargs="+", type=Path, help="store these weights' mean, and train nothing")
    add("--start", type=Path, help="other weights to start from")
    add("--grow", nargs=2, type=int, metavar=("WIDTH", "DEPTH"), help="enlarge the network first")
    add("--minutes", type=float, default=9)
    add("--learning-rate", type=float, default=0.0002)
    add("--device", default="cpu")
    add("--bfloat16", action="store_true", help="quicker on a GPU, or a processor that has it")
    add("--actors", type=int, default=max((os.cpu_count() or 1) - 1, 1), help="processes")
    add("--groups", type=int, default=8, help=f"of {EPISODES_PER_GROUP} episodes, for each actor")
    add("--seed", type=int, default=0)
    add("--out", type=Path, default=Path("checkpoints"))
    given = parser.parse_args()
    if given.compare:
        compare(RECIPES[given.problem], [weights_path(given.problem), *given.compare])
        return
    given.out.mkdir(parents=True, exist_ok=True)
    out = given.out / f"{given.problem}.safetensors"
    if given.average:
        average(given.average, out)
    else:
        train(given, out)


if __name__ == "__main__":
    main()
