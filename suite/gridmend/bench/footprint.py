"""Start-up time, growth with the feeder's size, and memory."""

import random
import subprocess
import sys
import tracemalloc

from gridmend.bench.measure import Figure, Results, Timing, scaled, timed
from gridmend.bench.steps import make
from gridmend_envs.grid.feeder import Bus, Feeder, Line

FIRST_STEP = """
import gymnasium, gridmend_envs
env = gymnasium.make("GridMend/Restore33-v0", k=3)
env.reset(seed=0)
env.step(1)
"""

# In a process of its own, since the peak of this one is whatever ran before.
MANY_STEPS = """
import os, resource, sys, gymnasium, gridmend_envs
env = gymnasium.make("GridMend/Restore33-v0", k=(1, 5))
env.reset(seed=0)
def resident_mb():
    if os.path.exists("/proc/self/statm"):
        return int(open("/proc/self/statm").read().split()[1]) * resource.getpagesize() / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
for steps in (10_000, int(sys.argv[1])):
    for step in range(steps):
        if env.step(step * 7 // 3 % 6)[2]:
            env.reset()
    print(resident_mb())
"""


def _python(*arguments: str) -> str:
    return subprocess.check_output([sys.executable, *arguments], text=True)


def start(scale: float) -> Results:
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


def memory(scale: float) -> Results:
    steps = scaled(1_000_000, scale)
    before_mb, after_mb = map(float, _python("-c", MANY_STEPS, str(steps)).split())
    yield Figure(f"memory gained over {steps:,} steps, MB", after_mb - before_mb, "at most", 1)


def generated_feeder(buses: int, ties: int = 15) -> Feeder:
    """A random tree of long laterals, so lightly loaded that every load fits."""
    rng = random.Random(buses)
    pairs = [(i - 1 if rng.random() < 0.8 else rng.randrange(i), i) for i in range(1, buses)]
    pairs += [(a, b) for a, b in (rng.sample(range(buses), 2) for _ in range(ties))]
    return Feeder(
        f"generated{buses}",
        tuple(Bus(i, rng.randint(1, 20), rng.randint(1, 10), 20, i == 0) for i in range(buses)),
        tuple(Line(i, a, b, 0.002, 0.002, i >= buses - 1) for i, (a, b) in enumerate(pairs)),
    )


def growth(scale: float) -> Results:
    means, peaks = [], []
    make("Restore33").reset()  # so that loading compiled code counts for neither size
    for buses in (120, 1200):
        tracemalloc.start()
        env = make("Restore", feeder=generated_feeder(buses), k=5)
        env.reset(seed=0)
        env.step(1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        seconds: list[float] = []
        while len(seconds) < scaled(3000, scale):
            _, info = env.reset()
            if info["action_mask"][1:].any():  # a denied step costs nearly nothing at any size
                seconds.append(timed(env.step, 1 + info["action_mask"][1:].argmax())[1])
        timing = Timing(f"a closing on {buses:,} buses", seconds)
        means.append(timing.mean)
        yield timing
    yield Figure("a closing: 1,200 buses / 120", means[1] / means[0], "at most", 12)
    yield Figure("memory: 1,200 buses / 120", peaks[1] / peaks[0], "at most", 12)
