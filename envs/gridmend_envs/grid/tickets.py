"""How threads share out a batch inside compiled code, where they need no lock and no GIL.

A ticket is two counts: the rows that have been claimed, and those that are finished.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from gridmend_envs.grid.jit import NONE, compiled, inlined
from gridmend_envs.grid.network import Ints

CHUNK = 4
MOST_POLLS = 200_000


@intrinsic  # type: ignore[untyped-decorator]
def _add_atomically(typing_context: Any, counts: Any, amount: Any) -> Any:
    """Add to the first of the counts, and give what it was."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(counts)(context, builder, arguments[0])
        return builder.atomic_rmw("add", array.data, arguments[1], "seq_cst")

    return types.int64(counts, types.int64), generate


@inlined
def next_place(ticket: Ints, last: int, rows: int) -> int:
    """The place in the batch that this thread takes after `last`, at first NONE; or NONE."""
    if (last + 1) % CHUNK and last + 1 < rows:
        return last + 1
    if last != NONE:
        _add_atomically(ticket[1:], last % CHUNK + 1)
    start: int = _add_atomically(ticket, CHUNK)
    return start if start < rows else NONE


@compiled
def is_soon_finished(ticket: Ints, rows: int) -> bool:
    """Poll for a millisecond or so, since waking from a sleep takes as long as many steps."""
    for _ in range(MOST_POLLS):  # noqa: SIM110 - Numba has no generator expressions
        if _add_atomically(ticket[1:], 0) == rows:
            return True
    return False
