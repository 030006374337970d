"""Describe a state as the routes, one tie after another, from the live grid to each dead island.

Every feature is a ratio, so the same weights serve any feeder.
"""

from typing import NamedTuple

import numpy as np

from gridmend_agents.graph.headroom import LEVELS, headroom
from gridmend_envs.grid.network import Floats, Ints, Network
from gridmend_envs.grid.topology import LIVE
from gridmend_envs.pickup.search import joining_actions
from gridmend_envs.pickup.simulator import State

MOST_ROUTES = 20
"""The shortest routes are kept. Those of one tie always are, however many."""

ROUTE_FEATURES, PAIR_FEATURES = 46, 9
_LEVELS = np.array(LEVELS)


class Routes(NamedTuple):
    features: np.ndarray  # [routes, ROUTE_FEATURES]
    pairs: np.ndarray  # [routes, routes, PAIR_FEATURES]
    actions: Ints  # the action that closes each route's last tie


class _Route(NamedTuple):
    action: int
    island: int
    earlier: tuple[int, ...]  # the routes that this one extends, the first one first
    times: Floats
    loading: Floats
    path: Floats


def describe(net: Network, state: State, steps_left: int) -> Routes | None:
    """None if no tie can reach a dead island."""
    routes = _routes(net, state)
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

    load_kw = (state.island == island[:, None]) * np.maximum(net.p_kw, 0)
    total_kw = load_kw.sum(1)
    dark_kw = max(float((total_kw / same_island.sum(1)).sum()), 1e-9)
    size = total_kw / dark_kw
    times = np.array([route.times for route in routes])
    fits = np.minimum(times, 1) * _LEVELS
    alone, behind = fits.max(2).T * size
    rivals = same_island & ~np.eye(count, dtype=bool)
    lead = alone - (rivals * alone * (depth == 0)).max(1)
    beyond = (extends.T * behind).max(1)
    smallest_kw = np.where(load_kw > 0, load_kw, np.inf).min(1)
    features = np.column_stack(
        [
            fits[:, 0] / _LEVELS,
            fits[:, 1, 1::2] / _LEVELS[1::2],
            np.log(times[:, :, [1, 4, 9]].reshape(count, -1) + 0.02) / 2,
            times[:, :, -1] >= 1,
            fits.max(2),
            3 * np.column_stack([size, alone, behind, extends @ behind, beyond]),
            np.arcsinh(100 * lead) / 3,
            np.arcsinh(100 * (alone - (alone * (depth == 0)).max())) / 3,
            np.arcsinh(100 * (size - alone)) / 3,
            np.log(size + 1e-3) / 3,
            np.log(alone + 1e-3) / 3,
            np.log1p((load_kw > 0).sum(1)) / 2,
            load_kw.max(1) / (total_kw + 1e-9),
            np.minimum(alone * dark_kw / smallest_kw, 3) / 2,
            (((load_kw > 0) @ net.q_kvar) / (total_kw + 1e-9)).clip(-3, 3),
            np.log((np.array([r.path.sum() for r in routes]) * total_kw + 0.1) / 50) / 3,
            depth == 0,
            depth == 1,
            depth / 3,
            depth < steps_left,
            np.full(count, 2 / steps_left),
            np.full(count, min(steps_left, 6) / 6),
        ]
    )

    paths = np.array([route.path for route in routes])
    shared = paths @ (paths > 0).T  # mpu at i's entry for a kW drawn along j
    pairs = np.stack(
        [
            np.eye(count),
            rivals,
            extends,
            extends.T,
            actions[:, None] == actions,
            shared > 0,
            shared / (paths.sum(1, keepdims=True) + 1e-12),
            np.tanh(shared * alone * dark_kw / 50),
            np.arcsinh(100 * (alone[:, None] - alone)) / 3,
        ],
        axis=2,
    )
    return Routes(features.astype(np.float32), pairs.astype(np.float32), actions)


def _routes(net: Network, state: State) -> list[_Route]:
    leaving: dict[int, list[tuple[int, int]]] = {}  # for each island: (action, bus it leads to)
    for action in joining_actions(net, state.island, state.allowed):
        ends = net.ends[net.ties[action - 1]].tolist()
        for near, far in (ends, ends[::-1]):
            leaving.setdefault(int(state.island[near]), []).append((action, far))
    now = state.served.astype(float)
    routes: list[_Route] = []

    def extend(start: int, earlier: tuple[int, ...], upstream: Floats) -> None:
        passed = {LIVE, *(routes[i].island for i in earlier)}
        for action, entry in leaving.get(start, ()):
            island = int(state.island[entry])
            if island not in passed and (not earlier or len(routes) < MOST_ROUTES):
                closed = state.closed.copy()
                closed[net.ties[[action - 1, *(routes[i].action - 1 for i in earlier)]]] = True
                found = headroom(net, closed, state.island == island, entry, now, upstream)
                routes.append(_Route(action, island, earlier, *found))

    extend(LIVE, (), now)
    for i, route in enumerate(routes):  # it grows as we go: breadth first
        extend(route.island, (*route.earlier, i), route.loading)
    return routes
