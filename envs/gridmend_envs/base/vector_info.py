"""A batch's `info`, laid out as Gymnasium's own vector environments do it."""

from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import Any

import gymnasium
import numpy as np

from gridmend_envs.base.observer import AnyObservation, rows_of
from gridmend_envs.base.types import Info
from gridmend_envs.grid.network import Bools, Ints

IS_GYMNASIUM_0 = gymnasium.__version__.startswith("0.")


def flagged(columns: Info, has: Bools) -> Info:
    """Return the columns with Gymnasium's `_key` masks, which say what rows have each key."""
    return columns | {f"_{key}": has.copy() for key in columns}


def objects(items: Iterable[Any], rows: Ints, size: int) -> np.ndarray:
    """Return an object array with these items in these rows, and None in the others."""
    array = np.empty(size, object)
    array[rows] = np.fromiter(items, object, len(rows))
    return array


def single_infos(columns: Info, rows: Ints) -> Iterator[Info]:
    """Yield the `info` of each of these rows, as a single environment has it."""
    cells = (c[rows].tolist() if c.ndim == 1 else c[rows] for c in columns.values())
    return map(dict, map(zip, repeat(tuple(columns)), zip(*cells, strict=True)))


def final_info(observations: AnyObservation, columns: Info, has_ended: Bools) -> Info:
    """Return the `info` entries for the last step of episodes that reset in that step."""
    rows, size = has_ended.nonzero()[0], len(has_ended)
    ended = rows_of(observations, rows)
    if isinstance(ended, dict):
        ended = [rows_of(ended, i) for i in range(len(rows))]
    last = objects(ended, rows, size)
    if not IS_GYMNASIUM_0:
        return flagged({"final_obs": last, "final_info": flagged(columns, has_ended)}, has_ended)
    each = objects(single_infos(columns, rows), rows, size)
    return flagged({"final_observation": last, "final_info": each}, has_ended)
