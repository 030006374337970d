"""The network of the `graph` agent: options pass messages, and each then scores itself."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn

from gridmend_agents.neural.networks import NEVER, perceptron


class Options(NamedTuple):
    """The features of one state's options, which are routes or moves."""

    features: np.ndarray  # [options, features]
    pairs: np.ndarray  # [options, options, features]


class Batch(NamedTuple):
    """The options of several states, padded to one size."""

    features: torch.Tensor
    pairs: torch.Tensor
    is_padding: torch.Tensor


def pad(states: Sequence[Any]) -> Batch:
    """Return a batch of states, each of which has the fields of `Options`."""
    sizes = np.array([len(state.features) for state in states])
    shape, first = (len(states), sizes.max()), states[0]
    features = np.zeros((*shape, first.features.shape[-1]), np.float32)
    pairs = np.zeros((*shape, shape[1], first.pairs.shape[-1]), np.float32)
    for i, (n, state) in enumerate(zip(sizes.tolist(), states, strict=True)):
        features[i, :n], pairs[i, :n, :n] = state.features, state.pairs
    is_padding = np.arange(shape[1]) >= sizes[:, None]
    return Batch(*map(torch.from_numpy, (features, pairs, is_padding)))


class OptionNetwork(nn.Module):
    """A transformer over a state's options, with pair features in its attention."""

    def __init__(self, inputs: tuple[int, int], width: int, rounds: int, heads: int = 4) -> None:
        """Build it. `inputs` are the numbers of features of an option, and of a pair."""
        super().__init__()
        self.embed = perceptron((inputs[0], 2 * width, width))
        self.rounds = nn.ModuleList(_Round(inputs[1], width, heads) for _ in range(rounds))
        self.score = perceptron((width, width, 2))

    def forward(self, batch: Batch) -> torch.Tensor:
        """Return a logit for waiting, then one for each option."""
        padding = batch.is_padding
        options = self.embed(batch.features)
        for exchange in self.rounds:
            options = exchange(options, batch.pairs, padding)
        close, weighted_kw = self.score(options).masked_fill(padding[..., None], NEVER).unbind(2)
        return torch.cat([-weighted_kw.amax(1, keepdim=True), close], 1)


class _Round(nn.Module):
    """One attention layer, whose weights and messages use the pair features."""

    def __init__(self, pair_width: int, width: int, heads: int) -> None:
        super().__init__()
        self._heads = heads
        self.norm = nn.LayerNorm(width)
        self.project = nn.Linear(width, 3 * width)
        self.steer = nn.Linear(pair_width, heads)
        self.update = perceptron((2 * width + heads * pair_width, 2 * width, width))

    def forward(
        self, options: torch.Tensor, pairs: torch.Tensor, padding: torch.Tensor
    ) -> torch.Tensor:
        normed = self.norm(options)
        split = self.project(normed).unflatten(2, (3, self._heads, -1))
        query, key, value = split.permute(2, 0, 3, 1, 4)
        affinity = query @ key.transpose(2, 3) / query.shape[-1] ** 0.5
        affinity = affinity + 4 * self.steer(pairs).permute(0, 3, 1, 2)
        weights = affinity.masked_fill(padding[:, None, None], NEVER).softmax(3)
        heard = (weights @ value).transpose(1, 2).flatten(2)
        related = (weights.transpose(1, 2) @ pairs).flatten(2)
        return options + self.update(torch.cat([normed, heard, related], 2))  # type: ignore[no-any-return]
