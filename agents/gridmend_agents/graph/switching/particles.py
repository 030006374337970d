"""Weighted particles of the posterior of the cold load pickup. An excess is a factor less 1."""

from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from gridmend_envs.base.cold_load import ColdLoadPrior
from gridmend_envs.grid.jit import compiled, leaf
from gridmend_envs.grid.network import Bools, Floats, Ints

UNLIKELY = 0.02
"""The weight of a level that the prior rules out. Users can state any cold load."""

PARTICLES = 96
QUANTILES = np.array([0.08, 0.25, 0.48, 0.7, 0.87, 0.98, 0.98])
MARGIN_ERRORS = np.array([-1.25, 0, 0.5, 1, 2, 3, 3])
SPARE = np.array([0, 0, 0, 0, 0, 0, 0.15])
"""For each level of caution: a quantile of the excess, and the margin to keep at it."""

_SHARES = (np.arange(PARTICLES) + 0.5) / PARTICLES
_NORMAL = np.array([NormalDist().inv_cdf(share) for share in _SHARES])
_OF_AN_ISLAND = np.exp(0.17 * _NORMAL[np.arange(PARTICLES) * 59 % PARTICLES])
"""The mean of a few buses' log-normals."""


class Particles(NamedTuple):
    """The particles, and the quantiles that moves are built on."""

    clpu_excess: Floats  # for each bus and sample; the samples go from light to heavy
    weights: Floats
    levels: Floats  # ever more cautious pairs: an excess, and a margin to keep at it
    spread: float  # the standard deviation of an island's excess
    last_chance: float  # that the last denied move still has
    denials: Ints  # for each line
    margin_error: float  # how far a linear margin is commonly out


@cache
def usual_noise(buses: int, sigma: float) -> Floats:
    """Return fixed log-normal noise for each bus and particle, so the policy is deterministic."""
    order = np.random.default_rng(0).random((buses, PARTICLES)).argsort(1)
    return np.exp(sigma * _NORMAL[order])  # type: ignore[no-any-return]


def fresh_noise(buses: int, sigma: float, rng: np.random.Generator) -> Floats:
    """Return new log-normal noise for each bus and particle."""
    return np.exp(sigma * rng.standard_normal((buses, PARTICLES)))


@leaf
def soft_step(margin: float) -> float:
    """Return the logistic function."""
    return 1 / (1 + np.exp(-min(max(margin, -30.0), 30.0)))  # type: ignore[no-any-return]


@compiled
def sample_particles(
    known: Floats,
    is_cold: Bools,
    denials: Floats,
    noise: Floats,
    margin_error: float,
    prior: ColdLoadPrior,
) -> tuple[Floats, Floats, Floats, float, float]:
    """Return the first fields of `Particles`, by importance sampling on meters and denials.

    Args:
        known: Each bus's measured excess, NaN where it has not been measured.
        denials: A row for each denied closing: the margin that a unit of each bus's excess takes,
            and then the margin.
        margin_error: The usual error of a linearised margin, as a share of the limit.
    """
    count, logs = 0, 0.0
    for bus in range(len(known)):
        if is_cold[bus] and not np.isnan(known[bus]):
            count, logs = count + 1, logs + np.log(max(known[bus], 0.01))
    level, weights, of_island = np.zeros(PARTICLES), np.zeros(PARTICLES), np.zeros(PARTICLES)
    for i in range(PARTICLES):
        level[i] = prior.max_excess * _SHARES[i]
        if count:  # an even prior tilts the logarithm by its variance
            spread = prior.sigma / np.sqrt(count)
            level[i] = np.exp((logs + prior.sigma**2) / count + spread * _NORMAL[i])
        weights[i] = UNLIKELY if level[i] > prior.max_excess else 1.0
        of_island[i] = level[i] * _OF_AN_ISLAND[i]
    clpu_excess, holds = np.empty((len(known), PARTICLES)), np.zeros(PARTICLES)
    for bus in range(len(known)):
        for i in range(PARTICLES):
            clpu_excess[bus, i] = level[i] * noise[bus, i] if np.isnan(known[bus]) else known[bus]
    for denial in denials:
        for i in range(PARTICLES):
            holds[i] = denial[-1]
        for bus in range(len(known)):
            for i in range(PARTICLES if denial[bus] else 0):
                holds[i] -= denial[bus] * clpu_excess[bus, i]
        for i in range(PARTICLES):
            holds[i] = soft_step(holds[i] / margin_error)
            weights[i] *= 1 + UNLIKELY**2 - holds[i]
    total, mean, square, last_chance = weights.sum(), 0.0, 0.0, 0.0
    for i in range(PARTICLES):
        weights[i] /= total
        mean, square = mean + weights[i] * of_island[i], square + weights[i] * of_island[i] ** 2
        last_chance += weights[i] * holds[i]
    levels = np.zeros((len(QUANTILES), 2))
    _find_levels(of_island, weights, margin_error, levels)
    return clpu_excess, weights, levels, np.sqrt(max(square - mean**2, 0.0)), last_chance


@leaf
def _find_levels(clpu_excess: Floats, weights: Floats, margin_error: float, levels: Floats) -> None:
    for level in range(len(levels)):
        levels[level, 0] = np.inf
        levels[level, 1] = margin_error * MARGIN_ERRORS[level] + SPARE[level]
    for one in clpu_excess:
        share = 0.0
        for i in range(PARTICLES):
            share += weights[i] * (clpu_excess[i] <= one)
        for level in range(len(levels)):
            if share >= QUANTILES[level]:
                levels[level, 0] = min(levels[level, 0], one)
