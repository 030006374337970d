"""The pools of `pooling.py` in torch's own operations, which keep a batch on its accelerator.

A sweep of a tree is sequential. Here every row lists its whole path and its whole subtree, so all
rows are pooled at once. That is more work in all, and on a CPU it is slower.
"""

from typing import Any, NamedTuple

import torch
from torch.nn import functional

from gridmend_agents.neural.gnn.batch import BUS_SHARE, WHOLE_SHARE, GraphBatch
from gridmend_agents.neural.gnn.pooling import GROUP
from gridmend_envs.grid.jit import NONE


class _Bags(NamedTuple):
    """For each row, the rows that it pools."""

    members: torch.Tensor
    starts: torch.Tensor

    @classmethod
    def of(cls, owners: torch.Tensor, members: torch.Tensor, rows: torch.Tensor) -> "_Bags":
        owners, order = owners.sort()
        return cls(members[order], torch.searchsorted(owners, rows, out_int32=True))

    def pooled(self, channels: torch.Tensor, mode: str) -> torch.Tensor:
        return functional.embedding_bag(self.members, channels, self.starts, mode=mode)


class _Sum(torch.autograd.Function):
    """torch's own gradient would sort the members again in every layer."""

    @staticmethod
    def forward(context: Any, channels: torch.Tensor, bags: _Bags, transposed: _Bags) -> Any:
        context.transposed = transposed
        return bags.pooled(channels, "sum")

    @staticmethod
    def backward(context: Any, *gradients: torch.Tensor) -> tuple[torch.Tensor, None, None]:
        return context.transposed.pooled(gradients[0].contiguous(), "sum"), None, None


class BagPooling:
    """What one batch of tensors is pooled over."""

    def __init__(self, batch: GraphBatch) -> None:
        self._batch = batch
        rows = torch.arange(len(batch.root), dtype=torch.int32, device=batch.root.device)
        below, above = _with_ancestors(rows, batch.parent.int())
        self._path = _Bags.of(below, above, rows), _Bags.of(above, below, rows)
        # A path goes on above a de-energised island's root, but no subtree reaches down into one.
        in_one_tree = (batch.root[below] <= above).nonzero()[:, 0]
        below, above = below[in_one_tree], above[in_one_tree]
        self._subtree = _Bags.of(above, below, rows), _Bags.of(below, above, rows)

    def __call__(self, channels: torch.Tensor) -> torch.Tensor:
        """Return the pooled channels of each row."""
        batch, weights = self._batch, self._batch.weights
        to_subtree, to_path, to_max, to_path_max, to_bus, to_children = channels.split(
            [groups * GROUP for groups in (3, 3, 2, 2, 2, 1)], 1
        )
        summed: Any = _Sum.apply
        subtree = summed(_weighted(to_subtree, weights[:, :3]), *self._subtree)
        path = summed(_weighted(to_path, weights[:, 3:6]), *self._path)
        # Gradients add up over many rows, which bfloat16 could not hold.
        maxima = self._subtree[0].pooled(to_max.to(weights.dtype).contiguous(), "max")
        path_maxima = self._path[0].pooled(to_path_max.to(weights.dtype).contiguous(), "max")
        shared = to_bus * weights[:, BUS_SHARE, None]
        by_bus = torch.zeros_like(shared).index_add(0, batch.bus, shared)
        across = torch.zeros_like(shared).index_add(
            0, batch.near, by_bus.index_select(0, batch.far)
        )
        by_graph = shared.new_zeros(len(batch.value_scale), GROUP).index_add(
            0, batch.graph, to_bus[:, :GROUP] * weights[:, WHOLE_SHARE, None]
        )
        pools = (
            *(subtree, path, maxima, path_maxima),
            *(pool.index_select(0, batch.root) for pool in (subtree, maxima)),
            *(pool.index_select(0, batch.bus) for pool in (by_bus, across)),
            by_graph.index_select(0, batch.graph),
            to_children.index_select(0, batch.parent.clamp(0)) * (batch.parent != NONE)[:, None],
        )
        return torch.cat([pool.to(channels.dtype) for pool in pools], 1)


def _weighted(channels: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
    return (channels.view(len(channels), -1, GROUP) * weights[..., None]).flatten(1)


def _with_ancestors(rows: torch.Tensor, parent: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """Return every pair of a row and a row on its path, itself included, by pointer doubling."""
    below, above, jump = rows, rows, parent
    while len(reaching := (jump[above] != NONE).nonzero()[:, 0]):
        below, above = (
            torch.cat([below, below[reaching]]),
            torch.cat([above, jump[above[reaching]]]),
        )
        jump = jump.where(jump == NONE, jump[jump])
    return below, above
