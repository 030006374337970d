"""Four complex numbers as one SIMD value: a bus's phasors, or one column of a 4 by 4 block.

Numba does not vectorise loops this short. These functions work in compiled code alone.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from gridmend_envs.grid.jit import inlined, inner

WIDTH = 4
"""The most nodes that a bus can have: three phases and a neutral."""

Phasors = Any
"""They can be added to each other, and multiplied by a number on their right."""

_REALS = ir.VectorType(ir.DoubleType(), 2 * WIDTH)
_FUSED = ("contract",)


class _PhasorsType(types.Type):  # type: ignore[misc]
    pass


_PHASORS = _PhasorsType("Phasors")
register_model(_PhasorsType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _REALS))


def _instruction(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic of a function from an LLVM builder and the arguments to the result."""

    def decorate(build: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = [
                builder.bitcast(context.make_array(kind)(context, builder, x).data, pointer)
                if isinstance(kind, types.Array)
                else x
                for kind, x in zip(signature.args, arguments, strict=True)
            ]
            value = build(builder, *values)
            return context.get_dummy_value() if result == types.none else value

        pointer = _REALS.as_pointer()
        if build.__code__.co_argcount == 2:
            return intrinsic(lambda context, a: (result(a), generate))
        return intrinsic(lambda context, a, b: (result(a, b), generate))

    return decorate


def _shuffled(builder: Any, value: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.VectorType(ir.IntType(32), len(lanes))(lanes))


def _repeated(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_REALS(None), number, ir.IntType(32)(0))
    return _shuffled(builder, first, [0] * _REALS.count)


@_instruction(_PHASORS)
def load(builder: Any, four: Any) -> Any:
    """Return the four numbers of a contiguous array."""
    return builder.load(four, align=8)


@_instruction(types.none)
def store(builder: Any, four: Any, phasors: Any) -> Any:
    """Write phasors to a contiguous array of four numbers."""
    return builder.store(phasors, four, align=8)


@_instruction(_PHASORS)
def filled(builder: Any, real: Any) -> Any:
    """Return phasors whose every real and imaginary part is this float."""
    return _repeated(builder, real)


@_instruction(_PHASORS)
def _plus(builder: Any, one: Any, other: Any) -> Any:
    return builder.fadd(one, other, flags=_FUSED)


@_instruction(_PHASORS)
def _times(builder: Any, phasors: Any, number: Any) -> Any:
    if number.type == ir.DoubleType():
        return builder.fmul(phasors, _repeated(builder, number), flags=_FUSED)
    real, imag = (_repeated(builder, builder.extract_value(number, part)) for part in (0, 1))
    swapped = _shuffled(builder, phasors, [lane ^ 1 for lane in range(_REALS.count)])
    times_j = builder.fmul(swapped, _REALS([-1.0, 1.0] * WIDTH))
    parts = builder.fmul(phasors, real, flags=_FUSED), builder.fmul(times_j, imag, flags=_FUSED)
    return builder.fadd(*parts, flags=_FUSED)


@overload(operator.add, strict=False)  # type: ignore[untyped-decorator]
@overload(operator.iadd, strict=False)  # type: ignore[untyped-decorator]
def _add(one: Any, other: Any) -> Any:
    return (lambda one, other: _plus(one, other)) if one == other == _PHASORS else None


@overload(operator.mul, strict=False)  # type: ignore[untyped-decorator]
def _multiply(one: Any, other: Any) -> Any:
    fits = one == _PHASORS and other in (types.float64, types.complex128)
    return (lambda one, other: _times(one, other)) if fits else None


@inlined
def product(block: np.ndarray, vector: np.ndarray, size: int) -> Phasors:
    """Return a block, which is stored by columns, times the first `size` numbers of a vector."""
    total = load(block[0]) * vector[0]
    if size > 1:
        total += load(block[1]) * vector[1]
    if size > 2:
        total += load(block[2]) * vector[2]
    if size > 3:
        total += load(block[3]) * vector[3]
    return total


@inner
def aligned(count: int) -> np.ndarray:
    """Return `count` unset complex numbers that start a cache line, which each four then fill."""
    numbers = np.empty(count + WIDTH, np.complex128)
    first = -(np.int64(numbers.ctypes.data) // numbers.itemsize) % WIDTH
    return numbers[first : first + count]
