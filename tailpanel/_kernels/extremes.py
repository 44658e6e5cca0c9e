"""Find a series' extremes, and the ratios of their neighbours to them."""

from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .compiling import helper

NEXT, PREVIOUS = 0, 1
UPPER, LOWER = 0, 1


class Extremes(NamedTuple):
    """Extremes from the largest down, so that those of any higher threshold come first.

    The ratio neighbour / extreme is kept as a fraction: on the rank scale it and its inverse
    must each be a single division of integers, to land exactly on grid points such as 0.5.
    """

    position: Array
    side: Array
    numerator: Array  # (extreme, direction); NaN where there is no neighbour
    denominator: Array
    weight: Array


@helper
def new_extremes(k: int) -> Extremes:
    return Extremes(
        np.empty(k, np.int64), np.empty(k, np.uint8), np.empty((k, 2)), np.empty((k, 2)), np.ones(k)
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
def find_extremes(
    values: Array, runs: Array, ordered: Array, n: int, k: int, lag: int, ranked: bool
) -> Extremes:
    """The k largest magnitudes. Only they and their neighbours are ranked."""
    extremes = new_extremes(k)
    if k == 0:
        return extremes
    positions = exceedances(values, n, ordered[n - k - 1] if k < n else -1.0, k, True)
    own = np.empty(k, values.dtype)
    beside = np.empty(2 * k, values.dtype)
    for e in range(k):
        t = positions[e]
        own[e] = abs(values[t])
        after, before = min(t + lag, n - 1), max(t - lag, 0)
        has_next = (t + lag < n) & (runs[after] == runs[t])
        has_previous = (t >= lag) & (runs[before] == runs[t])
        beside[2 * e + NEXT] = values[after] if has_next else np.nan
        beside[2 * e + PREVIOUS] = values[before] if has_previous else np.nan
    own_ranks = descending_ranks(ordered[n - k : n], own)
    beside_ranks = descending_ranks(ordered[:n], np.abs(beside)) if ranked else own_ranks
    ties = np.zeros(k + 1, np.int64)
    for e in range(k):
        rank = own_ranks[e]
        slot = np.uint64(rank - 1 + ties[rank])
        ties[rank] += 1
        value = values[positions[e]]
        extremes.position[slot] = positions[e]
        extremes.side[slot] = value < 0
        for direction in range(2):
            neighbour = beside[2 * e + direction]
            if ranked:
                # `neighbour * 0` carries a NaN through.
                sign = np.float64(neighbour > 0) - np.float64(neighbour < 0) + neighbour * 0
                extremes.numerator[slot, direction] = sign * rank
                extremes.denominator[slot, direction] = np.copysign(
                    np.float64(beside_ranks[2 * e + direction]), value
                )
            else:
                extremes.numerator[slot, direction] = neighbour
                extremes.denominator[slot, direction] = value
    return extremes
