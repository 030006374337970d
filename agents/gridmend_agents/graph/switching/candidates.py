"""One moment's moves, and where each of them leads."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gridmend_agents.graph.switching.belief import Belief
from gridmend_agents.graph.switching.features import MOVE_FEATURES, PAIR_FEATURES, featured
from gridmend_agents.graph.switching.margins import LOSSES, USUAL, Sight, Wires
from gridmend_agents.graph.switching.moves import ENERGISED, Moves, propose
from gridmend_agents.graph.switching.particles import Guesses
from gridmend_envs.base.problem import Briefing
from gridmend_envs.grid.ac_network import build_ac_network
from gridmend_envs.grid.jit import NONE, hot
from gridmend_envs.grid.network import Ints, build_network

MOVE_WIDTH, PAIR_WIDTH = MOVE_FEATURES.itemsize // 4, PAIR_FEATURES.itemsize // 4
BALANCED_DOUBT, THREE_PHASE_DOUBT = 0.008, 0.1
"""How far a linear margin is commonly out. It knows nothing of unbalance, or of taps that move."""

_propose, _featured = hot(propose), hot(featured)


class Choice(NamedTuple):
    features: np.ndarray  # [moves, MOVE_WIDTH]
    pairs: np.ndarray  # [moves, moves, PAIR_WIDTH]
    unit_kw: float  # the weighted kW in which the features count worth
    kept: Ints
    moves: Moves
    guesses: Guesses
    action_of: list[int]  # for each line

    def actions(self, option: int) -> list[int]:
        return [self.action_of[line] for line in self.lines(option)]

    def lines(self, option: int) -> tuple[int, ...]:
        """The switches that it operates, in order."""
        return _lines(self.moves, self.kept[option])

    def after_a_denial(self, option: int, done: int, belief: Belief, grid: Any) -> Belief:
        """`done` of its operations had been accepted."""
        lines, at, moves = self.lines(option), self.kept[option], self.moves
        belief = belief.after(grid) if done else belief
        if grid.closed[lines[done]]:
            return belief.after_a_denied_opening(lines[done])
        more = moves.per_kw[at] * moves.buses["more_kw"] * (moves.changes[at] == ENERGISED)
        denial = np.append(more, moves.table[at]["margin"])
        return belief.after_a_denied_closing(lines[-1], denial, max(self.times_it_fits(at), 1))

    def best_of_each_line(self) -> dict[int, int]:
        """For each line, the option that energises the most and is likelier to hold than not."""
        moves = self.moves.table[self.kept]
        gain = moves["picked"] - moves["shed"]
        is_likely = (moves["margin"] >= self.guesses.levels[USUAL, 0] * moves["more"]) & (gain > 0)
        return {int(moves["line"][i]): i for i in gain.argsort().tolist() if is_likely[i]}

    def times_it_fits(self, at: int) -> float:
        """How many times the load that move `at` adds would just use up its margin."""
        move = self.moves.table[at]
        margin = move["margin"] - self.guesses.levels[USUAL, 0] * move["more"]
        return float(min(max(1 + margin / max(move["added"], 0.01), 0.1), 30))


def _lines(moves: Moves, at: int) -> tuple[int, ...]:
    move = moves.table[at]
    return *moves.opens[at, : move["opens"]].tolist(), int(move["line"])


class Surveyor:
    """Turns what is seen of one feeder into choices."""

    def __init__(self, briefing: Briefing) -> None:
        feeder, limits = briefing.feeder, briefing.limits
        assert briefing.cold_load_prior
        self._prior = briefing.cold_load_prior
        arrays = build_network(feeder, limits)
        self._is_switch = np.array([line.switch or line.tie for line in feeder.lines])
        self._doubt = THREE_PHASE_DOUBT if feeder.script else BALANCED_DOUBT
        self._action_of: list[int] = self._is_switch.cumsum().tolist()
        regulates = [line.regulates for line in feeder.lines]
        self._wires = Wires(
            build_ac_network(feeder, limits),
            arrays.ends,
            self._is_switch,
            np.where(regulates, arrays.ends[:, 1], NONE),
            np.array([line.phases for line in feeder.lines], np.int64),
            arrays.substations,
            float(limits.v_substation) ** 2,
            2 * (1 + LOSSES * (limits.v_substation**2 - limits.v_min**2)),
        )

    def first_belief(self, grid: Any) -> Belief:
        return Belief.at_first(grid, self._prior, self._doubt)

    def choice(self, grid: Any, belief: Belief) -> Choice | None:
        """None if nothing can be energised."""
        if not (steps := grid.steps_left):
            return None
        closed, island = grid.closed, grid.island
        guesses = belief.guesses()
        is_free = self._is_switch & ~(grid.locked | belief.is_stuck)
        switches = closed, is_free, belief.is_refused, belief.weights
        loads = grid.load_kw, grid.load_kvar, grid.priority, belief.excess
        sight = Sight(
            *switches, island, *loads, grid.voltages_pu, grid.flows, guesses.levels, steps
        )
        moves = Moves(*_propose(self._wires, sight))
        return self._featured(grid, moves, guesses) if len(moves.table) else None

    def corrected(
        self,
        grid: Any,
        choice: Choice,
        bounds: Mapping[tuple[int, ...], tuple[float, float]],
        hope: float,
    ) -> Choice:
        """With each margin inside the bounds that trials found, or else `hope` more."""
        moves = choice.moves._replace(table=choice.moves.table.copy())
        margins = moves.table["margin"]
        for at, margin in enumerate(margins.tolist()):
            found = bounds.get(_lines(moves, at))
            if found is None:
                margins[at] = margin + hope
            elif self._doubt > BALANCED_DOUBT and np.isfinite(found).all():
                margins[at] = np.mean(found)
            else:
                margins[at] = np.clip(margin, *found)
        guesses = choice.guesses._replace(doubt=BALANCED_DOUBT)
        return self._featured(grid, moves, guesses)

    def _featured(self, grid: Any, moves: Moves, guesses: Guesses) -> Choice:
        kept, each, pairs, unit_kw = _featured(moves, guesses, grid.island, grid.steps_left)
        features = each.view(np.float32).reshape(-1, MOVE_WIDTH)
        related = pairs.view(np.float32).reshape(len(kept), -1, PAIR_WIDTH)
        return Choice(features, related, unit_kw, kept, moves, guesses, self._action_of)
