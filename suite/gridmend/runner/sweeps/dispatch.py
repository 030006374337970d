"""Run jobs on a pool: first every expert plan that they need, once, and then the runs."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from rich.progress import Progress

from gridmend.runner.execute import Outcome, execute, plans_needed
from gridmend.runner.jobs import Job
from gridmend.runner.pools.events import Listener, emit
from gridmend.runner.pools.pool import Failure, Pool
from gridmend.tasks.plan_cache import PlanCache, rules_key
from gridmend.tasks.planning import NewPlans, plan_in_parts, planning_progress
from gridmend_envs.base.expert import Plan, Planner
from gridmend_envs.base.types import Scenario

Need = tuple[Job, dict[Planner, frozenset[Scenario]]]


@dataclass(frozen=True)
class _Chunk:
    job: Job  # any job with these rules
    planner: Planner
    scenarios: Sequence[Scenario]


def _plan_chunk(chunk: _Chunk) -> NewPlans:
    """Plan a chunk. Each part is emitted too, so that it is cached even if the rest is cut off."""
    plans, key = NewPlans(), rules_key(chunk.job.run.task, chunk.planner)
    for part in plan_in_parts(chunk.job.problem(), chunk.planner, chunk.scenarios):
        emit((key, part))
        plans |= part
    return plans


def run_jobs(
    jobs: Sequence[Job],
    pool: Pool,
    cache: PlanCache,
    progress: Progress,
    on_event: Listener | None = None,
) -> Iterator[tuple[Job, Outcome | Failure]]:
    """Make the missing plans, run the jobs, and yield each outcome as it ends."""
    # Long runs go first, so that none is left to finish alone.
    needs = _needs(sorted(jobs, key=lambda job: -job.run.episodes * len(job.feeder.ties)))
    unsolved = _prepare_plans(needs, pool, cache, progress)
    doomed: list[tuple[Job, Failure]] = []

    def ready_jobs() -> Iterator[Job]:
        for job, needed in needs:
            plans, causes = {}, []
            for planner, scenarios in needed.items():
                key = rules_key(job.run.task, planner)
                causes += [cause for one, cause in unsolved[key].items() if one in scenarios]
                plans[planner] = cache.get(key, scenarios)
            if causes:
                doomed.append((job, Failure(f"SolveError: {causes[0]}", "\n".join(causes) + "\n")))
            else:
                yield replace(job, plans=plans, live=on_event is not None)

    bar = progress.add_task("runs", total=len(jobs))
    for job, outcome in pool.map(execute, ready_jobs(), on_event):
        progress.advance(bar)
        yield replace(job, plans={}), outcome
    progress.advance(bar, len(doomed))
    yield from doomed


def _needs(jobs: Sequence[Job]) -> list[Need]:
    """Return each job's scenarios to plan.

    Equal sets are shared, which keeps a huge sweep small.
    """
    shared: dict[frozenset[Scenario], frozenset[Scenario]] = {}
    needs = []
    for job in jobs:
        needed = {planner: frozenset(some) for planner, some in plans_needed(job).items()}
        needs.append((job, {key: shared.setdefault(some, some) for key, some in needed.items()}))
    return needs


def _prepare_plans(
    needs: Sequence[Need], pool: Pool, cache: PlanCache, progress: Progress
) -> defaultdict[str, dict[Scenario, str]]:
    """Fill the cache, and return the cause for each plan that could not be proven."""
    wanted: dict[str, tuple[Job, Planner, set[Scenario]]] = {}
    for job, needed in needs:
        for planner, scenarios in needed.items():
            key = rules_key(job.run.task, planner)
            wanted.setdefault(key, (job, planner, set()))[2].update(scenarios)
    chunks = []
    for key, (job, planner, every) in wanted.items():
        missing = sorted(every - cache.get(key, every).keys(), key=str)
        size = job.problem().expert.planners[planner]
        chunks += [
            _Chunk(job, planner, missing[i : i + size]) for i in range(0, len(missing), size)
        ]

    unsolved: defaultdict[str, dict[Scenario, str]] = defaultdict(dict)
    stored: set[tuple[str, Scenario]] = set()
    with planning_progress(progress, sum(len(chunk.scenarios) for chunk in chunks)) as advance:

        def store(event: Any) -> None:
            key, part = event
            new = {one: plan for one, plan in part.items() if (key, one) not in stored}
            stored.update((key, one) for one in new)
            cache.put(key, {one: plan for one, plan in new.items() if isinstance(plan, Plan)})
            unsolved[key] |= {one: cause for one, cause in new.items() if isinstance(cause, str)}
            advance(len(new))

        for chunk, plans in pool.map(_plan_chunk, chunks, store):
            # After any other failure, the runs that need these plans make them and report it.
            if not isinstance(plans, Failure):
                store((rules_key(chunk.job.run.task, chunk.planner), plans))
    return unsolved
