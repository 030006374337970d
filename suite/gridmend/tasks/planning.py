"""Make expert plans a few at a time, so that progress shows and Ctrl-C loses little."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich.progress import Progress

from gridmend.tasks.expert_plans import ExpertPlans
from gridmend.tasks.output.terminal import progress_bars, tell, warn
from gridmend.tasks.plan_cache import PlanCache, rules_key
from gridmend.tasks.task import Task
from gridmend_envs.base.expert import Plan, Planner
from gridmend_envs.base.problem import Problem
from gridmend_envs.base.types import Scenario
from gridmend_envs.errors import SolveError

SAVE_EVERY_S, TELL_EVERY_S = 1.0, 20.0

NewPlans = dict[Scenario, Plan | str]
"""Each scenario's plan, or why none could be proven."""


def plan_in_parts(
    problem: Problem, planner: Planner, scenarios: Sequence[Scenario]
) -> Iterator[NewPlans]:
    """Yield the scenarios' plans, about a second's worth at a time."""
    part, due = NewPlans(), time.monotonic() + SAVE_EVERY_S
    for scenario in problem.sampler.without_overvoltage(scenarios, set()):
        try:
            part[scenario] = problem.expert.plan(scenario, planner)
        except SolveError as error:
            part[scenario] = str(error)
        if time.monotonic() >= due:
            yield part
            part, due = {}, time.monotonic() + SAVE_EVERY_S
    yield part


@contextmanager
def planning_progress(progress: Progress, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts finished plans: on a bar, or in a log file now and then."""
    bar = progress.add_task("expert plans", total=total, visible=total > 0)
    is_logged = total and not progress.disable and not progress.console.is_terminal
    done, due = 0, time.monotonic() + TELL_EVERY_S
    if is_logged:
        tell(f"making {total:,} expert plans")

    def advance(count: int) -> None:
        nonlocal done, due
        progress.update(bar, completed=(done := done + count))
        if is_logged and time.monotonic() >= due:
            tell(f"made {done:,} of {total:,} expert plans")
            due = time.monotonic() + TELL_EVERY_S

    yield advance
    progress.update(bar, completed=total)


def cached_plans(
    problem: Problem, task: Task, scenarios: Sequence[Scenario], asked: Planner = "expert"
) -> ExpertPlans:
    """Return an expert's plans for the scenarios. Those that are new are made here, and cached."""
    cache, planner = PlanCache(warn), problem.expert.planner(asked)
    known = cache.get(key := rules_key(task, planner), scenarios)
    missing = [one for one in dict.fromkeys(scenarios) if one not in known]
    with (
        progress_bars(shown=len(missing) > 1) as bars,
        planning_progress(bars, len(missing)) as advance,
    ):
        for part in plan_in_parts(problem, planner, missing):
            cache.put(
                key, made := {one: plan for one, plan in part.items() if isinstance(plan, Plan)}
            )
            known |= made
            for cause in (cause for cause in part.values() if isinstance(cause, str)):
                raise SolveError(cause)
            advance(len(part))
    return ExpertPlans(problem, {planner: known})
