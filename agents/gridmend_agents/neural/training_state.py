"""An optimiser's or a buffer's state as named arrays, since a checkpoint holds no pickle."""

from collections import defaultdict
from typing import Any

import numpy as np
import torch

from gridmend_agents.neural.dataset import Dataset
from gridmend_agents.protocol import Weights

MAX_REPLAY_BYTES = 250_000_000
"""How much of a replay buffer a checkpoint keeps, since storing one takes several copies."""


def prefixed(prefix: str, arrays: Weights) -> Weights:
    """Return arrays with their names under a prefix."""
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


def under(prefix: str, arrays: Weights) -> Weights:
    """Return the arrays that `prefixed` put under a prefix."""
    parted = ((name.partition("/"), array) for name, array in arrays.items())
    return {name: array for (first, _, name), array in parted if first == prefix}


def state_of(part: Any) -> Weights:
    """Return the state of an optimiser, an array, a `Dataset` or an SB3 replay buffer."""
    if isinstance(part, np.ndarray):
        return {"value": part}
    if isinstance(part, torch.optim.Optimizer):
        states = part.state_dict()["state"].items()
        pairs = ((f"{i}/{name}", value) for i, own in states for name, value in own.items())
        return {name: torch.as_tensor(value).cpu().numpy() for name, value in pairs}
    if isinstance(part, Dataset):
        return {str(i): column for i, column in enumerate(part.columns())}
    arrays = {name: x for name, x in vars(part).items() if isinstance(x, np.ndarray)}
    kept = min(part.size(), MAX_REPLAY_BYTES // sum(x[0].nbytes for x in arrays.values()))
    newest = np.arange(part.pos - kept, part.pos)  # negative where the ring has wrapped
    return {name: x[newest] for name, x in arrays.items()}


def restore(part: Any, state: Weights) -> None:
    """Load what `state_of` returned."""
    if isinstance(part, torch.optim.Optimizer):
        states: defaultdict[int, dict[str, torch.Tensor]] = defaultdict(dict)
        for key, array in state.items():
            index, _, name = key.partition("/")
            states[int(index)][name] = torch.tensor(array)
        part.load_state_dict(part.state_dict() | {"state": dict(states)})
    elif isinstance(part, np.ndarray):
        part[:] = state["value"]
    elif isinstance(part, Dataset):
        part.add(*(state[str(i)] for i in range(len(state))))
    else:
        kept = len(state["observations"])
        part.pos, part.full = kept % part.buffer_size, kept == part.buffer_size
        for name, array in state.items():
            getattr(part, name)[:kept] = array
