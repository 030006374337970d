"""Rollouts of the policy under a sampled cold load, on trial power flows."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from gridmend_agents.graph.switching.belief import Belief
from gridmend_agents.graph.switching.candidates import CandidateMoves, MoveProposer
from gridmend_envs.switching.view import SwitchingView

WAIT = -1
"""The option of doing nothing more."""

Pick = Callable[[Sequence[CandidateMoves]], list[int]]


class Rollout(NamedTuple):
    """A simulated episode so far."""

    grid: SwitchingView  # its trials take a cold load that the belief does not know
    belief: Belief
    earned_kw: float = 0.0
    flows: int = 0

    @property
    def total_kw(self) -> float:
        """The weighted kW of the whole rollout, if it now waits."""
        return float(self.earned_kw + self.grid.weighted_kw * self.grid.steps_left)

    def after(self, candidates: CandidateMoves, option: int) -> "Rollout":
        """Return the rollout after a move, which stops at a denial."""
        grid, _, earned_kw, flows = self
        for done, line in enumerate(candidates.lines(option)):
            flows += any(grid.live[grid.ends[line]].tolist())
            if (reached := grid.try_action(candidates.action_of[line])) is None:
                belief = candidates.after_a_denial(option, done, self.belief, grid)
                earned_kw -= grid.trip_loss_kw(candidates.action_of[line])
                return Rollout(grid.after_waiting(), belief, earned_kw + grid.weighted_kw, flows)
            grid, earned_kw = reached, earned_kw + reached.weighted_kw
        return Rollout(grid, self.belief.after(grid), earned_kw, flows)


def roll_out(rollouts: Sequence[Rollout], proposer: MoveProposer, pick: Pick) -> list[Rollout]:
    """Return each rollout at its end, when the policy has chosen to wait."""
    reached, going = list(rollouts), list(range(len(rollouts)))
    while going:
        found = {
            i: candidates for i in going if (candidates := proposer.candidates(*reached[i][:2]))
        }
        options = dict(zip(found, pick([*found.values()]), strict=True))
        going = [i for i, option in options.items() if option != WAIT]
        for i in going:
            reached[i] = reached[i].after(found[i], options[i])
    return reached
