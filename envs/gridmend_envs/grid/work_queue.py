"""A lock-free work queue, by which threads share a batch's rows inside compiled code.

The caller takes chunks from the front and helpers from the back, so rows stay in one core's cache.
"""

from typing import Any, NamedTuple

from numba import types
from numba.extending import intrinsic

from gridmend_envs.grid.jit import NONE, inlined, kernel
from gridmend_envs.grid.network import Ints

CHUNK = 4
MAX_POLLS = 200_000
"""A millisecond or so. Waking from a sleep takes as long as many steps."""

CLAIMED, FINISHED, FROM_FRONT, FROM_BACK = COUNTS = 0, 8, 16, 24
"""Places that lie in cache lines of their own. All count chunks."""


class WorkQueue(NamedTuple):
    """One thread's handle on the atomic counters of one kernel call."""

    counts: Ints
    turns_begun: Ints  # one count, which outlasts the ticket
    turn: int
    is_helper: bool


@intrinsic  # type: ignore[untyped-decorator]
def _add_atomically(typing_context: Any, counts: Any, amount: Any) -> Any:
    """Add to the first of the counts, and return what it was."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(counts)(context, builder, arguments[0])
        return builder.atomic_rmw("add", array.data, arguments[1], "seq_cst")

    return types.int64(counts, types.int64), generate


@inlined
def _spin_until(counts: Ints, minimum: int) -> bool:
    for _ in range(MAX_POLLS):  # noqa: SIM110 - Numba has no generator expressions
        if _add_atomically(counts, 0) >= minimum:
            return True
    return False


@inlined
def next_index(queue: WorkQueue, last: int, rows: int) -> int:
    """Return the index that this thread takes after `last`, which starts as NONE; or NONE."""
    if (last + 1) % CHUNK and last + 1 < rows:
        return last + 1
    counts, chunks = queue.counts, -(-rows // CHUNK)
    if last != NONE:
        _add_atomically(counts[FINISHED:], 1)
    elif not queue.is_helper:
        _add_atomically(queue.turns_begun, 1)
    if _add_atomically(counts[CLAIMED:], 1) < chunks:
        taken: int = _add_atomically(counts[FROM_BACK if queue.is_helper else FROM_FRONT :], 1)
        return CHUNK * (chunks - 1 - taken if queue.is_helper else taken)
    if queue.is_helper:  # it stays awake for the next turn, when the GIL will be free
        _spin_until(queue.turns_begun, queue.turn + 1)
    return NONE


@kernel
def spin_until_finished(queue: WorkQueue, rows: int) -> bool:
    """Busy-wait briefly, and return whether every chunk has been finished."""
    return _spin_until(queue.counts[FINISHED:], -(-rows // CHUNK))
