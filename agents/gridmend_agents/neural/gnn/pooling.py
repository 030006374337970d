"""Pooling over subtrees, paths and islands, in two sweeps of each tree, with its gradient.

One layer so reaches the whole feeder, where message passing needs as many as the feeder is deep.
"""

from functools import partial
from typing import Any

import numpy as np
import torch

from gridmend_agents.neural.gnn.batch import BUS_SHARE, WHOLE_SHARE, GraphBatch
from gridmend_envs.grid.jit import NONE, compiled, inlined

GROUP = 8
"""Channels come in groups of this many, each of which is pooled in one way."""

TO_SUBTREE, TO_PATH, TO_MAX, TO_PATH_MAX, TO_BUS, TO_CHILDREN, INPUT_GROUPS = 0, 3, 6, 8, 10, 12, 13
SUBTREE, PATH, MAX, PATH_MAX, ISLAND, ISLAND_MAX = 0, 3, 6, 8, 10, 13
BUS, ACROSS, WHOLE, PARENT, OUTPUT_GROUPS = 15, 17, 19, 20, 21
MAXIMA = 4
"""The groups from MAX on: two over the subtree, and two over the path."""


class SweepPooling:
    """What one batch of tensors is pooled over, on the CPU."""

    def __init__(self, batch: GraphBatch) -> None:
        self._arrays = GraphBatch(*(part.numpy() for part in batch))

    def __call__(self, channels: torch.Tensor) -> torch.Tensor:
        """Return the pooled channels of each row."""
        wide = channels.to(torch.promote_types(channels.dtype, torch.float32))  # from bfloat16
        pooled: torch.Tensor = _Pool.apply(wide, self._arrays)  # type: ignore[no-untyped-call]
        return pooled.to(channels.dtype)


class _Pool(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, channels: torch.Tensor, over: GraphBatch) -> torch.Tensor:
        given, context.over = _grouped(channels), over
        pooled = np.zeros((len(given), OUTPUT_GROUPS, GROUP), given.dtype)
        context.argmax = np.empty((len(given), MAXIMA, GROUP), np.int32)
        _pool(over, given, pooled, context.argmax, *_scratch(over, given))
        return torch.from_numpy(pooled).flatten(1)

    @staticmethod
    def backward(context: Any, *gradients: torch.Tensor) -> tuple[torch.Tensor, None]:
        pooled = _grouped(gradients[0]).copy()
        given = np.zeros((len(pooled), INPUT_GROUPS, GROUP), pooled.dtype)
        _pool_adjoint(context.over, given, pooled, context.argmax, *_scratch(context.over, given))
        return torch.from_numpy(given).flatten(1), None


def _grouped(channels: torch.Tensor) -> np.ndarray:
    return channels.detach().contiguous().numpy().reshape(len(channels), -1, GROUP)


