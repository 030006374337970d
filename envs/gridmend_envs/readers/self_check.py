"""The self-check: a feeder's intact state, solved our way and by its own simulator, must agree."""

from collections.abc import Sequence

import numpy as np

from gridmend_envs.grid.feeder import Bus
from gridmend_envs.grid.network import Floats

VOLTAGE_TOLERANCE_PU = 5e-4
"""Five times what OpenDSS converges to by default."""

LOAD_TOLERANCE, LOAD_TOLERANCE_KW = 0.005, 0.05


class Unchecked(Exception):
    """The feeder's own simulator gives nothing to compare with. The message says why."""


def worst_voltage(ours_pu: Floats, theirs_pu: Floats) -> int | None:
    """Return the position of the largest difference, if that is past the tolerance."""
    gap = np.nan_to_num(abs(ours_pu - theirs_pu), nan=np.inf)
    return int(gap.argmax()) if gap.max() > VOLTAGE_TOLERANCE_PU else None


def voltage_mismatch(bus: Bus, ours_pu: float, theirs_pu: float, simulator: str) -> str:
    """Describe a bus whose voltage differs between the two solves."""
    return (
        f"bus {bus.name} is at {ours_pu:.4f} pu as read, and at {theirs_pu:.4f} pu in {simulator}"
    )


def load_mismatch(
    places: Sequence[str], ours_kw: Floats, theirs_kw: Floats, simulator: str
) -> str | None:
    """Describe the largest difference that is past the tolerance. NaN is not compared."""
    excess = abs(ours_kw - theirs_kw) - LOAD_TOLERANCE * abs(theirs_kw) - LOAD_TOLERANCE_KW
    if not (excess > 0).any():
        return None
    i = int(np.nanargmax(excess))
    return (
        f"{places[i]} draws {ours_kw[i]:,.1f} kW as read, and {theirs_kw[i]:,.1f} kW in {simulator}"
    )
