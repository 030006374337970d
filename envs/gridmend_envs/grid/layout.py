"""What a one-line diagram shows, and where it puts a feeder's buses and lines."""

from typing import NamedTuple

import numpy as np

from gridmend_envs.grid.feeder import Faults, Feeder
from gridmend_envs.grid.network import Bools, Floats, Ints, Network
from gridmend_envs.grid.topology import spanning_forest

MAX_BUSES_SPREAD_OUT = 150
"""A larger tree is packed, with right-angled lines."""


class DrawnState(NamedTuple):
    """The parts of a state that a picture shows."""

    faults: Faults
    closed: Bools
    live: Bools
    served: Bools
    critical: Bools | None = None
    source: Ints | None = None  # for each bus, the bus that feeds it
    tripped: Bools | None = None
    unsafe_at: Ints | None = None  # the buses of an operation that has just been denied
    is_blackout: bool = False


class DrawnEpisode(NamedTuple):
    """The parts of an episode that a plot shows."""

    states: list[DrawnState]
    voltages_pu: dict[str, Floats]  # of the last state, by their label
    title: str


class Layout(NamedTuple):
    """Each bus's x and y, and each line's path with the point at which to mark it."""

    buses: Floats
    paths: list[Floats]
    middles: Floats
    is_packed: bool


def lay_out(feeder: Feeder, net: Network) -> Layout:
    """Return a layout on the feeder's own coordinates, or else of its tree."""
    given = np.array([[bus.x, bus.y] for bus in feeder.buses], float)
    intact = np.array([not line.tie for line in feeder.lines])
    order, parent, _, _ = spanning_forest(net, intact)
    while len(order) < len(given):  # buses between open ties hang from one of them
        is_live = np.isin(net.ends, order)
        intact[np.argmax(is_live[:, 0] != is_live[:, 1])] = True
        order, parent, _, _ = spanning_forest(net, intact)
    is_placed = np.isfinite(given).all(axis=1)
    has_map = is_placed.mean() > 0.5 and np.ptp(given[is_placed], axis=0).any()
    is_packed = not has_map and len(given) > MAX_BUSES_SPREAD_OUT
    at = _completed(given, order, parent) if has_map else _tree(net, order, parent, is_packed)
    paths, middles, extent = [], [], np.ptp(at, axis=0)
    for line, (one, other) in zip(feeder.lines, at[net.ends], strict=True):
        if line.tie:
            paths.append(_arc(one, other, extent))
            middles.append(paths[-1][len(paths[-1]) // 2])
        elif is_packed:
            near, far = (one, other) if one[0] < other[0] else (other, one)
            paths.append(np.array([near, (near[0], far[1]), far]))
            middles.append(paths[-1][1:].mean(axis=0))
        else:
            paths.append(np.array([one, other]))
            middles.append((one + other) / 2)
    return Layout(at, paths, np.array(middles), is_packed)


def _completed(given: Floats, order: Ints, parent: Ints) -> Floats:
    """Return the coordinates, with each bus that has none on a neighbour."""
    is_placed = np.asarray(np.isfinite(given).all(axis=1))
    fed = [(bus, parent[bus]) for bus in order if parent[bus] >= 0]
    for bus, neighbour in (*fed, *(pair[::-1] for pair in fed[::-1]), *fed):
        if not is_placed[bus] and is_placed[neighbour]:
            given[bus], is_placed[bus] = given[neighbour], True
    return np.where(is_placed[:, None], given, given[is_placed].mean(axis=0))


def _tree(net: Network, order: Ints, parent: Ints, is_packed: bool) -> Floats:
    """Return positions by depth, with each lateral in a lane. If packed, laterals share lanes."""
    reach = np.zeros(len(order), np.int64)
    children: list[list[int]] = [[] for _ in order]
    for bus in order[::-1]:
        if parent[bus] >= 0:
            reach[parent[bus]] = max(reach[parent[bus]], reach[bus] + 1)
            children[parent[bus]].append(bus)
    positions = np.zeros((len(order), 2))
    first_free = np.zeros(reach.max() + 1, np.int64)  # lane, at each depth
    stack = [(bus, 0, False) for bus in net.substations[::-1]]
    while stack:
        bus, depth, goes_on = stack.pop()
        if not goes_on:
            span = slice(max(depth - 1, 0), depth + reach[bus] + 1) if is_packed else slice(None)
            first_free[span] = (lane := first_free[span].max()) + 1
        positions[bus] = depth, -lane
        ranked = sorted(children[bus], key=lambda child: reach[child])
        stack += [(child, depth + 1, child == ranked[-1]) for child in ranked]
    return positions


def _arc(start: Floats, end: Floats, extent: Floats) -> Floats:
    """Return a tie's path, bowed so that it does not hide behind the buses between its ends."""
    along, span = np.linspace(0, 1, 17)[:, None], end - start
    downwards = span[::-1] * (1, -1) * (-1 if span[0] < 0 else 1)
    downwards = downwards.clip(-extent, extent)  # the axes may be of unlike scales
    return start + along * span + 0.3 * along * (1 - along) * downwards
