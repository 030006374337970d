"""The same policy, with a few trial flows to check its margins and to look ahead."""

import numpy as np

from gridmend_agents.graph.switching.belief import Belief
from gridmend_agents.graph.switching.candidates import BALANCED_MARGIN_ERROR, CandidateMoves
from gridmend_agents.graph.switching.cuts import MAX_OPENS
from gridmend_agents.graph.switching.margins import USUAL
from gridmend_agents.graph.switching.policy import REGRET_PER_LOGIT, SwitchingPolicy
from gridmend_agents.graph.switching.rollouts import WAIT, Rollout, roll_out
from gridmend_envs.switching.view import SwitchingView

CLEAR = 4 * BALANCED_MARGIN_ERROR
"""The most by which a move is taken to pass the last level that it was tried at."""

FLOWS_FOR_A_CHECK = 3 * (MAX_OPENS + 1)
BISECTIONS, WIDEST = 4, 3.0
RIVALS, RIVAL_LOGITS = 3, 2.0
MAX_COLD_LOADS = 16
TRUST = 8
"""The policy's own opinion counts as this many cold loads."""


class SearchingPolicy(SwitchingPolicy):
    """The policy of `graph-search`."""

    def _chosen(
        self, states: list[tuple[SwitchingView, Belief]]
    ) -> list[tuple[CandidateMoves | None, int]]:
        feeder = self._problem_spec.feeder
        if feeder.script or not feeder.has_loads_only:  # its linear margins may be far out
            return [
                self._checked(grid, *self._calibrate_load_weights(grid, belief))
                for grid, belief in states
            ]
        if len(feeder.buses) > self._settings.max_buses_to_look_ahead:
            return [self._checked(*state, self._settings.flows) for state in states]
        return [self._looked_ahead(*state) for state in states]

    def _checked(
        self, grid: SwitchingView, belief: Belief, flows: int
    ) -> tuple[CandidateMoves | None, int]:
        """Return the best move that passes a trial. Untested margins get some optimism."""
        proposer, bounds = self._proposer, dict[tuple[int, ...], tuple[float, float]]()
        linear = proposer.candidates(grid, belief)
        while linear:
            can_check = flows >= FLOWS_FOR_A_CHECK
            optimism = (belief.margin_error - BALANCED_MARGIN_ERROR) * can_check
            candidates = (
                proposer.corrected(grid, linear, bounds, optimism) if optimism or bounds else linear
            )
            ranked = (np.argsort(-self._logits([candidates])[0]) - 1).tolist()
            failed = {lines for lines, (lower, _) in bounds.items() if lower == -np.inf}
            option = next(o for o in ranked if o == WAIT or candidates.lines(o) not in failed)
            if option == WAIT or not can_check or candidates.lines(option) in bounds:
                return candidates, option
            lower, upper, spent = _margin_bounds(grid, belief, candidates, option)
            bounds[candidates.lines(option)], flows = (lower, upper), flows - spent
            margin = candidates.moves.table[candidates.kept[option]]["margin"]
            if not optimism and lower > -np.inf and lower <= margin <= upper:
                return candidates, option
            if lower == -np.inf and margin > upper:  # its line needs more cautious moves
                belief = belief.more_cautious_on(candidates.lines(option)[-1])
                linear = proposer.candidates(grid, belief)
        return None, WAIT

    def _calibrate_load_weights(self, grid: SwitchingView, belief: Belief) -> tuple[Belief, int]:
        """Calibrate each line's load weight by bisection on trials. Return the flows left too."""
        light, heavy = np.full((2, len(belief.weights)), [[1 / WIDEST], [WIDEST]])
        outcomes: dict[tuple[int, ...], bool] = {}
        flows = self._settings.flows
        for _ in range(BISECTIONS):
            weights = np.sqrt(light * heavy)
            if not (
                candidates := self._proposer.candidates(grid, belief._replace(weights=weights))
            ):
                break
            has_held = np.ones(len(weights), np.bool_)  # so a line without a move grows bolder
            for line, option in candidates.best_of_each_line().items():
                if (lines := candidates.lines(option)) not in outcomes:
                    if flows - len(lines) < self._settings.flows // 2:
                        return belief._replace(weights=weights), flows
                    outcomes[lines], spent = _tried(grid, belief, candidates, option, USUAL)
                    flows -= spent
                has_held[line] = outcomes[lines]
            light, heavy = np.where(has_held, light, weights), np.where(has_held, weights, heavy)
        is_transfer = grid.live[grid.ends].all(1)
        return belief._replace(weights=np.where(is_transfer, belief.weights, heavy)), flows

    def _looked_ahead(
        self, grid: SwitchingView, belief: Belief
    ) -> tuple[CandidateMoves | None, int]:
        """Return the best of the nearly best moves, by rollouts on common cold loads."""
        if not (candidates := self._proposer.candidates(grid, belief)):
            return None, WAIT
        (logits,) = self._logits([candidates])
        best = np.argsort(-logits)[:RIVALS]
        rivals = best[(logits[best] > logits.max() - RIVAL_LOGITS) & (best > 0)] - 1
        if len(rivals) < 2:
            return candidates, int(best[0]) - 1
        unit_kw, flows = candidates.unit_kw * grid.steps_left, self._settings.flows
        sums_kw = TRUST * REGRET_PER_LOGIT * unit_kw * logits[rivals + 1]
        cold_loads = belief.cold_loads(MAX_COLD_LOADS, np.random.default_rng(0))
        # Wherever the flows run out, the cold loads so far are spread from light to heavy.
        order = [(3 + 7 * i) % MAX_COLD_LOADS for i in range(MAX_COLD_LOADS)]
        while count := min(flows // (len(rivals) * grid.steps_left), len(order)):
            starts = [Rollout(grid.with_cold_load(cold_loads[i]), belief) for i in order[:count]]
            rollouts = [start.after(candidates, option) for start in starts for option in rivals]
            ends = roll_out(rollouts, self._proposer, self._pick)
            sums_kw = sums_kw + np.reshape([end.total_kw for end in ends], (count, -1)).sum(0)
            flows, order = flows - sum(end.flows for end in ends), order[count:]
        return candidates, int(rivals[sums_kw.argmax()])


def _tried(
    grid: SwitchingView, belief: Belief, candidates: CandidateMoves, option: int, level: int
) -> tuple[bool, int]:
    """Return whether a move holds at a level's excess, and the flows that this took."""
    clpu_excess = np.where(
        np.isnan(belief.clpu_excess), candidates.particles.levels[level, 0], belief.clpu_excess
    )
    end = Rollout(grid.with_cold_load((1 + clpu_excess).clip(0, 100)), belief).after(
        candidates, option
    )
    return (end.grid.closed != grid.closed).sum() == len(candidates.lines(option)), end.flows


def _margin_bounds(
    grid: SwitchingView, belief: Belief, candidates: CandidateMoves, option: int
) -> tuple[float, float, int]:
    """Bisect the levels of caution by trials. Return what they show of a margin, and the flows."""
    sensitivity = candidates.moves.table[candidates.kept[option]]["clpu_sensitivity"]
    clpu_excesses = candidates.particles.levels[:-1, 0]
    held, denied, level, flows = -1, len(clpu_excesses), USUAL, 0
    while held < level < denied:
        has_held, spent = _tried(grid, belief, candidates, option, level)
        held, denied = (level, denied) if has_held else (held, level)
        level, flows = (held + denied) // 2, flows + spent
    clear = min(belief.margin_error, CLEAR)
    lower = (
        clpu_excesses[held] * sensitivity + clear * (denied == len(clpu_excesses))
        if held >= 0
        else -np.inf
    )
    upper = (
        clpu_excesses[denied] * sensitivity - clear * (held < 0)
        if denied < len(clpu_excesses)
        else np.inf
    )
    return lower, upper, flows
