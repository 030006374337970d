"""Describe a state as the routes, one tie after another, from the live grid to each dead island.

Every feature is a ratio, so the same weights serve any feeder.
"""

from typing import NamedTuple

import numpy as np

from gridmend_agents.graph.plain.headroom import LEVELS, headroom
from gridmend_envs.base.view import GridView
from gridmend_envs.grid.network import Floats, Ints, Network
from gridmend_envs.grid.topology import LIVE

MAX_ROUTES = 20
"""The shortest routes are kept. Those of one tie always are, however many."""

ROUTE_FEATURES = {
    # Of the island's load, tenth by tenth: "alone" is with the present loads, and "behind" with
    # the route's earlier islands drawing too.
    "share of each tenth that fits alone": 10,
    "share of each fifth that fits behind": 5,
    "log times that 20%, 50% and all fit, alone and behind": 6,
    "all fits, alone and behind": 2,
    "most that fits, alone and behind": 2,
    # As shares of all the dark load
    "size": 1,
    "gain alone": 1,
    "gain behind": 1,
    "gain of earlier islands": 1,
    "best gain beyond": 1,
    "lead over direct routes to the island": 1,
    "lead over all direct routes": 1,
    "left dark": 1,
    "log size": 1,
    "log gain alone": 1,
    # The island and the path
    "log loads": 1,
    "largest load's share": 1,
    "times that the smallest load fits": 1,
    "kvar per kW": 1,
    "log voltage drop": 1,
    # The route's length, and the time
    "is direct": 1,
    "is second": 1,
    "depth": 1,
    "can be reached in time": 1,
    "urgency": 1,
    "steps left": 1,
}
"""What the network sees of a route, in order, with the columns that each takes."""

PAIR_FEATURES = (
    "same route",
    "rivals for an island",
    "extends",
    "is extended by",
    "same last tie",
    "share a line",
    "share of the path in common",
    "drop that the other causes",
    "lead",
)
"""What it sees of how one route relates to another."""

ROUTE_WIDTH, PAIR_WIDTH = sum(ROUTE_FEATURES.values()), len(PAIR_FEATURES)
_LEVELS = np.array(LEVELS)


class Routes(NamedTuple):
    """The features of a state's routes, and the action of each."""

    features: np.ndarray  # [routes, ROUTE_WIDTH]
    pairs: np.ndarray  # [routes, routes, PAIR_WIDTH]
    actions: Ints  # the action that closes each route's last tie


class _Route(NamedTuple):
    action: int
    island: int
    earlier: tuple[int, ...]  # the routes that this one extends, the first one first
    times: Floats
    loading: Floats
    path: Floats


