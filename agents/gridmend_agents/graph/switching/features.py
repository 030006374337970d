"""What the network sees of each move and each pair. All are ratios, which suit any feeder."""

import numpy as np

from gridmend_agents.graph.switching.cuts import MAX_OPENS
from gridmend_agents.graph.switching.margins import USUAL
from gridmend_agents.graph.switching.moves import DROPPED, ENERGISED, Moves
from gridmend_agents.graph.switching.particles import Particles, soft_step
from gridmend_envs.grid.ac_network import Table
from gridmend_envs.grid.jit import compiled, inner, leaf
from gridmend_envs.grid.network import Floats, Ints

MAX_MOVES = 24


def _floats(names: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.float32) for name in names.split()])


MOVE_FEATURES = _floats(
    "opens is_whole is_transfer sheds_live steps_after urgency_after urgency steps_left "
    "gain log_gain value expected_value lead shed interrupted_kw left backed_up_kw best_island_kw "
    "relief_kw share_of_unserved unit chance odds margin warm_margin clpu_sensitivity added "
    "gain_per_margin information usual_excess spread was_denied best_follow_up best_fallback "
    "lookahead lookahead_lead"
)
"""`value` is what a move earns if it holds and nothing follows, and `expected_value` is that times
its chance. `lookahead` adds the best follow-up and the best fallback. `information` grows with the
number of cold loads that it would reveal."""

PAIR_FEATURES = _floats(
    "same_move same_line shared_opens overlap still_restored chance_after eases is_eased follow_up "
    "fallback lead"
)
"""Of another move. `follow_up` is its expected value once this one is made, and `fallback` its
expected value if this one is denied."""


@leaf
def _signed_log(ratio: float) -> float:
    """Return a signed logarithm, which is fine near 0 and slow to grow."""
    return np.sign(ratio) * np.log1p(30 * abs(ratio)) / 3  # type: ignore[no-any-return]


@leaf
def _value(move: Table, steps: float) -> float:
    return (move.restored_kw - move.shed) * (steps - move.opens) - move.interrupted_kw  # type: ignore[no-any-return]


@inner
def _chances(moves: Moves, particles: Particles) -> Floats:
    chances, margins = np.zeros(len(moves.table)), np.zeros(len(particles.weights))
    for i in range(len(chances)):
        for sample in range(len(margins)):
            margins[sample] = moves.table[i].margin
        for bus in range(len(moves.buses)):
            if moves.changes[i, bus] == ENERGISED:
                sensitivity = moves.per_kw[i, bus] * moves.buses[bus].unmetered_kw
                for sample in range(len(margins)):
                    margins[sample] -= sensitivity * particles.clpu_excess[bus, sample]
        for sample in range(len(margins)):
            chances[i] += particles.weights[sample] * soft_step(
                margins[sample] / particles.margin_error
            )
    return chances


@inner
def _shortlist(moves: Moves, chances: Floats, steps: int) -> Ints:
    """Return the moves to keep. Transfers and whole closings rank higher, for what follows."""
    ranks, kept = np.zeros(len(chances)), np.zeros(min(len(chances), MAX_MOVES), np.int64)
    for i in range(len(ranks)):
        move = moves.table[i]
        ranks[i] = 1 + max(_value(move, steps), 0.0) * (0.1 + chances[i])
        ranks[i] *= 1e12 if move.is_transfer else 1 if move.opens else 3
        ranks[i] += move.best_island_kw * steps * chances[i] * (move.opens == 0)
    for i in range(len(kept)):
        kept[i] = ranks.argmax()
        ranks[kept[i]] = 0.0
    return kept


