"""The plain problem's expert: depth-first branch and bound over the orders of closings."""

from collections.abc import Iterator

import numpy as np

from gridmend_envs.base.deadline import Deadline, OutOfTime
from gridmend_envs.errors import SolveError
from gridmend_envs.grid.network import Bools, Ints, Network
from gridmend_envs.grid.topology import LIVE
from gridmend_envs.pickup.simulator import Simulator, State

Closings = tuple[int, ...]


def joining_actions(net: Network, island: Ints, allowed: Bools) -> Iterator[int]:
    """Yield the allowed closings that join two islands. A loop in a dead one never helps."""
    sides = island[net.ends[net.ties]].tolist()
    return (a for a, (one, other) in enumerate(sides, 1) if one != other and allowed[a])


def best_closings(simulator: Simulator, start: State, steps: int) -> tuple[Closings, int]:
    """Return the closings that serve the most over `steps` more steps, and that sum in watt-steps.

    Waiting changes nothing and load never falls, so closings come first and waiting last.
    Of equal plans it takes the fewest closings, then the lowest ties.
    """
    net = simulator.network
    deadline = Deadline(simulator.time_limit_s)
    gainable_w = np.maximum(net.load_w, 0)
    best: tuple[int, int, Closings] = (1 << 62, 0, ())  # (-watt-steps, closings, which): least wins
    seen: dict[bytes, tuple[int, Closings]] = {}

    def visit(state: State, now_w: int, earned_w: int, closings: Closings) -> None:
        nonlocal best
        left = steps - len(closings)
        waiting_w = earned_w + left * now_w
        best = min(best, (-waiting_w, len(closings), closings))
        key = state.closed.tobytes() + state.served.tobytes()
        if not left or seen.get(key, (1 << 62, ())) < (-earned_w, closings):
            return
        seen[key] = (-earned_w, closings)
        actions = list(joining_actions(net, state.island, state.allowed))
        if not actions:
            return
        max_w = waiting_w + _max_gain_w(net, state, gainable_w, actions, left)
        if (-max_w, len(closings) + 1) > best[:2]:
            return
        deadline.left_s()
        children = []
        for action in actions:
            child = simulator.solve_step(state, action, deadline=deadline)
            assert child is not None
            children.append((-int(net.load_w @ child.served), action, child))
        for minus_w, action, child in sorted(children):
            visit(child, -minus_w, earned_w - minus_w, (*closings, action))

    try:
        visit(start, int(net.load_w @ start.served), 0, ())
    except OutOfTime as error:
        raise SolveError(f"{simulator.describe(start.faults)}: {error}") from None
    return best[2], -best[0]


def _max_gain_w(
    net: Network, state: State, gainable_w: np.ndarray, actions: list[int], left: int
) -> int:
    """Return a bound: each step picks up one more island whole, the largest first."""
    unserved_w = np.bincount(state.island, gainable_w * ~state.served).tolist()
    reachable = set(state.island[net.ends[net.ties[np.array(actions) - 1]]].ravel().tolist())
    if LIVE not in reachable:
        return 0
    sizes_w = sorted((unserved_w[island] for island in reachable - {LIVE}), reverse=True)
    gain_w = sum(size_w * (left - i) for i, size_w in enumerate(sizes_w[:left]))
    return int(gain_w + (0 if net.monotone else unserved_w[LIVE] * left))


def action_value_w(simulator: Simulator, state: State, action: int, steps: int) -> int:
    """Return the most watt-steps in `steps` steps that begin with this action."""
    after = simulator.solve_step(state, action) or state
    now_w = int(simulator.network.load_w @ after.served)
    return now_w + best_closings(simulator, after, steps - 1)[1]
