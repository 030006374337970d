"""The moves out of a state: open a minimal set of switches, then close one that energises buses."""

import numpy as np

from gridmend_envs.grid.ac_flow import HOLDS, OVERLOADED, TOO_HIGH, grow_tree, solve
from gridmend_envs.grid.jit import NO, NONE, ZERO, inlined, leaf
from gridmend_envs.switching.search.operations import every_step_holds, toggle
from gridmend_envs.switching.search.space import (
    GAIN_KW,
    Case,
    Effort,
    Space,
    hope_kw,
    is_new_best,
    offer,
)

SHARE_FOR_ONE_CLOSING = 500
"""The ways to shed load for one closing may take one part in this many of the work."""

SHARE_OF_BREACH = 0.7


@leaf
def offer_moves(case: Case, space: Space, effort: Effort) -> None:
    if not case.net.monotone:
        _mark_paths_to_dark_buses(space)
    for line in range(len(space.closed)):
        switch = space.switches[line]
        if space.closed[line] or not switch.is_free:
            continue
        for side in range(2):
            near = space.live_row[switch.other if side else switch.one]
            far = switch.one if side else switch.other
            cut = space.live_row[far]
            if near != NONE and cut == NONE:
                _offer_closing(case, space, effort, line, near, far, NONE)
            if not (case.net.monotone or _can_make_room(space, near, cut)):
                continue
            # To take over live buses, first part them from their supply, short of `near`'s.
            while near != NONE and cut != NONE and not cut <= near < space.live[cut].stop:
                row = space.live[cut]
                if row.up != NONE and space.switches[row.line].is_free:
                    _offer_closing(case, space, effort, line, near, far, row.line)
                cut = row.up


@leaf
def _mark_paths_to_dark_buses(space: Space) -> None:
    for row in range(len(space.feeds_dark)):
        space.feeds_dark[row] = False
    for switch in space.switches:
        one, other = space.live_row[switch.one], space.live_row[switch.other]
        row = max(one, other) if switch.is_free and min(one, other) == NONE else NONE
        while row != NONE and not space.feeds_dark[row]:
            space.feeds_dark[row], row = True, space.live[row].up


@leaf
def _can_make_room(space: Space, near: int, far: int) -> bool:
    """Whether a transfer from the row `far` to `near` unloads a line on the way to dark buses.

    Where moves prove nothing, the work is better spent on those alone.
    """
    while near != NONE and far != NONE and not far <= near < space.live[far].stop:
        if space.feeds_dark[far]:
            return True
        far = space.live[far].up
    return False


@inlined
def _is_promising(space: Space, line: int, ops: int, loss: float, level: float) -> bool:
    """For a move of which one opening drops `loss`, and which ends at `level` or lower."""
    status = space.status[0]
    node = space.nodes[status.node]
    credited = (ops - 1) * max(node.level, node.peak)
    credited += max(node.level - loss, space.switches[line].early)
    return hope_kw(space, ops, credited, level) > status.best_kw + GAIN_KW  # type: ignore[no-any-return]


@leaf
def _offer_closing(
    case: Case, space: Space, effort: Effort, line: int, near: int, far: int, parted: int
) -> None:
    """Close `line` from the live row `near` to the bus `far`, after opening `parted` if any."""
    status, trial = space.status[0], space.trial
    level, opens = space.nodes[status.node].level, int(parted != NONE)
    loss = space.switches[parted].loss if opens else 0.0
    status.work += 1
    if opens >= status.left or opens > effort.most_opens:
        return
    if not _is_promising(space, line, opens + 1, loss, level if opens else status.most_kw):
        return
    # A substation holds its voltage, so only the branch that grows can break a limit.
    root, branch = near, line
    while space.live[root].up != NONE:
        root, branch = space.live[root].up, space.live[root].line
    toggle(space, line, parted)
    rows = grow_tree(case.net, space.closed, case.scale, trial, ZERO, space.live[root].bus, branch)
    toggle(space, line, parted)
    status.work += 3 * rows
    entry = _weigh_rows(case, space, rows, far)
    level += space.sheds[entry].worth - loss
    if not _is_promising(space, line, opens + 1, loss, level):
        return
    verdict, worst = _judged(case, space, rows)
    if verdict == HOLDS:
        _offer_move(case, space, line, parted, ZERO, level)
        return
    need = _weigh_relief(case, space, rows, verdict, worst)
    _keep_path(space, entry)
    if opens:  # cutting nearer to `far` is another move's `parted`
        below = space.live[space.switches[parted].row].bus
        for i in range(entry, trial[entry].stop):
            if trial[i].bus == below:
                _keep_path(space, i)
    stop_work = status.work + effort.work // SHARE_FOR_ONE_CLOSING + 100 * rows
    for size in range(1, status.left - opens):
        if not _is_promising(space, line, opens + size + 1, loss, level):
            return
        if opens + size > effort.most_opens:
            return
        if not _offer_sheds(case, space, rows, line, parted, level, need, size, stop_work):
            return


