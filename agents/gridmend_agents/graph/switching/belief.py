"""What an episode has shown of the cold load, from its meters and from its denials."""

from typing import Any, NamedTuple

import numpy as np

from gridmend_agents.graph.switching.particles import (
    SAMPLES,
    Guesses,
    fresh_noise,
    sampled,
    usual_noise,
)
from gridmend_envs.base.cold_load import ColdLoadPrior
from gridmend_envs.grid.jit import hot
from gridmend_envs.grid.network import Bools, Floats, Ints

SURPRISE = 0.2
"""If a denied move still has this chance, the margins of its line are at fault."""

CAUTION = 1.3
_sampled = hot(sampled)


class Belief(NamedTuple):
    """It never changes, so trials of several futures can share it."""

    prior: ColdLoadPrior
    doubt: float  # how far a linear margin is commonly out
    is_cold: Bools  # for each bus: it has a load, and was dark after reset
    excess: Floats  # NaN until it has been measured
    weights: Floats  # for each line; see `Sight`
    denials_at: Ints
    is_refused: Bools  # since the last accepted operation
    is_stuck: Bools  # its opening was denied
    denials: Floats  # see `sampled`

    @classmethod
    def at_first(cls, grid: Any, prior: ColdLoadPrior, doubt: float) -> "Belief":
        lines, is_cold = len(grid.closed), grid.cold & (grid.load_kw != 0)
        none, denials = np.zeros(lines, np.bool_), np.zeros((0, len(is_cold) + 1))
        by_line = np.ones(lines), np.zeros(lines, np.int64), none, none
        excess = np.where(is_cold, np.nan, 0.0)
        return cls(prior, doubt, is_cold, excess, *by_line, denials).after(grid)

    def after(self, grid: Any) -> "Belief":
        """Once an operation has been accepted."""
        excess, new = self.excess.copy(), (np.isnan(self.excess) & grid.served).nonzero()
        excess[new] = grid.measured_kw[new] / grid.load_kw[new] - 1
        return self._replace(excess=excess, is_refused=np.zeros(len(self.is_refused), np.bool_))

    def after_a_denied_opening(self, line: int) -> "Belief":
        return self._replace(is_stuck=_with(self.is_stuck, line, True))

    def after_a_denied_closing(self, line: int, denial: Floats, times: float) -> "Belief":
        """`times` is how much heavier its load would have had to be, to break a linear margin."""
        denied = self._replace(
            denials_at=_with(self.denials_at, line, self.denials_at[line] + 1),
            is_refused=_with(self.is_refused, line, True),
        )
        explained = denied._replace(denials=np.concatenate([self.denials, [denial]]))
        if explained.guesses().last_chance < SURPRISE:
            return explained
        return denied.warier_of(line, times)

    def warier_of(self, line: int, times: float = 1.0) -> "Belief":
        weight = CAUTION * times * self.weights[line]
        return self._replace(weights=_with(self.weights, line, weight))

    def guesses(self, noise: Floats | None = None) -> Guesses:
        noise = usual_noise(len(self.excess), self.prior.sigma) if noise is None else noise
        found = _sampled(self.excess, self.is_cold, self.denials, noise, self.doubt, self.prior)
        return Guesses(*found, self.denials_at, self.doubt)

    def cold_loads(self, count: int, rng: np.random.Generator) -> Floats:
        """Equally likely ones, from light to heavy."""
        guesses = self.guesses(fresh_noise(len(self.excess), self.prior.sigma, rng))
        drawn = guesses.weights.cumsum().searchsorted((np.arange(count) + rng.random()) / count)
        return (1 + guesses.excess.T[drawn.clip(max=SAMPLES - 1)]).clip(0, 100)  # type: ignore[no-any-return]


def _with(array: np.ndarray, at: int, value: Any) -> np.ndarray:
    changed = array.copy()
    changed[at] = value
    return changed
