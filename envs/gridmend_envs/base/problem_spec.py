"""The static description of a problem that an agent is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gridmend_envs.base.actions import SwitchActions
from gridmend_envs.base.cold_load import ColdLoadPrior
from gridmend_envs.base.observer import AnyObservation, Observer
from gridmend_envs.base.types import State
from gridmend_envs.grid.feeder import Feeder, Limits


@dataclass(frozen=True)
class ProblemSpec:
    """All that an agent is told of its problem. Nothing in it leads to a scenario.

    Attributes:
        problem: The problem's name.
        equivalent_feeder: The feeder with any generators as sources behind ties.
        steps: The length of an episode.
        cold_load_prior: How the hidden cold load pickup is drawn, if the problem has one.
        load_error: The spread of the log-normal error in the loads that it is told, or 0.
        observer: Gives the `Observer` of some observation parts.
    """

    problem: str
    feeder: Feeder
    equivalent_feeder: Feeder
    limits: Limits
    steps: int
    actions: SwitchActions
    default_observation: tuple[str, ...]
    cold_load_prior: ColdLoadPrior | None
    load_error: float
    observer: Callable[[Sequence[str]], Observer]
    _intact_state: Callable[[], State]

    def intact(self, parts: Sequence[str]) -> AnyObservation:
        """Return the observation of the feeder without a fault."""
        return self.observer(parts)(self._intact_state(), 0)
