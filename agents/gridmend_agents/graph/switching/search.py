"""The same policy, with a few trial flows to check its margins and to look ahead."""

from typing import Any

import numpy as np

from gridmend_agents.graph.switching.belief import Belief
from gridmend_agents.graph.switching.candidates import BALANCED_DOUBT, Choice
from gridmend_agents.graph.switching.cuts import MOST_OPENS
from gridmend_agents.graph.switching.margins import USUAL
from gridmend_agents.graph.switching.policy import REGRET_PER_LOGIT, SwitchingPlayer
from gridmend_agents.graph.switching.rollouts import WAIT, Future, played_out

CLEAR = 4 * BALANCED_DOUBT
"""The most by which a move is taken to pass the last level that it was tried at."""

FLOWS_FOR_A_CHECK = 3 * (MOST_OPENS + 1)
BISECTIONS, WIDEST = 4, 3.0
RIVALS, RIVAL_LOGITS = 3, 2.0
MOST_COLD_LOADS = 16
TRUST = 8
"""The policy's own opinion counts as this many cold loads."""


class SearchingPlayer(SwitchingPlayer):
    def _chosen(self, moments: list[tuple[Any, Belief]]) -> list[tuple[Choice | None, int]]:
        feeder = self._briefing.feeder
        if feeder.script or not feeder.is_bare:  # its linear margins may be far out
            return [self._checked(grid, *self._mended(grid, belief)) for grid, belief in moments]
        if len(feeder.buses) > self._settings.most_buses_to_look_ahead:
            return [self._checked(*moment, self._settings.flows) for moment in moments]
        return [self._looked_ahead(*moment) for moment in moments]

    def _checked(self, grid: Any, belief: Belief, flows: int) -> tuple[Choice | None, int]:
        """Test the favourite, until one has stood the test. Untested margins get some hope."""
        surveyor, bounds = self._surveyor, dict[tuple[int, ...], tuple[float, float]]()
        linear = surveyor.choice(grid, belief)
        while linear:
            can_check = flows >= FLOWS_FOR_A_CHECK
            hope = (belief.doubt - BALANCED_DOUBT) * can_check
            choice = surveyor.corrected(grid, linear, bounds, hope) if hope or bounds else linear
            ranked = (np.argsort(-self._logits([choice])[0]) - 1).tolist()
            failed = {lines for lines, (least, _) in bounds.items() if least == -np.inf}
            option = next(o for o in ranked if o == WAIT or choice.lines(o) not in failed)
            if option == WAIT or not can_check or choice.lines(option) in bounds:
                return choice, option
            least, most, spent = _margin_bounds(grid, belief, choice, option)
            bounds[choice.lines(option)], flows = (least, most), flows - spent
            margin = choice.moves.table[choice.kept[option]]["margin"]
            if not hope and least > -np.inf and least <= margin <= most:
                return choice, option
            if least == -np.inf and margin > most:  # its line needs more cautious moves
                belief = belief.warier_of(choice.lines(option)[-1])
                linear = surveyor.choice(grid, belief)
        return None, WAIT

    def _mended(self, grid: Any, belief: Belief) -> tuple[Belief, int]:
        """Bisect the weight of each line's load, by trying its best move. Give the flows left."""
        light, heavy = np.full((2, len(belief.weights)), [[1 / WIDEST], [WIDEST]])
        verdicts: dict[tuple[int, ...], bool] = {}
        flows = self._settings.flows
        for _ in range(BISECTIONS):
            weights = np.sqrt(light * heavy)
            if not (choice := self._surveyor.choice(grid, belief._replace(weights=weights))):
                break
            has_held = np.ones(len(weights), np.bool_)  # so a line without a move grows bolder
            for line, option in choice.best_of_each_line().items():
                if (lines := choice.lines(option)) not in verdicts:
                    if flows - len(lines) < self._settings.flows // 2:
                        return belief._replace(weights=weights), flows
                    verdicts[lines], spent = _tried(grid, belief, choice, option, USUAL)
                    flows -= spent
                has_held[line] = verdicts[lines]
            light, heavy = np.where(has_held, light, weights), np.where(has_held, weights, heavy)
        is_transfer = grid.live[grid.ends].all(1)
        return belief._replace(weights=np.where(is_transfer, belief.weights, heavy)), flows

    def _looked_ahead(self, grid: Any, belief: Belief) -> tuple[Choice | None, int]:
        """Play out the moves that the policy finds nearly as good, under the same cold loads."""
        if not (choice := self._surveyor.choice(grid, belief)):
            return None, WAIT
        (logits,) = self._logits([choice])
        best = np.argsort(-logits)[:RIVALS]
        rivals = best[(logits[best] > logits.max() - RIVAL_LOGITS) & (best > 0)] - 1
        if len(rivals) < 2:
            return choice, int(best[0]) - 1
        unit_kw, flows = choice.unit_kw * grid.steps_left, self._settings.flows
        sums_kw = TRUST * REGRET_PER_LOGIT * unit_kw * logits[rivals + 1]
        cold_loads = belief.cold_loads(MOST_COLD_LOADS, np.random.default_rng(0))
        # Wherever the flows run out, the cold loads so far are spread from light to heavy.
        order = [(3 + 7 * i) % MOST_COLD_LOADS for i in range(MOST_COLD_LOADS)]
        while count := min(flows // (len(rivals) * grid.steps_left), len(order)):
            starts = [Future(grid.assuming(cold_loads[i]), belief) for i in order[:count]]
            futures = [start.after(choice, option) for start in starts for option in rivals]
            ends = played_out(futures, self._surveyor, self._pick)
            sums_kw = sums_kw + np.reshape([end.total_kw for end in ends], (count, -1)).sum(0)
            flows, order = flows - sum(end.flows for end in ends), order[count:]
        return choice, int(rivals[sums_kw.argmax()])


def _tried(grid: Any, belief: Belief, choice: Choice, option: int, level: int) -> tuple[bool, int]:
    """Whether a move holds at a level's excess, and the flows that this took."""
    excess = np.where(np.isnan(belief.excess), choice.guesses.levels[level, 0], belief.excess)
    end = Future(grid.assuming((1 + excess).clip(0, 100)), belief).after(choice, option)
    return (end.grid.closed != grid.closed).sum() == len(choice.lines(option)), end.flows


def _margin_bounds(
    grid: Any, belief: Belief, choice: Choice, option: int
) -> tuple[float, float, int]:
    """Bisect the levels of caution by trials. Give what they show of a margin, and the flows."""
    more, excesses = choice.moves.table[choice.kept[option]]["more"], choice.guesses.levels[:-1, 0]
    held, denied, level, flows = -1, len(excesses), USUAL, 0
    while held < level < denied:
        has_held, spent = _tried(grid, belief, choice, option, level)
        held, denied = (level, denied) if has_held else (held, level)
        level, flows = (held + denied) // 2, flows + spent
    clear = min(belief.doubt, CLEAR)
    least = excesses[held] * more + clear * (denied == len(excesses)) if held >= 0 else -np.inf
    most = excesses[denied] * more - clear * (held < 0) if denied < len(excesses) else np.inf
    return least, most, flows
