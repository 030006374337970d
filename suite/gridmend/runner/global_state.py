"""What a learner shares with its process: the global random generators, and the GPU."""

import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from gridmend_agents.protocol import Agent


def seed_generators(seed: int) -> None:
    """Seed the global generators of Python, NumPy and, if it is loaded, torch."""
    random.seed(seed)
    np.random.seed(seed % 2**32)
    if torch := _torch():
        torch.default_generator.manual_seed(seed)


@contextmanager
def generators_kept(agent: Agent) -> Iterator[None]:
    """Undo the draws within this, so that scoring a learner does not change its training."""
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())
        stack.callback(setattr, agent.rng.bit_generator, "state", agent.rng.bit_generator.state)
        if torch := _torch():
            stack.enter_context(torch.random.fork_rng(devices=[]))
        yield


def load_optimizers() -> None:
    """Have torch, if it is loaded, import what its optimisers need. That takes seconds, once."""
    if torch := _torch():
        torch.optim.SGD([torch.zeros(1, requires_grad=True)]).step()


def gpu_allocations() -> int:
    """Return how often torch has allocated memory on a GPU."""
    if not (torch := _torch()) or not torch.cuda.is_initialized():
        return 0
    devices = map(torch.cuda.memory_stats, range(torch.cuda.device_count()))
    return sum(stats.get("allocation.all.allocated", 0) for stats in devices)


def _torch() -> Any:
    return sys.modules.get("torch")
