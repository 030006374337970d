"""The blackout problem's steps beside the switching problem's, and its expert."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gridmend.cli.benchmarks.measure import (
    Figure,
    Results,
    Timing,
    distinct_scenarios,
    scaled,
    timed,
)
from gridmend.cli.benchmarks.steps import POLICIES, env_id, make
from gridmend_envs import load_feeder, make_vector
from gridmend_envs.blackout.problem import BlackoutProblem

BATCH_SIZE = 256


def timed_steps(
    name: str, is_batch: bool, policy: str, warm_up: int = 24, **options: Any
) -> Callable[[int], list[float]]:
    """Return a function that times more steps. A reset is charged to the step that ends with it."""
    build = partial(make_vector, env_id(name), BATCH_SIZE) if is_batch else partial(make, name)
    env: Any = build(k=3, **options)
    rng, inner = np.random.default_rng(0), env if is_batch else env.unwrapped
    env.reset(seed=0)

    def step(action: Any) -> None:
        if env.step(action)[2] is True:  # a batch resets by itself
            env.reset()

    def run(count: int) -> list[float]:
        return [timed(step, POLICIES[policy](inner.action_masks(), rng))[1] for _ in range(count)]

    run(warm_up)  # loads the compiled code
    return run


def blackout(scale: float) -> Results:
    """Time blackout steps in turns with switching steps, and the expert's plans."""
    for buses in (33, 119):
        for is_batch, block in ((False, 2400), (True, 48)):
            for policy in POLICIES:
                names = f"Blackout{buses}", f"Switch{buses}"
                runs = [timed_steps(name, is_batch, policy) for name in names]
                turns = [[run(block) for run in runs] for _ in range(scaled(10, scale))]
                kind = f"N-3 {f'batch of {BATCH_SIZE}' if is_batch else 'step'}, {policy}"
                ours, theirs = (
                    Timing(f"{name} {kind}", [s for turn in turns for s in turn[i]])
                    for i, name in enumerate(names)
                )
                yield from (ours, theirs)
                yield Figure(f"{ours.name} / {names[1]}", ours.mean / theirs.mean, "at most", 1.3)

    problem, count = BlackoutProblem(load_feeder("bw33")), scaled(200, scale)
    problem.expert.plan(problem.sampler.scenario((2,), "bench"))  # loads the compiled code
    scenarios = problem.sampler.scenario_set(
        distinct_scenarios(problem.feeder, 3, count), "train", count
    )
    plans, seconds = zip(
        *(timed(problem.expert.plan, scenario) for scenario in scenarios), strict=True
    )
    yield (timing := Timing("bw33 N-3 blackout expert", seconds))
    yield Figure(f"{timing.name}, seconds", timing.mean, "at most", 0.2)
    proven = float(np.mean([plan.proven for plan in plans]))
    yield Figure(f"{timing.name}, share proven", proven, "at least", 0.8)
