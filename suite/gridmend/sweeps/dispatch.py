"""Run jobs on a pool: first every expert plan that they need, once, and then the runs."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from rich.progress import Progress

from gridmend.output.terminal import tell
from gridmend.pools.local import Failure, Pool
from gridmend.runs.job import Job, Outcome, execute, plans_needed
from gridmend.tasks.plan_cache import PlanCache, rules_key
from gridmend_envs.errors import SolveError
from gridmend_envs.grid.feeder import Faults
from gridmend_envs.pickup.plan import Plan, Planner, make_plan

CHUNK: dict[Planner, int] = {"expert": 500, "mip-expert": 25}


@dataclass(frozen=True)
class _Chunk:
    job: Job  # any job with these rules
    planner: Planner
    scenarios: Sequence[Faults]


def _plan_chunk(chunk: _Chunk) -> dict[Faults, Plan | str]:
    simulator = chunk.job.run.task.simulator(chunk.job.feeder, chunk.job.time_limit_s)
    plans: dict[Faults, Plan | str] = {}
    for faults in chunk.scenarios:
        try:
            plans[faults] = make_plan(simulator, faults, chunk.planner)
        except SolveError as error:
            plans[faults] = str(error)
    return plans


def run_jobs(
    jobs: Sequence[Job], pool: Pool, cache: PlanCache, progress: Progress
) -> Iterator[tuple[Job, Outcome | Failure]]:
    unsolved = _prepare_plans(jobs, pool, cache, progress)
    doomed: list[tuple[Job, Failure]] = []

    def ready_jobs() -> Iterator[Job]:
        # Long runs go first, so that none is left to finish alone.
        for job in sorted(jobs, key=lambda job: -job.run.episodes * len(job.feeder.ties)):
            plans, causes = {}, []
            for planner, scenarios in plans_needed(job).items():
                key = rules_key(job.run.task, planner)
                causes += [cause for faults, cause in unsolved[key].items() if faults in scenarios]
                plans[planner] = cache.get(key, scenarios)
            if causes:
                doomed.append((job, Failure(f"SolveError: {causes[0]}", "\n".join(causes) + "\n")))
            else:
                yield replace(job, plans=plans)

    bar = progress.add_task("runs", total=len(jobs))
    for job, outcome in pool.map(execute, ready_jobs()):
        progress.advance(bar)
        yield replace(job, plans={}), outcome
    progress.advance(bar, len(doomed))
    yield from doomed


def _prepare_plans(
    jobs: Sequence[Job], pool: Pool, cache: PlanCache, progress: Progress
) -> defaultdict[str, dict[Faults, str]]:
    """Fill the cache, and give the cause for each plan that could not be proven."""
    wanted: dict[str, tuple[Job, Planner, set[Faults]]] = {}
    for job in jobs:
        for planner, scenarios in plans_needed(job).items():
            key = rules_key(job.run.task, planner)
            wanted.setdefault(key, (job, planner, set()))[2].update(scenarios)
    chunks = []
    for key, (job, planner, scenarios) in wanted.items():
        missing, size = sorted(scenarios - cache.get(key, scenarios).keys()), CHUNK[planner]
        chunks += [
            _Chunk(job, planner, missing[i : i + size]) for i in range(0, len(missing), size)
        ]

    unsolved: defaultdict[str, dict[Faults, str]] = defaultdict(dict)
    total = sum(len(chunk.scenarios) for chunk in chunks)
    bar = progress.add_task("expert plans", total=total, visible=total > 0)
    if total and not progress.disable and not progress.console.is_terminal:
        tell(f"making {total:,} expert plans")
    for chunk, plans in pool.map(_plan_chunk, chunks):
        # After any other failure, the runs that need these plans make them and report it.
        if not isinstance(plans, Failure):
            key = rules_key(chunk.job.run.task, chunk.planner)
            cache.put(key, {f: plan for f, plan in plans.items() if isinstance(plan, Plan)})
            unsolved[key] |= {f: cause for f, cause in plans.items() if isinstance(cause, str)}
        progress.advance(bar, len(chunk.scenarios))
    return unsolved
