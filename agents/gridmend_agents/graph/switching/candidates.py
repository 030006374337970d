"""The candidate moves of a state, with their features."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gridmend_agents.graph.switching.belief import Belief
from gridmend_agents.graph.switching.features import MOVE_FEATURES, PAIR_FEATURES, build_features
from gridmend_agents.graph.switching.margins import LOSSES, USUAL, DecisionInputs, FeederArrays
from gridmend_agents.graph.switching.moves import ENERGISED, Moves, propose
from gridmend_agents.graph.switching.particles import Particles
from gridmend_envs.base.problem_spec import ProblemSpec
from gridmend_envs.grid.ac_network import build_ac_network
from gridmend_envs.grid.jit import NONE, hot
from gridmend_envs.grid.network import Ints, build_network
from gridmend_envs.switching.view import SwitchingView

MOVE_WIDTH, PAIR_WIDTH = MOVE_FEATURES.itemsize // 4, PAIR_FEATURES.itemsize // 4
BALANCED_MARGIN_ERROR, THREE_PHASE_MARGIN_ERROR = 0.008, 0.1
"""How far a linear margin is commonly out. It knows nothing of unbalance, or of taps that move."""

_propose, _build_features = hot(propose), hot(build_features)


class CandidateMoves(NamedTuple):
    """A state's shortlist of moves. An option is an index into it."""

    features: np.ndarray  # [moves, MOVE_WIDTH]
    pairs: np.ndarray  # [moves, moves, PAIR_WIDTH]
    unit_kw: float  # the weighted kW in which the features count load
    kept: Ints
    moves: Moves
    particles: Particles
    action_of: list[int]  # for each line

    def actions(self, option: int) -> list[int]:
        return [self.action_of[line] for line in self.lines(option)]

    def lines(self, option: int) -> tuple[int, ...]:
        """Return the switches that an option operates, in order."""
        return _lines(self.moves, self.kept[option])

    def after_a_denial(self, option: int, done: int, belief: Belief, grid: SwitchingView) -> Belief:
        """Return the belief after an option was denied, with `done` of its operations accepted."""
        lines, at, moves = self.lines(option), self.kept[option], self.moves
        belief = belief.after(grid) if done else belief
        if grid.closed[lines[done]]:
            return belief.after_a_denied_opening(lines[done])
        sensitivity = (
            moves.per_kw[at] * moves.buses["unmetered_kw"] * (moves.changes[at] == ENERGISED)
        )
        denial = np.append(sensitivity, moves.table[at]["margin"])
        return belief.after_a_denied_closing(lines[-1], denial, max(self.loadability(at), 1))

    def best_of_each_line(self) -> dict[int, int]:
        """Return each line's option that energises the most and is likelier to hold than not."""
        moves = self.moves.table[self.kept]
        gain = moves["restored_kw"] - moves["shed"]
        is_likely = (
            moves["margin"] >= self.particles.levels[USUAL, 0] * moves["clpu_sensitivity"]
        ) & (gain > 0)
        return {int(moves["line"][i]): i for i in gain.argsort().tolist() if is_likely[i]}

    def loadability(self, at: int) -> float:
        """Return how many times the load that move `at` adds would just use up its margin."""
        move = self.moves.table[at]
        margin = move["margin"] - self.particles.levels[USUAL, 0] * move["clpu_sensitivity"]
        return float(min(max(1 + margin / max(move["added"], 0.01), 0.1), 30))


def _lines(moves: Moves, at: int) -> tuple[int, ...]:
    move = moves.table[at]
    return *moves.opens[at, : move["opens"]].tolist(), int(move["line"])


class MoveProposer:
    """Builds the candidate moves of any state of one feeder."""

    def __init__(self, problem_spec: ProblemSpec) -> None:
        feeder, limits = problem_spec.equivalent_feeder, problem_spec.limits
        assert problem_spec.cold_load_prior
        self._prior = problem_spec.cold_load_prior
        net = build_network(feeder, limits)
        self._is_switch = np.array([line.switch or line.tie for line in feeder.lines])
        self._margin_error = THREE_PHASE_MARGIN_ERROR if feeder.script else BALANCED_MARGIN_ERROR
        self._action_of: list[int] = self._is_switch.cumsum().tolist()
        regulates = [line.regulates for line in feeder.lines]
        self._arrays = FeederArrays(
            build_ac_network(feeder, limits),
            net.ends,
            self._is_switch,
            np.where(regulates, net.ends[:, 1], NONE),
            np.array([line.phases for line in feeder.lines], np.int64),
            net.substations,
            float(limits.v_substation) ** 2,
            2 * (1 + LOSSES * (limits.v_substation**2 - limits.v_min**2)),
        )

    def first_belief(self, grid: SwitchingView) -> Belief:
        return Belief.initial(grid, self._prior, self._margin_error)

    def candidates(self, grid: SwitchingView, belief: Belief) -> CandidateMoves | None:
        """Return a state's candidate moves, or None if nothing can be energised."""
        if not (steps := grid.steps_left):
            return None
        closed, island = grid.closed, grid.island
        particles = belief.particles()
        is_free = self._is_switch & ~(grid.locked | belief.is_stuck)
        switches = closed, is_free, belief.is_refused, belief.weights
        loads = grid.load_kw, grid.load_kvar, grid.priority, belief.clpu_excess
        inputs = DecisionInputs(
            *switches, island, *loads, grid.voltages_pu, grid.flows, particles.levels, steps
        )
        moves = Moves(*_propose(self._arrays, inputs))
        return self._build_features(grid, moves, particles) if len(moves.table) else None

    def corrected(
        self,
        grid: SwitchingView,
        candidates: CandidateMoves,
        bounds: Mapping[tuple[int, ...], tuple[float, float]],
        optimism: float,
    ) -> CandidateMoves:
        """Return the candidates with each margin within its trials' bounds, or `optimism` more."""
        moves = candidates.moves._replace(table=candidates.moves.table.copy())
        margins = moves.table["margin"]
        for at, margin in enumerate(margins.tolist()):
            found = bounds.get(_lines(moves, at))
            if found is None:
                margins[at] = margin + optimism
            elif self._margin_error > BALANCED_MARGIN_ERROR and np.isfinite(found).all():
                margins[at] = np.mean(found)
            else:
                margins[at] = np.clip(margin, *found)
        particles = candidates.particles._replace(margin_error=BALANCED_MARGIN_ERROR)
        return self._build_features(grid, moves, particles)

    def _build_features(
        self, grid: SwitchingView, moves: Moves, particles: Particles
    ) -> CandidateMoves:
        kept, each, pairs, unit_kw = _build_features(moves, particles, grid.island, grid.steps_left)
        features = each.view(np.float32).reshape(-1, MOVE_WIDTH)
        related = pairs.view(np.float32).reshape(len(kept), -1, PAIR_WIDTH)
        return CandidateMoves(features, related, unit_kw, kept, moves, particles, self._action_of)
