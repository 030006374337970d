"""A learner's budget, and how much of it is used."""

UNLIMITED_EPISODES = 10**8
"""Under a budget in seconds, the episodes of a learner that has no cap."""


class BudgetSpent(BaseException):
    """Ends a learner's training. It is no `Exception`, so that a learner's handlers let it pass."""


class BudgetMeter:
    """Follows a budget in episodes. The runner's subclass also keeps the clock."""

    def __init__(self, episodes: int, seconds: float | None = None) -> None:
        self.episodes, self.seconds, self.episodes_done = episodes, seconds, 0

    @property
    def fraction_used(self) -> float:
        return min(self.episodes_done / self.episodes, 1.0) if self.episodes else 1.0

    def tick(self) -> None:
        """Take control from the learner for a moment. This may raise `BudgetSpent`."""

    def progress(self, episodes: int, figures: dict[str, float]) -> None:
        """Do the same at a point where the policy may be scored and stored."""
        self.episodes_done = episodes


class StageMeter(BudgetMeter):
    """The first `share` of another budget or, `after` that stage, the rest of it."""

    def __init__(self, whole: BudgetMeter, share: float, after: BudgetMeter | None = None) -> None:
        first = max(1, round(share * whole.episodes))
        episodes = whole.episodes - first if after else first
        super().__init__(whole.episodes if whole.seconds else episodes, whole.seconds)
        self._whole, self._after = whole, after
        self._start, self._length = (share, 1 - share) if after else (0.0, share)

    @property
    def fraction_used(self) -> float:
        if not self.seconds:
            return super().fraction_used
        return min(max(self._whole.fraction_used - self._start, 0.0) / self._length, 1.0)

    def tick(self) -> None:
        self._whole.tick()

    def progress(self, episodes: int, figures: dict[str, float]) -> None:
        super().progress(episodes, figures)
        self._whole.progress(episodes + (self._after.episodes_done if self._after else 0), figures)
