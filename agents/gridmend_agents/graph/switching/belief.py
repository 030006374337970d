"""The belief over the hidden cold load pickup, from an episode's meters and denials."""

from typing import Any, NamedTuple

import numpy as np

from gridmend_agents.graph.switching.particles import (
    PARTICLES,
    Particles,
    fresh_noise,
    sample_particles,
    usual_noise,
)
from gridmend_envs.base.cold_load import ColdLoadPrior
from gridmend_envs.grid.jit import hot
from gridmend_envs.grid.network import Bools, Floats, Ints
from gridmend_envs.switching.view import SwitchingView

SURPRISE = 0.2
"""If a denied move still has this chance, the margins of its line are at fault."""

CAUTION = 1.3
_sample_particles = hot(sample_particles)


class Belief(NamedTuple):
    """The evidence of one episode. It is immutable, so rollouts can share it."""

    prior: ColdLoadPrior
    margin_error: float  # how far a linear margin is commonly out
    is_cold: Bools  # for each bus: it has a load, and was dark after reset
    clpu_excess: Floats  # NaN until it has been measured
    weights: Floats  # for each line; see `DecisionInputs`
    denials_at: Ints
    is_refused: Bools  # since the last accepted operation
    is_stuck: Bools  # its opening was denied
    denials: Floats  # see `sample_particles`

    @classmethod
    def initial(cls, grid: SwitchingView, prior: ColdLoadPrior, margin_error: float) -> "Belief":
        lines, is_cold = len(grid.closed), grid.cold & (grid.load_kw != 0)
        none, denials = np.zeros(lines, np.bool_), np.zeros((0, len(is_cold) + 1))
        by_line = np.ones(lines), np.zeros(lines, np.int64), none, none
        clpu_excess = np.where(is_cold, np.nan, 0.0)
        return cls(prior, margin_error, is_cold, clpu_excess, *by_line, denials).after(grid)

    def after(self, grid: SwitchingView) -> "Belief":
        """Return the belief after an accepted operation, with the new meter readings."""
        clpu_excess = self.clpu_excess.copy()
        new = (np.isnan(self.clpu_excess) & grid.served).nonzero()
        clpu_excess[new] = grid.measured_kw[new] / grid.load_kw[new] - 1
        return self._replace(
            clpu_excess=clpu_excess, is_refused=np.zeros(len(self.is_refused), np.bool_)
        )

    def after_a_denied_opening(self, line: int) -> "Belief":
        return self._replace(is_stuck=_with(self.is_stuck, line, True))

    def after_a_denied_closing(self, line: int, denial: Floats, times: float) -> "Belief":
        """Return the belief after a denied closing.

        `times` is how much heavier its load would have had to be, to break a linear margin.
        """
        denied = self._replace(
            denials_at=_with(self.denials_at, line, self.denials_at[line] + 1),
            is_refused=_with(self.is_refused, line, True),
        )
        explained = denied._replace(denials=np.concatenate([self.denials, [denial]]))
        if explained.particles().last_chance < SURPRISE:
            return explained
        return denied.more_cautious_on(line, times)

    def more_cautious_on(self, line: int, times: float = 1.0) -> "Belief":
        weight = CAUTION * times * self.weights[line]
        return self._replace(weights=_with(self.weights, line, weight))

    def particles(self, noise: Floats | None = None) -> Particles:
        noise = usual_noise(len(self.clpu_excess), self.prior.sigma) if noise is None else noise
        found = _sample_particles(
            self.clpu_excess, self.is_cold, self.denials, noise, self.margin_error, self.prior
        )
        return Particles(*found, self.denials_at, self.margin_error)

    def cold_loads(self, count: int, rng: np.random.Generator) -> Floats:
        """Sample equally likely cold load factors, from light to heavy."""
        particles = self.particles(fresh_noise(len(self.clpu_excess), self.prior.sigma, rng))
        drawn = particles.weights.cumsum().searchsorted((np.arange(count) + rng.random()) / count)
        return (1 + particles.clpu_excess.T[drawn.clip(max=PARTICLES - 1)]).clip(0, 100)  # type: ignore[no-any-return]


def _with(array: np.ndarray, at: int, value: Any) -> np.ndarray:
    changed = array.copy()
    changed[at] = value
    return changed
