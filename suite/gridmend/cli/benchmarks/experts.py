"""The experts beside the literal multi-period MIP, on the same scenarios."""

import tempfile
from pathlib import Path

from gridmend.cli.benchmarks.measure import (
    Figure,
    Results,
    Timing,
    distinct_scenarios,
    scaled,
    timed,
)
from gridmend.reports.paper import literal_mip
from gridmend.tasks.output.terminal import warn
from gridmend.tasks.plan_cache import PlanCache
from gridmend_envs.base.expert import Planner
from gridmend_envs.grid.feeder import Faults
from gridmend_envs.pickup.problem import HybridProblem, PlainProblem
from gridmend_envs.pickup.simulator import Simulator
from gridmend_envs.readers import load_feeder

LITERAL_LIMIT_S = 20


def _plans(
    name: str, problem: PlainProblem, scenarios: list[Faults], planner: Planner
) -> tuple[Timing, list[float | None]]:
    problem.expert.plan(scenarios[0], planner)  # imports, and loads compiled code
    plans, seconds = zip(*(timed(problem.expert.plan, f, planner) for f in scenarios), strict=True)
    return Timing(name, seconds), [plan.objective_mw for plan in plans]


def _literal(
    name: str, simulator: Simulator, scenarios: list[Faults]
) -> tuple[Timing, list[float | None]]:
    def solve(faults: Faults) -> float | None:
        try:
            return literal_mip.expert_objective_mw(
                simulator, simulator.reset(faults), LITERAL_LIMIT_S
            )
        except literal_mip.OutOfTime:
            return None

    objectives, seconds = zip(*(timed(solve, faults) for faults in scenarios), strict=True)
    return Timing(name, seconds, objectives.count(None)), list(objectives)


def experts(scale: float) -> Results:
    """Time the experts and the literal MIP."""
    for feeder, k, hybrid, compared in (
        ("bw33", 5, False, 30),
        ("bw33", 3, True, 30),
        ("bw33", 4, True, 30),
        ("bw33", 5, True, 30),
        ("zh119", 1, False, 3),
        ("zh119", 2, False, 3),
        ("zh119", 3, False, 3),
        ("zh119", 5, False, 0),
    ):
        problem = (HybridProblem if hybrid else PlainProblem)(load_feeder(feeder))
        label = f"{feeder} N-{k} hybrid" if hybrid else f"{feeder} N-{k}"
        scenarios = distinct_scenarios(problem.feeder, k, max(scaled(500, scale), 2))
        few = scenarios[: scaled(compared, scale)]
        if not hybrid:
            search, _ = _plans(f"{label} expert", problem, scenarios, "expert")
            yield search
        if not compared:
            continue
        slow, expected = _literal(f"{label} literal MIP", problem.simulator, few)
        yield slow
        if not hybrid:
            yield Figure(f"{label}: literal MIP / expert", slow.mean / search.mean, "at least", 200)
        if feeder == "bw33":
            name, least = ("hExp", 100) if hybrid else ("mip-expert", 5)
            mip, objectives = _plans(f"{label} {name}", problem, few, "mip-expert")
            pairs = zip(objectives, expected, strict=True)
            gaps = [abs(ours - theirs) for ours, theirs in pairs if ours and theirs]
            yield mip
            yield Figure(f"{label}: literal MIP / {name}", slow.mean / mip.mean, "at least", least)
            yield Figure(f"{label}: largest objective gap, W", 1e6 * max([0, *gaps]), "at most", 10)
    yield _cached(scale)


def _cached(scale: float) -> Timing:
    problem = PlainProblem(load_feeder("bw33"))
    scenarios = distinct_scenarios(problem.feeder, 5, scaled(500, scale))
    with tempfile.TemporaryDirectory() as folder:
        cache = PlanCache(warn, Path(folder))
        cache.put("bench", {faults: problem.expert.plan(faults) for faults in scenarios})
        seconds = [timed(cache.get, "bench", [faults])[1] for faults in scenarios]
    return Timing("a plan from the warm disk cache", seconds)
