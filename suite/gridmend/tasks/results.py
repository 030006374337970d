"""An agent's results on each scenario, and the metrics that sum them up."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from gridmend.tasks.task import Task
from gridmend_agents.stored import ADDED, Frozen
from gridmend_envs.base.problem import ONE_WATT_MW
from gridmend_envs.grid.names import Label


class Metrics(Frozen):
    ratio: float | None
    success_rate: float | None
    value: float
    scenarios: int
    no_gain: int  # scenarios where the expert gains nothing
    ac_share: float
    var_frequency: float | None = None
    deviation_kvar: float | None = None
    proven_share: Annotated[float | None, ADDED] = None  # of the expert's plans
    beats_expert: Annotated[int | None, ADDED] = None  # scenarios, where plans may be unproven
    unsafe_per_episode: Annotated[float | None, ADDED] = None


class Results(Frozen):
    """One column for each measure, one row for each scenario. Values are in MW-steps."""

    faults: list[list[Label]]
    value: list[float]
    waiting_value: list[float]
    expert_value: list[float]
    ac_min_voltage_pu: list[float]  # 0 where the AC flow collapses
    var_frequency: list[float] | None = None
    deviation_kvar: list[float] | None = None
    expert_proven: Annotated[list[bool] | None, ADDED] = None
    unsafe: Annotated[list[int] | None, ADDED] = None  # operations that the physics refused

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if {len(column) for _, column in self if column is not None} != {max(len(self.faults), 1)}:
            raise ValueError("its columns are empty or differ in length")
        return self

    @np.errstate(all="raise", under="ignore")
    def metrics(self, task: Task) -> Metrics:
        value, waiting = np.array(self.value), np.array(self.waiting_value)
        gain, expert_gain = value - waiting, np.array(self.expert_value) - waiting
        above, below = map(math.fsum, task.problem_class.ratio_terms(gain, expert_gain))
        return Metrics(
            ratio=above / below if below else None,
            success_rate=mean(task.problem_class.successes(gain, expert_gain)),
            value=mean(value) or 0.0,
            scenarios=len(value),
            no_gain=int(np.sum(expert_gain <= ONE_WATT_MW / 2)),
            ac_share=mean(
                task.problem_class.is_ac_feasible(np.array(self.ac_min_voltage_pu), task.v_min)
            )
            or 0.0,
            var_frequency=mean(self.var_frequency or []),
            deviation_kvar=mean(self.deviation_kvar or []),
            proven_share=mean(np.array(self.expert_proven or [])),
            beats_expert=int(np.sum(gain > expert_gain + ONE_WATT_MW))
            if self.expert_proven
            else None,
            unsafe_per_episode=mean(np.array(self.unsafe or [])),
        )


def mean(numbers: np.ndarray | list[float]) -> float | None:
    """An exactly rounded mean, the same on every machine; None if there are no numbers."""
    return math.fsum(np.asarray(numbers, float).tolist()) / len(numbers) if len(numbers) else None