@leaf
def _judged(case: Case, space: Space, rows: int) -> tuple[int, int]:
    verdict, worst, sweeps = solve(case.net, space.trial, rows, NO)
    space.status[0].flows += 1
    space.status[0].work += 2 * sweeps * rows
    return verdict, worst


@leaf
def _weigh_rows(case: Case, space: Space, rows: int, far: int) -> int:
    """Sum each subtree's worth, and give the row of the bus `far`."""
    entry = 0
    for i in range(rows):
        row = space.trial[i]
        space.sheds[i].worth = case.worth_kw[row.bus]
        space.sheds[i].is_kept = row.up == NONE or not space.switches[row.line].is_free
        entry = i if row.bus == far else entry
    for i in range(rows - 1, 0, -1):
        space.sheds[space.trial[i].up].worth += space.sheds[i].worth
    return entry


@leaf
def _keep_path(space: Space, row: int) -> None:
    while row != NONE:
        space.sheds[row].is_kept, row = True, space.trial[row].up


@leaf
def _weigh_relief(case: Case, space: Space, rows: int, verdict: int, worst: int) -> float:
    """What each cut gives back of the broken limit, losses aside, and how much is needed.

    Losses only add to a breach, so cuts that give back too little need no power flow. Where taps
    and generators spoil that argument, the need is a share of the breach that was found.
    """
    trial, sheds, at = space.trial, space.sheds, space.trial[worst]
    kva = np.sqrt(at.in_kw**2 + at.in_kvar**2)
    sheds[0].per_kw = sheds[0].per_kvar = sheds[0].relief = 0.0
    for i in range(1, rows):
        row, shed = trial[i], sheds[i]
        shed.per_kw, shed.per_kvar = sheds[row.up].per_kw, sheds[row.up].per_kvar
        if verdict == OVERLOADED and i == worst:
            shed.per_kw, shed.per_kvar = at.in_kw / kva, at.in_kvar / kva
        elif verdict != OVERLOADED and i <= worst < row.stop:
            shed.per_kw += 2 * row.r
            shed.per_kvar += 2 * row.x
        bus = case.net.buses[row.bus]
        shed.relief = shed.per_kw * (row.p_kw - bus.gen_kw)
        shed.relief += shed.per_kvar * (row.q_kvar - bus.gen_kvar)
    for i in range(rows - 1, 0, -1):
        sheds[trial[i].up].relief += sheds[i].relief
    if not case.net.is_bare and verdict == OVERLOADED:
        return SHARE_OF_BREACH * (kva - np.sqrt(at.max_i2 * at.v2))  # type: ignore[no-any-return]
    if not case.net.is_bare and verdict != TOO_HIGH:
        return SHARE_OF_BREACH * min(case.net.min_v2 - at.v2, sheds[0].relief)  # type: ignore[no-any-return]
    room = (
        np.sqrt(at.max_i2 * trial[0].v2) if verdict == OVERLOADED else trial[0].v2 - case.net.min_v2
    )
    return -np.inf if verdict == TOO_HIGH else sheds[0].relief - room * (1 + 1e-9)


