"""The `graph` policy over moves, trained by approximate policy iteration with rollouts.

An example tries a few moves, each followed by the policy itself, under cold loads sampled from the
belief. Averaged so, a risky move is worth its true expectation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import torch

from gridmend_agents.graph.network import Options, pad
from gridmend_agents.graph.policy import GraphPolicy, TrainingExample
from gridmend_agents.graph.switching.belief import Belief
from gridmend_agents.graph.switching.candidates import (
    MOVE_WIDTH,
    PAIR_WIDTH,
    CandidateMoves,
    MoveProposer,
)
from gridmend_agents.graph.switching.features import MOVE_FEATURES
from gridmend_agents.graph.switching.rollouts import WAIT, Rollout, roll_out
from gridmend_agents.neural.networks import NEVER
from gridmend_agents.protocol import View
from gridmend_agents.training import Training, TrainingEpisode
from gridmend_envs.base.actions import Actions
from gridmend_envs.switching.view import SwitchingView

SCORED_AT_ONCE = 96
MOVES_TRIED, COLD_LOADS = 4, 2
TEMPERATURE = 2.0
"""The temperature at which moves are drawn for a trial."""

REGRET_PER_LOGIT = 0.01
"""A regret is a share of what the choice's `unit_kw` would earn in the steps left."""


@dataclass
class _EpisodeState:
    """One real episode, and the move in hand."""

    belief: Belief
    candidates: CandidateMoves | None = None
    option: int = WAIT
    done: int = 0
    is_settled: bool = False  # it chose to wait, which shows nothing new

    def needs_a_move(self, grid: SwitchingView) -> bool:
        """Update the belief with the last operation's outcome, and return if a move is due."""
        if self.candidates and self.done:
            actions = self.candidates.actions(self.option)
            if grid.denied[actions[self.done - 1]]:
                self.belief = self.candidates.after_a_denial(
                    self.option, self.done - 1, self.belief, grid
                )
                self.candidates = None
            elif self.done == len(actions):
                self.belief, self.candidates = self.belief.after(grid), None
        return not self.candidates and not self.is_settled

    def begin(self, candidates: CandidateMoves | None, option: int) -> None:
        self.is_settled = option == WAIT
        self.candidates, self.option, self.done = None if self.is_settled else candidates, option, 0

    def next_action(self) -> int:
        self.done += 1
        return self.candidates.actions(self.option)[self.done - 1] if self.candidates else 0


