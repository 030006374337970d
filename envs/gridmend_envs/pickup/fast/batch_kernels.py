"""The compiled Reset and Step of a batch."""

from typing import NamedTuple

from gridmend_envs.grid.jit import NONE, inner, kernel
from gridmend_envs.grid.network import Bools, Floats, Ints, Network
from gridmend_envs.grid.work_queue import WorkQueue, next_index
from gridmend_envs.pickup.fast.pickup import pick_up

RESET = -1
"""In place of an action, once the row has its switches and serves nothing."""


class BatchState(NamedTuple):
    """The arrays of a state, with a row for each episode."""

    closed: Bools
    served: Bools
    var_kvar: Floats
    live: Bools
    island: Ints
    allowed: Bools
    served_kw: Floats


@kernel
def step_batch(
    queue: WorkQueue,
    rows: Ints,
    net: Network,
    now: BatchState,
    actions: Ints,
    command_kvar: Floats,
    hybrid: bool,
    work: Ints,
    denied: Bools,
    is_unproven: Bools,
) -> None:
    """Step or reset these rows. One that is not proven within `work` is flagged, and left."""
    place = next_index(queue, NONE, len(rows))
    while place != NONE:
        row = rows[place]
        action = actions[row]
        denied[row] = action > 0 and not now.allowed[row, action]
        if not denied[row] and (action or hybrid):
            if action > 0:
                now.closed[row, net.ties[action - 1]] = True
            if not _pick_up_row(net, now, row, command_kvar[row], hybrid, work):
                is_unproven[row] = True
                if action > 0:
                    now.closed[row, net.ties[action - 1]] = False
        place = next_index(queue, place, len(rows))


@inner
def _pick_up_row(
    net: Network, now: BatchState, row: int, command_kvar: Floats, hybrid: bool, work: Ints
) -> bool:
    proven, served, var_kvar, live, island, allowed, served_kw = pick_up(
        net, now.closed[row], now.served[row], now.live[row], command_kvar, hybrid, work
    )
    if proven:
        for bus in range(len(served)):
            now.served[row, bus], now.var_kvar[row, bus] = served[bus], var_kvar[bus]
            now.live[row, bus], now.island[row, bus] = live[bus], island[bus]
        for choice in range(len(allowed)):
            now.allowed[row, choice] = allowed[choice]
        now.served_kw[row] = served_kw
    return proven
