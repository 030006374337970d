"""A PyTorch Geometric policy that scores each switch from its two ends, cloned from the expert.

It needs torch and torch_geometric: python examples/pyg_policy.py --episodes 4000
"""

import argparse
import time

import torch
from torch import nn
from torch_geometric.nn import GINEConv

import gridmend
from gridmend_envs import load_feeder

BY_BUS = ("loads", "cold", "unserved_load", "unserved_weighted_load", "drops")
BY_LINE = ("lines", "locked")
PARTS = (*BY_BUS, *BY_LINE, "step")
WIDTH, LAYERS, BATCH_SIZE = 48, 6, 64


def mlp(inputs, outputs):
    return nn.Sequential(nn.Linear(inputs, WIDTH), nn.ReLU(), nn.Linear(WIDTH, outputs))


class SwitchScorer(nn.Module):
    """On bw33 every line is a switch, so action `a` is line `a`, and 0 waits."""

    def __init__(self, feeder):
        super().__init__()
        position = {bus.name: i for i, bus in enumerate(feeder.buses)}
        self.ends = torch.tensor(
            [[position[x.from_bus], position[x.to_bus]] for x in feeder.lines]
        ).T
        self.edge_index = torch.cat([self.ends, self.ends.flip(0)], 1)  # messages go both ways
        self.ohms = torch.tensor([[line.r_ohm, line.x_ohm] for line in feeder.lines])
        self.sizes = len(BY_BUS) * len(position), len(BY_LINE) * len(feeder.lines), 1
        self.bus, self.line = mlp(len(BY_BUS) + 1, WIDTH), mlp(len(BY_LINE) + 2, WIDTH)
        self.layers = nn.ModuleList(GINEConv(mlp(WIDTH, WIDTH)) for _ in range(LAYERS))
        self.norms = nn.ModuleList(nn.LayerNorm(WIDTH) for _ in range(LAYERS))
        self.operate, self.wait = mlp(4 * WIDTH, 1), mlp(WIDTH, 1)

    def forward(self, observations, masks):
        """Return each action's logit. The graphs of a batch share one `edge_index`."""
        buses, lines, step = observations.split(self.sizes, 1)
        buses, lines = (
            x.unflatten(1, (len(names), -1)).mT for x, names in ((buses, BY_BUS), (lines, BY_LINE))
        )
        x = self.bus(torch.cat([buses, step[:, None].expand(-1, buses.shape[1], 1)], 2))
        edges = self.line(torch.cat([lines, self.ohms.expand(len(lines), -1, 2)], 2))
        for layer, norm in zip(self.layers, self.norms, strict=True):
            x = x + layer(norm(x), self.edge_index, edges.repeat(1, 2, 1))
        one, other, whole = x[:, self.ends[0]], x[:, self.ends[1]], x.mean(1, keepdim=True)
        pairs = torch.cat([one + other, (one - other).abs(), edges, whole.expand_as(one)], 2)
        logits = torch.cat([self.wait(whole), self.operate(pairs)], 1).squeeze(2)
        return logits.masked_fill(~masks, -1e9)

    @torch.no_grad()
    def predict(self, observations, action_masks):
        """Return an action for each row. `gridmend.rank` calls this as it would an SB3 model's."""
        return (
            self(torch.from_numpy(observations), torch.from_numpy(action_masks)).argmax(1).numpy()
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=4000)
    parser.add_argument("--seed", type=int, default=0)
    given, started = parser.parse_args(), time.process_time()
    torch.manual_seed(given.seed)
    torch.set_num_threads(1)
    task = {"feeder": "bw33", "k": 3, "problem": "switching", "observation": PARTS}
    shown = gridmend.demonstration_arrays(**task, episodes=given.episodes, seed=given.seed)
    shown["observations"] = shown["observations"][:, :-1]  # the last has no action
    observations, masks, actions = (
        torch.from_numpy(shown[name]).flatten(0, 1)
        for name in ("observations", "action_masks", "actions")
    )
    network, updates = SwitchScorer(load_feeder("bw33")), given.episodes // 2 + 10
    optimiser = torch.optim.AdamW(network.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 3e-3, total_steps=updates)
    for _ in range(updates):
        rows = torch.randint(len(actions), (BATCH_SIZE,))
        optimiser.zero_grad()
        nn.functional.cross_entropy(
            network(observations[rows], masks[rows]), actions[rows]
        ).backward()
        optimiser.step()
        schedule.step()
    cost = {"episodes": given.episodes, "train_s": time.process_time() - started}
    print(gridmend.rank(network, **task, name="pyg-bc", seed=given.seed, **cost))


if __name__ == "__main__":
    main()
