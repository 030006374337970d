"""What any agent may know of one episode's grid, and its way to try an action."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Self, TypeVar
from uuid import UUID, uuid4
from weakref import WeakValueDictionary

import numpy as np

from gridmend_envs.base.actions import Action
from gridmend_envs.grid.feeder import Faults
from gridmend_envs.grid.network import Bools, Floats, Ints

Array = TypeVar("Array", bound=np.ndarray)


UNCOUNTED = "it sent grids out of its process, where their trial flows were not counted"
_COUNTERS: WeakValueDictionary[UUID, "UsageCounter"] = WeakValueDictionary()
"""Those of this process that have been pickled."""


@dataclass(eq=False)
class UsageCounter:
    """What an agent has used. Every copy of it, or of a grid that holds it, adds to one count."""

    env_steps: int = 0
    expert_queries: int = 0
    trial_steps: int = 0
    _key: UUID | None = None
    _pickles_out: int = 0  # that have not been loaded in this process

    @property
    def is_incomplete(self) -> bool:
        return self._pickles_out > 0

    def counts(self) -> dict[str, int]:
        return {name: count for name, count in vars(self).items() if not name.startswith("_")}

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        self._key, self._pickles_out = self._key or uuid4(), self._pickles_out + 1
        _COUNTERS[self._key] = self
        return _unpickled, (self._key,)


def _unpickled(key: UUID) -> UsageCounter:
    usage = _COUNTERS.get(key) or UsageCounter()
    usage._pickles_out -= 1  # noqa: SLF001
    return usage


def read_only(array: Array) -> Array:
    shown = array.view()
    shown.flags.writeable = False
    return shown


class GridView(ABC):
    """One moment, read-only. Buses and lines go by their position in the feeder."""

    __slots__ = ("_simulator", "_state", "_step", "_usage")

    def __init__(self, simulator: Any, state: Any, step: int, usage: UsageCounter) -> None:
        self._simulator, self._state, self._step, self._usage = simulator, state, step, usage

    def __deepcopy__(self, memo: object) -> Self:
        return self  # it never changes

    @property
    def steps_left(self) -> int:
        return int(self._simulator.steps - self._step)

    @property
    def ends(self) -> Ints:
        """Each line's two buses."""
        ends: Ints = self._simulator.ends
        return read_only(ends)

    @property
    def switches(self) -> Ints:
        """Action `a` operates line `switches[a - 1]`."""
        switches: Ints = self._simulator.switches
        return read_only(switches)

    @property
    def faults(self) -> Faults:
        return tuple(self._state.faults)

    @property
    def closed(self) -> Bools:
        return self._shown("closed")

    @property
    def island(self) -> Ints:
        """0 for each bus that a substation feeds. Dead islands count from 1."""
        return self._shown("island")

    @property
    def live(self) -> Bools:
        return self._shown("live")

    @property
    def served(self) -> Bools:
        return self._shown("served")

    @property
    def action_mask(self) -> Bools:
        return self._shown("allowed")

    @property
    def served_kw(self) -> float:
        return float(self._state.served_kw)

    @property
    def weighted_kw(self) -> float:
        """What this state earns: each served kW times its priority."""
        return float(self._state.weighted_kw)

    @property
    @abstractmethod
    def load_kw(self) -> Floats:
        """Each bus's load before the faults."""

    @property
    @abstractmethod
    def load_kvar(self) -> Floats: ...

    @property
    @abstractmethod
    def voltages_pu(self) -> Floats:
        """0 for a dead bus."""

    @abstractmethod
    def try_action(self, action: Action) -> Self | None:
        """The grid after an action, or None if it would be denied. The episode does not move."""

    def _shown(self, name: str) -> np.ndarray:
        array: np.ndarray = getattr(self._state, name)
        return read_only(array)
