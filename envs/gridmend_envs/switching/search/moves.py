"""The moves out of a state: open a minimal set of switches, then close one that energises buses."""

import numpy as np

from gridmend_envs.grid.ac_flow import (
    FEASIBLE,
    OVERLOAD,
    OVERVOLTAGE,
    REVERSE_POWER,
    build_tree,
    solve,
)
from gridmend_envs.grid.jit import NO, NONE, ZERO, inlined, leaf
from gridmend_envs.switching.search.lossless import is_relieved, sum_loads
from gridmend_envs.switching.search.operations import is_every_step_feasible, toggle
from gridmend_envs.switching.search.tables import (
    GAIN_KW,
    SearchInput,
    SearchLimits,
    SearchTables,
    add_successor,
    is_new_best,
    upper_bound_kw,
)

SHARE_FOR_ONE_CLOSING = 500
"""The ways to shed load for one closing may take one part in this many of the budget."""

SHARE_OF_BREACH = 0.7


@leaf
def expand_moves(case: SearchInput, tables: SearchTables, limits: SearchLimits) -> None:
    """Add every promising move out of the current node to the search."""
    if not case.net.monotone:
        _mark_paths_to_unserved(tables)
    for line in range(len(tables.closed)):
        switch = tables.switches[line]
        if tables.closed[line] or not switch.is_free:
            continue
        for side in range(2):
            near = tables.live_row[switch.other if side else switch.one]
            far = switch.one if side else switch.other
            cut = tables.live_row[far]
            if near != NONE and cut == NONE:
                _expand_closing(case, tables, limits, line, near, far, NONE)
            if not (case.net.monotone or _can_make_room(tables, near, cut)):
                continue
            # To take over live buses, first part them from their supply, short of `near`'s.
            while near != NONE and cut != NONE and not cut <= near < tables.live[cut].stop:
                row = tables.live[cut]
                if row.up != NONE and tables.switches[row.line].is_free:
                    _expand_closing(case, tables, limits, line, near, far, row.line)
                cut = row.up


@leaf
def _mark_paths_to_unserved(tables: SearchTables) -> None:
    for row in range(len(tables.feeds_unserved)):
        tables.feeds_unserved[row] = False
    for switch in tables.switches:
        one, other = tables.live_row[switch.one], tables.live_row[switch.other]
        row = max(one, other) if switch.is_free and min(one, other) == NONE else NONE
        while row != NONE and not tables.feeds_unserved[row]:
            tables.feeds_unserved[row], row = True, tables.live[row].up


@leaf
def _can_make_room(tables: SearchTables, near: int, far: int) -> bool:
    """Return whether a transfer from row `far` to `near` unloads a line towards dead buses.

    Where moves prove nothing, the budget is better spent on those alone.
    """
    while near != NONE and far != NONE and not far <= near < tables.live[far].stop:
        if tables.feeds_unserved[far]:
            return True
        far = tables.live[far].up
    return False


@inlined
def _is_promising(
    tables: SearchTables, line: int, ops: int, loss: float, step_reward: float
) -> bool:
    """Return whether a move could beat the best plan, by its upper bound.

    One of its openings drops `loss`, and it ends at `step_reward` or lower.
    """
    status = tables.status[0]
    node = tables.nodes[status.node]
    return_bound = (ops - 1) * max(node.step_reward, node.max_step_reward)
    return_bound += max(node.step_reward - loss, tables.switches[line].reorder_bound)
    return upper_bound_kw(tables, ops, return_bound, step_reward) > status.best_kw + GAIN_KW  # type: ignore[no-any-return]


@leaf
def _expand_closing(
    case: SearchInput,
    tables: SearchTables,
    limits: SearchLimits,
    line: int,
    near: int,
    far: int,
    opened: int,
) -> None:
    """Close `line` from the live row `near` to the bus `far`, after opening `opened` if any."""
    status, trial = tables.status[0], tables.trial
    step_reward, opens = tables.nodes[status.node].step_reward, int(opened != NONE)
    loss = tables.switches[opened].loss if opens else 0.0
    status.spent += 1
    if opens >= status.left or opens > limits.max_opens:
        return
    if not _is_promising(tables, line, opens + 1, loss, step_reward if opens else status.max_kw):
        return
    # A substation holds its voltage, so only the branch that grows can break a limit.
    root, branch = near, line
    while tables.live[root].up != NONE:
        root, branch = tables.live[root].up, tables.live[root].line
    toggle(tables, line, opened)
    rows = build_tree(
        case.net, tables.closed, case.scale, trial, ZERO, tables.live[root].bus, branch
    )
    toggle(tables, line, opened)
    status.spent += 3 * rows
    entry = _weigh_rows(case, tables, rows, far)
    step_reward += tables.sheds[entry].weighted_kw - loss
    if not _is_promising(tables, line, opens + 1, loss, step_reward):
        return
    violation, worst = _solve_trial(case, tables, rows, ZERO)
    if violation == FEASIBLE:
        _add_move(case, tables, line, opened, ZERO, step_reward)
        return
    if opens + 1 > min(limits.max_opens, status.left - 1):
        return
    if not _is_promising(tables, line, opens + 2, loss, step_reward):
        return
    need = _weigh_relief(case, tables, rows, violation, worst)
    _keep_path(tables, entry)
    if opens:  # cutting nearer to `far` is another move's `opened`
        below = tables.live[tables.switches[opened].row].bus
        for i in range(entry, trial[entry].stop):
            if trial[i].bus == below:
                _keep_path(tables, i)
    max_spent = status.spent + limits.search_budget // SHARE_FOR_ONE_CLOSING + 100 * rows
    for size in range(1, status.left - opens):
        if not _is_promising(tables, line, opens + size + 1, loss, step_reward):
            return
        if opens + size > limits.max_opens:
            return
        if not _expand_sheds(case, tables, rows, line, opened, step_reward, need, size, max_spent):
            return


