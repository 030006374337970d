"""The graph network: from graph observations to each action's logit, and a value.

It knows the topology, and weighs its pooling by load and by impedance. It has no power flow.
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from gridmend_agents.neural.gnn.batch import (
    _COLUMN,
    _INPUTS,
    _LOG_UNITS,
    _allowed_rows,
    _features,
    _inputs,
    _pooling_weights,
)
from gridmend_agents.neural.gnn.pooling import (
    BUS_SHARE,
    GROUP,
    INPUT_GROUPS,
    OUTPUT_GROUPS,
    WHOLE_SHARE,
    Pooling,
)
from gridmend_agents.neural.gnn.trees import rooted_trees
from gridmend_agents.neural.networks import NEVER, perceptron

WIDTH, DEPTH = 40, 4

_RARE = [_COLUMN[name] for name in ("generation", "phases", "regulator")]
"""Most feeders have none of these. Their weights start at 0, so that they add no noise."""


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
        hidden = self.from_own(own).addmm_(pool(self.project(own)), self.from_pools.weight.T)
        return states + self.update(hidden.relu_())  # type: ignore[no-any-return]


def _normalised(states: torch.Tensor) -> torch.Tensor:
    return functional.rms_norm(states, states.shape[1:], eps=1e-6)


class GraphNetwork(nn.Module):
    """The network, whose weights suit any feeder. The actor and the critic share its layers."""

    row_block: ClassVar[int] = 1
    """Rows are padded to a multiple of this, for backends that compile a kernel for each shape."""

    def __init__(self, width: int = WIDTH, depth: int = DEPTH) -> None:
        super().__init__()
        self.embed = nn.Linear(len(_INPUTS) + len(_LOG_UNITS) + 1, width)
        self.layers = nn.ModuleList(_Layer(width) for _ in range(depth))
        self.operate = perceptron((width, width, 1))
        self.join = perceptron((2 * width, width, 1))
        self.wait = perceptron((width, width, 1))
        self.value = perceptron((width, 2 * width, 1))
        with torch.no_grad():
            self.embed.weight[:, _RARE] = 0

    def forward(
        self, graphs: Mapping[str, torch.Tensor], actions: int
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the logits of `actions` actions, NEVER for the masked ones, and the values."""
        nodes, edges, edge_index = (
            graphs[key].detach().cpu().numpy() for key in ("nodes", "edges", "edge_index")
        )
        count, buses, trees = len(nodes), nodes.shape[1], rooted_trees(nodes, edges, edge_index)
        features, graph = _features(trees, nodes, edges), trees.node // buses
        pool = Pooling(trees, _pooling_weights(trees, features, graph), count, buses)
        tensor = self._tensor
        inputs = tensor(_inputs(trees, features))
        if padding := -len(inputs) % self.row_block:
            inputs = functional.pad(inputs, (0, 0, 0, padding))
        states = self.embed(inputs)
        for layer in self.layers:
            states = layer(states, pool)
        states = _normalised(states[: len(features)] if padding else states)

        shares = tensor(pool.weights[:, WHOLE_SHARE, None] / 2)
        whole = states.new_zeros(count, states.shape[1]).index_add(
            0, tensor(graph), states * shares
        )
        by_bus = states.new_zeros(count * buses, states.shape[1]).index_add(
            0, tensor(trees.node), states * tensor(pool.weights[:, BUS_SHARE, None])
        )
        rows, joins = _allowed_rows(trees, features), np.flatnonzero(trees.joining_action)
        ends = tensor(np.column_stack([trees.near[joins], trees.far[joins]]).ravel())
        scores = (
            self.wait(whole),
            self.operate(states.index_select(0, tensor(rows))),
            self.join(by_bus.index_select(0, ends).view(len(joins), 2 * states.shape[1])),
        )
        first = np.arange(count) * actions
        places = (
            first,
            first[graph[rows]] + trees.action[rows],
            first[trees.near[joins] // buses] + trees.joining_action[joins],
        )
        logits = _log_sum_exp(
            torch.cat(scores)[:, 0], tensor(np.concatenate(places)), count * actions
        )
        # Its inputs are shares of the weighted load, and a return grows with that load.
        size = 10 * (nodes[..., _COLUMN["load_p"]].clip(0) * nodes[..., _COLUMN["priority"]]).sum(1)
        return logits.view(count, actions), self.value(whole)[:, 0] * tensor(size)

    @torch.inference_mode()
    def best_actions(self, graphs: Mapping[str, np.ndarray], actions: int) -> np.ndarray:
        """Return the most probable action in each of a batch of graph observations."""
        logits, _ = self({key: torch.tensor(array) for key, array in graphs.items()}, actions)
        return np.asarray(logits.argmax(1).cpu())

    def _tensor(self, array: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(array).to(self.embed.weight.device)


def _log_sum_exp(scores: torch.Tensor, places: torch.Tensor, size: int) -> torch.Tensor:
    """Return the log-sum-exp of the scores at each place, or NEVER where there is none."""
    top = scores.new_full((size,), NEVER).scatter_reduce(0, places, scores.detach(), "amax")
    sums = scores.new_zeros(size).index_add(0, places, (scores - top[places]).exp())
    return top + sums.clamp(min=0.5).log()
