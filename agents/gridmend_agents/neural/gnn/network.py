"""The graph network: from graph observations to each action's logit, and a value.

It knows the topology, and weighs its pooling by load and by impedance. It has no power flow.
"""

from collections.abc import Callable, Mapping

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from gridmend_agents.neural.gnn.bag_pooling import BagPooling
from gridmend_agents.neural.gnn.batch import (
    BUS_SHARE,
    COLUMN,
    INPUTS,
    WHOLE_SHARE,
    GraphBatch,
    graph_batch,
)
from gridmend_agents.neural.gnn.pooling import GROUP, INPUT_GROUPS, OUTPUT_GROUPS, SweepPooling
from gridmend_agents.neural.networks import NEVER, perceptron

WIDTH, DEPTH = 40, 4
Pooling = Callable[[torch.Tensor], torch.Tensor]

RARE_INPUTS = [COLUMN[name] for name in ("generation", "phases", "regulator")]
"""Most feeders have none of these. Their weights start at 0, so that they add no noise."""


def pooling_of(batch: GraphBatch) -> Pooling:
    """Return the quicker way to pool a batch of tensors, on the device that holds it."""
    return SweepPooling(batch) if batch.inputs.is_cpu else BagPooling(batch)


class _Layer(nn.Module):
    """A residual block: project each row's state, pool it, and update the state from the pools."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.project = nn.Linear(width, INPUT_GROUPS * GROUP)
        self.from_own = nn.Linear(width, width)
        self.from_pools = nn.Linear(OUTPUT_GROUPS * GROUP, width, bias=False)
        self.update = nn.Linear(width, width)
        nn.init.constant_(self.project.bias, 0.5)  # so the pools start as sums of their weights

    def forward(self, states: torch.Tensor, pool: Pooling) -> torch.Tensor:
        own = _normalised(states)
        hidden = self.from_own(own)
        hidden.addmm_(pool(self.project(own)), self.from_pools.weight.T.to(hidden.dtype))
        return states + self.update(hidden.relu_())  # type: ignore[no-any-return]


def _normalised(states: torch.Tensor) -> torch.Tensor:
    return functional.rms_norm(states, states.shape[1:], eps=1e-6)


class GraphNetwork(nn.Module):
    """The network, whose weights suit any feeder. The actor and the critic share its layers.

    With `subgraph`, it reads and operates only the circuits near the outage.
    """

    def __init__(self, width: int = WIDTH, depth: int = DEPTH, subgraph: bool = False) -> None:
        super().__init__()
        self.subgraph = subgraph
        self.embed = nn.Linear(INPUTS, width)
        self.layers = nn.ModuleList(_Layer(width) for _ in range(depth))
        self.operate = perceptron((width, width, 1))
        self.join = perceptron((2 * width, width, 1))
        self.wait = perceptron((width, width, 1))
        self.value = perceptron((width, 2 * width, 1))
        with torch.no_grad():
            self.embed.weight[:, RARE_INPUTS] = 0

    def forward(
        self, graphs: Mapping[str, torch.Tensor], actions: int
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the logits of `actions` actions, NEVER for the masked ones, and the values."""
        arrays = {key: tensor.detach().cpu().numpy() for key, tensor in graphs.items()}
        batch = graph_batch(arrays, self.subgraph).to(self.embed.weight.device)
        return self.heads(batch, self.states(batch, pooling_of(batch)), actions)

    def states(self, batch: GraphBatch, pool: Pooling) -> torch.Tensor:
        """Return each row's state after the last layer."""
        states = self.embed(batch.inputs)
        for layer in self.layers:
            states = layer(states, pool)
        return _normalised(states)

    def heads(
        self, batch: GraphBatch, states: torch.Tensor, actions: int
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the logits and the values, from the rows' states."""
        count, width = len(batch.value_scale), states.shape[1]
        whole = states.new_zeros(count, width).index_add(
            0, batch.graph, states * (batch.weights[:, WHOLE_SHARE, None] / 2)
        )
        by_bus = torch.zeros_like(states).index_add(
            0, batch.bus, states * batch.weights[:, BUS_SHARE, None]
        )
        ends = torch.stack([batch.joined_near, batch.joined_far], 1)
        scores = (
            self.wait(whole),
            self.operate(states.index_select(0, batch.operated)),
            self.join(by_bus.index_select(0, ends.flatten()).view(len(ends), 2 * width)),
        )
        places = (
            torch.arange(count, device=states.device) * actions,
            batch.graph[batch.operated] * actions + batch.operating_action,
            batch.graph[batch.joined_near] * actions + batch.joining_action,
        )
        logits = _log_sum_exp(torch.cat(scores)[:, 0], torch.cat(places), count * actions)
        return logits.view(count, actions), self.value(whole)[:, 0] * batch.value_scale

    @torch.inference_mode()
    def best_actions(self, graphs: Mapping[str, np.ndarray], actions: int) -> np.ndarray:
        """Return the most probable action in each of a batch of graph observations."""
        logits, _ = self({key: torch.tensor(array) for key, array in graphs.items()}, actions)
        return np.asarray(logits.argmax(1).cpu())


def _log_sum_exp(scores: torch.Tensor, places: torch.Tensor, size: int) -> torch.Tensor:
    """Return the log-sum-exp of the scores at each place, or NEVER where there is none."""
    top = scores.new_full((size,), NEVER).scatter_reduce(0, places, scores.detach(), "amax")
    sums = scores.new_zeros(size).index_add(0, places, (scores - top[places]).exp())
    return top + sums.clamp(min=0.5).log()
