"""GridMend: a benchmark for learning to restore power in distribution grids."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridmend.evaluation import evaluate
    from gridmend.policy import load_policy
    from gridmend.trajectories import demonstrations
    from gridmend_agents.protocol import Agent

__all__ = ["Agent", "demonstrations", "evaluate", "load_policy"]

# Loaded on first use, which keeps `gridmend --help` quick.
_HOMES = {
    "Agent": "gridmend_agents.protocol",
    "demonstrations": "gridmend.trajectories",
    "evaluate": "gridmend.evaluation",
    "load_policy": "gridmend.policy",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gridmend' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
