"""A batch of graph observations as the graph network takes it: a row for each bus of each tree."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch

from gridmend_agents.neural.gnn.subgraph import near_the_outage
from gridmend_agents.neural.gnn.trees import Trees, rooted_trees
from gridmend_envs.base.graph_features import EDGE_FEATURES, NODE_FEATURES
from gridmend_envs.grid.jit import NONE

MAX_INPUT = 8.0
_FEATURES = (*NODE_FEATURES, *EDGE_FEATURES)
COLUMN = {name: column for column, name in enumerate(_FEATURES)}
_GAINS = {
    **dict.fromkeys(("load_p", "load_q", "weighted_load", "generation"), 10.0),
    **dict.fromkeys(("generator_rating", "flow_p", "flow_q"), 3.0),
    **{"resistance": 2.0, "reactance": 2.0, "inverse_rating": 0.2},
    **dict.fromkeys(("loading", "generator_p", "generator_q", "steps_left"), 4.0),
    "voltage_drop": 6.0,
}
_GAIN = np.array([_GAINS.get(name, 1) for name in _FEATURES], np.float32)
"""They bring the usual spread of each input near 1."""

_LOG_UNITS = {
    **{"load_p": 0.003, "weighted_load": 0.003, "generator_rating": 0.02},
    **{"resistance": 0.03, "inverse_rating": 0.3},
}
"""These span orders of magnitude, so they come as logarithms too."""

INPUTS = len(_FEATURES) + len(_LOG_UNITS) + 1

_POWERS = "load_p", "load_q", "generation", "generator_rating", "flow_p", "flow_q"
_PER_POWER = "resistance", "reactance", "inverse_rating"

USUAL_COLD_SHARE, MIN_BASE_SHARE = 1 / 3, 1 / 7
"""On the base of a large circuit, a small outage's loads would all look like nothing."""

BUS_SHARE, WHOLE_SHARE = 6, 7
"""The columns of the weights that follow those of the three subtree sums and three path sums."""


class GraphBatch(NamedTuple):
    """The network's inputs, as arrays or as tensors. Parents come before their children."""

    # For each row:
    inputs: Any
    weights: Any  # in each of the pooled sums
    graph: Any
    bus: Any  # the last row of the same bus
    parent: Any  # or NONE; for the root of a de-energised island, the row that could feed it
    root: Any
    # For each end of each open switch that is not locked, the `bus` there and at its other end:
    near: Any
    far: Any
    # The allowed actions that operate a row's line or generator:
    operated: Any
    operating_action: Any
    # Those that close a switch between two de-energised buses, from each end:
    joined_near: Any
    joined_far: Any
    joining_action: Any
    # For each graph:
    value_scale: Any

    def to(self, device: torch.device) -> "GraphBatch":
        """Return this batch as tensors on a device."""
        return GraphBatch(*(torch.as_tensor(part, device=device) for part in self))


_ROW_NUMBERS = "bus", "parent", "root", "near", "far", "operated", "joined_near", "joined_far"


def concatenated(batches: Sequence[GraphBatch]) -> GraphBatch:
    """Return several batches of tensors as one, whatever their feeders."""
    whole = {name: torch.cat([getattr(b, name) for b in batches]) for name in GraphBatch._fields}
    device = whole["inputs"].device
    for counted, names in {"inputs": _ROW_NUMBERS, "value_scale": ("graph",)}.items():
        counts = np.array([len(getattr(batch, counted)) for batch in batches])
        firsts = torch.as_tensor(counts.cumsum() - counts, device=device)
        for name in names:
            lengths = torch.tensor([len(getattr(batch, name)) for batch in batches], device=device)
            shifts = firsts.repeat_interleave(lengths, output_size=len(numbers := whole[name]))
            whole[name] = numbers.where(numbers == NONE, numbers + shifts)
    return GraphBatch(**whole)


