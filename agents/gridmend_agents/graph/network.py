"""The network of the `graph` agent: routes pass messages, and each then scores its last tie."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from gridmend_agents.graph.plain.routes import PAIR_WIDTH, ROUTE_WIDTH, Routes
from gridmend_agents.neural.networks import NEVER, perceptron


class Batch(NamedTuple):
    features: torch.Tensor
    pairs: torch.Tensor
    actions: torch.Tensor  # 0 marks padding


def pad(states: Sequence[Routes]) -> Batch:
    most = max(len(routes.actions) for routes in states)
    features = np.zeros((len(states), most, ROUTE_WIDTH), np.float32)
    pairs = np.zeros((len(states), most, most, PAIR_WIDTH), np.float32)
    actions = np.zeros((len(states), most), np.int64)
    for i, routes in enumerate(states):
        n = len(routes.actions)
        features[i, :n], pairs[i, :n, :n], actions[i, :n] = routes
    return Batch(*map(torch.from_numpy, (features, pairs, actions)))


class RouteNetwork(nn.Module):
    def __init__(self, width: int, rounds: int, heads: int = 4) -> None:
        super().__init__()
        self.embed = perceptron((ROUTE_WIDTH, 2 * width, width))
        self.rounds = nn.ModuleList(_Round(width, heads) for _ in range(rounds))
        self.score = perceptron((width, width, 2))

    def forward(self, batch: Batch) -> torch.Tensor:
        """A logit for waiting, then one for each route."""
        padding = batch.actions == 0
        routes = self.embed(batch.features)
        for exchange in self.rounds:
            routes = exchange(routes, batch.pairs, padding)
        close, worth = self.score(routes).masked_fill(padding[..., None], NEVER).unbind(2)
        return torch.cat([-worth.amax(1, keepdim=True), close], 1)


class _Round(nn.Module):
    """Attention that is steered by, and carries, how two routes relate."""

    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self._heads = heads
        self.norm = nn.LayerNorm(width)
        self.project = nn.Linear(width, 3 * width)
        self.steer = nn.Linear(PAIR_WIDTH, heads)
        self.update = perceptron((2 * width + heads * PAIR_WIDTH, 2 * width, width))

    def forward(
        self, routes: torch.Tensor, pairs: torch.Tensor, padding: torch.Tensor
    ) -> torch.Tensor:
        normed = self.norm(routes)
        split = self.project(normed).unflatten(2, (3, self._heads, -1))
        query, key, value = split.permute(2, 0, 3, 1, 4)
        affinity = query @ key.transpose(2, 3) / query.shape[-1] ** 0.5
        affinity = affinity + 4 * self.steer(pairs).permute(0, 3, 1, 2)
        weights = affinity.masked_fill(padding[:, None, None], NEVER).softmax(3)
        heard = (weights @ value).transpose(1, 2).flatten(2)
        related = (weights.transpose(1, 2) @ pairs).flatten(2)
        return routes + self.update(torch.cat([normed, heard, related], 2))  # type: ignore[no-any-return]
