"""What the `graph` agent needs for one problem: its options, and lessons on them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch

from gridmend_agents.graph.network import OptionNetwork, Options
from gridmend_agents.protocol import View
from gridmend_agents.training import Practice, Training
from gridmend_envs.base.actions import Actions
from gridmend_envs.base.problem import Briefing


class Lesson(NamedTuple):
    options: Options
    regret: np.ndarray  # what waiting and each option lose beside the best; NaN if not tried
    weight: float = 1.0


class Player(ABC):
    widths: ClassVar[tuple[int, int]]  # the features of an option, and of a pair
    shipped_weights: ClassVar[Path]
    lessons_kept: ClassVar[int | None] = None  # the newest, where the policy itself is the teacher

    def __init__(
        self, briefing: Briefing, network: OptionNetwork, settings: Any, rng: np.random.Generator
    ) -> None:
        self._briefing, self._network, self._settings, self._rng = briefing, network, settings, rng

    @abstractmethod
    def act(self, view: View) -> Actions: ...

    @abstractmethod
    def lessons(self, training: Training, episodes: int) -> list[Lesson]: ...

    @abstractmethod
    def loss(self, logits: torch.Tensor, regret: torch.Tensor) -> torch.Tensor:
        """For each lesson."""

    def _practice(self, training: Training) -> Practice:
        train_k: Sequence[int] = self._settings.train_k
        return training.practice(int(self._rng.choice(train_k)) if train_k else None)
