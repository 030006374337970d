"""Steps with a `load_error`, beside the same steps without."""

from importlib.util import find_spec

from gridmend.cli.benchmarks.measure import Figure, Results, Timing, scaled
from gridmend.cli.benchmarks.turns import BATCH_SIZE, in_turns, timed_steps

FEEDERS = {"bw33": 2400, "zh119": 1200, "se533": 240, "ieee123": 240}
"""Each with the steps of one turn."""


def estimated_loads(scale: float) -> Results:
    """Time single steps and batches of the switching problem."""
    for feeder, steps in FEEDERS.items():
        if feeder == "ieee123" and not find_spec("opendssdirect"):
            continue
        for is_batch, block in ((False, steps), (True, steps // 60)):
            runs = [
                timed_steps(
                    "Switch", is_batch, "allowed actions", 2, feeder=feeder, load_error=error
                )
                for error in (0.3, 0.0)
            ]
            name = f"{feeder} N-3 {f'batch of {BATCH_SIZE}' if is_batch else 'step'}"
            seconds = in_turns(runs, block, scaled(10, scale))
            estimated, exact = map(Timing, (f"{name}, estimated loads", name), seconds)
            yield from (estimated, exact)
            yield Figure(f"{estimated.name} / exact", estimated.mean / exact.mean, "at most", 2)
