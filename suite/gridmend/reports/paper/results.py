"""Look up the rows of the paper's experiments."""

from gridmend.reports.leaderboard.board import Board
from gridmend.reports.leaderboard.rows import Row
from gridmend_envs.errors import InputError

RL = ("dqn-default", "a2c-default", "dqn-tuned", "a2c-tuned")
HBC = ("hbc", "hbc-tanh", "hbc-flows", "hbc-flows-tanh")


class PaperResults:
    """The leaderboard rows of the paper's sweep."""

    def __init__(self, board: Board) -> None:
        self._rows = [
            r for t in board.tables if t.task.protocol == "paper" for r in t.rows if r.seeds
        ]

    def row(self, label: str, k: int, problem: str = "plain", feeder: str = "bw33") -> Row:
        found = {
            row.run.variant: row
            for row in self._rows
            for task in [row.run.task]
            if (row.run.label, task.k, task.problem, task.feeder) == (label, k, problem, feeder)
        }
        if len(found) != 1:
            raise InputError(
                f"the paper's report needs one row for {label} on {feeder} N-{k} "
                f"({problem}), and these results have {len(found)}; "
                "run `gridmend sweep paper` in a folder of its own"
            )
        return found.popitem()[1]


def first_reaching(row: Row, measure: str, level: float) -> int | None:
    """Return the episodes after which a curve first reaches a level, if it does."""
    return next((p.episodes for p in row.curve if (getattr(p, measure) or 0) >= level), None)


def ratio_at(row: Row, episodes: int) -> float:
    """Return a curve's ratio after some episodes."""
    return next(point.ratio or 0.0 for point in row.curve if point.episodes >= episodes)
