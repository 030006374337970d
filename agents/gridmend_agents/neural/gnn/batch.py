"""A batch of graph observations as the graph network takes it: a row for each bus of each tree."""

import numpy as np

from gridmend_agents.neural.gnn.pooling import BUS_SHARE, WHOLE_SHARE
from gridmend_agents.neural.gnn.trees import Trees
from gridmend_envs.base.graph_features import EDGE_FEATURES, NODE_FEATURES
from gridmend_envs.grid.jit import NONE

MAX_INPUT = 8.0
_INPUTS = (*NODE_FEATURES, *EDGE_FEATURES)
_COLUMN = {name: column for column, name in enumerate(_INPUTS)}
_GAINS = {
    **dict.fromkeys(("load_p", "load_q", "weighted_load", "generation"), 10.0),
    **dict.fromkeys(("generator_rating", "flow_p", "flow_q"), 3.0),
    **{"resistance": 2.0, "reactance": 2.0, "inverse_rating": 0.2},
    **dict.fromkeys(("loading", "generator_p", "generator_q", "steps_left"), 4.0),
    "voltage_drop": 6.0,
}
_GAIN = np.array([_GAINS.get(name, 1) for name in _INPUTS], np.float32)
"""They bring the usual spread of each input near 1."""

_LOG_UNITS = {
    **{"load_p": 0.003, "weighted_load": 0.003, "generator_rating": 0.02},
    **{"resistance": 0.03, "inverse_rating": 0.3},
}
"""These span orders of magnitude, so they come as logarithms too."""


def _features(trees: Trees, nodes: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return each row's features: its bus's, and then those of the line to its parent, or 0."""
    by_bus, by_line = (array.reshape(-1, array.shape[2]) for array in (nodes, edges))
    lines = by_line.take(trees.edge, axis=0)
    lines[trees.edge == NONE] = 0
    return np.concatenate([by_bus.take(trees.node, axis=0), lines], axis=1, dtype=np.float32)


def _inputs(trees: Trees, features: np.ndarray) -> np.ndarray:
    inputs = (features * _GAIN).clip(-MAX_INPUT, MAX_INPUT)
    for name in ("flow_p", "flow_q"):  # a line's direction in its file means nothing
        inputs[:, _COLUMN[name]] = np.abs(inputs[:, _COLUMN[name]])
    inputs[:, _COLUMN["phases"]] -= trees.edge != NONE
    inputs[:, _COLUMN["voltage_drop"]] -= 4 * features[:, _COLUMN["energised"]]  # centred
    inputs[:, _COLUMN["steps_left"]] -= 2
    sizes = features[:, [_COLUMN[name] for name in _LOG_UNITS]].clip(0)
    logarithms = np.log1p(sizes / np.array([*_LOG_UNITS.values()], np.float32)) - 1
    could_be_fed = (trees.action[trees.root] > 0) & (features[:, _COLUMN["energised"]] == 0)
    return np.concatenate([inputs, logarithms, could_be_fed[:, None]], axis=1, dtype=np.float32)


def _pooling_weights(trees: Trees, features: np.ndarray, graph: np.ndarray) -> np.ndarray:
    load, weighted_load, r, x = (
        features[:, _COLUMN[name]]
        for name in ("load_p", "weighted_load", "resistance", "reactance")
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
    by_line, by_generator = (
        features[:, _COLUMN[name]] for name in ("allowed", "generator_allowed")
    )
    return np.flatnonzero(trees.action * np.where(trees.edge == NONE, by_generator, by_line))
