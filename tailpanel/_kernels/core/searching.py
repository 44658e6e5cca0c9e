"""Where values stand in a sorted array, and where the large ones are in a series."""

import numpy as np

from ..._base.types import Array
from .bits import BLOCK, bits_at_most, count_bits
from .compiling import helper, lean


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
    pivots = np.empty(len(ordered) // BLOCK, ordered.dtype)
    rank_each(ordered, 0, len(ordered), values, len(values), ranks, pivots)
    return ranks


@lean
def rank_each(
    ordered: Array, first: int, n: int, values: Array, k: int, ranks: Array, pivots: Array
) -> None:
    """`descending_ranks` of k values, among the n entries from `first` on.

    A search narrows sixteenfold at each step, between pivots that are copied side by side. All the
    searches take a step together, so that none waits for its own memory reads.
    """
    shift = 0
    while n >> shift >= BLOCK:
        shift += 4
    for j in range(k):
        ranks[j] = 0
    for p in range(n >> shift):  # the first step has few pivots, and takes many values at once
        pivot = ordered[np.uint64(first + (p + 1 << shift) - 1)]
        for j in range(k):
            ranks[j] += pivot <= values[j]
    while shift:
        shift -= 4
        for p in range(n >> shift if shift else 0):
            pivots[p] = ordered[np.uint64(first + (p + 1 << shift) - 1)]
        level, offset = (pivots, 0) if shift else (ordered, first)
        last = (n >> shift) - BLOCK
        for j in range(k):
            start = ranks[j] * BLOCK if ranks[j] * BLOCK < last else last
            ranks[j] = start + count_bits(bits_at_most(level, offset + start, values[j], False))
    for j in range(k):
        ranks[j] = n + 1 - ranks[j]


@lean
def find_beyond(values: Array, n: int, level: float, two_sided: bool, out: Array) -> int:
    """Write the positions of the values above `level`, 64 at a time, and return their number."""
    count, limit = 0, values.dtype.type(level)
    if limit > level:
        limit = np.nextafter(limit, values.dtype.type(-np.inf))
    for start in range(0, n & -64, 64):
        bits = -1
        for part in range(0, 64, BLOCK):
            bits ^= bits_at_most(values, start + part, limit, two_sided) << part
        for _ in range(count_bits(bits)):
            out[np.uint64(count)] = start + count_bits(~bits & (bits - 1))
            count, bits = count + 1, bits & (bits - 1)
    for t in range(n & -64, n):
        if (abs(values[t]) if two_sided else values[t]) > limit:
            out[count], count = t, count + 1
    return count
