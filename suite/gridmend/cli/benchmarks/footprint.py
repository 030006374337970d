"""Start-up time, growth with the feeder's size, and memory."""

import random
import subprocess
import sys
import tracemalloc
from collections.abc import Callable
from typing import Any

import gymnasium as gym

from gridmend.cli.benchmarks.measure import Figure, Results, Timing, scaled, timed
from gridmend.cli.benchmarks.steps import env_id, make
from gridmend.cli.benchmarks.switching import flow_steps
from gridmend_envs.grid.feeder import Bus, Feeder, Line

FIRST_STEP = """
import gymnasium, gridmend_envs
env = gymnasium.make("GridMend/Restore33-v0", k=3)
env.reset(seed=0)
env.step(1)
"""

RESTORE = "-m", "gridmend", "restore", "--faults", "5,18,28", "--problem"

# In a process of its own, since the peak of this one is whatever ran before.
MANY_STEPS = """
import os, resource, sys, gridmend_envs
env = gridmend_envs.make_vector(sys.argv[1], 8, k=(1, 5))
env.reset(seed=0)
actions = [env.action_space.sample() for _ in range(101)]
def resident_mb():
    if os.path.exists("/proc/self/statm"):
        return int(open("/proc/self/statm").read().split()[1]) * resource.getpagesize() / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
for steps in (10_000, int(sys.argv[2])):
    for step in range(steps):
        env.step(actions[step % 101])
    print(resident_mb())
"""


def _python(*arguments: str) -> str:
    return subprocess.check_output(
        [sys.executable, *arguments], text=True, stderr=subprocess.DEVNULL
    )


def start(scale: float) -> Results:
    """Time the import, and the first step of a new process."""
    _python("-c", FIRST_STEP)  # fills the compile cache
    repeats = range(scaled(5, scale))
    first = Timing(
        "import and a first step", [timed(_python, "-c", FIRST_STEP)[1] for _ in repeats]
    )
    yield first
    yield Timing(
        "gridmend --help", [timed(_python, "-m", "gridmend", "--help")[1] for _ in repeats]
    )
    yield Figure("import and a first step, s", first.mean, "at most", 2)
    for problem in ("plain", "switching"):
        _python(*RESTORE, problem)
        warm = Timing(
            f"restore, {problem}", [timed(_python, *RESTORE, problem)[1] for _ in repeats]
        )
        yield warm
        yield Figure(f"a warm {warm.name}, s", warm.mean, "at most", 2)


def memory(scale: float) -> Results:
    """Measure the memory of environments."""
    steps = scaled(1_000_000, scale)
    for name in ("Restore33", "Switch33"):
        before, after = map(float, _python("-c", MANY_STEPS, env_id(name), str(steps)).split())
        label = f"memory gained over {steps:,} steps of a batch of {name}, MB"
        yield Figure(label, after - before, "at most", 1)


def generated_feeder(buses: int, ties: int = 15) -> Feeder:
    """Return a random tree of long laterals, so lightly loaded that every load fits."""
    rng = random.Random(buses)
    pairs = [(i - 1 if rng.random() < 0.8 else rng.randrange(i), i) for i in range(1, buses)]
    pairs += [(a, b) for a, b in (rng.sample(range(buses), 2) for _ in range(ties))]
    return Feeder(
        f"generated{buses}",
        tuple(Bus(i, rng.randint(1, 20), rng.randint(1, 10), 20, i == 0) for i in range(buses)),
        tuple(Line(i, a, b, 0.002, 0.002, i >= buses - 1) for i, (a, b) in enumerate(pairs)),
    )


def _closings(env: gym.Env[Any, Any], count: int) -> list[float]:
    seconds: list[float] = []
    while len(seconds) < count:
        _, info = env.reset()
        if info["action_mask"][1:].any():  # a denied step costs nearly nothing at any size
            seconds.append(timed(env.step, 1 + info["action_mask"][1:].argmax())[1])
    return seconds


def flow_seconds(env: gym.Env[Any, Any], count: int) -> list[float]:
    """Time switching steps that need a flow."""
    return [seconds for _, seconds in flow_steps(env, count)]


def growth(scale: float) -> Results:
    """Time a step on ever larger feeders."""
    yield from growth_of("Restore", "a closing", _closings, generated_feeder, scale)
    yield from growth_of("Switch", "a flow", flow_seconds, generated_feeder, scale)


def growth_of(
    name: str,
    work: str,
    measure: Callable[[gym.Env[Any, Any], int], list[float]],
    feeder_of: Callable[[int], Feeder],
    scale: float,
) -> Results:
    """Compare the time of some work, and an environment's memory, over a factor of ten in buses."""
    means, peaks = [], []
    measure(make(name, feeder=feeder_of(33), k=5), 1)  # loading compiled code counts for no size
    for buses in (120, 1200):
        feeder = feeder_of(buses)
        tracemalloc.start()
        env = make(name, feeder=feeder, k=5)
        env.reset(seed=0)
        env.step(1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        timing = Timing(f"{name}: {work} on {buses:,} buses", measure(env, scaled(3000, scale)))
        means.append(timing.mean)
        yield timing
    for what, (small, large) in ((work, means), (f"memory for {work}", peaks)):
        yield Figure(f"{name}: {what}, 1,200 buses / 120", large / small, "at most", 12)
