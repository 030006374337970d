"""The blackout problem's steps beside the switching problem's, and its expert."""

import numpy as np

from gridmend.cli.benchmarks.measure import (
    Figure,
    Results,
    Timing,
    distinct_scenarios,
    scaled,
    timed,
)
from gridmend.cli.benchmarks.steps import POLICIES
from gridmend.cli.benchmarks.turns import BATCH_SIZE, in_turns, timed_steps
from gridmend_envs import load_feeder
from gridmend_envs.blackout.problem import BlackoutProblem


def blackout(scale: float) -> Results:
    """Time blackout steps in turns with switching steps, and the expert's plans."""
    for buses in (33, 119):
        for is_batch, block in ((False, 2400), (True, 48)):
            for policy in POLICIES:
                names = f"Blackout{buses}", f"Switch{buses}"
                runs = [timed_steps(name, is_batch, policy) for name in names]
                seconds = in_turns(runs, block, scaled(10, scale))
                kind = f"N-3 {f'batch of {BATCH_SIZE}' if is_batch else 'step'}, {policy}"
                ours, theirs = map(Timing, (f"{name} {kind}" for name in names), seconds)
                yield from (ours, theirs)
                yield Figure(f"{ours.name} / {names[1]}", ours.mean / theirs.mean, "at most", 1.3)

    problem, count = BlackoutProblem(load_feeder("bw33")), scaled(200, scale)
    problem.expert.plan(problem.sampler.scenario((2,), "bench"))  # loads the compiled code
    scenarios = problem.sampler.scenario_set(
        distinct_scenarios(problem.feeder, 3, count), "train", count
    )
    plans, spent = zip(
        *(timed(problem.expert.plan, scenario) for scenario in scenarios), strict=True
    )
    yield (timing := Timing("bw33 N-3 blackout expert", spent))
    yield Figure(f"{timing.name}, seconds", timing.mean, "at most", 0.2)
    proven = float(np.mean([plan.proven for plan in plans]))
    yield Figure(f"{timing.name}, share proven", proven, "at least", 0.8)