@leaf
def _offer_sheds(
    case: Case,
    space: Space,
    rows: int,
    line: int,
    parted: int,
    level: float,
    need: float,
    size: int,
    stop_work: int,
) -> bool:
    """Offer each minimal set of `size` cuts that mends the tree. Tell if a larger could be one."""
    status, trial, sheds, cuts = space.status[0], space.trial, space.sheds, space.cuts
    loss = space.switches[parted].loss if parted != NONE else 0.0
    ops = size + 1 + (parted != NONE)
    depth, at, goes_deeper = 0, 1, False
    while at < rows or depth:
        status.work += 1
        if status.work > stop_work:
            status.is_short = True
            return False
        if at >= rows:  # take back the last cut, and try the rows below it
            depth -= 1
            at = cuts[depth]
            trial[at].is_cut = False
            level, need, at = level + sheds[at].worth, need + sheds[at].relief, at + 1
            continue
        shed, drop = sheds[at], max(loss, space.switches[trial[at].line].loss)
        if shed.is_kept or not _is_promising(space, line, ops, drop, level - shed.worth):
            at += 1
            continue
        trial[at].is_cut, cuts[depth] = True, at
        holds = shed.relief >= need and _judged(case, space, rows)[0] == HOLDS
        if not holds and depth + 1 < size:
            depth += 1
            level, need, at = level - shed.worth, need - shed.relief, trial[at].stop
            continue
        if (
            holds
            and depth + 1 == size
            and _is_minimal(case, space, rows, depth, need - shed.relief)
        ):
            _offer_move(case, space, line, parted, size, level - shed.worth)
        trial[at].is_cut = False
        goes_deeper |= not holds or trial[at].stop > at + 1
        at = at + 1 if holds else trial[at].stop  # a smaller cut would not hold either
    return goes_deeper


@leaf
def _is_minimal(case: Case, space: Space, rows: int, earlier: int, need: float) -> bool:
    for i in range(earlier):
        at = space.cuts[i]
        if need + space.sheds[at].relief <= 0:
            space.trial[at].is_cut = False
            holds = _judged(case, space, rows)[0] == HOLDS
            space.trial[at].is_cut = True
            if holds:
                return False
    return True


@leaf
def _offer_move(case: Case, space: Space, line: int, parted: int, cuts: int, level: float) -> None:
    """Order the opens, the cheapest first, and add up what the steps of the move earn."""
    status, switches, move = space.status[0], space.switches, space.move
    opens = cuts + (parted != NONE)
    for i in range(opens):
        at = i
        move[at] = space.trial[space.cuts[i]].line if i < cuts else parted
        while at and switches[move[at]].loss < switches[move[at - 1]].loss:
            move[at], move[at - 1], at = move[at - 1], move[at], at - 1
    move[opens] = line
    status.work += 8 * (opens + 1)
    if status.node == 0 and case.is_barred[move[0]]:
        return
    start = space.nodes[status.node].level
    earned = credited = last = start
    for i in range(opens):
        last = start - _dropped_kw(space, i + 1)
        earned += last
        credited += last if i == opens - 1 else start - switches[move[i]].loss
    credited = max(earned, credited + _early_bonus_kw(space, opens, start, last))
    if hope_kw(space, opens + 1, credited, level) <= status.best_kw + GAIN_KW:
        return
    if case.net.monotone:
        offer(space, opens + 1, earned, credited, level)
    elif not is_new_best(space, opens + 1, earned, level) or every_step_holds(
        case, space, space.move, opens + 1
    ):
        offer(space, opens + 1, earned, earned, level)


@leaf
def _dropped_kw(space: Space, opens: int) -> float:
    """What the move's first opens drop together. One may lie below another."""
    dropped = 0.0
    for i in range(opens):
        switch, is_below = space.switches[space.move[i]], False
        for j in range(opens):
            other = space.switches[space.move[j]].row
            is_below |= other != NONE and other < switch.row < space.live[other].stop
        dropped += 0.0 if is_below else switch.loss
    return dropped


@leaf
def _early_bonus_kw(space: Space, opens: int, start: float, last: float) -> float:
    """The most that a plan could gain by making some of these operations before earlier moves.

    Each one made early earns its `early` level in place of the highest that is left in this move.
    The closing can only be early if all the opens are.
    """
    switches, move = space.switches, space.move
    bonus = best = 0.0
    for count in range(opens):
        for i in range(opens):  # find the `count`-th highest
            early, higher = switches[move[i]].early, 0
            for j in range(opens):
                other = switches[move[j]].early
                higher += other > early or (other == early and j < i)
            if higher == count:
                bonus += early - (start - switches[move[count - 1]].loss if count else start)
        best = max(best, bonus)
    return max(best, bonus + switches[move[opens]].early - last)
