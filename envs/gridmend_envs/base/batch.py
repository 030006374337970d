"""The interface of a batch: many episodes of one problem, with a row of arrays for each."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from gridmend_envs.base.observer import AnyObservation
from gridmend_envs.base.types import Info, ScenarioParts, State
from gridmend_envs.grid.network import Bools, Floats, Ints


class Batch(ABC):
    """The episodes behind a vector environment.

    Its owner sets `steps` before each call, and copies what it keeps of the other arrays.
    """

    def __init__(self, size: int, choices: int) -> None:
        self.steps, self.denied = np.zeros(size, np.int64), np.zeros(size, np.bool_)
        self.weighted_kw = np.zeros(size)
        self.allowed = np.ones((size, choices), np.bool_)

    @abstractmethod
    def draw(self, rows: Ints, faults: Ints, given: ScenarioParts, uniforms: Floats) -> Bools:
        """Start these rows as a sampler's `first_state` would, and return which are feasible.

        Each part that is `given` holds for all the rows, or has a row for each.
        """

    @abstractmethod
    def start(self, rows: Ints, scenarios: Sequence[Any]) -> None:
        """Start these rows on these scenarios."""

    @abstractmethod
    def step(self, rows: Ints, actions: Any) -> None:
        """Step these rows. `actions` are well formed, with one for every row of the batch."""

    @abstractmethod
    def state(self, row: int) -> State:
        """Return one row's state."""

    @abstractmethod
    def observations(self) -> AnyObservation:
        """Return every row's observation."""

    @abstractmethod
    def info(self) -> Info:
        """Return `Problem.info`, with a new array under each key."""


def parts_of(given: ScenarioParts, place: int) -> ScenarioParts:
    """Return one row's parts, from those that `Batch.draw` is given."""
    return {name: part[place] if part.ndim == 2 else part for name, part in given.items()}
