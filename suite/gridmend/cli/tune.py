"""`gridmend tune`: hyperparameter search."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from gridmend.cli.options import Jobs, Ray, open_pool


def tune(
    sweep: Annotated[
        str, Argument(help="A sweep with one run for each learner and family of tasks.")
    ] = "tune",
    out: Annotated[Path, Option(help="The file for the winners.")] = Path("tuned.yaml"),
    trials: Annotated[int, Option(min=1, help="Trials for each learner and family.")] = 10,
    jobs: Jobs = None,
    ray: Ray = None,
) -> None:
    """Search each learner's settings on validation scenarios. Run again to resume."""
    from gridmend.runner.sweeps.dispatch import run_jobs
    from gridmend.runner.sweeps.expand import load_sweep
    from gridmend.runner.tuning.search import search, starts_by_key, winner
    from gridmend.runner.tuning.tuned_settings import Tuned, read_tuned, write_tuned
    from gridmend.tasks.output.terminal import progress_bars, show, tell, warn
    from gridmend.tasks.plan_cache import PlanCache

    loaded = load_sweep(sweep)
    loaded.tell_warnings()
    starts = starts_by_key(loaded.jobs, sweep)
    tuned = read_tuned(out) if out.exists() else Tuned()
    cache, quiet, failed = PlanCache(warn), progress_bars(shown=False), False
    with closing(open_pool(jobs, ray)) as pool:
        for key, job in starts.items():
            found = tuned.searches.get(key)
            if not found or (found.start, len(found.trials)) != (job.run.slug, trials):
                tell(f"tuning {job.run.agent} on {job.run.task.name}: {trials} trials")
                found = search(job, trials, lambda some: run_jobs(some, pool, cache, quiet))
                for trial in (trial for trial in found.trials if trial.failure):
                    failed = True
                    warn(f"{key} with {trial.settings} failed: {trial.failure}")
                if found.best.validation_ratio is None:
                    continue
                tuned.settings[key], tuned.searches[key] = winner(job, found), found
                write_tuned(tuned, out)
            ratio = found.best.validation_ratio or 0
            show(f"{key}: validation ratio {ratio:.4f} with {found.best.settings}")
            if found.random_ratio is not None and ratio <= found.random_ratio:
                warn(f"{key} does no better than random, which scores {found.random_ratio:.4f}")
    show(f"Settings: {out}")
    raise Exit(int(failed))
