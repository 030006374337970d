"""Choose a move and see it through, and learn by policy iteration.

A lesson tries a few moves in trials, each followed by the policy itself, under cold loads that
agree with what has been seen. Averaged so, a risk is worth what it truly brings.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch

from gridmend_agents.graph.network import Options, pad
from gridmend_agents.graph.policy import Lesson, Player
from gridmend_agents.graph.switching.belief import Belief
from gridmend_agents.graph.switching.candidates import MOVE_WIDTH, PAIR_WIDTH, Choice, Surveyor
from gridmend_agents.graph.switching.features import MOVE_FEATURES
from gridmend_agents.graph.switching.rollouts import WAIT, Future, played_out
from gridmend_agents.neural.networks import NEVER
from gridmend_agents.protocol import View
from gridmend_agents.training import Practice, Training
from gridmend_envs.base.actions import Actions

SCORED_AT_ONCE = 96
MOVES_TRIED, COLD_LOADS = 4, 2
CURIOSITY = 2.0
"""The temperature at which moves are drawn for a trial."""

REGRET_PER_LOGIT = 0.01
"""A regret is a share of what the choice's unit of worth would earn in the steps left."""


@dataclass
class _Course:
    """One real episode, and the move in hand."""

    belief: Belief
    choice: Choice | None = None
    option: int = WAIT
    done: int = 0
    is_settled: bool = False  # it chose to wait, which shows nothing new

    def needs_a_move(self, grid: Any) -> bool:
        """Take in what the last operation did."""
        if self.choice and self.done:
            actions = self.choice.actions(self.option)
            if grid.denied[actions[self.done - 1]]:
                self.belief = self.choice.after_a_denial(
                    self.option, self.done - 1, self.belief, grid
                )
                self.choice = None
            elif self.done == len(actions):
                self.belief, self.choice = self.belief.after(grid), None
        return not self.choice and not self.is_settled

    def begin(self, choice: Choice | None, option: int) -> None:
        self.is_settled = option == WAIT
        self.choice, self.option, self.done = None if self.is_settled else choice, option, 0

    def next_action(self) -> int:
        self.done += 1
        return self.choice.actions(self.option)[self.done - 1] if self.choice else 0


