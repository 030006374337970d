"""One row of the leaderboard: the seeds of one agent, with one set of settings, on one task."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gridmend.records.record import EXTERNAL, Point, Record, Run, Summary, confident_episode
from gridmend.reports.leaderboard.intervals import Estimate, Interval, interval
from gridmend.reports.leaderboard.metrics import (
    RATIO,
    ByScenario,
    Measured,
    measured,
    profile,
    restoration,
)
from gridmend.tasks.restoration import EPISODE_METRICS
from gridmend.tasks.results import Metrics, Results, mean, relative_scores
from gridmend_agents.registry import BUILT_IN, LEARNERS_WITH_PHYSICS, NOTES, PRETRAINED
from gridmend_envs.grid.names import Label
from gridmend_envs.grid.network import Floats

_CURVE_COSTS = "env_steps", "train_s", "reference_s"
RULE, LEARNER, PHYSICS = "rule", "learner", "learner + physics"
MAX_DECLARED, MAX_MEASURED, MEASURED_SLACK_S = 1.03, 1.1, 1.0
"""How far past its budget a learner keeps its place. A measured one ends with a whole update."""

CONTAMINATED = "its training could meet these test faults (train-test overlap)"
RESCORED = "its record has an earlier expert's plans, so it is scored here against the later ones"


class Entry(NamedTuple):
    """The part of a record that the leaderboard keeps."""

    summary: Summary
    by_scenario: ByScenario | None
    folder: Path | None = None  # its run's, if that holds the policy

    @classmethod
    def of(cls, summary: Summary, test: Results | None, folder: Path | None = None) -> "Entry":
        return cls(summary, ByScenario.of(test), folder) if test else cls(summary, None)

    def against(self, expert_gain_mw: Floats) -> "Entry":
        """Return this entry scored against other gains of the expert on the same scenarios."""
        assert self.by_scenario
        scoring = self.summary.run.task.problem_class.traits.scoring
        scores = relative_scores(scoring, self.by_scenario.gain_mw, expert_gain_mw)._asdict()
        changes = {
            "metrics": self.summary.metrics.model_copy(update=scores),
            "warnings": [*self.summary.warnings, RESCORED],
        }
        by_scenario = self.by_scenario._replace(expert_gain_mw=expert_gain_mw)
        return Entry(self.summary.model_copy(update=changes), by_scenario, self.folder)


class MeanPoint(Point):
    """A point of a row's learning curve: means over its seeds, and the range of their ratios."""

    low: float | None
    high: float | None
    env_steps: float | None  # spent in training until then, if the records say
    train_s: float | None
    reference_s: float | None


@dataclass(frozen=True, eq=False)
class Row:
    """One agent's means over its seeds on one task."""

    run: Run  # of any of its seeds
    run_ids: frozenset[str]
    release: str | None  # of the GridMend that ran it
    seen: bool
    trained_elsewhere: bool
    seeds: int
    missing_seeds: tuple[int, ...]
    kind: str
    ratio: float | None
    unsafe_per_episode: float | None
    success_rate: float | None
    value: float | None
    ac_share: float | None
    metrics: dict[str, float | None]  # those of restoration, and the problem's own
    env_steps: float | None
    expert_queries: float | None
    train_s: float | None
    reference_s: float | None
    trial_steps: float | None  # in training
    trials_per_decision: float | None
    decision_ms: float | None
    proven_share: float | None
    beats_expert: float | None
    scenarios: int
    no_gain: int
    left_out: int
    curve: list[MeanPoint]
    warnings: list[str]
    measured: dict[str, Measured]  # by the name of each metric that has an interval
    folder: Path | None  # of its first seed, if that holds the policy
    unequal_cost: str | None  # why its training cannot be set against others of its budget
    faults: tuple[tuple[Label, ...], ...] = ()
    restoration: Sequence[Interval] = ()  # the share of the demand that is served at each step
    profile: Floats | None = None  # the share of episodes that reach each of PROFILE_LEVELS
    is_contaminated: bool = False  # it alone met the task's held-out faults, so it gets no place

    @property
    def kind_text(self) -> str:
        """Its kind, and what is known against its training."""
        if self.is_contaminated:
            return f"{self.kind}, tests seen"
        if self.run.agent in PRETRAINED:
            return f"{self.kind}, pretrained"
        if self.run.agent == EXTERNAL and self.train_s is not None:
            return f"{self.kind}, declared"
        return f"{self.kind}, trained elsewhere" if self.trained_elsewhere else self.kind

    @property
    def is_reference(self) -> bool:
        """Whether it is a rule, a planner or a pretrained agent, which stand beside learners."""
        return not self.run.budget and self.run.agent != EXTERNAL

    @property
    def has_place(self) -> bool:
        return not (self.ratio is None or self.is_reference or self.why_no_place)

    @property
    def why_no_place(self) -> str | None:
        """The note on a learner that gets scores and no place."""
        cause = CONTAMINATED if self.is_contaminated else self.unequal_cost
        return cause and f"{cause}, so it has no place"

    def figure(self, name: str) -> float | None:
        """Return a field or a metric; None if it has no such thing."""
        return getattr(self, name, self.metrics.get(name))

    def interval_of(self, metric: str) -> Interval | None:
        """Return the interval of one of `METRICS`, if it has that."""
        return interval([self.measured[metric].estimate]) if metric in self.measured else None

    @property
    def estimate(self) -> Estimate | None:
        return self.measured[RATIO].estimate if RATIO in self.measured else None

    @cached_property
    def interval(self) -> Interval | None:
        return self.interval_of(RATIO)

    @property
    def ratio_low(self) -> float | None:
        return self.interval.low if self.interval else None

    @property
    def ratio_high(self) -> float | None:
        return self.interval.high if self.interval else None

    @property
    def confident_episode(self) -> int | None:
        return confident_episode(self.curve) if self.run.budget else None