@leaf
def _solve_trial(case: SearchInput, tables: SearchTables, rows: int, cuts: int) -> tuple[int, int]:
    """Solve the trial tree, first with no cut and then with some of the first `cuts`."""
    if not case.net.is_lossless:
        violation, worst, sweeps = solve(case.net, tables.trial, rows, NO)
    elif cuts:
        violation, worst, sweeps = FEASIBLE if is_relieved(tables, cuts) else OVERLOAD, 0, 1
    else:
        (violation, worst), sweeps = sum_loads(tables, rows), 1
    tables.status[0].flows += 1
    tables.status[0].spent += 2 * sweeps * rows
    return violation, worst


@leaf
def _weigh_rows(case: SearchInput, tables: SearchTables, rows: int, far: int) -> int:
    """Sum each subtree's weighted kW, and return the row of the bus `far`."""
    entry = 0
    for i in range(rows):
        row = tables.trial[i]
        tables.sheds[i].weighted_kw = case.weighted_load_kw[row.bus]
        tables.sheds[i].is_kept = row.up == NONE or not tables.switches[row.line].is_free
        entry = i if row.bus == far else entry
    for i in range(rows - 1, 0, -1):
        tables.sheds[tables.trial[i].up].weighted_kw += tables.sheds[i].weighted_kw
    return entry


@leaf
def _keep_path(tables: SearchTables, row: int) -> None:
    while row != NONE:
        tables.sheds[row].is_kept, row = True, tables.trial[row].up


@leaf
def _weigh_relief(
    case: SearchInput, tables: SearchTables, rows: int, violation: int, worst: int
) -> float:
    """Compute each cut's relief of the broken limit, losses aside. Return the relief needed.

    Losses only add to a breach, so cuts that give back too little need no power flow. Where taps
    and generators spoil that argument, the need is a share of the breach that was found.
    """
    trial, sheds, at = tables.trial, tables.sheds, tables.trial[worst]
    kva = np.sqrt(at.in_kw**2 + at.in_kvar**2)
    sheds[0].per_kw = sheds[0].per_kvar = sheds[0].relief = 0.0
    for i in range(1, rows):
        row, shed = trial[i], sheds[i]
        shed.per_kw, shed.per_kvar = sheds[row.up].per_kw, sheds[row.up].per_kvar
        if violation == OVERLOAD and i == worst:
            shed.per_kw, shed.per_kvar = at.in_kw / kva, at.in_kvar / kva
        elif violation != OVERLOAD and i <= worst < row.stop:
            shed.per_kw += 2 * row.r
            shed.per_kvar += 2 * row.x
        bus = case.net.buses[row.bus]
        shed.relief = shed.per_kw * (row.p_kw - bus.gen_kw)
        shed.relief += shed.per_kvar * (row.q_kvar - bus.gen_kvar)
    for i in range(rows - 1, 0, -1):
        sheds[trial[i].up].relief += sheds[i].relief
    if not case.net.has_loads_only and violation == OVERLOAD:
        return SHARE_OF_BREACH * (kva - np.sqrt(at.max_i2 * at.v2))  # type: ignore[no-any-return]
    if violation == OVERVOLTAGE or violation == REVERSE_POWER:  # noqa: SIM109
        return -np.inf
    if not case.net.has_loads_only:
        return SHARE_OF_BREACH * min(case.net.min_v2 - at.v2, sheds[0].relief)  # type: ignore[no-any-return]
    room = (
        np.sqrt(at.max_i2 * trial[0].v2) if violation == OVERLOAD else trial[0].v2 - case.net.min_v2
    )
    return sheds[0].relief - room * (1 + 1e-9)  # type: ignore[no-any-return]


