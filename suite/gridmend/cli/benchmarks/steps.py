"""Environment steps beside CartPole's, and beside the MIP rebuilt at each call."""

import time
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from gridmend.cli.benchmarks.measure import (
    Figure,
    Results,
    Timing,
    distinct_scenarios,
    scaled,
    timed,
)
from gridmend.reports.paper import literal_mip
from gridmend_envs.grid.feeder import Faults
from gridmend_envs.grid.network import Bools, Ints
from gridmend_envs.pickup.simulator import Simulator
from gridmend_envs.readers import load_feeder

GRACE_S = 0.05


def _any_action(masks: Bools, rng: np.random.Generator) -> Ints:
    return rng.integers(masks.shape[-1], size=masks.shape[:-1])


def _allowed_action(masks: Bools, rng: np.random.Generator) -> Ints:
    """Return a random allowed action, which waits only if it must."""
    scores = (1 + rng.random(masks.shape)) * masks
    scores[..., 0] = 0.5
    return np.asarray(scores.argmax(-1))


POLICIES = {"random actions": _any_action, "allowed actions": _allowed_action}
"""Most random actions are denied, which costs nothing."""


def env_id(name: str) -> str:
    """Return the id of an environment's short name."""
    return f"GridMend/{name}-v0"


def make(name: str, **options: Any) -> gym.Env[Any, Any]:
    """Return the environment of a short name."""
    return gym.make(env_id(name), **options)


def toy_step(scale: float) -> Timing:
    """Time CartPole's step."""
    actions = np.random.default_rng(0).integers(2, size=scaled(30_000, scale)).tolist()
    return Timing(
        "CartPole-v1 step", step_times(gym.make("CartPole-v1"), actions, iter(dict, None))
    )


def step_times(env: gym.Env[Any, Any], actions: list[Any], resets: Iterator[Any]) -> list[float]:
    """Return each step's seconds. A reset is charged to the step that follows it."""
    env.reset(seed=0)
    env.step(actions[0])  # loads the compiled code, and Gymnasium checks the first step
    seconds, ended = [], True
    for action in actions:
        options = next(resets) if ended else None
        started = time.perf_counter()
        if ended:
            env.reset(options=options)
        _, _, terminated, truncated, _ = env.step(action)
        seconds.append(time.perf_counter() - started)
        ended = terminated or truncated
    return seconds


class _Workload:
    def __init__(self, name: str, feeder: str, k: int, episodes: int, policy: str) -> None:
        self.name, self.k, self.feeder = name, k, load_feeder(feeder)
        self.simulator = Simulator(self.feeder, hybrid=name.startswith("Hybrid"))
        self.scenarios = distinct_scenarios(self.feeder, k, episodes)
        self.actions: list[Any] = []
        rng, simulator = np.random.default_rng(0), self.simulator
        for state in map(simulator.reset, self.scenarios):
            for _ in range(simulator.steps):
                action: Any = int(POLICIES[policy](state.allowed, rng))
                if simulator.hybrid:
                    action = {"tie": action, "var": rng.uniform(-1, 1, len(simulator.capacitors))}
                self.actions.append(action)
                state = simulator.step(state, action)[0]

    def product(self, episodes: int | None = None, **options: Any) -> list[float]:
        resets = ({"faults": self.feeder.line_names(faults)} for faults in self.scenarios)
        actions = self.actions[: episodes and episodes * self.simulator.steps]
        return step_times(make(self.name, k=self.k, **options), actions, resets)

    def rebuilt(self, episode: int) -> Iterator[float]:
        """Yield the same episode's steps, each solved from a new model."""
        simulator = self.simulator
        faults: Faults = self.scenarios[episode]
        state = simulator.reset(faults)
        _, seconds = timed(
            literal_mip.step_objective_mw, simulator, state.closed, state.served & False
        )
        for action in self.actions[episode * simulator.steps : (episode + 1) * simulator.steps]:
            tie, var = (action["tie"], action["var"]) if simulator.hybrid else (action, None)
            closed, line = state.closed.copy(), simulator.network.ties[tie - 1]
            if not (tie and closed[line]):  # a closed tie is refused without a solve
                closed[line] |= tie > 0
                command = None if var is None else var * simulator.rating_kvar
                seconds += timed(
                    literal_mip.step_objective_mw, simulator, closed, state.served, command
                )[1]
            yield seconds
            state, seconds = simulator.solve_step(state, int(tie), var) or state, 0.0


def steps(scale: float) -> Results:
    """Time steps beside CartPole and the rebuilt MIP."""
    yield (toy := toy_step(scale))
    for label, name, feeder, k, episodes, slow_episodes, most, least in (
        ("bw33 N-5", "Restore33", "bw33", 5, 6000, 30, 5, 300),
        ("zh119 N-3", "Restore119", "zh119", 3, 2000, 4, 20, 300),
        ("bw33 N-3 hybrid", "HybridRestore33", "bw33", 3, 2000, 20, 0, 20),
    ):
        for policy in POLICIES:
            work = _Workload(name, feeder, k, scaled(episodes, scale), policy)
            yield (fast := Timing(f"{label} step, {policy}", work.product()))
            ratio = fast.mean / toy.mean
            yield Figure(f"{fast.name} / CartPole", ratio, "at most" if most else None, most)
        few = range(min(scaled(slow_episodes, scale), len(work.scenarios)))
        literal_mip.step_objective_mw(
            work.simulator, work.simulator.reset(()).closed, []
        )  # imports
        rebuilt = Timing(f"{label} step, rebuilt", [s for i in few for s in work.rebuilt(i)])
        yield Timing(f'{label} step, solver="mip"', work.product(len(few), solver="mip"))
        yield rebuilt
        yield Figure(f"{label}: rebuilt / step", rebuilt.mean / fast.mean, "at least", least)


def tail(scale: float) -> Results:
    """Time the slowest steps beside HiGHS on the same states."""
    work = _Workload("Restore119", "zh119", 5, scaled(2000, scale), "allowed actions")
    seconds = np.array(work.product())
    yield Timing("zh119 N-5 step", seconds.tolist())
    shares = []
    for index in {int(seconds.argmax()), *np.flatnonzero(seconds > GRACE_S).tolist()}:
        episode, step = divmod(index, work.simulator.steps)
        shares.append(seconds[index] / (3 * list(work.rebuilt(episode))[step] + GRACE_S))
    yield Figure("zh119 N-5: slowest step / (3 × rebuilt + 50 ms)", max(shares), "at most", 1)
