"""The agent interface: what an agent is given, and what it must offer."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic

import numpy as np
from typing_extensions import TypeVar

from gridmend_agents.stored import Frozen
from gridmend_agents.training import Training
from gridmend_envs.base.actions import Actions
from gridmend_envs.base.expert import Planner
from gridmend_envs.base.observer import AnyObservation
from gridmend_envs.base.problem_spec import ProblemSpec
from gridmend_envs.base.view import StateView
from gridmend_envs.catalogue import PROBLEMS
from gridmend_envs.grid.network import Bools

Weights = dict[str, np.ndarray]

_UNSET = tuple(["lines"])  # noqa: C409 - an object of its own, unlike an agent's ("lines",)


Grid = TypeVar("Grid", bound=StateView, default=Any)


@dataclass(frozen=True)
class View(Generic[Grid]):
    """What an agent sees of a batch of episodes, which are all at the same step.

    Attributes:
        observations: A row for each episode; of a graph observation, in each array of its dict.
        action_masks: For each episode and action, false if it is known to be denied.
        step: Counted from 0.
        grids: A read-only view of each episode's state.
    """

    observations: AnyObservation
    action_masks: Bools
    step: int
    grids: Sequence[Grid]


class Agent(ABC):
    """The base class of agents. Subclass it and write `act`.

    If it learns, write `learn`, `weights` and `load_weights` too.

    Attributes:
        problem_spec: The problem's name, steps, limits and cold load prior.
        feeder: The feeder.
        hybrid: Whether actions command capacitors too.
        settings: An instance of the class's `Settings`.
        seed: The run's seed.
        rng: A NumPy generator with that seed.
        observation: The parts that it reads; by default, the problem's own.
        problems: The problems that it suits; by default, all.
        any_feeder: Whether its weights suit any feeder.
        built_in_physics: Whether it learns with a power flow or a model of the grid built in.
    """

    class Settings(Frozen):
        """The agent's settings, as a pydantic model. A sweep is checked against it."""

    problems: ClassVar[tuple[str, ...]] = tuple(PROBLEMS)
    any_feeder: ClassVar[bool] = False  # whether weights from one feeder suit another
    one_episode_at_a_time: ClassVar[bool] = False  # if true, every batch holds one episode
    built_in_physics: ClassVar[bool] = False  # of a learner: it holds a power flow or a model
    settings_file: ClassVar[str | None] = None  # of a built-in agent: its name in `settings/`
    observation: tuple[str, ...] = _UNSET  # by default, the problem's own
    needs_masks = False  # if true, a loaded policy refuses to act without them

    def __init__(self, problem_spec: ProblemSpec, settings: Any, seed: int) -> None:
        self.problem_spec, self.settings, self.seed = problem_spec, settings, seed
        self.feeder = problem_spec.feeder
        self.hybrid = PROBLEMS[problem_spec.problem].traits.has_hybrid_actions
        self.rng = np.random.default_rng(seed)
        if self.observation is _UNSET:
            self.observation = problem_spec.default_observation
        self.setup()

    def setup(self) -> None:  # noqa: B027
        """Build networks and tables, from `self.feeder`, `self.settings` and `self.seed`."""

    def learn(self, training: Training) -> None:  # noqa: B027
        """Train on `training.episodes` episodes, or until a budget in seconds stops it."""

    @abstractmethod
    def act(self, view: View) -> Actions:
        """Return an action for each episode of the batch.

        Returns:
            An array of integers; if hybrid, {"tie": that array, "var": a row of commands for each}.
        """

    def weights(self) -> Weights:
        """Return the policy as a flat dict of NumPy arrays, to be stored."""
        return {}

    def load_weights(self, weights: Weights) -> None:  # noqa: B027
        """Load what `weights` returned."""

    def training_state(self) -> Weights:
        """Return what a checkpoint keeps; by default the weights, to which an optimiser may add."""
        return self.weights()

    def load_training_state(self, state: Weights) -> None:
        """Load what `training_state` returned. `learn` is then called for the budget's rest."""
        self.load_weights(state)

    def start_from(self, weights: Weights) -> None:
        """Take another run's weights before learning. By default they must be of the same shape."""
        self.load_weights(weights)

    @classmethod
    def demonstrator(cls, settings: Any) -> Planner | None:
        """Return the expert whose demonstrations it asks for.

        A sweep then plans them once, ahead.
        """
        return None


def learns(agent: type[Agent]) -> bool:
    """Return whether an agent class has a `learn` of its own."""
    return agent.learn is not Agent.learn
