"""Run jobs on a pool: first every expert plan that they need, once, and then the runs."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from rich.progress import Progress

from gridmend.records.record import Run
from gridmend.records.store import Store
from gridmend.runner.checkpoints import CheckpointMade
from gridmend.runner.execute import Outcome, Work, execute, plans_needed
from gridmend.runner.jobs import Job
from gridmend.runner.pools.events import Listener, emit
from gridmend.runner.pools.pool import Failure, Pool
from gridmend.runner.progress import ProgressUpdate
from gridmend.runner.sweeps.bars import BudgetBars
from gridmend.tasks.output.atomic import write_file
from gridmend.tasks.output.terminal import warn
from gridmend.tasks.plan_cache import PlanCache, rules_key
from gridmend.tasks.planning import NewPlans, plan_in_parts, planning_progress
from gridmend_envs.base.expert import Plan, Planner
from gridmend_envs.base.types import Scenario
from gridmend_envs.errors import InputError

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
    store: Store | None = None,
) -> Iterator[tuple[Job, Outcome | Failure]]:
    """Make the missing plans, run the jobs, and yield each outcome as it ends.

    Jobs that share a training are done together. `store` keeps their checkpoints.
    """
    # Long runs go first, so that none is left to finish alone.
    needs = _needs(
        sorted(jobs, key=lambda j: (-j.run.budget.seconds, -j.run.episodes * len(j.feeder.ties)))
    )
    unsolved = _prepare_plans(needs, pool, cache, progress)
    groups: defaultdict[str, list[Need]] = defaultdict(list)
    for need in needs:
        groups[need[0].run.training_id].append(need)
    doomed: list[tuple[Job, Failure]] = []
    running: dict[str, Work] = {}
    bars = BudgetBars(progress, len(jobs))

    def with_plans(group: list[Need]) -> Iterator[Job]:
        for job, needed in group:
            plans, causes = {}, []
            for planner, scenarios in needed.items():
                key = rules_key(job.run.task, planner)
                causes += [cause for one, cause in unsolved[key].items() if one in scenarios]
                plans[planner] = cache.get(key, scenarios)
            if causes:
                doomed.append((job, Failure(f"SolveError: {causes[0]}", "\n".join(causes) + "\n")))
            else:
                yield replace(job, plans=plans, live=on_event is not None)

    def ready_work() -> Iterator[Work]:
        for key, group in groups.items():
            if ready := [*with_plans(group)]:
                running[key] = Work(ready, _checkpoint(store, ready[0].run) if store else None)
                bars.expect(ready[0].run)
                yield running[key]

    def listen(event: object) -> None:
        if isinstance(event, CheckpointMade):
            if work := running.get(event.run.training_id):
                work.checkpoint = event.content  # for its next try, if its worker dies
            if work and store:
                write_file(store.checkpoint_path(event.run), event.content)
            return
        if isinstance(event, ProgressUpdate):
            bars.update(event)
        if on_event:
            on_event(event)

    for work, outcomes in pool.map(execute, ready_work(), listen):
        run = work.jobs[0].run
        del running[run.training_id]
        bars.finish(run, len(work.jobs))
        for i, job in enumerate(work.jobs):
            yield replace(job, plans={}), outcomes if isinstance(outcomes, Failure) else outcomes[i]
        if store and not isinstance(outcomes, Failure):
            store.checkpoint_path(run).unlink(missing_ok=True)
    yield from doomed


def _checkpoint(store: Store, run: Run) -> bytes | None:
    try:
        return store.checkpoint(run)
    except InputError as error:
        warn(f"{store.checkpoint_path(run)}: {error}; its run starts again")
        return None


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
