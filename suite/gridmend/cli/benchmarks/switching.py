"""The switching problem's steps and expert, beside CartPole and beside other power flows."""

import importlib.util
from collections.abc import Callable, Iterator, Sequence
from typing import Any, cast

import gymnasium
import gymnasium as gym
import numpy as np

from gridmend.cli.benchmarks import flows
from gridmend.cli.benchmarks.measure import (
    Figure,
    Results,
    Timing,
    distinct_scenarios,
    scaled,
    timed,
)
from gridmend.cli.benchmarks.steps import make, toy_step
from gridmend.tasks.output.terminal import warn
from gridmend_envs.base.env import current_state
from gridmend_envs.readers import load_feeder
from gridmend_envs.switching.problem import SwitchingProblem
from gridmend_envs.switching.simulator import Simulator, State

LIBRARIES = {"pandapower": (flows.pandapower, 300), "power_grid_model": (flows.power_grid_model, 3)}
MIN_LIVE = 0.8
"""Of the buses that were live after reset. A flow on what random openings leave is too easy."""


def switching_state(env: gymnasium.Env[Any, Any]) -> tuple[SwitchingProblem, State]:
    """Return the problem and the present state of a switching environment."""
    problem, state, _ = current_state(env)
    return cast(SwitchingProblem, problem), cast(State, state)


def flow_steps(env: gym.Env[Any, Any], count: int) -> Iterator[tuple[State, float]]:
    """Time steps that need a flow, half of them closings if there are any.

    Return what they reach.
    """
    rng, episodes = np.random.default_rng(0), list[tuple[int, list[int]]]()
    while sum(len(actions) for _, actions in episodes) < count:
        seed, actions = int(rng.integers(2**31)), list[int]()
        env.reset(seed=seed)
        problem, state = switching_state(env)
        simulator, least = problem.simulator, MIN_LIVE * state.live.sum()
        while len(actions) < problem.steps:
            is_useful = state.allowed[1:] & state.live[simulator.ends[simulator.switches]].any(1)
            is_closing = is_useful & ~state.closed[simulator.switches]
            options = is_closing if is_closing.any() and rng.random() < 0.5 else is_useful
            tried = (
                (a, problem.step(state, a)[0]) for a in rng.permutation(options.nonzero()[0] + 1)
            )
            if not (found := next((pair for pair in tried if pair[1].live.sum() >= least), None)):
                break
            actions, state = [*actions, int(found[0])], found[1]
        episodes.append((seed, actions))
    for seed, actions in episodes:
        env.reset(seed=seed)
        for action in actions:
            seconds = timed(env.step, action)[1]
            yield switching_state(env)[1], seconds


def beside_library(
    library: str,
    methods: Callable[[Simulator], dict[str, flows.Flow]],
    least: float,
    env: gym.Env[Any, Any],
    states: Sequence[State],
    step: Timing,
    scale: float,
) -> Results:
    """Time a library's fastest method on the states that an environment's steps reached."""
    if importlib.util.find_spec(library) is None:
        warn(f"{library} is not installed, so it is left out")
        return
    simulator = switching_state(env)[0].simulator
    accepted = [state for state in states if state.unsafe is None][: scaled(100, scale) + 1]
    feeder, timings, gaps = simulator.feeder.name, [], []
    for method, flow in methods(simulator).items():
        pu, spent = zip(*map(flow, accepted), strict=True)
        timings.append(Timing(f"{feeder} flow in {library}, {method}", spent[1:] or spent))
        gaps.append(np.abs(np.array(pu) - [*map(simulator.voltages_pu, accepted)]).max())
    yield (best := min(timings, key=lambda timing: timing.mean))
    yield Figure(f"{feeder}: {library} / step", best.mean / step.mean, "at least", least)
    yield Figure(f"{feeder}: largest gap to {library}, pu", min(gaps), "at most", 1e-6)


def switching(scale: float) -> Results:
    """Time switching steps and plans."""
    for feeder in ("bw33", "zh119", "se533"):
        env = make("Switch", feeder=feeder, k=3)
        states, seconds = zip(*flow_steps(env, scaled(4000, scale) + 2), strict=True)
        yield (step := Timing(f"{feeder} N-3 switching step that needs a flow", seconds[1:]))
        if feeder == "bw33":
            yield Figure(f"{step.name} / CartPole", step.mean / toy_step(scale).mean, "at most", 3)
        for library, (methods, least) in LIBRARIES.items():
            yield from beside_library(library, methods, least, env, states, step, scale)

    problem = SwitchingProblem(load_feeder("bw33"))
    problem.expert.plan(problem.sampler.scenario((2,), "bench"))  # loads the compiled code
    toy, count = toy_step(scale), scaled(300, scale)
    for k in range(1, 6):
        scenarios = problem.sampler.scenario_set(
            distinct_scenarios(problem.feeder, k, count), "train", count
        )
        plans = Timing(
            f"bw33 N-{k} switching expert", [timed(problem.expert.plan, s)[1] for s in scenarios]
        )
        yield plans
        yield Figure(f"{plans.name} / CartPole", plans.mean / toy.mean, "at most", 10_000)
