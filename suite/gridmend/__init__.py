"""GridMend: a benchmark for learning to restore power in distribution grids."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridmend.api.demonstrations import demonstration_arrays, demonstrations
    from gridmend.api.evaluate import evaluate
    from gridmend.api.pyg import to_pyg
    from gridmend.api.rank import rank
    from gridmend.api.results import load_results
    from gridmend.api.scenarios import scenarios
    from gridmend.runner.policy import load_policy
    from gridmend_agents.neural.gnn.policy import GnnPolicy as GnnPolicy
    from gridmend_agents.protocol import Agent

    __version__: str

# GnnPolicy needs torch, so it is left out, and `import *` works on a base install.
__all__ = [
    "Agent",
    "demonstration_arrays",
    "demonstrations",
    "evaluate",
    "load_policy",
    "load_results",
    "rank",
    "scenarios",
    "to_pyg",
]

# Loaded on first use, which keeps `gridmend --help` quick.
_HOMES = {
    "Agent": "gridmend_agents.protocol",
    "GnnPolicy": "gridmend_agents.neural.gnn.policy",
    "demonstration_arrays": "gridmend.api.demonstrations",
    "demonstrations": "gridmend.api.demonstrations",
    "evaluate": "gridmend.api.evaluate",
    "load_policy": "gridmend.runner.policy",
    "load_results": "gridmend.api.results",
    "rank": "gridmend.api.rank",
    "scenarios": "gridmend.api.scenarios",
    "to_pyg": "gridmend.api.pyg",
}


def __dir__() -> list[str]:
    return [*_HOMES, "__version__"]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("gridmend")
    if name not in _HOMES:
        raise AttributeError(f"module 'gridmend' has no attribute {name!r}")
    try:
        return getattr(import_module(_HOMES[name]), name)
    except ModuleNotFoundError as error:
        if name in __all__:
            raise
        from gridmend_agents.importing import missing_extra

        raise AttributeError(str(missing_extra(error, f"gridmend.{name}"))) from None
