"""95% intervals that account for both seeds and scenarios.

A mean over seeds and scenarios errs for two reasons, and each has a variance and degrees of freedom
of its own. Each gets its own Student's t, and they add in squares (Banerjee, 1961), which errs on
the wide side. Scenarios that share their faults count as one draw, and so do the tasks that one
trained policy is scored on.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from gridmend_envs.grid.network import Floats, Ints


class Interval(NamedTuple):
    """A mean and its 95% confidence interval."""

    mean: float
    low: float
    high: float

    @property
    def verdict(self) -> str:
        """Of a difference: whether the first agent is better, worse or tied."""
        return "better" if self.low > 1e-12 else "worse" if self.high < -1e-12 else "tied"

    def negated(self) -> "Interval":
        return Interval(-self.mean, -self.high, -self.low)

    @property
    def has_zero(self) -> bool:
        return self.low <= 1e-12 and self.high >= -1e-12


class _Error(NamedTuple):
    variance: float
    freedom: float


@dataclass(frozen=True, eq=False)
class Estimate:
    """One agent's ratio, or another of its metrics, on one task."""

    per_seed: Floats
    residuals: Floats  # how far each draw of faults pulls the mean; none if that is not known
    policies: Hashable = None  # the same on the tasks where each seed has one and the same policy

    @classmethod
    def of(cls, above: Floats, below: Floats, draws: Ints, policies: Hashable = None) -> "Estimate":
        """Return the estimate of a ratio's terms. `above` is seeds by scenarios."""
        total = math.fsum(below)
        per_seed = np.array([math.fsum(row) / total for row in above])
        residuals = np.bincount(draws, above.mean(0) - per_seed.mean() * below) / total
        return cls(per_seed, residuals, policies)

    @property
    def mean(self) -> float:
        return math.fsum(self.per_seed) / len(self.per_seed)


def interval(tasks: Sequence[Estimate]) -> Interval:
    """Return the interval of the mean ratio over these tasks."""
    errors = [_seed_error(tasks), _pooled(_draw_error(e.residuals) for e in tasks)]
    return _around([estimate.mean for estimate in tasks], errors)


def difference(pairs: Sequence[tuple[Estimate, Estimate]]) -> Interval:
    """Return the interval of the first less the second, paired by scenario, over tasks."""
    errors = [_seed_error(side) for side in zip(*pairs, strict=True)]
    paired = ((a.residuals, b.residuals) for a, b in pairs)
    errors.append(_pooled(_draw_error(a - b) for a, b in paired if len(a) == len(b)))
    return _around([one.mean - other.mean for one, other in pairs], errors)


def interval_from_error(per_seed: Floats, standard_error: float, draws: int) -> Interval:
    """Return the interval of a mean whose error over scenarios is already summed up."""
    seeds = _seed_error([Estimate(per_seed, np.zeros(0))])
    return _around([float(per_seed.mean())], [seeds, _Error(standard_error**2, max(draws - 1, 1))])


def _seed_error(tasks: Iterable[Estimate]) -> _Error:
    """Return the error that seeds give a sum over tasks. One seed shows nothing of it."""
    sums: defaultdict[Hashable, Floats] = defaultdict(lambda: np.zeros(1))
    for i, task in enumerate(tasks):
        sums[task.policies or i] = sums[task.policies or i] + task.per_seed
    return _pooled(
        _Error(float(np.var(each, ddof=1)) / len(each), len(each) - 1)
        for each in sums.values()
        if len(each) > 1
    )


def _draw_error(residuals: Floats) -> _Error:
    draws = len(residuals)
    return _Error(math.fsum(residuals**2) * draws / (draws - 1) if draws > 1 else 0.0, draws - 1)


def _pooled(errors: Iterable[_Error]) -> _Error:
    """Return a sum of like errors, with Satterthwaite's degrees of freedom."""
    some = [error for error in errors if error.variance > 1e-24]
    variance = math.fsum(error.variance for error in some)
    return _Error(
        variance, 1 / sum((e.variance / variance) ** 2 / e.freedom for e in some) if some else 1
    )


def _around(means: list[float], errors: list[_Error]) -> Interval:
    mean = math.fsum(means) / len(means)
    squares = (stdtrit(error.freedom, 0.975) ** 2 * error.variance for error in errors)
    half = math.sqrt(sum(squares)) / len(means)
    return Interval(mean, mean - half, mean + half)
