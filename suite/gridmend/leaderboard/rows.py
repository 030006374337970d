"""One row of the leaderboard: the seeds of one agent, with one set of settings, on one task."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import bootstrap

from gridmend.runs.record import Point, Run, Summary, confident_episode
from gridmend.tasks.results import mean


@dataclass(frozen=True)
class Row:
    run: Run  # of any of its seeds
    seen: bool
    seeds: int
    missing_seeds: tuple[int, ...]
    ratio: float | None
    ratio_low: float | None
    ratio_high: float | None
    success_rate: float | None
    value: float | None
    ac_share: float | None
    var_frequency: float | None
    deviation_kvar: float | None
    env_steps: float | None
    expert_queries: float | None
    train_s: float | None
    trials_per_decision: float | None
    decision_ms: float | None
    proven_share: float | None
    beats_expert: float | None
    scenarios: int
    no_gain: int
    curve: list[Point]
    warnings: list[str]

    @property
    def confident_episode(self) -> int | None:
        return confident_episode(self.curve) if self.run.episodes else None


def build_row(summaries: Sequence[Summary], missing: Sequence[Run]) -> Row:
    summaries = sorted(summaries, key=lambda summary: summary.run.seed)
    metrics, efforts = [s.metrics for s in summaries], [s.effort for s in summaries]
    low, high = interval([m.ratio for m in metrics if m.ratio is not None])
    return Row(
        run=summaries[0].run if summaries else missing[0],
        seen=any(summary.seen for summary in summaries),
        seeds=len(summaries),
        missing_seeds=tuple(sorted(run.seed for run in missing)),
        ratio=_mean_of(metrics, "ratio"),
        ratio_low=low,
        ratio_high=high,
        success_rate=_mean_of(metrics, "success_rate"),
        value=_mean_of(metrics, "value"),
        ac_share=_mean_of(metrics, "ac_share"),
        var_frequency=_mean_of(metrics, "var_frequency"),
        deviation_kvar=_mean_of(metrics, "deviation_kvar"),
        env_steps=_mean_of(efforts, "env_steps"),
        expert_queries=_mean_of(efforts, "expert_queries"),
        train_s=_mean_of(efforts, "train_s"),
        trials_per_decision=_mean_of(efforts, "trials_per_decision"),
        decision_ms=_mean_of(efforts, "decision_ms"),
        proven_share=_mean_of(metrics, "proven_share"),
        beats_expert=_mean_of(metrics, "beats_expert"),
        scenarios=metrics[0].scenarios if metrics else 0,
        no_gain=metrics[0].no_gain if metrics else 0,
        curve=_mean_curve(summaries),
        warnings=sorted({warning for summary in summaries for warning in summary.warnings}),
    )


def interval(per_seed: Sequence[float]) -> tuple[float | None, float | None]:
    """A 95% percentile bootstrap interval for the mean."""
    if len(set(per_seed)) < 2:
        return (per_seed[0], per_seed[0]) if per_seed else (None, None)
    found = bootstrap(
        (per_seed,),
        np.mean,
        n_resamples=5000,
        batch=max(1, 1_000_000 // len(per_seed)),
        method="percentile",
        rng=np.random.default_rng(0),
    ).confidence_interval
    return float(found.low), float(found.high)


def _mean_of(items: Iterable[object], name: str) -> float | None:
    return mean([value for item in items if (value := getattr(item, name)) is not None])


def _mean_curve(summaries: Sequence[Summary]) -> list[Point]:
    at: defaultdict[int, list[Point]] = defaultdict(list)
    for summary in summaries:
        for point in summary.curve:
            at[point.episodes].append(point)
    return [
        Point(
            episodes=episodes,
            ratio=_mean_of(points, "ratio"),
            success_rate=_mean_of(points, "success_rate"),
            value=_mean_of(points, "value") or 0.0,
        )
        for episodes, points in sorted(at.items())
        if len(points) == len(summaries)
    ]
