"""An agent's results on each scenario, and the metrics that sum them up."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import ConfigDict, model_validator

from gridmend.tasks.restoration import EPISODE_METRICS, RestorationCurve
from gridmend.tasks.task import Task
from gridmend_agents.stored import Frozen
from gridmend_envs.base.scoring import ONE_WATT_MW, Scoring
from gridmend_envs.grid.names import Label
from gridmend_envs.grid.network import Floats


class Metrics(Frozen):
    """A run's scores. A problem's own metrics are further keys, beside two that all have."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float | None]

    ratio: float | None
    success_rate: float | None
    value: float
    scenarios: int
    no_gain: int  # scenarios where the expert gains nothing
    ac_share: float | None
    var_frequency: float | None = None
    deviation_kvar: float | None = None
    proven_share: float | None = None  # of the expert's plans
    beats_expert: int | None = None  # scenarios, where plans may be unproven
    unsafe_per_episode: float | None = None
    energy_not_supplied_kwh: float | None = None
    restored_share: float | None = None
    critical_restored_share: float | None = None
    switch_operations: float | None = None
    undo_operations: float | None = None
    reference_s: float | None = None  # what training spent of a budget in seconds

    def scores(self) -> "Metrics":
        """Return those that follow from the test episodes alone."""
        return self.model_copy(update={"reference_s": None})


class Results(Frozen):
    """A run's test table: a column for each measure, a row for each scenario, in MW-steps."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, list[float]]  # the problem's own measures

    faults: list[list[Label]]
    value: list[float]
    waiting_value: list[float]
    expert_value: list[float]
    ac_min_voltage_pu: list[float] | None = None  # 0 where the AC flow collapses
    var_frequency: list[float] | None = None
    deviation_kvar: list[float] | None = None
    expert_proven: list[bool] | None = None
    unsafe: list[int] | None = None  # operations that the physics refused
    energy_not_supplied_kwh: list[float] | None = None
    restored_share: list[float | None] | None = None  # None where nothing was cut off
    critical_restored_share: list[float | None] | None = None
    switch_operations: list[int] | None = None
    undo_operations: list[int] | None = None
    actions: list[list[int]] | None = None  # each step's, from which the episode can be replayed
    var: list[list[list[float]]] | None = None  # if hybrid, each step's capacitor commands
    restoration_curve: RestorationCurve | None = None  # the one field that is no column

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if {*map(len, self.columns().values())} != {max(len(self.faults), 1)}:
            raise ValueError("its columns are empty or differ in length")
        return self

    def columns(self) -> dict[str, list[Any]]:
        """Return the columns that it has."""
        return {name: column for name, column in self if isinstance(column, list)}

    def worst_first(self) -> list[int]:
        """Return the scenarios' numbers, from the largest loss against the expert down."""
        order: list[int] = np.argsort(
            np.subtract(self.value, self.expert_value), kind="stable"
        ).tolist()
        return order

    @np.errstate(all="raise", under="ignore")
    def metrics(self, task: Task) -> Metrics:
        """Return the metrics by the task's scoring."""
        scoring, value = task.problem_class.traits.scoring, np.array(self.value)
        gain, expert_gain = np.array([value, self.expert_value]) - self.waiting_value
        lowest_pu = np.array(self.ac_min_voltage_pu or [])
        sources = {name: name for name in scoring.metrics}
        sources |= {name: metric.column for name, metric in EPISODE_METRICS.items()}
        means: dict[str, Any] = {
            name: mean([x for x in getattr(self, column, None) or () if x is not None])
            for name, column in sources.items()
        }
        scores = relative_scores(scoring, gain, expert_gain)
        return Metrics(
            ratio=scores.ratio,
            success_rate=scores.success_rate,
            value=mean(value) or 0.0,
            scenarios=len(value),
            no_gain=int(np.sum(expert_gain <= ONE_WATT_MW / 2)),
            ac_share=mean(scoring.is_ac_feasible(lowest_pu, task.v_min)),
            proven_share=mean(np.array(self.expert_proven or [])),
            beats_expert=scores.beats_expert if self.expert_proven else None,
            **means,
        )


class RelativeScores(NamedTuple):
    """The metrics that compare an agent with the expert."""

    ratio: float | None
    success_rate: float | None
    beats_expert: int


def relative_scores(scoring: type[Scoring], gain: Floats, expert_gain: Floats) -> RelativeScores:
    """Score each scenario's gain over waiting against the expert's, both in MW-steps."""
    above, below = map(math.fsum, scoring.ratio_terms(gain, expert_gain))
    return RelativeScores(
        ratio=above / below if below else None,
        success_rate=mean(scoring.successes(gain, expert_gain)),
        beats_expert=int(np.sum(gain > expert_gain + ONE_WATT_MW)),
    )


def mean(numbers: np.ndarray | list[float]) -> float | None:
    """Return an exactly rounded mean, the same on every machine; None if there are no numbers."""
    return math.fsum(np.asarray(numbers, float).tolist()) / len(numbers) if len(numbers) else None
