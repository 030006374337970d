"""The agent's read-only view of one state, on which it can also try actions."""

from abc import ABC, abstractmethod
from typing import Generic, Protocol, Self

import numpy as np
from typing_extensions import TypeVar

from gridmend_envs.base.actions import Action
from gridmend_envs.base.types import Dynamics, S
from gridmend_envs.base.usage import UsageCounter
from gridmend_envs.grid.feeder import Faults
from gridmend_envs.grid.network import Bools, Floats, Ints

Array = TypeVar("Array", bound=np.ndarray)


class GridDynamics(Dynamics, Protocol):
    """Dynamics whose actions operate lines."""

    ends: Ints
    switches: Ints


def read_only(array: Array) -> Array:
    """Return a view of the array that cannot be written to."""
    shown = array.view()
    shown.flags.writeable = False
    return shown


class StateView(Generic[S]):
    """What an agent may know of one state, in any problem."""

    __slots__ = ("_simulator", "_state", "_step", "_usage")

    def __init__(self, simulator: Dynamics, state: S, step: int, usage: UsageCounter) -> None:
        self._simulator, self._state, self._step, self._usage = simulator, state, step, usage

    def __deepcopy__(self, memo: object) -> Self:
        return self  # it never changes

    @property
    def steps_left(self) -> int:
        """The steps until the episode ends."""
        return self._simulator.steps - self._step

    @property
    def faults(self) -> Faults:
        """The failed lines."""
        return tuple(self._state.faults)

    @property
    def action_mask(self) -> Bools:
        """For each action, false if it is known to be denied."""
        return read_only(self._state.allowed)

    @property
    def served_kw(self) -> float:
        """The load served."""
        return float(self._state.served_kw)

    @property
    def weighted_kw(self) -> float:
        """What this state earns in a step: each served kW times its priority."""
        return float(self._state.weighted_kw)

    def try_action(self, action: Action) -> Self | None:
        """Return the view after an action, or None if it would be denied. No episode moves."""
        action = self._simulator.actions.checked(action)
        self._usage.trial_steps += 1
        after, denied = self._simulator.step(self._state, action)
        return None if denied else type(self)(self._simulator, after, self._step + 1, self._usage)


class GridView(StateView[S], ABC):
    """A view with the grid's topology and loads. Buses and lines go by their place in the file."""

    __slots__ = ()
    _simulator: GridDynamics

    @property
    def ends(self) -> Ints:
        """Each line's two buses."""
        return read_only(self._simulator.ends)

    @property
    def switches(self) -> Ints:
        """The lines that actions operate: action `a` operates line `switches[a - 1]`."""
        return read_only(self._simulator.switches)

    @property
    def closed(self) -> Bools:
        """For each line, whether it is closed."""
        return self._shown("closed")

    @property
    def island(self) -> Ints:
        """For each bus, 0 if it is energised. De-energised islands count from 1."""
        return self._shown("island")

    @property
    def live(self) -> Bools:
        """For each bus, whether it is energised."""
        return self._shown("live")

    @property
    def served(self) -> Bools:
        """For each bus, whether its load is served."""
        return self._shown("served")

    @property
    @abstractmethod
    def load_kw(self) -> Floats:
        """Each bus's active load before the faults."""

    @property
    @abstractmethod
    def load_kvar(self) -> Floats:
        """Each bus's reactive load before the faults."""

    @property
    @abstractmethod
    def voltages_pu(self) -> Floats:
        """Each bus's voltage, 0 if it is de-energised."""

    def _shown(self, name: str) -> np.ndarray:
        array: np.ndarray = getattr(self._state, name)
        return read_only(array)