def _scratch(over: GraphBatch, like: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return zeros for each bus's own and received channels, and for each graph's."""
    by_bus = np.zeros((len(over.bus), 4, GROUP), like.dtype)
    return by_bus, np.zeros((len(over.value_scale), 1, GROUP), like.dtype)


@inlined
def _add(target: np.ndarray, at: int, source: np.ndarray, start: int, groups: int) -> None:
    for group in range(groups):
        for channel in range(GROUP):
            target[at + group, channel] += source[start + group, channel]


@inlined
def _add_scaled(target: np.ndarray, at: int, source: np.ndarray, start: int, by: float) -> None:
    for channel in range(GROUP):
        target[at, channel] += by * source[start, channel]


@inlined
def _take_maxima(pooled: np.ndarray, argmax: np.ndarray, row: int, other: int, at: int) -> None:
    """Raise two groups of a row's maxima to another row's."""
    for group in range(at, at + 2):
        own, offered = pooled[row, group], pooled[other, group]
        best, best_offered = argmax[row, group - MAX], argmax[other, group - MAX]
        for channel in range(GROUP):
            is_greater = offered[channel] > own[channel]
            best[channel] += is_greater * (best_offered[channel] - best[channel])
            own[channel] = max(offered[channel], own[channel])


@partial(compiled, makes_arrays=False)
def _pool(
    over: GraphBatch,
    given: np.ndarray,
    pooled: np.ndarray,
    argmax: np.ndarray,
    by_bus: np.ndarray,
    by_graph: np.ndarray,
) -> None:
    for row, bus in enumerate(over.bus):
        own, out, weights = given[row], pooled[row], over.weights[row]
        for group in range(TO_MAX):
            _add_scaled(out, group, own, group, weights[group])
        _add(out, MAX, own, TO_MAX, MAXIMA)
        for group in range(MAXIMA):
            for channel in range(GROUP):
                argmax[row, group, channel] = row
        parent = over.parent[row]
        if parent != NONE:
            _add(out, PATH, pooled[parent], PATH, 3)
            _take_maxima(pooled, argmax, row, parent, PATH_MAX)
            _add(out, PARENT, given[parent], TO_CHILDREN, 1)
        for group in range(2):
            _add_scaled(by_bus[bus], group, own, TO_BUS + group, weights[BUS_SHARE])
        _add_scaled(by_graph[over.graph[row]], 0, own, TO_BUS, weights[WHOLE_SHARE])
    for row in range(len(over.bus) - 1, -1, -1):
        if over.root[row] != row:
            _add(pooled[over.parent[row]], SUBTREE, pooled[row], SUBTREE, 3)
            _take_maxima(pooled, argmax, over.parent[row], row, MAX)
    for i, near in enumerate(over.near):
        _add(by_bus[near], 2, by_bus[over.far[i]], 0, 2)
    for row, bus in enumerate(over.bus):
        out, at_root = pooled[row], pooled[over.root[row]]
        _add(out, ISLAND, at_root, SUBTREE, 3)
        _add(out, ISLAND_MAX, at_root, MAX, 2)
        _add(out, BUS, by_bus[bus], 0, 4)  # and ACROSS
        _add(out, WHOLE, by_graph[over.graph[row]], 0, 1)


@partial(compiled, makes_arrays=False)
def _pool_adjoint(
    over: GraphBatch,
    given: np.ndarray,
    pooled: np.ndarray,
    argmax: np.ndarray,
    by_bus: np.ndarray,
    by_graph: np.ndarray,
) -> None:
    """Do `_pool`'s steps in reverse, on gradients: from those of `pooled` to those of `given`."""
    for row, bus in enumerate(over.bus):
        out, at_root = pooled[row], pooled[over.root[row]]
        _add(at_root, SUBTREE, out, ISLAND, 3)
        _add(at_root, MAX, out, ISLAND_MAX, 2)
        _add(by_bus[bus], 0, out, BUS, 4)
        _add(by_graph[over.graph[row]], 0, out, WHOLE, 1)
    for i, near in enumerate(over.near):
        _add(by_bus[over.far[i]], 0, by_bus[near], 2, 2)
    for row in range(len(over.bus)):
        if over.root[row] != row:
            _add(pooled[row], SUBTREE, pooled[over.parent[row]], SUBTREE, 3)
    for row in range(len(over.bus) - 1, -1, -1):
        own, out, weights, bus = given[row], pooled[row], over.weights[row], over.bus[row]
        if over.parent[row] != NONE:
            _add(pooled[over.parent[row]], PATH, out, PATH, 3)
            _add(given[over.parent[row]], TO_CHILDREN, out, PARENT, 1)
        for group in range(TO_MAX):
            _add_scaled(own, group, out, group, weights[group])
        for group in range(MAXIMA):
            for channel in range(GROUP):
                source = argmax[row, group, channel]
                given[source, TO_MAX + group, channel] += out[MAX + group, channel]
        for group in range(2):
            _add_scaled(own, TO_BUS + group, by_bus[bus], group, weights[BUS_SHARE])
        _add_scaled(own, TO_BUS, by_graph[over.graph[row]], 0, weights[WHOLE_SHARE])
