"""Where the extremes are in time, and how many follow one another at each lag."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from .batches import Batch
from .compiling import lean_kernel
from .searching import find_beyond


class Positions(NamedTuple):
    """Among the valid values, in time order. Only the first `counts[i]` of row i count."""

    at: Array
    counts: Array


def usable_thresholds(batch: Batch, min_extremes: int) -> Array:
    """Whether there are enough extremes, and they are not merely the days that are not dry."""
    has_negatives = (batch.ordered[:, :1] < 0).any(axis=1, keepdims=True)
    has_enough = batch.counts >= batch.fewest(min_extremes)
    return np.asarray(has_enough & ((batch.levels != 0) | has_negatives))


def positions_by_threshold(batch: Batch, two_sided: bool, wanted: Array) -> Iterator[Positions]:
    """None where `wanted`, which is (series, threshold), is false. The positions are reused."""
    rows = len(batch.values)
    at = np.empty((rows, (batch.counts * wanted).max(initial=0) + 1), np.int64)
    counts, held = np.zeros(rows, np.int64), np.full(rows, np.nan)
    for levels in np.ascontiguousarray(np.where(wanted, batch.levels, np.nan).T):
        _find_positions(batch.values, batch.sizes, levels, two_sided, held, at, counts)
        held = levels
        yield Positions(at, counts)


@lean_kernel
def _find_positions(
    values: Array,
    sizes: Array,
    levels: Array,
    two_sided: bool,
    held: Array,
    at: Array,
    counts: Array,
) -> None:
    for i in range(len(values)):
        if held[i] <= levels[i]:  # pick them from those of the lower level that `at` holds
            found = np.uint64(0)
            for e in range(counts[i]):
                at[i, found], value = at[i, e], values[i, np.uint64(at[i, e])]
                found += np.uint64((abs(value) if two_sided else value) > levels[i])
            counts[i] = found
        elif np.isnan(levels[i]):
            counts[i] = 0
        else:
            counts[i] = find_beyond(values[i], sizes[i], levels[i], two_sided, at[i])


def count_pairs(
    batch: Batch, first: Positions, later: Positions, most_lag: int
) -> tuple[Array, Array]:
    """By series and lag: the extremes with one of `later` that far on, and those with any value."""
    both, with_room = np.zeros((2, len(batch.values), most_lag + 1), np.int64)
    _count_pairs(*first, *later, batch.runs, batch.sizes, both, with_room)
    return both, with_room[:, ::-1].cumsum(axis=1)[:, ::-1]


@lean_kernel
def _count_pairs(
    at: Array,
    counts: Array,
    later_at: Array,
    later_counts: Array,
    runs: Array,
    sizes: Array,
    both: Array,
    with_room: Array,
) -> None:
    most_lag = both.shape[1] - 1
    for i in range(len(at)):
        k, first, later_ones = later_counts[i], 0, later_at[i]
        for e in range(counts[i]):
            t = at[i, e]
            room = most_lag if t + most_lag < sizes[i] else sizes[i] - 1 - t
            while runs[i, t + room] != runs[i, t]:
                room -= 1
            with_room[i, room] += 1
            while first < k and later_ones[first] < t:
                first += 1
            later = first
            while later < k and later_ones[later] - t <= room:
                both[i, later_ones[later] - t] += 1
                later += 1
