"""Graph observations as PyTorch Geometric data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridmend_envs.base.graph_features import EDGE_FEATURES, NODE_FEATURES
from gridmend_envs.base.observer import rows_of
from gridmend_envs.errors import InputError

_KEYS = "nodes", "edges", "edge_index"
_FLOWS = [EDGE_FEATURES.index(name) for name in ("flow_p", "flow_q")]


def to_pyg(observation: Mapping[str, Any]) -> Any:
    """Return a graph observation as a PyTorch Geometric `Data`, or a batch of them as a `Batch`.

    A batch with several axes, such as episodes and steps, gives its graphs episode by episode.
    Each line gives two directed edges: first all as the feeder has them, and then all reversed,
    with their flows negated. Beside `x`, `edge_index` and `edge_attr`, it has `edge_action`, the
    action that operates each edge, and `node_action`, that of each node's generator; 0 is none.

    Raises:
        InputError: If this is no graph observation, or torch_geometric is missing.
    """
    try:
        import torch
        from torch_geometric.data import Batch, Data
    except ModuleNotFoundError as error:
        raise InputError(f"to_pyg needs {error.name}: pip install torch torch_geometric") from None
    if not isinstance(observation, Mapping) or any(key not in observation for key in _KEYS):
        raise InputError('to_pyg takes an observation of an environment with observation="graph"')
    nodes, edges, edge_index = (np.asarray(observation[key]) for key in _KEYS)
    if nodes.ndim > 2:
        graphs = dict(zip(_KEYS, (nodes, edges, edge_index), strict=True))
        rows = np.ndindex(nodes.shape[:-2])
        return Batch.from_data_list([to_pyg(rows_of(graphs, row)) for row in rows])
    reverse = edges.copy()
    reverse[:, _FLOWS] *= -1
    is_switch = edges[:, EDGE_FEATURES.index("switch")] > 0
    has_generator = nodes[:, NODE_FEATURES.index("generator_rating")] > 0
    arrays = {
        "x": nodes.copy(),
        "edge_index": np.hstack([edge_index, edge_index[::-1]]).astype(np.int64),
        "edge_attr": np.vstack([edges, reverse]),
        "edge_action": np.tile(is_switch.cumsum(dtype=np.int64) * is_switch, 2),
        "node_action": (is_switch.sum() + has_generator.cumsum(dtype=np.int64)) * has_generator,
    }
    return Data(**{name: torch.from_numpy(array) for name, array in arrays.items()})
