"""A beam search over moves, each judged by a true power flow.

It finds the cuts and transfers that branch and bound misses on an OpenDSS feeder's surrogate, or
where its moves prove nothing. It takes thousands of flows, so only the expert runs it.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gridmend_envs.grid.ac_flow import FEASIBLE, UNDERVOLTAGE
from gridmend_envs.grid.jit import hot
from gridmend_envs.grid.network import Bools, Floats, build_network
from gridmend_envs.grid.topology import Forest, spanning_forest
from gridmend_envs.switching.search.paths import SAME_KW, Path, Paths
from gridmend_envs.switching.simulator import State

MAX_OPENS, TRANSFERS_KEPT = 3, 2
ONE_PHASE = 3.0
"""How much more a load can lower a voltage if it is all on the lowest phase."""

MIN_RISE_PU = 0.002
DIGITS = 6
"""Of a voltage, so that rounding, which differs between machines, settles no tie."""

_spanning_forest = hot(spanning_forest)


class BeamSearch:
    """Beam search over pickups and load transfers."""

    def __init__(self, paths: Paths) -> None:
        self._paths, self._simulator, outage = paths, paths.simulator, paths.start.state.outage
        self._net = build_network(self._simulator.equivalent, self._simulator.limits)
        self._topology, self._is_free = outage.topology, self._simulator.is_switch & ~outage.locked
        self._weighted_kw = outage.demand_kw * outage.priority
        self._moves: dict[bytes, tuple[list[list[int]], list[list[int]]]] = {}

    def search(self, start: Path, width: int) -> list[Path]:
        """Expand `width` pickups and as many transfers at each step. Return all, best first."""
        layers, found = defaultdict[int, list[tuple[Path, bool]]](list), []
        layers[len(start.actions)].append((start, False))
        for time in range(len(start.actions), self._paths.steps):
            ranked = sorted(layers[time], key=lambda row: -self._paths.total_kw(row[0]))
            distinct = {path.state.closed.tobytes(): (path, flag) for path, flag in ranked[::-1]}
            ranked = sorted(distinct.values(), key=lambda row: -self._paths.total_kw(row[0]))
            kept = [row for row in ranked if not row[1]][:width]
            kept += [row for row in ranked if row[1]][:width]
            for path, was_transfer in kept:
                if self._paths.is_spent:
                    break
                pickups, transfers = self._moves_from(path.state)
                for lines in pickups if was_transfer else pickups + transfers:
                    if longer := self._paths.extended(path, lines):
                        layers[len(longer.actions)].append((longer, lines in transfers))
                        found.append(longer)
        return sorted(found, key=lambda path: -self._paths.total_kw(path))

    def _moves_from(self, state: State) -> tuple[list[list[int]], list[list[int]]]:
        if (key := state.closed.tobytes()) not in self._moves:
            ends, ties = self._simulator.ends, np.flatnonzero(self._is_free & ~state.closed)
            live_ends = state.live[ends[ties]].sum(axis=1)
            frontier = ties[live_ends == 1].tolist()
            pickups = [move for tie in frontier for move in self._pickups(state, tie)]
            near = ends[frontier][state.live[ends[frontier]]]
            self._moves[key] = pickups, self._transfers(state, ties[live_ends == 2].tolist(), near)
        return self._moves[key]

    def _pickups(self, state: State, tie: int) -> Iterator[list[int]]:
        """Yield moves that close a tie to dead buses, after greedy cuts and one minimal cut."""
        closed, opens = _toggled(state.closed, tie), list[int]()
        entry = next(bus for bus in self._simulator.ends[tie] if not state.live[bus])
        for _ in range(MAX_OPENS):
            whole = self._paths.solved(closed)
            if whole.flow.violation == FEASIBLE:
                yield [*opens, tie]
                return
            rates: dict[int, float] = {}
            for cut in self._minimal_cuts(whole, entry, state.weighted_kw, rates):
                yield [*sorted([*opens, cut], key=lambda line: self._loss_kw(state, line)), tie]
            if not rates:
                return
            opens.append(max(rates, key=rates.__getitem__))
            closed = _toggled(closed, opens[-1])

    def _loss_kw(self, state: State, line: int) -> float:
        return state.weighted_kw - self._paths.unsolved(_toggled(state.closed, line)).weighted_kw

    def _minimal_cuts(
        self, whole: State, entry: int, before_kw: float, rates: dict[int, float]
    ) -> list[int]:
        """Return the lines whose opening makes a state feasible, though none below them does.

        `rates` gains, for cuts that do not, the voltage that they give back for each kW.
        """
        forest, flow = _spanning_forest(self._topology, whole.closed), whole.flow
        lost_kw = _subtree_sums(forest, self._weighted_kw)
        relief_pu = self._relief_pu(whole, forest)
        needed_pu = (
            self._simulator.limits.v_min - flow.level if flow.violation == UNDERVOLTAGE else 0.0
        )
        children, path = defaultdict[int, list[int]](list), _path_up(forest, entry)
        for bus in forest.order.tolist():
            children[forest.parent[bus]].append(bus)
        gain_kw, cuts = self._paths.unsolved(whole.closed).weighted_kw - before_kw, list[int]()
        stack = [(source, -1) for source in children[-1]]
        while stack:
            bus, holding = stack.pop()  # and the nearest cut above it that holds
            line = int(forest.feed[bus])
            if (
                bus not in path
                and line >= 0
                and self._is_free[line]
                and lost_kw[bus] < gain_kw - SAME_KW
            ):
                if relief_pu[bus] <= needed_pu / MAX_OPENS or self._paths.is_spent:
                    continue
                if relief_pu[bus] < needed_pu:
                    rates[line] = relief_pu[bus] / ONE_PHASE / (lost_kw[bus] + 1)
                    continue
                after = self._paths.solved(_toggled(whole.closed, line)).flow
                if after.violation != FEASIBLE:
                    if after.violation == flow.violation == UNDERVOLTAGE:
                        rates[line] = round(after.level - flow.level, DIGITS) / (lost_kw[bus] + 1)
                    continue
                cuts = [cut for cut in cuts if cut != holding] + [holding := line]
            stack += [(child, holding) for child in children[bus]]
        return cuts

    def _relief_pu(self, whole: State, forest: Forest) -> Floats:
        """Return the most that cutting each subtree could raise the lowest bus, by LinDistFlow."""
        if whole.flow.violation != UNDERVOLTAGE:
            return np.full(len(whole.scale), np.inf)
        net, path = self._net, _path_up(forest, whole.flow.place)
        per_kva = np.zeros(len(whole.scale), complex)
        for bus in forest.order[forest.parent[forest.order] >= 0].tolist():
            line = forest.feed[bus]
            own = complex(net.mpu_per_kw[line], net.mpu_per_kvar[line]) if bus in path else 0
            per_kva[bus] = per_kva[forest.parent[bus]] + own
        drops_mpu = whole.scale * (per_kva.real * net.given_kw + per_kva.imag * net.q_kvar)
        return ONE_PHASE * _subtree_sums(forest, drops_mpu) / 1000

    def _transfers(self, state: State, ties: list[int], near: np.ndarray) -> list[list[int]]:
        """Return the transfers of live load that most raise a bus beside the dark ones."""
        forest = _spanning_forest(self._topology, state.closed)
        voltages = self._simulator.voltages_pu
        on_the_way, rises = {bus for end in near for bus in _path_up(forest, end)}, {}
        for tie in ties:
            one, other = (_path_up(forest, end) for end in self._simulator.ends[tie])
            for side in (
                [bus for bus in a if bus not in b] for a, b in ((one, other), (other, one))
            ):
                for bus in side if on_the_way.intersection(side) else ():
                    line = int(forest.feed[bus])
                    if line < 0 or not self._is_free[line] or self._paths.is_spent:
                        continue
                    after = self._paths.solved(_toggled(_toggled(state.closed, line), tie))
                    if after.flow.violation != FEASIBLE or after.weighted_kw < state.weighted_kw:
                        break  # more load would not hold either
                    rises[line, tie] = (voltages(after) - voltages(state))[near].max().round(DIGITS)
        best = sorted(rises, key=lambda move: -rises[move])
        return [list(move) for move in best[:TRANSFERS_KEPT] if rises[move] > MIN_RISE_PU]


def _toggled(closed: Bools, line: int) -> Bools:
    changed = closed.copy()
    changed[line] = not changed[line]
    return changed


def _path_up(forest: Forest, bus: int) -> dict[int, None]:
    """Return the buses from this one to its source, in order."""
    path: dict[int, None] = {}
    while bus >= 0:
        path[int(bus)], bus = None, forest.parent[bus]
    return path


def _subtree_sums(forest: Forest, numbers: Floats) -> Floats:
    sums = np.append(numbers, 0.0)  # sources add to the last
    for bus in forest.order[::-1].tolist():
        sums[forest.parent[bus]] += sums[bus]
    return sums[:-1]
