"""The names of a graph observation's features, in the order of their columns."""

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
