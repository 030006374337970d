"""Steps of two environments, timed in turns, which evens out a machine's changing speed."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from gridmend.cli.benchmarks.measure import timed
from gridmend.cli.benchmarks.steps import POLICIES, env_id, make
from gridmend_envs import make_vector

BATCH_SIZE = 256


def timed_steps(
    name: str, is_batch: bool, policy: str, warm_up: int = 24, **options: Any
) -> Callable[[int], list[float]]:
    """Return a function that times more steps. A reset is charged to the step that ends with it."""
    build = partial(make_vector, env_id(name), BATCH_SIZE) if is_batch else partial(make, name)
    env: Any = build(k=3, **options)
    rng, inner = np.random.default_rng(0), env if is_batch else env.unwrapped
    env.reset(seed=0)

    def step(action: Any) -> None:
        if env.step(action)[2] is True:  # a batch resets by itself
            env.reset()

    def run(count: int) -> list[float]:
        return [timed(step, POLICIES[policy](inner.action_masks(), rng))[1] for _ in range(count)]

    run(warm_up)  # loads the compiled code
    return run


def in_turns(
    runs: Sequence[Callable[[int], list[float]]], block: int, turns: int
) -> list[list[float]]:
    """Return the seconds of each run's steps, which they take a block at a time."""
    blocks = [[run(block) for run in runs] for _ in range(turns)]
    return [np.concatenate(each).tolist() for each in zip(*blocks, strict=True)]