class SwitchingPlayer(Player):
    widths = MOVE_WIDTH, PAIR_WIDTH
    shipped_weights = Path(__file__).with_name("shipped.safetensors")
    lessons_kept = 120_000
    _courses: Sequence[_Course] = ()

    @cached_property
    def _surveyor(self) -> Surveyor:
        return Surveyor(self._briefing)

    def act(self, view: View) -> Actions:
        if view.step == 0 or len(self._courses) != len(view.grids):
            self._courses = [_Course(self._surveyor.first_belief(grid)) for grid in view.grids]
        pairs = zip(self._courses, view.grids, strict=True)
        asking = [(course, grid) for course, grid in pairs if course.needs_a_move(grid)]
        chosen = self._chosen([(grid, course.belief) for course, grid in asking])
        for (course, _), move in zip(asking, chosen, strict=True):
            course.begin(*move)
        return np.array([course.next_action() for course in self._courses])

    def _chosen(self, moments: list[tuple[Any, Belief]]) -> list[tuple[Choice | None, int]]:
        choices = [self._surveyor.choice(*moment) for moment in moments]
        options = iter(self._pick([choice for choice in choices if choice]))
        return [(choice, next(options) if choice else WAIT) for choice in choices]

    def _pick(self, choices: Sequence[Choice]) -> list[int]:
        return [int(logits.argmax()) - 1 for logits in self._logits(choices)]

    @torch.inference_mode()
    def _logits(self, choices: Sequence[Choice]) -> list[np.ndarray]:
        """For each choice: waiting's, and then each move's."""
        sizes, found = [len(choice.kept) for choice in choices], dict[int, np.ndarray]()
        order = sorted(range(len(choices)), key=sizes.__getitem__)
        for start in range(0, len(order), SCORED_AT_ONCE):
            some = order[start : start + SCORED_AT_ONCE]
            rows = self._network(pad([choices[i] for i in some])).numpy()
            found |= {i: row[: sizes[i] + 1] for i, row in zip(some, rows, strict=True)}
        return [found[i] for i in range(len(choices))]

    def lessons(self, training: Training, episodes: int) -> list[Lesson]:
        practices = [self._practice(training) for _ in range(episodes)]
        detours = self._settings.detours
        going, lessons = [(p, _Course(self._surveyor.first_belief(p.grid))) for p in practices], []
        while going:
            choices = (self._surveyor.choice(p.grid, course.belief) for p, course in going)
            found = [(*pair, choice) for pair, choice in zip(going, choices, strict=True) if choice]
            logits = self._logits([choice for *_, choice in found])
            lessons += self._lessons_at(found, logits)
            going = []
            for (practice, course, choice), scores in zip(found, logits, strict=True):
                is_detour = detours and self._rng.random() < detours
                course.begin(choice, int(self._drawn(0 * scores if is_detour else scores)[0]) - 1)
                while course.choice:
                    practice.step(course.next_action())
                    going += [(practice, course)] * course.needs_a_move(practice.grid)
        return lessons

    def _drawn(self, logits: np.ndarray) -> np.ndarray:
        """All of them, in an order drawn by their chances."""
        return np.argsort(-logits - self._rng.gumbel(size=len(logits)))

    def _lessons_at(
        self, moments: list[tuple[Practice, _Course, Choice]], logits: list[np.ndarray]
    ) -> list[Lesson]:
        tried = [self._drawn(scores[1:] / CURIOSITY)[:MOVES_TRIED] for scores in logits]
        futures = []
        for (practice, course, choice), options in zip(moments, tried, strict=True):
            grid, belief = cast(Any, practice.grid), course.belief
            cold_loads = belief.cold_loads(COLD_LOADS, self._rng)
            starts = [Future(grid.assuming(cold_load), belief) for cold_load in cold_loads]
            futures += [start.after(choice, option) for option in options for start in starts]
        totals_kw = [end.total_kw for end in played_out(futures, self._surveyor, self._pick)]
        means_kw, lessons = iter(np.reshape(totals_kw, (-1, COLD_LOADS)).mean(1)), []
        for (practice, _, choice), options in zip(moments, tried, strict=True):
            grid, values_kw = practice.grid, np.full(len(choice.kept) + 1, np.nan)
            values_kw[0] = grid.weighted_kw * grid.steps_left
            values_kw[options + 1] = [next(means_kw) for _ in options]
            at_stake_kw = max(choice.unit_kw * grid.steps_left, 1e-3)
            regret = ((np.nanmax(values_kw) - values_kw) / at_stake_kw).clip(max=9)
            # The ratio is pooled, so a choice counts for more the more is at stake.
            lessons.append(Lesson(Options(*choice[:2]), regret, np.sqrt(at_stake_kw)))
        return lessons

    def loss(self, logits: torch.Tensor, regret: torch.Tensor) -> torch.Tensor:
        """The expected regret, less some entropy. Being linear, it averages the noise of trials."""
        is_untried = regret.isnan()
        log_chance = logits.masked_fill(is_untried, NEVER).log_softmax(1)
        cost = (regret + REGRET_PER_LOGIT * log_chance).masked_fill(is_untried, 0)
        return 10 * (log_chance.exp() * cost).sum(1)


class UntrainedPlayer(SwitchingPlayer):
    """Takes the move with the best `outlook` feature, or waits if none promises a gain."""

    def _logits(self, choices: Sequence[Choice]) -> list[np.ndarray]:
        return [np.append(0.0, c.features.view(MOVE_FEATURES)["outlook"]) for c in choices]
