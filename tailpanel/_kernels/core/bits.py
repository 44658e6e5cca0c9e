"""Processor instructions that numba has no name for. LLVM supplies them on any machine."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir

from ..._base.types import Array
from .compiling import lean

_F = TypeVar("_F", bound=Callable[..., Any])
BLOCK = 16


def _compiled_as(definition: Callable[..., Any]) -> Callable[[_F], _F]:
    """The decorated function says what `definition` does, and runs where compiling is off."""

    def replace(function: _F) -> _F:
        if numba.config.DISABLE_JIT:
            return function
        intrinsic: Any = numba.extending.intrinsic(definition)
        intrinsic.py_func = function
        return cast(_F, intrinsic)

    return replace


def _population(_typing: Any, word: Any) -> Any:
    return numba.int64(numba.uint64), lambda _c, builder, _s, arguments: builder.ctpop(*arguments)


@_compiled_as(_population)
def count_bits(word: int) -> int:
    return (int(word) % 2**64).bit_count()


def _vector_comparison(_typing: Any, array: Any, start: Any, value: Any, absolute: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        entries, first, limit, unsigned = arguments
        address = builder.gep(context.make_array(array)(context, builder, entries).data, [first])
        vector, lane = ir.VectorType(limit.type, BLOCK), ir.IntType(32)
        block = builder.load(builder.bitcast(address, vector.as_pointer()), align=1)
        width = array.dtype.bitwidth
        words = ir.VectorType(ir.IntType(width), BLOCK)
        sizes = builder.and_(builder.bitcast(block, words), words(2 ** (width - 1) - 1))
        block = builder.select(unsigned, builder.bitcast(sizes, vector), block)
        limits = builder.insert_element(vector(None), limit, lane(0))
        limits = builder.shuffle_vector(limits, limits, ir.VectorType(lane, BLOCK)(None))
        bits = builder.bitcast(builder.fcmp_ordered("<=", block, limits), ir.IntType(BLOCK))
        return builder.zext(bits, ir.IntType(64))

    if array.layout == "C" and value == array.dtype:
        return numba.int64(array, numba.intp, value, numba.boolean), emit
    return None


@_compiled_as(_vector_comparison)
def bits_at_most(array: Array, start: int, value: float, absolute: bool) -> int:
    """A bit for each of `BLOCK` successive entries: whether it, or its size, is at most `value`."""
    block = array[start : start + BLOCK]
    return int(((np.abs(block) if absolute else block) <= value) @ (1 << np.arange(BLOCK)))


@lean
def either(flag: bool, first: float, second: float) -> float:
    """`first if flag else second`, by their bits, so that it cannot be compiled into a branch."""
    ones, others = np.float64(first).view(np.int64), np.float64(second).view(np.int64)
    return np.int64(others ^ (others ^ ones) & -np.int64(flag)).view(np.float64)