@leaf
def _expand_sheds(
    case: SearchInput,
    tables: SearchTables,
    rows: int,
    line: int,
    opened: int,
    step_reward: float,
    need: float,
    size: int,
    max_spent: int,
) -> bool:
    """Add each minimal set of `size` cuts that is feasible. Return if a larger could be."""
    status, trial, sheds, cuts = tables.status[0], tables.trial, tables.sheds, tables.cuts
    loss = tables.switches[opened].loss if opened != NONE else 0.0
    ops = size + 1 + (opened != NONE)
    depth, at, goes_deeper = 0, 1, False
    while at < rows or depth:
        status.spent += 1
        if status.spent > max_spent:
            status.is_truncated = True
            return False
        if at >= rows:  # take back the last cut, and try the rows below it
            depth -= 1
            at = cuts[depth]
            trial[at].is_cut = False
            step_reward += sheds[at].weighted_kw
            need += sheds[at].relief
            at += 1
            continue
        shed, drop = sheds[at], max(loss, tables.switches[trial[at].line].loss)
        if shed.is_kept or not _is_promising(
            tables, line, ops, drop, step_reward - shed.weighted_kw
        ):
            at += 1
            continue
        trial[at].is_cut, cuts[depth] = True, at
        is_feasible = (
            shed.relief >= need and _solve_trial(case, tables, rows, depth + 1)[0] == FEASIBLE
        )
        if not is_feasible and depth + 1 < size:
            depth += 1
            step_reward -= shed.weighted_kw
            need -= shed.relief
            at = trial[at].stop
            continue
        if (
            is_feasible
            and depth + 1 == size
            and _is_minimal(case, tables, rows, depth, need - shed.relief)
        ):
            _add_move(case, tables, line, opened, size, step_reward - shed.weighted_kw)
        trial[at].is_cut = False
        goes_deeper |= not is_feasible or trial[at].stop > at + 1
        at = at + 1 if is_feasible else trial[at].stop  # a smaller cut would not hold either
    return goes_deeper


@leaf
def _is_minimal(
    case: SearchInput, tables: SearchTables, rows: int, earlier: int, need: float
) -> bool:
    for i in range(earlier):
        at = tables.cuts[i]
        if need + tables.sheds[at].relief <= 0:
            tables.trial[at].is_cut = False
            is_feasible = _solve_trial(case, tables, rows, earlier + 1)[0] == FEASIBLE
            tables.trial[at].is_cut = True
            if is_feasible:
                return False
    return True


@leaf
def _add_move(
    case: SearchInput, tables: SearchTables, line: int, opened: int, cuts: int, step_reward: float
) -> None:
    """Order the opens, the cheapest first, and add up what the steps of the move earn."""
    status, switches, move = tables.status[0], tables.switches, tables.move
    opens = cuts + (opened != NONE)
    for i in range(opens):
        at = i
        move[at] = tables.trial[tables.cuts[i]].line if i < cuts else opened
        while at and switches[move[at]].loss < switches[move[at - 1]].loss:
            move[at], move[at - 1], at = move[at - 1], move[at], at - 1
    move[opens] = line
    status.spent += 8 * (opens + 1)
    if status.node == 0 and case.is_barred[move[0]]:
        return
    start = tables.nodes[status.node].step_reward
    return_so_far = return_bound = last = start
    for i in range(opens):
        last = start - _dropped_kw(tables, i + 1)
        return_so_far += last
        return_bound += last if i == opens - 1 else start - switches[move[i]].loss
    return_bound = max(return_so_far, return_bound + _reorder_gain_kw(tables, opens, start, last))
    if upper_bound_kw(tables, opens + 1, return_bound, step_reward) <= status.best_kw + GAIN_KW:
        return
    if case.net.monotone:
        add_successor(tables, opens + 1, return_so_far, return_bound, step_reward)
    elif not is_new_best(tables, opens + 1, return_so_far, step_reward) or is_every_step_feasible(
        case, tables, tables.move, opens + 1
    ):
        add_successor(tables, opens + 1, return_so_far, return_so_far, step_reward)


@leaf
def _dropped_kw(tables: SearchTables, opens: int) -> float:
    """Return what the move's first opens drop together. One may lie below another."""
    dropped = 0.0
    for i in range(opens):
        switch, is_below = tables.switches[tables.move[i]], False
        for j in range(opens):
            other = tables.switches[tables.move[j]].row
            is_below |= other != NONE and other < switch.row < tables.live[other].stop
        dropped += 0.0 if is_below else switch.loss
    return dropped


@leaf
def _reorder_gain_kw(tables: SearchTables, opens: int, start: float, last: float) -> float:
    """Return a bound on the gain from making some of these operations before earlier moves.

    Each one made early earns its `reorder_bound` in place of the move's highest reward left.
    The closing can only be early if all the opens are.
    """
    switches, move = tables.switches, tables.move
    bonus = best = 0.0
    for count in range(opens):
        for i in range(opens):  # find the `count`-th highest
            reorder_bound, higher = switches[move[i]].reorder_bound, 0
            for j in range(opens):
                other = switches[move[j]].reorder_bound
                higher += other > reorder_bound or (other == reorder_bound and j < i)
            if higher == count:
                bonus += reorder_bound - (
                    start - switches[move[count - 1]].loss if count else start
                )
        best = max(best, bonus)
    return max(best, bonus + switches[move[opens]].reorder_bound - last)
