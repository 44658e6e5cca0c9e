"""Find a series' extremes, and the ratios of their neighbours to them."""

from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .batches import Batch
from .compiling import helper

NEXT, PREVIOUS = 0, 1
UPPER, LOWER = 0, 1


class Extremes(NamedTuple):
    """Extremes from the largest down, so that those of any higher threshold come first.

    The ratio neighbour / extreme is kept as a fraction: on the rank scale it and its inverse
    must each be a single division of integers, to land exactly on grid points such as 0.5.
    """

    position: Array
    rank: Array  # 1 + the number of larger values
    side: Array
    numerator: Array  # (extreme, direction); NaN where there is no neighbour
    denominator: Array
    weight: Array


@helper
def new_extremes(k: int) -> Extremes:
    return Extremes(
        np.empty(k, np.int64),
        np.empty(k, np.int64),
        np.empty(k, np.uint8),
        np.empty((k, 2)),
        np.empty((k, 2)),
        np.ones(k),
    )


@helper
def most_extremes(levels: Array, counts: Array) -> int:
    """The largest count among the thresholds that are above zero."""
    most = 0
    for j in range(len(levels)):
        if levels[j] > 0:
            most = max(most, counts[j])
    return most


@helper
def from_the_top(levels: Array) -> Array:
    """The thresholds in descending order. numba's own argsort takes seconds to compile."""
    order = np.empty(len(levels), np.int64)
    for j in range(len(levels)):
        place = j
        while place and not np.isnan(levels[j]) and not levels[order[place - 1]] >= levels[j]:
            order[place], place = order[place - 1], place - 1
        order[place] = j
    return order


@helper
def exceedances(values: Array, n: int, level: float, k: int, two_sided: bool) -> Array:
    """The positions of the k values beyond `level`, in time order."""
    positions = np.empty(k + 1, np.int64)
    found = np.uint64(0)
    for t in range(n):
        positions[found] = t
        found += np.uint64((abs(values[t]) if two_sided else values[t]) > level)
    return positions[:k]


@helper
def descending_ranks(ordered: Array, magnitudes: Array) -> Array:
    """1 + the number of entries of `ordered` that exceed each magnitude.

    All the binary searches advance together, a level at a time, so that none waits for its
    own memory reads or mispredicts a branch.
    """
    found = np.zeros(len(magnitudes), np.uint32)
    span = len(ordered)
    while span > 0:
        half = np.uint32(max(1, span // 2))
        probe = ordered[half - 1 :]
        for j in range(len(magnitudes)):
            found[j] += half * np.uint32(probe[found[j]] <= magnitudes[j])
        span -= int(half)
    for j in range(len(found)):
        found[j] = len(ordered) + 1 - found[j]
    return found


@helper
def largest(batch: Batch, i: int, k: int, two_sided: bool) -> tuple[Array, Array]:
    """The positions and ranks of the k largest, from the top. k must not split a tie."""
    values, ordered, n = batch.values[i], batch.ordered[i], batch.sizes[i]
    positions = exceedances(values, n, ordered[n - k - 1] if k < n else -np.inf, k, two_sided)
    sizes = np.empty(k, values.dtype)
    for e in range(k):
        sizes[e] = abs(values[positions[e]]) if two_sided else values[positions[e]]
    found = descending_ranks(ordered[n - k : n], sizes)
    in_order, ranks, ties = np.empty(k, np.int64), np.empty(k, np.int64), np.zeros(k + 1, np.int64)
    for e in range(k):
        rank = found[e]
        slot = np.uint64(rank - 1 + ties[rank])
        ties[rank] += 1
        in_order[slot], ranks[slot] = positions[e], rank
    return in_order, ranks


@helper
def find_extremes(batch: Batch, others: Batch, i: int, lag: int, ranked: bool) -> Extremes:
    """The extremes of series i in `batch`, with their neighbours in `others`.

    Only they and those neighbours are ranked.
    """
    values, runs, n = batch.values[i], batch.runs[i], batch.sizes[i]
    neighbours, k = others.values[i], most_extremes(batch.levels[i], batch.counts[i])
    positions, ranks = largest(batch, i, k, True)
    beside, sizes = np.empty(2 * k, values.dtype), np.empty(2 * k, values.dtype)
    has_gaps = n > 0 and runs[n - 1] > 0
    for e in range(k):
        t = positions[e]
        after, before = np.uint64(min(t + lag, n - 1)), np.uint64(max(t - lag, 0))
        has_next, has_previous = t + lag < n, t >= lag
        if has_gaps:
            has_next &= runs[after] == runs[t]
            has_previous &= runs[before] == runs[t]
        beside[2 * e + NEXT] = neighbours[after] if has_next else np.nan
        beside[2 * e + PREVIOUS] = neighbours[before] if has_previous else np.nan
    for e in range(2 * k):
        sizes[e] = abs(beside[e])
    beside_ranks = descending_ranks(others.ordered[i, :n], sizes[: 2 * k * ranked])
    sides, numerator, denominator = np.empty(k, np.uint8), np.empty((k, 2)), np.empty((k, 2))
    for e in range(k):
        value = values[positions[e]]
        sides[e] = value < 0
        for direction in range(2):
            neighbour = beside[2 * e + direction]
            if ranked:
                # `neighbour * 0` carries a NaN through.
                sign = np.float64(neighbour > 0) - np.float64(neighbour < 0) + neighbour * 0
                numerator[e, direction] = sign * ranks[e]
                denominator[e, direction] = np.copysign(
                    np.float64(beside_ranks[2 * e + direction]), value
                )
            else:
                numerator[e, direction], denominator[e, direction] = neighbour, value
    return Extremes(positions, ranks, sides, numerator, denominator, np.ones(k))
