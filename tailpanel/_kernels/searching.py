"""Where values stand in a sorted array."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir

from .._base.types import Array
from .compiling import helper, lean

WIDTH = 16


@lean
def count_at_most(ordered: Array, n: int, value: float) -> int:
    low, high = 0, n
    while low < high:
        middle = (low + high) // 2
        if ordered[middle] <= value:
            low = middle + 1
        else:
            high = middle
    return low


@lean
def with_equal_values(ordered: Array, n: int, level: float) -> float:
    """A level that the user typed, raised to any stored value that stands for the same number.

    In float32, or unpacked from integers, 7.9 can be a little more than 7.9.
    """
    above = count_at_most(ordered, n, level)
    if above == n:
        return level
    value = np.float64(ordered[above])
    is_rounded = np.float32(value) == value and np.float32(level) != level
    return value if value - level <= (1.8e-7 if is_rounded else 4e-16) * abs(level) else level


@lean
def quantile(ordered: Array, n: int, q: float) -> float:
    """numpy.quantile to the last bit, so that the same values count as extreme."""
    position = (n - 1) * q
    index = np.int64(position)
    share = position - index
    below, above = np.float64(ordered[index]), np.float64(ordered[index + (index < n - 1)])
    return below + (above - below) * share if share < 0.5 else above - (above - below) * (1 - share)


@helper
def descending_ranks(ordered: Array, values: Array) -> Array:
    """1 + the number of entries of `ordered` that exceed each value."""
    ranks = np.empty(len(values), np.uint32)
    rank_each(ordered, values, ranks, np.empty(len(ordered) // WIDTH, ordered.dtype))
    return ranks


@lean
def rank_each(ordered: Array, values: Array, ranks: Array, pivots: Array) -> None:
    """`descending_ranks`, with room for a pivot for each `WIDTH` entries.

    A search narrows sixteenfold at each step. All the searches take a step together, so that
    none waits for its own memory reads.
    """
    n, stride = len(ordered), 1
    while stride * WIDTH <= n:
        stride *= WIDTH
    for j in range(len(values)):
        ranks[j] = 0
    for p in range(n // stride):  # the first step has few pivots, and takes many values at once
        pivot = ordered[(p + 1) * stride - 1]
        for j in range(len(values)):
            ranks[j] += pivot <= values[j]
    while stride > 1:
        stride //= WIDTH
        level, last = pivots if stride > 1 else ordered, n // stride - WIDTH
        for p in range(n // stride if stride > 1 else 0):
            pivots[p] = ordered[np.uint64((p + 1) * stride - 1)]
        for j in range(len(values)):
            start = ranks[j] * WIDTH if ranks[j] * WIDTH < last else last
            ranks[j] = start + count_in_block(level, start, values[j])
    for j in range(len(values)):
        ranks[j] = n + 1 - ranks[j]


def count_in_block(array: Array, start: int, value: float) -> int:
    """How many of `WIDTH` successive entries are at most `value`, which has the array's type."""
    return int(np.count_nonzero(array[start : start + WIDTH] <= value))


def _count_in_block_at_once(_: Any, array: Any, start: Any, value: Any) -> Any:
    """The same as one vector comparison, which LLVM does not make of so short a loop."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        entries, first, limit = arguments
        address = builder.gep(context.make_array(array)(context, builder, entries).data, [first])
        vector, lane = ir.VectorType(limit.type, WIDTH), ir.IntType(32)
        block = builder.load(builder.bitcast(address, vector.as_pointer()), align=1)
        limits = builder.insert_element(vector(None), limit, lane(0))
        limits = builder.shuffle_vector(limits, limits, ir.VectorType(lane, WIDTH)(None))
        bits = builder.bitcast(builder.fcmp_ordered("<=", block, limits), ir.IntType(WIDTH))
        return builder.ctpop(builder.zext(bits, ir.IntType(64)))

    return (numba.int64(array, numba.intp, value), emit) if value == array.dtype else None


if not numba.config.DISABLE_JIT:
    count_in_block = numba.extending.intrinsic(_count_in_block_at_once)
