"""Batches beside the same environments in Gymnasium's `SyncVectorEnv`."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from gridmend.cli.benchmarks.measure import Figure, Results, Timing, scaled, timed
from gridmend.cli.benchmarks.steps import POLICIES, env_id, make
from gridmend_envs import load_feeder, make_vector
from gridmend_envs.switching.problem import SwitchingProblem
from gridmend_envs.switching.scenario import Scenario
from gridmend_envs.switching.search.plan import Search

SIZE = 256
BLOCK = 45
"""The steps that each contender takes in its turn. Turns even out a machine's changing speed."""


def _actions(name: str, policy: str, count: int) -> list[np.ndarray]:
    env, rng, actions = make_vector(env_id(name), SIZE, k=5), np.random.default_rng(0), []
    env.reset(seed=0)
    for _ in range(count):
        actions.append(POLICIES[policy](env.action_masks(), rng))
        env.step(actions[-1])
    return actions


def vector(scale: float) -> Results:
    """Time batches beside `SyncVectorEnv`, on one thread and on two."""
    for name, least in (("Restore33", 6), ("Switch33", 10)):
        contenders: dict[str, Any] = {
            "SyncVectorEnv": gym.vector.SyncVectorEnv([partial(make, name, k=5)] * SIZE),
            "one thread": make_vector(env_id(name), SIZE, k=5),
            "two threads": make_vector(env_id(name), SIZE, k=5, threads=2),
        }
        for policy in POLICIES:
            actions = _actions(name, policy, BLOCK * (scaled(10, scale) + 1))
            seconds: dict[str, list[float]] = {way: [] for way in contenders}
            for env in contenders.values():
                env.reset(seed=0)
            for start in range(0, len(actions), BLOCK):
                for way, env in contenders.items():
                    seconds[way] += [timed(env.step, a)[1] for a in actions[start : start + BLOCK]]
            label = f"{SIZE} of {name} N-5, {policy}"
            sync, one, two = (Timing(f"{label}, {way}", s[BLOCK:]) for way, s in seconds.items())
            yield from (sync, one, two)
            yield Figure(f"{label}: SyncVectorEnv / batch", sync.mean / one.mean, "at least", least)
            yield Figure(f"{label}: one thread / two", one.mean / two.mean, "at least", 1.6)
    yield Figure(
        "this machine: a search on one thread / two side by side", _two_threads_gain(scale)
    )


def _two_threads_gain(scale: float) -> float:
    """Return the machine's speed-up from two threads, on compiled work that shares nothing."""
    simulator = SwitchingProblem(load_feeder("zh119")).simulator
    shape = np.random.default_rng(0).random(len(simulator.p_kw))
    start = simulator.reset(Scenario((2, 62, 99), 0.5 + shape / 4, 0.5 + shape / 4, 1 + shape))

    def search(_: int) -> None:
        Search(simulator, 30_000_000).best(start, simulator.steps)

    search(0)
    alone = together = 0.0
    with ThreadPoolExecutor(2) as pool:
        for _ in range(scaled(10, scale)):
            alone += timed(lambda: list(map(search, range(2))))[1]
            together += timed(lambda: list(pool.map(search, range(2))))[1]
    return alone / together
