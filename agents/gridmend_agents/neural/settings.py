"""The settings by which a learner chooses its network, optimiser and device."""

from typing import Annotated, Any, Literal

import torch
from pydantic import AfterValidator

from gridmend_agents.neural.muon import Muon
from gridmend_envs.base.graph_features import GRAPH
from gridmend_envs.errors import InputError

OPTIMIZERS = {"adamw": torch.optim.AdamW, "muon": Muon}


def _well_formed(device: str) -> str:
    try:
        torch.device(device)
    except RuntimeError:
        raise ValueError("a device is named as torch does, such as cpu or cuda:0") from None
    return device


Network = Literal["mlp", "gnn"]
Optimizer = Literal["adamw", "muon"]
Device = Annotated[str, AfterValidator(_well_formed)]
"""Where it trains. A trained policy acts on the CPU, so that it loads on any machine."""


def usable_device(name: str) -> torch.device:
    """Return a device, or raise InputError if this machine's torch cannot use it."""
    try:
        torch.zeros(1, device=name).cpu()
    except (AssertionError, ImportError, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"device {name} cannot be used here: {cause:.200}") from None
    return torch.device(name)


def uses_gnn(settings: Any) -> bool:
    """Return whether settings ask for the graph network, or raise InputError if they clash."""
    is_gnn = getattr(settings, "network", "mlp") == "gnn"
    if is_gnn != (getattr(settings, "observation", None) == (GRAPH,)):
        raise InputError(
            f"observation: [{GRAPH}] goes with network: gnn, which bc, dagger, ppo and bc-ppo have"
        )
    if is_gnn and (len(set(settings.layers)) != 1 or not settings.mask):
        raise InputError("the graph network's layers are all of one width, and it needs mask: true")
    return is_gnn


def gnn_shape(settings: Any) -> dict[str, int]:
    """Return the graph policy's keywords for the setting `layers`."""
    return {"width": settings.layers[0], "depth": len(settings.layers)}
