"""Checks on the actions that agents give."""

from operator import index
from typing import Any

import numpy as np

from gridmend_envs.errors import InputError
from gridmend_envs.grid.network import Floats


def checked_tie(action: Any, ties: int) -> int:
    try:
        tie = index(action)
    except TypeError:
        raise InputError(f"the action must be one integer, 0 to {ties}, not {action!r}") from None
    if not 0 <= tie <= ties:
        raise InputError(f"action {tie} is out of range: 0 waits, and 1 to {ties} close a tie")
    return tie


def checked_shares(shares: Any, length: int, name: str = "the var command") -> Floats:
    try:
        numbers = np.asarray(shares, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be {length} numbers, not {shares!r}") from None
    if numbers.shape != (length,):
        raise InputError(f"{name} must have length {length}, but its shape is {numbers.shape}")
    if not np.abs(numbers).max() <= 1:
        i = int(np.argmin(np.abs(numbers) <= 1))
        problem = "is NaN" if np.isnan(numbers[i]) else f"is {numbers[i]:g}, out of range"
        raise InputError(f"entry {i} of {name} {problem}: each must lie between -1 and 1")
    return numbers