@compiled
def build_features(
    moves: Moves, particles: Particles, island: Ints, steps: int
) -> tuple[Ints, Table, Table, float]:
    """Return the moves kept, their features, their pairs', and the unit of weighted kW."""
    chances, usual = _chances(moves, particles), particles.levels[USUAL, 0]
    kept = _shortlist(moves, chances, steps)
    unit, unserved, best = 1e-9, 1e-9, 0.0
    for i in kept:
        move = moves.table[i]
        unit = max(unit, move.restored_kw * (0.25 + 0.75 * chances[i]), move.best_island_kw / 4)
        best = max(best, _value(move, steps) * chances[i])
    for bus in range(len(island)):
        unserved += moves.buses[bus].weighted_kw * (island[bus] != 0)
    each = np.zeros(len(kept), MOVE_FEATURES)
    pairs = np.zeros((len(kept), len(kept)), PAIR_FEATURES)
    changed, best_lookahead = np.zeros(len(island), np.int64), 0.0
    for a, i in enumerate(kept):
        move, out, count, unknown = moves.table[i], each[a], 0, 0
        for bus in range(len(island)):
            changed[count] = bus
            count += moves.changes[i, bus] != 0
            unknown += moves.changes[i, bus] == ENERGISED and moves.buses[bus].unmetered_kw > 0
        after, chance = steps - move.opens - 1, chances[i]
        out.opens, out.is_whole, out.is_transfer = move.opens / 2, not move.opens, move.is_transfer
        out.sheds_live, out.steps_after = move.shed > 0, min(after, 8) / 4
        out.urgency_after, out.urgency = 1 / (1 + after), 1 / steps
        out.steps_left = min(steps, 12) / 8
        out.gain = (move.restored_kw - move.shed) / unit
        out.log_gain, out.value = _signed_log(out.gain), _value(move, steps) / (unit * steps)
        out.expected_value = chance * out.value
        out.lead = _signed_log(out.expected_value - best / (unit * steps))
        out.shed = _signed_log(move.shed / unit)
        out.interrupted_kw = _signed_log(move.interrupted_kw / (unit * steps))
        out.left = _signed_log(move.left / unit)
        out.backed_up_kw = _signed_log(move.backed_up_kw / unit)
        out.best_island_kw = _signed_log(move.best_island_kw / unit)
        out.relief_kw = _signed_log(move.relief_kw / unit)
        out.share_of_unserved = move.restored_kw / unserved
        out.unit = np.log(unit / unserved + 0.01) / 2
        out.chance, out.odds = chance, np.log((chance + 0.01) / (1.01 - chance)) / 3
        out.margin = _signed_log(move.margin - usual * move.clpu_sensitivity)
        out.warm_margin = _signed_log(move.margin)
        out.clpu_sensitivity = _signed_log(move.clpu_sensitivity)
        out.added = _signed_log(move.added)
        out.gain_per_margin = _signed_log(out.gain / (abs(move.added) + 0.02) / 30)
        out.information = 1 - 1 / np.sqrt(1 + unknown)
        out.usual_excess, out.spread = min(usual, 3.0), min(3 * particles.spread, 3.0)
        out.was_denied = min(particles.denials[move.line], 3) / 2
        for b, j in enumerate(kept):
            pair = pairs[a, b]
            _relate(moves, particles, i, j, changed[:count], steps, unit, pair)
            # On one line, what the lighter cold loads allow the heavier deny.
            other = (
                max(chances[j] - chance, 0.0) / (1.001 - chance) if pair.same_line else chances[j]
            )
            pair.fallback = other * max(_value(moves.table[j], after + 2 * pair.shared_opens), 0.0)
            pair.fallback /= unit * steps
            out.best_follow_up = max(out.best_follow_up, pair.follow_up)
            out.best_fallback = max(out.best_fallback, pair.fallback)
        out.lookahead = chance * (out.value + out.best_follow_up) + (1 - chance) * out.best_fallback
        best_lookahead = max(best_lookahead, out.lookahead)
    for a in range(len(kept)):
        out = each[a]
        out.lookahead_lead = _signed_log(out.lookahead - best_lookahead)
        for b in range(len(kept)):
            pairs[a, b].is_eased = pairs[b, a].eases
            pairs[a, b].lead = _signed_log(each[b].expected_value - out.expected_value)
    return kept, each, pairs, unit


@leaf
def _relate(
    moves: Moves,
    particles: Particles,
    i: int,
    j: int,
    changed: Ints,
    steps: int,
    unit: float,
    out: Table,
) -> None:
    """Write the features of move `j` once move `i` is made, which changes the buses `changed`."""
    first, then, usual = moves.table[i], moves.table[j], particles.levels[USUAL, 0]
    out.same_move, out.same_line = i == j, first.line == then.line
    shared = 0
    for a in range(MAX_OPENS):
        for b in range(MAX_OPENS):
            shared += a < first.opens and b < then.opens and moves.opens[i, a] == moves.opens[j, b]
    eases = -moves.per_kw[j, first.near] * first.drawn_kw
    sensitivity = then.clpu_sensitivity
    taken = 0.0
    shed = 0.0
    for at in changed:
        bus, per_kw = moves.buses[at], moves.per_kw[j, at]
        is_energised = moves.changes[i, at] == ENERGISED
        if is_energised and moves.changes[j, at] == ENERGISED:
            taken, sensitivity = taken + bus.weighted_kw, sensitivity - per_kw * bus.unmetered_kw
            eases += per_kw * (bus.kw + usual * bus.unmetered_kw)
        elif not is_energised and moves.changes[j, at] == DROPPED:
            shed += bus.weighted_kw
        elif not is_energised:
            eases += per_kw * bus.kw
    margin = then.margin - usual * then.clpu_sensitivity + eases
    out.shared_opens, out.overlap = shared / 2, taken / max(then.restored_kw, 1e-9)
    if out.same_line or moves.changes[i, then.far] == ENERGISED:
        return
    if moves.changes[i, then.near] == DROPPED:
        return
    out.eases, out.still_restored = _signed_log(eases), (then.restored_kw - taken) / unit
    out.chance_after = soft_step(
        margin / (2 * particles.margin_error + 0.6 * particles.spread * abs(sensitivity))
    )
    left = max(steps - first.opens - 1 - then.opens + shared, 0)
    out.follow_up = (
        out.chance_after * (then.restored_kw - taken - then.shed + shed) * left / (unit * steps)
    )
