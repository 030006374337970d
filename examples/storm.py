"""A storm that brings down neighbouring lines: a template for your own `scenario_sampler`."""

from collections.abc import Callable
from typing import Any

import numpy as np

import gridmend_envs


def storms_on(feeder: Any) -> Callable[[np.random.Generator], dict[str, Any]]:
    """Return a sampler whose storms each strike one line, and then lines within two of it."""
    lines = [
        line for line in gridmend_envs.load_feeder(feeder).lines if line.can_fail and not line.tie
    ]
    buses = [{line.from_bus, line.to_bus} for line in lines]
    adjacent = np.array([[bool(one & other) for other in buses] for one in buses])
    is_near = adjacent @ adjacent

    def storm(rng: np.random.Generator) -> dict[str, Any]:
        is_down = np.zeros(len(lines), bool)
        is_down[rng.integers(len(lines))] = True
        for _ in range(rng.integers(2, 5)):
            is_down[rng.choice(np.flatnonzero(is_near[is_down].any(axis=0) & ~is_down))] = True
        # Loads, priorities and cold loads are left out, so they are drawn as usual.
        return {"faults": [lines[i].name for i in np.flatnonzero(is_down)]}

    return storm


storm = storms_on("bw33")
