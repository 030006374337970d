"""Progress bars: one for a sweep's runs, and one for the budget of each learner that trains."""

from rich.markup import escape
from rich.progress import Progress, TaskID

from gridmend.records.record import Run
from gridmend.runner.progress import ProgressUpdate
from gridmend.tasks.output.tables import printable
from gridmend.tasks.output.terminal import tell


class BudgetBars:
    """The bars. In a log file, a budget in seconds gets a line at each point of its curve."""

    def __init__(self, progress: Progress, runs: int) -> None:
        self._progress, self._all = progress, progress.add_task("runs", total=runs)
        self._runs: dict[str, Run] = {}
        self._bars: dict[str, TaskID] = {}

    def expect(self, run: Run) -> None:
        """Show this run's budget once it reports progress."""
        if run.budget:
            self._runs[run.id] = run

    def update(self, event: ProgressUpdate) -> None:
        if (run := self._runs.get(event.run_id)) is None:
            return
        total, progress = run.budget_s or run.episodes, self._progress
        spent = event.spent.reference_s or 0 if run.budget_s else event.spent.episodes
        name = printable(f"{run.task.feeder} {run.label} seed {run.seed}")
        unit = "reference seconds" if run.budget_s else "episodes"
        if run.id not in self._bars:
            title = escape(f"{name:.40}, {unit}")
            self._bars[run.id] = progress.add_task(title, total=total)
        progress.update(self._bars[run.id], completed=spent)
        if run.budget_s and event.point and not (progress.console.is_terminal or progress.disable):
            tell(f"{name}: {spent:,.0f} of {total:,g} {unit}")

    def finish(self, run: Run, runs: int) -> None:
        """Count a training's runs as done, and take its bar away."""
        self._progress.advance(self._all, runs)
        self._runs.pop(run.id, None)
        if run.id in self._bars:
            self._progress.remove_task(self._bars.pop(run.id))
