"""An expert's plan for one scenario."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gridmend_envs.base.actions import Action

Planner = Literal["expert", "mip-expert"]


@dataclass(frozen=True)
class Plan:
    """An expert's action at each step and, if hybrid, its capacitor commands."""

    actions: tuple[int, ...]
    var: tuple[tuple[float, ...], ...] | None = None
    objective_mw: float | None = None  # where a MIP planned it
    proven: bool | None = None  # where a search may stop short of a proof
    trials: int = 0  # the power flows that it took

    def __iter__(self) -> Iterator[Action]:
        return map(self.action, range(len(self.actions)))

    def action(self, step: int) -> Action:
        """Return what an environment takes at this step."""
        if self.var is None:
            return self.actions[step]
        return {"tie": self.actions[step], "var": np.array(self.var[step])}