class SwitchingPolicy(GraphPolicy):
    """Chooses a move, and carries it out over several steps."""

    widths = MOVE_WIDTH, PAIR_WIDTH
    shipped_weights = Path(__file__).with_name("shipped.safetensors")
    buffer_size = 120_000
    _episodes: Sequence[_EpisodeState] = ()

    @cached_property
    def _proposer(self) -> MoveProposer:
        return MoveProposer(self._problem_spec)

    def act(self, view: View[SwitchingView]) -> Actions:
        grids = [grid.equivalent for grid in view.grids]
        if view.step == 0 or len(self._episodes) != len(grids):
            self._episodes = [_EpisodeState(self._proposer.first_belief(grid)) for grid in grids]
        pairs = zip(self._episodes, grids, strict=True)
        asking = [(progress, grid) for progress, grid in pairs if progress.needs_a_move(grid)]
        chosen = self._chosen([(grid, progress.belief) for progress, grid in asking])
        for (progress, _), move in zip(asking, chosen, strict=True):
            progress.begin(*move)
        return np.array([progress.next_action() for progress in self._episodes])

    def _chosen(
        self, states: list[tuple[SwitchingView, Belief]]
    ) -> list[tuple[CandidateMoves | None, int]]:
        candidate_sets = [self._proposer.candidates(*state) for state in states]
        options = iter(self._pick([candidates for candidates in candidate_sets if candidates]))
        return [
            (candidates, next(options) if candidates else WAIT) for candidates in candidate_sets
        ]

    def _pick(self, candidate_sets: Sequence[CandidateMoves]) -> list[int]:
        return [int(logits.argmax()) - 1 for logits in self._logits(candidate_sets)]

    @torch.inference_mode()
    def _logits(self, candidate_sets: Sequence[CandidateMoves]) -> list[np.ndarray]:
        """Return, for each choice: waiting's, and then each move's."""
        sizes = [len(candidates.kept) for candidates in candidate_sets]
        found = dict[int, np.ndarray]()
        order = sorted(range(len(candidate_sets)), key=sizes.__getitem__)
        for start in range(0, len(order), SCORED_AT_ONCE):
            some = order[start : start + SCORED_AT_ONCE]
            rows = self._network(pad([candidate_sets[i] for i in some])).numpy()
            found |= {i: row[: sizes[i] + 1] for i, row in zip(some, rows, strict=True)}
        return [found[i] for i in range(len(candidate_sets))]

    def examples(self, training: Training, episodes: int) -> list[TrainingExample]:
        batch = [training.new_episode() for _ in range(episodes)]
        detours = self._settings.detours
        going = [(p, _EpisodeState(self._proposer.first_belief(p.grid.equivalent))) for p in batch]
        examples = []
        while going:
            candidate_sets = (
                self._proposer.candidates(p.grid.equivalent, progress.belief)
                for p, progress in going
            )
            found = [
                (*pair, candidates)
                for pair, candidates in zip(going, candidate_sets, strict=True)
                if candidates
            ]
            logits = self._logits([candidates for *_, candidates in found])
            examples += self._examples_at(found, logits)
            going = []
            for (episode, progress, candidates), scores in zip(found, logits, strict=True):
                is_detour = detours and self._rng.random() < detours
                progress.begin(
                    candidates, int(self._drawn(0 * scores if is_detour else scores)[0]) - 1
                )
                while progress.candidates:
                    episode.step(progress.next_action())
                    if progress.needs_a_move(episode.grid.equivalent):
                        going.append((episode, progress))
        return examples

    def _drawn(self, logits: np.ndarray) -> np.ndarray:
        """Return all options in an order sampled by their probabilities (Gumbel top-k)."""
        return np.argsort(-logits - self._rng.gumbel(size=len(logits)))

    def _examples_at(
        self,
        states: list[tuple[TrainingEpisode, _EpisodeState, CandidateMoves]],
        logits: list[np.ndarray],
    ) -> list[TrainingExample]:
        tried = [self._drawn(scores[1:] / TEMPERATURE)[:MOVES_TRIED] for scores in logits]
        rollouts = []
        for (episode, progress, candidates), options in zip(states, tried, strict=True):
            grid, belief = episode.grid.equivalent, progress.belief
            cold_loads = belief.cold_loads(COLD_LOADS, self._rng)
            starts = [Rollout(grid.with_cold_load(cold_load), belief) for cold_load in cold_loads]
            rollouts += [start.after(candidates, option) for option in options for start in starts]
        totals_kw = [end.total_kw for end in roll_out(rollouts, self._proposer, self._pick)]
        means_kw, examples = iter(np.reshape(totals_kw, (-1, COLD_LOADS)).mean(1)), []
        for (episode, _, candidates), options in zip(states, tried, strict=True):
            grid, values_kw = episode.grid.equivalent, np.full(len(candidates.kept) + 1, np.nan)
            values_kw[0] = grid.weighted_kw * grid.steps_left
            values_kw[options + 1] = [next(means_kw) for _ in options]
            at_stake_kw = max(candidates.unit_kw * grid.steps_left, 1e-3)
            regret = ((np.nanmax(values_kw) - values_kw) / at_stake_kw).clip(max=9)
            # The ratio is pooled, so a choice counts for more the more is at stake.
            examples.append(TrainingExample(Options(*candidates[:2]), regret, np.sqrt(at_stake_kw)))
        return examples

    def loss(self, logits: torch.Tensor, regret: torch.Tensor) -> torch.Tensor:
        """Return the expected regret, less some entropy.

        Being linear, it averages the noise of trials.
        """
        is_untried = regret.isnan()
        log_chance = logits.masked_fill(is_untried, NEVER).log_softmax(1)
        cost = (regret + REGRET_PER_LOGIT * log_chance).masked_fill(is_untried, 0)
        return 10 * (log_chance.exp() * cost).sum(1)


class UntrainedPolicy(SwitchingPolicy):
    """The policy that takes the best `lookahead` feature, or waits if none promises a gain."""

    def _logits(self, candidate_sets: Sequence[CandidateMoves]) -> list[np.ndarray]:
        return [np.append(0.0, c.features.view(MOVE_FEATURES)["lookahead"]) for c in candidate_sets]
