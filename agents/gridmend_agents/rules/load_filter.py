"""Inference of the true loads from their estimates and from the sources' meters.

A meter reads the sum of its island's loads, so the readings are linear in them, and a Kalman filter
gives their mean. Samples of the prior are moved by the same gain (an ensemble Kalman update).
"""

import numpy as np

from gridmend_envs.base.problem_spec import ProblemSpec
from gridmend_envs.grid.network import Bools, Floats
from gridmend_envs.switching.view import SwitchingView

METER_ERROR = 0.005
"""As a share of a reading. It allows for losses, which the allocation can only estimate."""

LOAD_SPREAD = 0.3
"""Of the true loads round the feeder's own, as scenarios draw them. Estimates are shrunk by it."""

LOWEST, HIGHEST = 0.05, 100


class LoadFilter:
    """One episode's belief in each bus's draw, as a multiple of its estimated load.

    Args:
        prior_excess: The mean of the cold load factor, less 1.
    """

    def __init__(self, spec: ProblemSpec, first: SwitchingView, prior_excess: float) -> None:
        assert spec.cold_load_prior
        self._cold_prior, self._cold = spec.cold_load_prior, first.cold.astype(float)
        self._load_kw = load_kw = first.load_kw.clip(0)
        usual_kw = np.array([bus.p_kw for bus in spec.feeder.buses])
        has_load = (load_kw > 0) & (usual_kw > 0)
        shrinkage = spec.load_error**2 / (spec.load_error**2 + LOAD_SPREAD**2)
        self._sigma = spec.load_error * np.sqrt(1 - shrinkage)
        self.before = np.ones(len(load_kw))  # the prior mean of the load before the faults
        self.before[has_load] = (usual_kw[has_load] / load_kw[has_load]) ** shrinkage
        self.before *= (load_kw.sum() / (self.before @ load_kw)) if load_kw.any() else 1.0
        self._prior_mean = self.before * (1 + prior_excess * self._cold)
        self._islands: list[Floats] = []  # for each reading, the estimated kW that it sums
        self._readings_kw: list[float] = []
        self.is_metered: Bools = np.zeros(len(load_kw), np.bool_)

    def read(self, grid: SwitchingView) -> bool:
        """Take the meters' readings, and return whether a bus is in one for the first time."""
        for source in np.unique(grid.source[grid.live]):
            within = (grid.source == source) & grid.served & (self._load_kw > 0)
            island_kw = self._load_kw * within
            if within.any() and not any(np.array_equal(island_kw, x) for x in self._islands):
                self._islands.append(island_kw)
                self._readings_kw.append(float(grid.measured_kw @ within))
        is_new = grid.served & (self._load_kw > 0) & ~self.is_metered
        self.is_metered |= is_new
        return bool(is_new.any())

    def mean(self) -> Floats:
        """Return each bus's expected draw."""
        return self.conditioned(self._prior_mean)

    def samples(self, cold_loads: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return loads before the faults and cold loads, a row for each of these cold loads."""
        errors = rng.lognormal(-(self._sigma**2) / 2, self._sigma, cold_loads.shape)
        before = self.before * errors
        drawn = self.conditioned(before * np.where(self._cold, cold_loads, 1.0))
        before = np.where(self._cold, before, drawn).clip(LOWEST, HIGHEST)
        return before, (drawn / before).clip(0, HIGHEST)

    def conditioned(self, draws: Floats) -> Floats:
        """Return draws, or rows of them, moved to agree with the readings."""
        if not self._islands:
            return draws.clip(LOWEST, HIGHEST)
        islands, readings_kw = np.array(self._islands), np.array(self._readings_kw)
        excess = self._prior_mean - self.before
        own = (self._prior_mean * self._sigma) ** 2 + (excess * self._cold_prior.sigma) ** 2
        level = self.before * self._cold * self._cold_prior.max_excess / np.sqrt(12)  # shared
        across = islands * own + np.outer(islands @ level, level)
        noise = np.diag((METER_ERROR * readings_kw) ** 2 + 1e-6)
        gain = np.linalg.solve(across @ islands.T + noise, across)
        moved: Floats = draws + (readings_kw - draws @ islands.T) @ gain
        return moved.clip(LOWEST, HIGHEST)
