"""Independent answers for the switching problem, and feeders to try them on."""

import itertools
import random

import numpy as np

from gridmend_envs.grid.feeder import Bus, Feeder, Line


def random_feeder(seed, negative=True, buses=(6, 11)):
    """Several substations, ratings, negative loads, and sections without switches."""
    rng = random.Random(seed)
    count, substations = rng.randint(*buses), rng.choice([1, 1, 2, 3])
    sizes = [0, 50, 100, 200, 300, 500, 123.456] + [-200, -400] * (negative and seed % 2)
    nodes = [
        Bus(10 + i, rng.choice(sizes), rng.choice([0, 50, 120]), 10, i < substations)
        for i in range(count)
    ]
    pairs = [(rng.choice([i - 1, rng.randrange(i)]), i) for i in range(substations, count)]
    free = [pair for pair in itertools.combinations(range(count), 2) if pair not in pairs]
    ties, lines, sectioned = rng.sample(free, rng.randint(2, 5)), [], seed % 3 == 0
    for number, pair in enumerate(pairs + ties):
        a, b = (10 + end for end in rng.sample(pair, 2))
        ohms, kva = (rng.choice([1, 2, 4.3]), rng.choice([0.5, 3])), rng.choice([None, None, 700])
        is_switch = not sectioned or rng.random() < 0.7
        lines.append(Line(number + 1, a, b, *ohms, pair in ties, kva, kva, switch=is_switch))
    rng.shuffle(nodes)
    rng.shuffle(lines)
    return Feeder("random", tuple(nodes), tuple(lines)), rng


def random_options(feeder, rng, max_load_multiplier):
    count, pool = len(feeder.buses), [x.name for x in feeder.lines if not x.tie]
    shape = np.array([rng.uniform(0.5, 1.5) for _ in range(count)])
    return {
        "faults": rng.sample(pool, rng.randint(1, min(3, len(pool)))),
        "load_scale": shape * min(max_load_multiplier(shape), 5) * rng.uniform(0.6, 1),
        "priority": [rng.choice([0, 1, 1, 1, 10, 30]) for _ in range(count)],
        "cold_load": [rng.uniform(1, 3) for _ in range(count)],
    }


def reach(starts, lines):
    found = set(starts)
    while more := {b for x in lines for b in ends(x) if found & ends(x)} - found:
        found |= more
    return found


def ends(line):
    return {line.from_bus, line.to_bus}


def isolate(feeder, faults):
    """The lines that are out for good, and the substations that are not."""
    failed = [line for line in feeder.lines if line.name in faults]
    fixed = [line for line in feeder.lines if not (line.switch or line.tie)]
    out = reach({bus for line in failed if line in fixed for bus in ends(line)}, fixed)
    locked = {*failed, *(line for line in feeder.switches if ends(line) & out)}
    return locked, {bus.name for bus in feeder.buses if bus.substation} - out


def most_weighted_kw_steps(problem, start):
    """Try every operation at every step, merging equal states."""
    best = {start.closed.tobytes(): (start.weighted_kw, start)}
    following = {}
    for _ in range(problem.steps):
        reached = {}
        for key, (earned, state) in best.items():
            if key not in following:
                steps = (problem.step(state, a) for a in range(problem.actions.choices))
                following[key] = [after for after, denied in steps if not denied]
            for after in following[key]:
                total, name = earned + after.weighted_kw, after.closed.tobytes()
                if name not in reached or total > reached[name][0]:
                    reached[name] = total, after
        best = reached
    return max(earned for earned, _ in best.values())