def graph_batch(graphs: Mapping[str, np.ndarray], subgraph: bool = False) -> GraphBatch:
    """Return a batch of arrays. With `subgraph`, it holds only the circuits near the outage."""
    nodes, edges = (np.ascontiguousarray(graphs[key], np.float32) for key in ("nodes", "edges"))
    edge_index = np.ascontiguousarray(graphs["edge_index"], np.int64)
    shown = (
        near_the_outage(nodes, edges, edge_index) if subgraph else np.ones(nodes.shape[:2], bool)
    )
    trees = rooted_trees(nodes, edges, edge_index, shown)
    features, graph = _features(trees, nodes, edges), trees.node // nodes.shape[1]
    load, priority = nodes[..., COLUMN["load_p"]] * shown, nodes[..., COLUMN["priority"]]
    if subgraph:
        is_cold = nodes[..., COLUMN["cold"]] > 0
        weighted = (nodes[..., COLUMN["weighted_load"]] * shown).sum(1)
        _rebase(features, graph, _base(np.abs(load), is_cold), weighted)
        load *= is_cold | (nodes[..., COLUMN["energised"]] == 0)  # only this can be gained
    last_row = np.zeros(shown.size, np.int64)
    np.maximum.at(last_row, trees.node, np.arange(len(features)))
    near, far, joins = last_row[trees.near], last_row[trees.far], trees.joining_action > 0
    operated = _allowed_rows(trees, features)
    return GraphBatch(
        inputs=_inputs(trees, features),
        weights=_pooling_weights(trees, features, graph),
        graph=graph,
        bus=last_row[trees.node],
        parent=trees.parent,
        root=trees.root,
        near=near,
        far=far,
        operated=operated,
        operating_action=trees.action[operated],
        joined_near=near[joins],
        joined_far=far[joins],
        joining_action=trees.joining_action[joins],
        # The inputs are shares of the weighted load, and a return grows with that load.
        value_scale=10 * (load.clip(0) * priority).sum(1),
    )


def _features(trees: Trees, nodes: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return each row's features: its bus's, and then those of the line to its parent, or 0."""
    by_bus, by_line = (array.reshape(-1, array.shape[2]) for array in (nodes, edges))
    lines = by_line.take(trees.edge, axis=0)
    lines[trees.edge == NONE] = 0
    return np.concatenate([by_bus.take(trees.node, axis=0), lines], axis=1, dtype=np.float32)


def _base(load: np.ndarray, is_cold: np.ndarray) -> np.ndarray:
    """Return each graph's per-unit base: its load, or less if little of that is cold."""
    total = load.sum(1)
    cold_share = load.sum(1, where=is_cold) / np.where(total > 0, total, 1)
    return np.asarray(total * np.sqrt((cold_share / USUAL_COLD_SHARE).clip(MIN_BASE_SHARE**2, 1)))


def _rebase(features: np.ndarray, graph: np.ndarray, base: np.ndarray, total: np.ndarray) -> None:
    """Put each graph's features on this base, and make its weighted loads shares of `total`."""
    base, total = (np.where(x > 0, x, 1) for x in (base, total))
    factors = np.ones((len(base), len(COLUMN)), np.float32)
    factors[:, [COLUMN[name] for name in _POWERS]] = 1 / base[:, None]
    factors[:, [COLUMN[name] for name in _PER_POWER]] = base[:, None]
    factors[:, COLUMN["weighted_load"]] = 1 / total
    features *= factors.take(graph, axis=0)


def _inputs(trees: Trees, features: np.ndarray) -> np.ndarray:
    inputs = (features * _GAIN).clip(-MAX_INPUT, MAX_INPUT)
    for name in ("flow_p", "flow_q"):  # a line's direction in its file means nothing
        inputs[:, COLUMN[name]] = np.abs(inputs[:, COLUMN[name]])
    inputs[:, COLUMN["phases"]] -= trees.edge != NONE
    inputs[:, COLUMN["voltage_drop"]] -= 4 * features[:, COLUMN["energised"]]  # centred
    inputs[:, COLUMN["steps_left"]] -= 2
    sizes = features[:, [COLUMN[name] for name in _LOG_UNITS]].clip(0)
    logarithms = np.log1p(sizes / np.array([*_LOG_UNITS.values()], np.float32)) - 1
    could_be_fed = (trees.action[trees.root] > 0) & (features[:, COLUMN["energised"]] == 0)
    return np.concatenate([inputs, logarithms, could_be_fed[:, None]], axis=1, dtype=np.float32)


def _pooling_weights(trees: Trees, features: np.ndarray, graph: np.ndarray) -> np.ndarray:
    load, weighted_load, r, x = (
        features[:, COLUMN[name]] for name in ("load_p", "weighted_load", "resistance", "reactance")
    )
    weights = np.empty((len(features), WHOLE_SHARE + 1), np.float32)
    weights[:, BUS_SHARE] = bus_share = 1 / np.bincount(trees.node)[trees.node]
    per_bus = 1 / np.bincount(graph, bus_share)[graph]
    weights[:, WHOLE_SHARE] = bus_share * (per_bus + weighted_load)
    for column, weight in enumerate((3 * load, 3 * weighted_load, 3 * per_bus, r, x, 0.1)):
        weights[:, column] = weight
    return weights.clip(-MAX_INPUT, MAX_INPUT)


def _allowed_rows(trees: Trees, features: np.ndarray) -> np.ndarray:
    """Return the rows whose line, or else whose generator, may be operated."""
    by_line, by_generator = (features[:, COLUMN[name]] for name in ("allowed", "generator_allowed"))
    return np.flatnonzero(trees.action * np.where(trees.edge == NONE, by_generator, by_line))