def build_row(entries: Sequence[Entry], missing: Sequence[Run]) -> Row:
    """Return the row of one variant's finished and missing runs."""
    entries = sorted(entries, key=lambda entry: entry.summary.run.seed)
    summaries = [entry.summary for entry in entries]
    metrics, efforts = [s.metrics for s in summaries], [s.effort for s in summaries]
    run = summaries[0].run if summaries else missing[0]
    scoring = run.task.problem_class.traits.scoring
    return Row(
        run=run,
        run_ids=frozenset(summary.id for summary in summaries),
        release=summaries[0].libraries.get("gridmend") if summaries else None,
        seen=any(summary.seen for summary in summaries),
        trained_elsewhere=any(summary.trained_elsewhere for summary in summaries),
        seeds=len(summaries),
        missing_seeds=tuple(sorted(run.seed for run in missing)),
        kind=_kind(run, summaries),
        ratio=_mean_of(metrics, "ratio"),
        unsafe_per_episode=_unsafe_per_episode(run, metrics),
        success_rate=_mean_of(metrics, "success_rate"),
        value=_mean_of(metrics, "value"),
        ac_share=_mean_of(metrics, "ac_share"),
        metrics={name: _mean_of(metrics, name) for name in (*EPISODE_METRICS, *scoring.metrics)},
        env_steps=_mean_of(efforts, "env_steps"),
        expert_queries=_mean_of(efforts, "expert_queries"),
        train_s=_mean_of(efforts, "train_s"),
        reference_s=_mean_of(metrics, "reference_s"),
        trial_steps=_mean_of(efforts, "trial_steps"),
        trials_per_decision=_mean_of(efforts, "trials_per_decision"),
        decision_ms=_mean_of(efforts, "decision_ms"),
        proven_share=_mean_of(metrics, "proven_share"),
        beats_expert=_mean_of(metrics, "beats_expert"),
        scenarios=metrics[0].scenarios if metrics else 0,
        no_gain=metrics[0].no_gain if metrics else 0,
        left_out=max((summary.left_out for summary in summaries), default=0),
        curve=_mean_curve(summaries),
        warnings=sorted({warning for summary in summaries for warning in notes_of(summary)}),
        folder=entries[0].folder if entries else None,
        unequal_cost=next(filter(None, map(_unequal_cost, summaries)), None),
        **_on_scenarios(entries),
    )


def notes_of(summary: Summary) -> list[str]:
    """Return what a reader must know of a run: its record's notes, and its agent's."""
    return [*summary.warnings, *NOTES.get(summary.run.agent, ())]


def _kind(run: Run, summaries: Sequence[Summary]) -> str:
    """Return an agent's kind. A learner has physics if it says so, or runs trial flows."""
    if run.agent in LEARNERS_WITH_PHYSICS:
        return PHYSICS
    if not run.budget and run.agent not in (EXTERNAL, *PRETRAINED):
        return RULE
    is_teachers = run.agent in BUILT_IN and run.settings.get("labels") == "belief"
    efforts = (
        (s.effort.trial_steps and not is_teachers) or s.effort.trials_per_decision
        for s in summaries
    )
    return PHYSICS if any(s.built_in_physics for s in summaries) or any(efforts) else LEARNER


