"""The part of the `graph` agent that differs by problem: its options and its training examples."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch

from gridmend_agents.graph.network import OptionNetwork, Options
from gridmend_agents.protocol import View
from gridmend_agents.training import Training
from gridmend_envs.base.actions import Actions
from gridmend_envs.base.problem_spec import ProblemSpec


class TrainingExample(NamedTuple):
    """A state's options, labelled with the regret of each."""

    options: Options
    regret: np.ndarray  # what waiting and each option lose beside the best; NaN if not tried
    weight: float = 1.0


class GraphPolicy(ABC):
    """Acts with the network on one problem, and collects examples to train it."""

    widths: ClassVar[tuple[int, int]]  # the features of an option, and of a pair
    shipped_weights: ClassVar[Path]
    buffer_size: ClassVar[int | None] = None  # the newest, where the policy itself is the teacher

    def __init__(
        self,
        problem_spec: ProblemSpec,
        network: OptionNetwork,
        settings: Any,
        rng: np.random.Generator,
    ) -> None:
        self._problem_spec = problem_spec
        self._network = network
        self._settings = settings
        self._rng = rng

    @abstractmethod
    def act(self, view: View) -> Actions: ...

    @abstractmethod
    def examples(self, training: Training, episodes: int) -> list[TrainingExample]:
        """Play training episodes, and return their examples."""

    @abstractmethod
    def loss(self, logits: torch.Tensor, regret: torch.Tensor) -> torch.Tensor:
        """Return the loss of each example."""
