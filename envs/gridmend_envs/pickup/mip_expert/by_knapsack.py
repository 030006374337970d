"""hExp for one order of closings, as one knapsack over all its periods.

The items are each dark load in each period, and then each capacitor's moves up and down. Few of the
limits ever bind, so one becomes a row only once an answer has broken it.
"""

from contextlib import suppress
from itertools import pairwise

import numpy as np

from gridmend_envs.grid.network import TOLERANCE, Bools, Floats, Ints, Network
from gridmend_envs.grid.topology import spanning_forest
from gridmend_envs.pickup.fast.branch_and_bound import maximise
from gridmend_envs.pickup.mip_expert.orders import Commands, Orders, move_premiums
from gridmend_envs.pickup.prices import MOVE_W_PER_KVAR
from gridmend_envs.pickup.search import Closings
from gridmend_envs.pickup.simulator import Simulator

PER_W = 100
"""The search counts in whole units, and moves cost fractions of a watt."""

FIRST_WORK, MAX_WORK = 10_000, 20_000_000
MAX_BUSES = 1000
"""The rows are dense."""


class Unproven(Exception):
    """The compiled search gave up, and HiGHS must take over."""

    pass


class FastOrder:
    """hExp with its ties fixed to one order, solved by the compiled branch and bound."""

    def __init__(self, simulator: Simulator, closings: Closings, orders: Orders) -> None:
        net, start = simulator.network, orders.start
        if len(start.served) > MAX_BUSES:
            raise Unproven
        self.closings, self._deadline = closings, orders.deadline
        periods = np.arange(max(len(closings), 1))
        topologies = [orders.topology(frozenset(closings[: t + 1])) for t in periods]
        live = np.array([topology.live for topology in topologies])
        is_dark = ~start.served & ((net.p_kw != 0) | (net.q_kvar != 0))
        load_period, bus = np.nonzero(live & is_dark)
        move_period, capacitor = np.tile(np.nonzero(live[:, simulator.capacitors]), 2)
        move_share = np.repeat([2.0, -2.0], len(capacitor) // 2)
        move_kvar = move_share * simulator.rating_kvar[capacitor]
        is_in, has_moved = load_period == periods[:, None], move_period <= periods[:, None]
        is_its = capacitor == np.arange(len(simulator.capacitors))[:, None]
        self._loads, self._outputs = len(bus), has_moved[:, None] * is_its * move_share
        self._premium = move_premiums(*self._outputs.shape[:2])[move_period, capacitor]

        lasts = np.where(load_period == periods[-1], simulator.steps - periods[-1], 1)
        moves_w, start_w = MOVE_W_PER_KVAR * np.abs(move_kvar), net.load_w @ start.served
        self._value_w = np.concatenate([net.load_w[bus] * lasts, -moves_w])
        self._start_w = float(start_w * (simulator.steps + 1))

        # Each period's own optimum is a cut that closes most of the gap. Served loads stay served.
        max_w = np.array([topology.max_w for topology in topologies]) - start_w
        one, later = np.nonzero((bus[:, None] == bus) & (load_period[:, None] + 1 == load_period))
        each = np.eye(len(bus))
        on_loads = np.vstack([is_in * net.p_kw[bus], each[one] - each[later]])
        groups = [(_beside(on_loads, 0 * move_kvar), np.concatenate([max_w / 1000, 0 * one]))]
        for t, topology in enumerate(topologies):
            per_kw, per_kvar, limits = _limit_rows(net, topology.closed)
            per_load = per_kw * net.p_kw + per_kvar * net.q_kvar
            per_move = per_kvar[:, simulator.capacitors[capacitor]] * -move_kvar
            rows = _beside(per_load[:, bus] * is_in[t], per_move * has_moved[t])
            groups.append((rows, limits - per_load @ start.served))
        shares = np.concatenate([*self._outputs, *-self._outputs])
        groups.append((_beside(np.zeros(len(bus)), shares), np.ones(len(shares))))
        self._rows, self._room = (np.concatenate(parts) for parts in zip(*groups, strict=True))
        self._starts = np.cumsum([len(room) for _, room in groups[:-1]])
        self._is_active = np.arange(len(self._room)) < self._starts[0]
        self._x = np.zeros(len(self._value_w))

    def solve(self, needed_w: float) -> float:
        minimum = np.floor((needed_w - self._start_w) * PER_W)
        problem = self._value_w * PER_W, self._rows, self._room, self._is_active
        for whole in (0, self._loads):  # the relaxation finds most of the rows that bind
            if not self._maximise(*problem, whole, minimum, self._x):
                return -np.inf
        return self._start_w + float(self._value_w @ self._x)

    def commands(self) -> Commands:
        loads, moves = self._loads, np.zeros(len(self._premium))
        room = self._room - self._rows[:, :loads] @ self._x[:loads]
        problem = self._value_w[loads:] * self._premium, self._rows[:, loads:], room
        with suppress(Unproven):
            if self._maximise(*problem, np.zeros(len(room), np.bool_), 0, -np.inf, moves):
                return np.asarray(self._outputs @ moves)
        return np.asarray(self._outputs @ self._x[loads:])  # only rounding lets these loads fit

    def _maximise(
        self,
        value: Floats,
        rows: Floats,
        room: Floats,
        is_active: Bools,
        whole: int,
        minimum: float,
        x: Floats,
    ) -> bool:
        """Return whether `minimum` can be reached."""
        work: Ints = np.array([FIRST_WORK], np.int64)
        self._deadline.stop = lambda: work.fill(0)
        while work[0] <= MAX_WORK:
            self._deadline.left_s()
            total = maximise(value, rows[is_active], room[is_active], whole, minimum, work, x)
            if total == -np.inf:
                return False
            # A search that lacks a row can be long, and its best so far soon shows the lack.
            excess = (rows @ x - room) * ~is_active
            is_broken = excess > TOLERANCE / 10
            for start, stop in pairwise(self._starts):  # a period's worst row implies many others
                is_broken[start:stop] &= excess[start:stop] == excess[start:stop].max(initial=0)
            is_active |= is_broken
            if not is_broken.any():
                if not np.isnan(total):
                    return True
                work *= 4
        raise Unproven


def _beside(loads: Floats, moves: Floats) -> Floats:
    """Return rows joined from their two halves, of which one may be a single row for all."""
    rows = np.empty((len(loads if loads.ndim == 2 else moves), loads.shape[-1] + moves.shape[-1]))
    rows[:, : loads.shape[-1]], rows[:, loads.shape[-1] :] = loads, moves
    return rows


def _limit_rows(net: Network, closed: Bools) -> tuple[Floats, Floats, Floats]:
    """Return what a kW and a kvar at each bus add to each limited quantity, and those limits."""
    forest = spanning_forest(net, closed)
    fed = forest.order[forest.feed[forest.order] >= 0]
    passes = np.zeros((len(net.p_kw), len(net.p_kw)))  # a bus's power passes the feed of another
    for bus, parent in zip(fed.tolist(), forest.parent[fed].tolist(), strict=True):
        passes[bus] = passes[parent]
        passes[bus, bus] = 1
    below, lines = passes.T[fed], forest.feed[fed]
    drop_kw, drop_kvar = (
        (below[:, fed].T * mpu[lines]) @ below for mpu in (net.mpu_per_kw, net.mpu_per_kvar)
    )
    none, p_max, q_max = 0 * below, net.p_max_kw[lines], net.q_max_kvar[lines]
    per_kw = np.concatenate([drop_kw, -drop_kw, below, -below, none, none])
    per_kvar = np.concatenate([drop_kvar, -drop_kvar, none, none, below, -below])
    voltages = np.repeat([net.max_drop_mpu, net.max_rise_mpu], len(fed))
    limits = np.concatenate([voltages, p_max, p_max, q_max, q_max])
    is_limited = limits < np.inf
    return per_kw[is_limited], per_kvar[is_limited], limits[is_limited]