def _unequal_cost(summary: Summary) -> str | None:
    run, cost, spent_s = summary.run, summary.effort, summary.metrics.reference_s
    if run.agent == EXTERNAL:
        if cost.train_s is None or not run.budget:
            wanted = "train_s" if run.budget else "train_s and episodes"
            return f"it was trained elsewhere, and has not declared its {wanted}"
        if run.budget_s and cost.train_s > MAX_DECLARED * run.budget_s:
            return f"it declares {cost.train_s:,g} seconds, past the budget of {run.budget_s:,g}"
    elif cost.on_accelerator:
        return "it trained on an accelerator, whose time cannot be put in reference seconds"
    elif run.budget_s and spent_s and spent_s > MAX_MEASURED * run.budget_s + MEASURED_SLACK_S:
        return f"it spent {spent_s:,.1f} reference seconds, past the budget of {run.budget_s:,g}"
    return None


def _unsafe_per_episode(run: Run, metrics: Sequence[Metrics]) -> float | None:
    """Return the mean count, or None if an older record lacks it and it is not known to be 0."""
    if metrics and (
        run.agent == "expert" or not run.task.problem_class.traits.has_unsafe_operations
    ):
        return 0.0
    is_known = all(each.unsafe_per_episode is not None for each in metrics)
    return _mean_of(metrics, "unsafe_per_episode") if is_known else None


def _on_scenarios(entries: Sequence[Entry]) -> dict[str, Any]:
    """Return a row's fields that need each scenario's result.

    Without those, seeds alone are weighed.
    """
    ratios = np.array(
        [e.summary.metrics.ratio for e in entries if e.summary.metrics.ratio is not None]
    )
    seeds = [entry.by_scenario for entry in entries if entry.by_scenario]
    if not seeds or len(seeds) < len(entries) or len({seed.faults for seed in seeds}) > 1:
        estimate = Estimate(ratios, np.zeros(0))
        return {"measured": {RATIO: Measured(estimate, np.zeros(0))} if len(ratios) else {}}
    scoring = entries[0].summary.run.task.problem_class.traits.scoring
    return {
        "measured": measured(seeds, scoring, _policies(entries)),
        "faults": seeds[0].faults,
        "profile": profile(seeds),
        "restoration": restoration(seeds),
    }


def _policies(entries: Sequence[Entry]) -> Hashable:
    """Return what an agent's rows share if they score the same policies; None if they do not."""
    run, seeds = entries[0].summary.run, tuple(entry.summary.run.seed for entry in entries)
    if run.agent == EXTERNAL or run.trained_on or run.train_on:
        return seeds
    return (run.training_id, seeds) if run.train_k else None


def _mean_of(items: Iterable[object], name: str) -> float | None:
    return mean([value for item in items if (value := getattr(item, name)) is not None])


def _mean_curve(summaries: Sequence[Summary]) -> list[MeanPoint]:
    at: defaultdict[int, list[MeanPoint]] = defaultdict(list)
    for summary in summaries:
        costs = {name: getattr(summary.effort, f"curve_{name}") or () for name in _CURVE_COSTS}
        for i, point in enumerate(summary.curve):
            fields: dict[str, Any] = {**dict(point), "low": point.ratio, "high": point.ratio}
            fields |= {name: its[i] if i < len(its) else None for name, its in costs.items()}
            # Against a clock, seeds reach a point after unlike numbers of episodes.
            at[i if costs["reference_s"] else point.episodes].append(MeanPoint(**fields))
    return [_mean_point(at[n]) for n in sorted(at) if len(at[n]) == len(summaries)]


def _mean_point(points: list[MeanPoint]) -> MeanPoint:
    ratios = [point.ratio for point in points if point.ratio is not None]
    averaged = "ratio", "success_rate", "value", *_CURVE_COSTS
    means: dict[str, Any] = {name: _mean_of(points, name) for name in averaged}
    return MeanPoint(
        episodes=round(_mean_of(points, "episodes") or 0),
        low=min(ratios, default=None),
        high=max(ratios, default=None),
        **means,
    )


def intervals_of(record: Record) -> dict[str, Interval]:
    """Return the interval of each of one run's metrics. It holds for that seed alone."""
    row = build_row([Entry.of(record.summary(), record.test)], [])
    return {name: interval([found.estimate]) for name, found in row.measured.items()}
