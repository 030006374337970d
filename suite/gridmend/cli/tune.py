"""`gridmend tune`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from gridmend.cli.options import Jobs, Ray, open_pool


def tune(
    sweep: Annotated[str, Argument(help="A sweep with one run for each learner.")] = "tune",
    out: Annotated[Path, Option(help="The file for the winners.")] = Path("tuned.yaml"),
    trials: Annotated[int, Option(min=1, help="Trials for each learner.")] = 10,
    jobs: Jobs = None,
    ray: Ray = None,
) -> None:
    """Search each learner's settings on validation scenarios."""
    from gridmend.output.terminal import progress_bars, tell, warn
    from gridmend.sweeps.dispatch import run_jobs
    from gridmend.sweeps.expand import load_sweep
    from gridmend.tasks.plan_cache import PlanCache
    from gridmend.tasks.task import Scenarios
    from gridmend.tuning import search
    from gridmend.tuning.winners import Search, Tuned, read_tuned, write_tuned
    from gridmend_envs.errors import InputError

    loaded = load_sweep(sweep)
    loaded.tell_doubts()
    starts = loaded.jobs
    agents = [job.run.agent for job in starts]
    for job in starts:
        if job.run.agent not in search.SPACES:
            raise InputError(
                f"{job.run.agent} cannot be tuned; only {', '.join(search.SPACES)} can"
            )
        if agents.count(job.run.agent) > 1:
            raise InputError(f"{sweep}: give {job.run.agent} one task and one seed to be tuned on")
        if Scenarios(job.problem(), job.run.task).seen:
            raise InputError(f"{job.run.task.name} has no split, so tuning would see its tests")

    tuned = read_tuned(out) if out.exists() else Tuned()
    cache, quiet, failed = PlanCache(warn), progress_bars(shown=False), False
    with closing(open_pool(jobs, ray)) as pool:
        for job in starts:
            run, earlier = job.run, tuned.searches.get(job.run.agent)
            if not earlier or (earlier.start, len(earlier.trials)) != (run.slug, trials):
                tell(f"tuning {run.agent} on {run.task.name}: {trials} trials")
                tried = search.tune(job, trials, lambda some: run_jobs(some, pool, cache, quiet))
                scored = [trial for trial in tried if trial.validation_ratio is not None]
                for trial in tried:
                    if trial.failure:
                        failed = True
                        warn(f"{run.agent} with {trial.settings} failed: {trial.failure}")
                if not scored:
                    continue
                tuned.settings[run.agent] = max(
                    scored, key=lambda t: t.validation_ratio or 0
                ).settings
                tuned.searches[run.agent] = Search(
                    start=run.slug, task=run.task.name, episodes=run.episodes, trials=tried
                )
                write_tuned(tuned, out)
            best = max(trial.validation_ratio or 0 for trial in tuned.searches[run.agent].trials)
            print(f"{run.agent}: validation ratio {best:.4f} with {tuned.settings[run.agent]}")
    print(f"Settings: {out}")
    raise Exit(int(failed))
