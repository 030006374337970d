"""Each metric of a row as an estimate, from the results of its seeds on each scenario."""

from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridmend.reports.leaderboard.intervals import Estimate, Interval, interval_from_error
from gridmend.tasks.restoration import EPISODE_METRICS, RestorationCurve, draw_numbers
from gridmend.tasks.results import Results
from gridmend_envs.base.scoring import ONE_WATT_MW, Scoring
from gridmend_envs.grid.names import Label
from gridmend_envs.grid.network import Floats

RATIO = "ratio"
METRICS = (RATIO, *EPISODE_METRICS)
"""Those that have an interval."""

PROFILE_LEVELS = np.linspace(0, 1, 51)


class ByScenario(NamedTuple):
    """What the leaderboard keeps of a run's results on each scenario."""

    faults: tuple[tuple[Label, ...], ...]
    gain_mw: Floats  # over waiting
    expert_gain_mw: Floats
    metrics: dict[str, Floats]  # NaN where one has no meaning
    curve: RestorationCurve | None

    @classmethod
    def of(cls, test: Results) -> "ByScenario":
        gain, expert_gain = np.array([test.value, test.expert_value]) - test.waiting_value
        columns = ((name, getattr(test, metric.column)) for name, metric in EPISODE_METRICS.items())
        metrics = {name: np.array(column, float) for name, column in columns if column}
        faults = _shared(tuple(map(tuple, test.faults)))
        return cls(faults, gain, expert_gain, metrics, test.restoration_curve)


@lru_cache(maxsize=256)
def _shared(faults: tuple[tuple[Label, ...], ...]) -> tuple[tuple[Label, ...], ...]:
    """Return one copy for all the runs of a task."""
    return faults


class Measured(NamedTuple):
    """One metric of a row."""

    estimate: Estimate
    by_scenario: Floats  # the mean over seeds; for the ratio, of the gain in MW-steps


def measured(
    seeds: Sequence[ByScenario], scoring: type[Scoring], policies: Hashable
) -> dict[str, Measured]:
    """Return each metric that all the seeds have, and that some scenario gives a meaning."""
    first, draws = seeds[0], draw_numbers(seeds[0].faults)
    gains = np.array([seed.gain_mw for seed in seeds])
    above, below = zip(
        *(scoring.ratio_terms(gain, first.expert_gain_mw) for gain in gains), strict=True
    )
    terms = {RATIO: (np.array(above), below[0], gains)}
    for name in (name for name in first.metrics if all(name in seed.metrics for seed in seeds)):
        values = np.array([seed.metrics[name] for seed in seeds])
        terms[name] = np.nan_to_num(values), np.isfinite(values[0]).astype(float), values
    return {
        name: Measured(Estimate.of(above, below, draws, policies), values.mean(axis=0))
        for name, (above, below, values) in terms.items()
        if below.sum()
    }


def profile(seeds: Sequence[ByScenario]) -> Floats:
    """Return the share of episodes that reach each of `PROFILE_LEVELS` of the expert's gain."""
    expert_gain = seeds[0].expert_gain_mw
    counts = expert_gain > ONE_WATT_MW / 2
    shares = np.sort([seed.gain_mw[counts] / expert_gain[counts] for seed in seeds], None)
    return 1 - np.searchsorted(shares, PROFILE_LEVELS - 1e-6) / max(len(shares), 1)


def restoration(seeds: Sequence[ByScenario]) -> list[Interval]:
    """Return the share of the demand that is served at each step, if all the seeds have it."""
    curves = [seed.curve for seed in seeds if seed.curve]
    if len(curves) < len(seeds):
        return []
    shares = np.array([curve.served_share for curve in curves]).T
    errors = np.mean([curve.standard_error for curve in curves], axis=0)
    return [
        interval_from_error(per_seed, error, curves[0].fault_sets)
        for per_seed, error in zip(shares, errors, strict=True)
    ]
