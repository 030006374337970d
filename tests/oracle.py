"""Independent answers: the rules of the problem by brute force, and feeders to try them on."""

import itertools
import json
import random
from pathlib import Path

from gridmend_envs.grid.feeder import Bus, Feeder, Limits, Line

INPUTS = Path(__file__).parent / "inputs"


def reference(name):
    lines = (Path(__file__).parent / "reference" / f"{name}.jsonl").read_text().splitlines()
    return [json.loads(line) for line in lines]


def random_case(seed, capacitors=False, negative=True):
    """A small feeder with tight limits, several substations, and equal, zero and negative loads."""
    rng = random.Random(seed)
    count, substations = rng.randint(5, 10), rng.choice([1, 1, 2, 3])
    sizes = [0, 100, 100, 200, 200, 300, 123.456] + [-100, -250] * (negative and seed % 2)
    reactive = [0, 50, 50, 100, 211.5] + [-150] * (negative and seed % 3 == 0)
    rated = rng.sample(range(count), 2) if capacitors else []
    buses = [
        Bus(
            10 + i, rng.choice(sizes), rng.choice(reactive), 10, i < substations, 150 * (i in rated)
        )
        for i in range(count)
    ]
    pairs = [(rng.randrange(i), i) for i in range(substations, count)]
    free = [pair for pair in itertools.combinations(range(count), 2) if pair not in pairs]
    ties = rng.sample(free, rng.randint(2, 4))
    lines = []
    for number, pair in enumerate(pairs + ties):
        a, b = (10 + end for end in rng.sample(pair, 2))
        ohms = rng.choice([0, 2, 4, 7.3]), rng.choice([0, 3, 5.1])
        limits = rng.choice([None, None, None, 300, 450]), rng.choice([None, None, None, 150])
        lines.append(Line(number + 1, a, b, *ohms, pair in ties, *limits))
    rng.shuffle(buses)
    rng.shuffle(lines)
    feeder = Feeder("random", tuple(buses), tuple(lines))
    limits = Limits(rng.choice([0.95, 0.99, 1.01]), 1.05, rng.choice([1.05, 1.04]))
    pool = feeder.fault_positions()
    faults = tuple(sorted(rng.sample(pool, rng.randint(1, min(4, len(pool))))))
    return feeder, limits, faults, rng


def is_radial(feeder, closed):
    """The paper's constraint: each closed line feeds one end, and no bus is fed twice."""
    roots = {bus.name for bus in feeder.buses if bus.substation}
    for fed in itertools.product(*[(line.from_bus, line.to_bus) for line in closed]):
        if len(set(fed)) == len(fed) and roots.isdisjoint(fed):
            return True
    return False


def best_pickup(feeder, limits, closed, locked):
    """The names of the served buses: the most watts, then the earliest in the file."""
    paths = {bus.name: [] for bus in feeder.buses if bus.substation}
    for _ in feeder.buses:
        for line in closed:
            for near, far in ((line.from_bus, line.to_bus), (line.to_bus, line.from_bus)):
                if near in paths and far not in paths:
                    paths[far] = [*paths[near], line]

    def holds(served):
        drops = {}
        for line in closed:
            behind = [bus for bus in served if line in paths[bus.name]]
            p, q = sum(b.p_kw for b in behind), sum(b.q_kvar for b in behind)
            if abs(p) > (line.p_max_kw or 1e9) + 1e-6 or abs(q) > (line.q_max_kvar or 1e9) + 1e-6:
                return False
            drops[line] = (line.r_ohm * p + line.x_ohm * q) / 1000 / 10**2 / limits.v_substation
        voltages = [limits.v_substation - sum(map(drops.get, path)) for path in paths.values()]
        return limits.v_min - 1e-9 <= min(voltages) and max(voltages) <= limits.v_max + 1e-9

    options = [
        [1] if b.name in locked else [0, 1] if b.name in paths else [0] for b in feeder.buses
    ]
    choices = [
        (bits, list(itertools.compress(feeder.buses, bits))) for bits in itertools.product(*options)
    ]
    choices.sort(key=lambda c: (sum(round(b.p_kw * 1000) for b in c[1]), c[0]), reverse=True)
    return next({bus.name for bus in served} for _, served in choices if holds(served))


def episode(feeder, limits, faults, actions):
    """(served names, denied) after reset and after each action."""
    closed = [x for i, x in enumerate(feeder.lines) if not x.tie and i not in faults]
    steps = [(best_pickup(feeder, limits, closed, set()), False)]
    for action in actions:
        tie = [feeder.ties[action - 1]] if action else []
        if set(tie) & set(closed) or not is_radial(feeder, closed + tie):
            steps.append((steps[-1][0], True))
        else:
            closed += tie
            steps.append((best_pickup(feeder, limits, closed, steps[-1][0]), False))
    return steps
