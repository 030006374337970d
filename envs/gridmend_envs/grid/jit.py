"""Numba decorators, which compile this package's kernels and cache them on disk.

A kernel that Python calls returns a plain tuple, since Numba is slow to build a named one.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba builds a function again for each literal that it is called with, but not for these.
NONE, ZERO, ONE = (cast(int, np.int64(number)) for number in (-1, 0, 1))
YES, NO = cast(bool, np.True_), cast(bool, np.False_)

_GRID = Path(__file__).parent


@cache
def _digest(folder: Path) -> str:
    """Return a hash of all that a folder's kernels can call: its files, up to the grid's."""
    homes = folder, *(above for above in folder.parents if _GRID in above.parents), _GRID
    sources = (path.read_bytes() for home in homes for path in sorted(home.glob("*.py")))
    used = (source for source in sources if b"grid.jit" in source or b"(NamedTuple)" in source)
    return hashlib.sha256(b"".join(used)).hexdigest()[:8]


def inner(function: Function, **more: bool) -> Function:
    """Compile a function that only compiled code calls. No Python wrapper halves the build."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": True} | more
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


def leaf(function: Function) -> Function:
    """Compile an inner function that makes no array, and so needs no reference counting."""
    return inner(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a small leaf into its callers, where passing it the tables would cost more."""
    return inner(function, _nrt=False, forceinline=True)


def hot(function: Function) -> Function:
    """Wrap a compiled function that Python calls at every step, always with the same types.

    Numba inspects the arguments of the first call alone, which costs it more than a small flow.
    """
    entry: Any = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            entry = cast(Any, function).compile(tuple(map(numba.typeof, arguments)))
        return entry(*arguments)

    return cast(Function, call)


def compiled(function: Function, makes_arrays: bool = True) -> Function:
    """Compile a function that Python can call, without the GIL, and cache it on disk."""
    # Numba renews a cache when the function's own file changes, but not when a callee's does.
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
    # Without the GIL, another thread can watch the clock, or share the work.
    options = {"error_model": "numpy", "nogil": True, "_nrt": makes_arrays}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile a `hot` function that makes no array, and so needs no reference counting."""
    return hot(compiled(function, makes_arrays=False))