def describe(net: Network, grid: GridView) -> Routes | None:
    """Return a state's routes, or None if no tie can reach a dead island."""
    net = net.with_loads(grid.load_kw.copy(), grid.load_kvar.copy())
    routes = _routes(net, grid)
    if not routes:
        return None
    count = len(routes)
    island = np.array([route.island for route in routes])
    actions = np.array([route.action for route in routes])
    depth = np.array([len(route.earlier) for route in routes])
    extends = np.zeros((count, count), bool)
    for i, route in enumerate(routes):
        extends[i, list(route.earlier)] = True
    same_island = island[:, None] == island

    load_kw = (grid.island == island[:, None]) * np.maximum(net.p_kw, 0)
    total_kw = load_kw.sum(1)
    unserved_kw = max(float((total_kw / same_island.sum(1)).sum()), 1e-9)
    size = total_kw / unserved_kw
    times = np.array([route.times for route in routes])
    fits = np.minimum(times, 1) * _LEVELS
    alone, behind = fits.max(2).T * size
    rivals = same_island & ~np.eye(count, dtype=bool)
    lead = alone - (rivals * alone * (depth == 0)).max(1)
    beyond = (extends.T * behind).max(1)
    smallest_kw = np.where(load_kw > 0, load_kw, np.inf).min(1)
    direct = depth == 0
    path_mpu_per_kw = np.array([route.path.sum() for route in routes])
    features = {
        "share of each tenth that fits alone": fits[:, 0] / _LEVELS,
        "share of each fifth that fits behind": fits[:, 1, 1::2] / _LEVELS[1::2],
        "log times that 20%, 50% and all fit, alone and behind": (
            np.log(times[:, :, [1, 4, 9]].reshape(count, -1) + 0.02) / 2
        ),
        "all fits, alone and behind": times[:, :, -1] >= 1,
        "most that fits, alone and behind": fits.max(2),
        "size": 3 * size,
        "gain alone": 3 * alone,
        "gain behind": 3 * behind,
        "gain of earlier islands": 3 * (extends @ behind),
        "best gain beyond": 3 * beyond,
        "lead over direct routes to the island": np.arcsinh(100 * lead) / 3,
        "lead over all direct routes": np.arcsinh(100 * (alone - (alone * direct).max())) / 3,
        "left dark": np.arcsinh(100 * (size - alone)) / 3,
        "log size": np.log(size + 1e-3) / 3,
        "log gain alone": np.log(alone + 1e-3) / 3,
        "log loads": np.log1p((load_kw > 0).sum(1)) / 2,
        "largest load's share": load_kw.max(1) / (total_kw + 1e-9),
        "times that the smallest load fits": np.minimum(alone * unserved_kw / smallest_kw, 3) / 2,
        "kvar per kW": (((load_kw > 0) @ net.q_kvar) / (total_kw + 1e-9)).clip(-3, 3),
        "log voltage drop": np.log((path_mpu_per_kw * total_kw + 0.1) / 50) / 3,
        "is direct": direct,
        "is second": depth == 1,
        "depth": depth / 3,
        "can be reached in time": depth < grid.steps_left,
        "urgency": np.full(count, 2 / grid.steps_left),
        "steps left": np.full(count, min(grid.steps_left, 6) / 6),
    }

    paths = np.array([route.path for route in routes])
    shared = paths @ (paths > 0).T  # mpu at i's entry for a kW drawn along j
    pairs = {
        "same route": np.eye(count),
        "rivals for an island": rivals,
        "extends": extends,
        "is extended by": extends.T,
        "same last tie": actions[:, None] == actions,
        "share a line": shared > 0,
        "share of the path in common": shared / (paths.sum(1, keepdims=True) + 1e-12),
        "drop that the other causes": np.tanh(shared * alone * unserved_kw / 50),
        "lead": np.arcsinh(100 * (alone[:, None] - alone)) / 3,
    }
    return Routes(
        np.column_stack([features[name] for name in ROUTE_FEATURES]).astype(np.float32),
        np.stack([pairs[name] for name in PAIR_FEATURES], axis=2).astype(np.float32),
        actions,
    )


def _routes(net: Network, grid: GridView) -> list[_Route]:
    island_of, tie_ends = grid.island, grid.ends[grid.switches].tolist()
    leaving: dict[int, list[tuple[int, int]]] = {}  # for each island: (action, bus it leads to)
    for action in np.flatnonzero(grid.action_mask)[1:].tolist():
        ends = tie_ends[action - 1]
        for near, far in (ends, ends[::-1]):
            leaving.setdefault(int(island_of[near]), []).append((action, far))
    now = grid.served.astype(float)
    routes: list[_Route] = []

    def extend(start: int, earlier: tuple[int, ...], upstream: Floats) -> None:
        passed = {LIVE, *(routes[i].island for i in earlier)}
        for action, entry in leaving.get(start, ()):
            island = int(island_of[entry])
            if island not in passed and (not earlier or len(routes) < MAX_ROUTES):
                closed = grid.closed.copy()
                closed[grid.switches[[action - 1, *(routes[i].action - 1 for i in earlier)]]] = True
                found = headroom(net, closed, island_of == island, entry, now, upstream)
                routes.append(_Route(action, island, earlier, *found))

    extend(LIVE, (), now)
    for i, route in enumerate(routes):  # it grows as we go: breadth first
        extend(route.island, (*route.earlier, i), route.loading)
    return routes
