"""Gymnasium environments for restoring distribution grids. Importing this registers their ids."""

from importlib import metadata

import gymnasium

from gridmend_envs.base.graph_features import EDGE_FEATURES, NODE_FEATURES
from gridmend_envs.errors import InputError, SolveError
from gridmend_envs.grid.feeder import Feeder
from gridmend_envs.grid.random_feeder import random_feeder
from gridmend_envs.pickup.wrappers import FlatHybridAction
from gridmend_envs.readers import load_feeder
from gridmend_envs.vector import make_vector

__all__ = [
    "EDGE_FEATURES",
    "NODE_FEATURES",
    "Feeder",
    "FlatHybridAction",
    "InputError",
    "SolveError",
    "load_feeder",
    "make_vector",
    "random_feeder",
]

for _name, _class, _options in (
    ("Restore", "pickup.env:RestoreEnv", {}),
    ("Restore33", "pickup.env:RestoreEnv", {"feeder": "bw33"}),
    ("Restore119", "pickup.env:RestoreEnv", {"feeder": "zh119"}),
    ("HybridRestore", "pickup.env:HybridRestoreEnv", {}),
    ("HybridRestore33", "pickup.env:HybridRestoreEnv", {"feeder": "bw33"}),
    ("Switch", "switching.env:SwitchEnv", {}),
    ("Switch33", "switching.env:SwitchEnv", {"feeder": "bw33"}),
    ("Switch119", "switching.env:SwitchEnv", {"feeder": "zh119"}),
    ("Blackout", "blackout.env:BlackoutEnv", {}),
    ("Blackout33", "blackout.env:BlackoutEnv", {"feeder": "bw33"}),
    ("Blackout119", "blackout.env:BlackoutEnv", {"feeder": "zh119"}),
):
    gymnasium.register(
        f"GridMend/{_name}-v0",
        f"gridmend_envs.{_class}",
        kwargs=_options,
        vector_entry_point=f"gridmend_envs.vector:{_name}",
    )


def __getattr__(name: str) -> str:
    if name != "__version__":
        raise AttributeError(f"module 'gridmend_envs' has no attribute {name!r}")
    return metadata.version("gridmend")
