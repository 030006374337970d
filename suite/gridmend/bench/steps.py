"""Environment steps beside CartPole's, and beside the MIP rebuilt at each call."""

import time
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from gridmend.bench import literal
from gridmend.bench.measure import Figure, Results, Timing, distinct_scenarios, scaled, timed
from gridmend_envs.grid.feeder import RULES_VERSION, Faults
from gridmend_envs.pickup.simulator import Simulator
from gridmend_envs.readers import load_feeder

GRACE_S = 0.05


def make(name: str, **options: Any) -> gym.Env[Any, Any]:
    return gym.make(f"GridMend/{name}-v{RULES_VERSION}", **options)


def _actions(env: gym.Env[Any, Any], count: int) -> list[Any]:
    env.action_space.seed(0)
    return [env.action_space.sample() for _ in range(count)]


def step_times(env: gym.Env[Any, Any], actions: list[Any], resets: Iterator[Any]) -> list[float]:
    """Each reset is charged to the step that follows it."""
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
    def __init__(self, name: str, feeder: str, k: int, episodes: int) -> None:
        self.name, self.k, self.feeder = name, k, load_feeder(feeder)
        self.simulator = Simulator(self.feeder, hybrid=name.startswith("Hybrid"))
        self.scenarios = distinct_scenarios(self.feeder, k, episodes)
        self.actions = _actions(make(name), len(self.scenarios) * self.simulator.steps)

    def product(self, episodes: int | None = None, **options: Any) -> list[float]:
        resets = ({"faults": self.feeder.line_names(faults)} for faults in self.scenarios)
        actions = self.actions[: episodes and episodes * self.simulator.steps]
        return step_times(make(self.name, k=self.k, **options), actions, resets)

    def rebuilt(self, episode: int) -> Iterator[float]:
        """The same episode's steps, each solved from a new model."""
        simulator = self.simulator
        faults: Faults = self.scenarios[episode]
        state = simulator.reset(faults)
        _, seconds = timed(literal.step_objective_mw, simulator, state.closed, state.served & False)
        for action in self.actions[episode * simulator.steps : (episode + 1) * simulator.steps]:
            tie, var = (action["tie"], action["var"]) if simulator.hybrid else (action, None)
            closed, line = state.closed.copy(), simulator.network.ties[tie - 1]
            if not (tie and closed[line]):  # a closed tie is refused without a solve
                closed[line] |= tie > 0
                command = None if var is None else var * simulator.rating_kvar
                seconds += timed(
                    literal.step_objective_mw, simulator, closed, state.served, command
                )[1]
            yield seconds
            state, seconds = simulator.step(state, int(tie), var) or state, 0.0


def steps(scale: float) -> Results:
    cartpole = gym.make("CartPole-v1")
    toy_actions = _actions(cartpole, scaled(30_000, scale))
    toy = Timing("CartPole-v1 step", step_times(cartpole, toy_actions, iter(dict, None)))
    yield toy
    for label, name, feeder, k, episodes, slow_episodes, most, least in (
        ("bw33 N-5", "Restore33", "bw33", 5, 6000, 30, 5, 300),
        ("zh119 N-3", "Restore119", "zh119", 3, 2000, 4, 20, 300),
        ("bw33 N-3 hybrid", "HybridRestore33", "bw33", 3, 2000, 20, 0, 20),
    ):
        work = _Workload(name, feeder, k, scaled(episodes, scale))
        few = range(min(scaled(slow_episodes, scale), len(work.scenarios)))
        fast = Timing(f"{label} step", work.product())
        literal.step_objective_mw(work.simulator, work.simulator.reset(()).closed, [])  # imports
        rebuilt = Timing(f"{label} step, rebuilt", [s for i in few for s in work.rebuilt(i)])
        yield fast
        yield Timing(f"{label} step, scenarios seen before", work.product())
        yield Timing(f'{label} step, solver="mip"', work.product(len(few), solver="mip"))
        yield rebuilt
        yield Figure(
            f"{label} step / CartPole", fast.mean / toy.mean, "at most" if most else None, most
        )
        yield Figure(f"{label}: rebuilt / step", rebuilt.mean / fast.mean, "at least", least)


def tail(scale: float) -> Results:
    """HiGHS solves the slowest steps again. One quicker than the grace cannot miss the target."""
    work = _Workload("Restore119", "zh119", 5, scaled(2000, scale))
    seconds = np.array(work.product())
    yield Timing("zh119 N-5 step", seconds.tolist())
    shares = []
    for index in {int(seconds.argmax()), *np.flatnonzero(seconds > GRACE_S).tolist()}:
        episode, step = divmod(index, work.simulator.steps)
        shares.append(seconds[index] / (3 * list(work.rebuilt(episode))[step] + GRACE_S))
    yield Figure("zh119 N-5: slowest step / (3 × rebuilt + 50 ms)", max(shares), "at most", 1)
