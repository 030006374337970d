"""A graph observation's space, and the names of its features in the order of their columns."""

import numpy as np
from gymnasium.spaces import Box, Dict

MAX_FEATURE = 1e9

GRAPH = "graph"
"""The name of the observation, which no part can join."""

NODE_FEATURES = (
    *("load_p", "load_q", "weighted_load", "priority", "generation"),
    *("substation", "energised", "cold", "cold_load_pickup", "voltage_drop"),
    *("generator_rating", "generator_running", "generator_p", "generator_q"),
    *("generator_allowed", "generator_denied", "steps_left", "trips"),
)
EDGE_FEATURES = (
    *("resistance", "reactance", "inverse_rating", "flow_p", "flow_q", "loading"),
    *("closed", "switch", "normally_open", "locked", "allowed", "denied", "phases", "regulator"),
)


def graph_space(buses: int, lines: int) -> Dict:
    """Return the space of a feeder's graph observations."""
    return Dict(
        edge_index=Box(0, buses - 1, (2, lines), np.int64),
        edges=Box(-MAX_FEATURE, MAX_FEATURE, (lines, len(EDGE_FEATURES)), np.float32),
        nodes=Box(-MAX_FEATURE, MAX_FEATURE, (buses, len(NODE_FEATURES)), np.float32),
    )
