"""Find a series' extremes, and the ratios of their neighbours to them."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from .batches import Batch
from .compiling import lean_kernel
from .searching import find_beyond, rank_each

NEXT, PREVIOUS = 0, 1
UPPER, LOWER = 0, 1


class Extremes(NamedTuple):
    """Each is (series, ..., extreme), from the largest down: a higher threshold's come first.

    On the rank scale, neighbour / extreme and its inverse are each a single division of integers,
    to land exactly on grid points such as 0.5.
    """

    position: Array
    rank: Array  # 1 + the number of larger values
    side: Array
    ratio: Array  # (series, direction, extreme); NaN where there is no neighbour
    inverse: Array


def usable_counts(batch: Batch) -> Array:
    """For each series, the most extremes at any threshold above zero."""
    return np.asarray((batch.counts * (batch.levels > 0)).max(axis=1, initial=0))


def find_extremes(
    batch: Batch,
    others: Batch | None = None,
    counts: Array | None = None,
    *,
    lag: int = 1,
    ranked: bool = True,
    two_sided: bool = True,
) -> Extremes:
    """The largest of each series, and their neighbours in `others`. Only these are ranked.

    `counts` must not split a tie. By default they are those of the lowest threshold.
    """
    others = others or batch
    counts = usable_counts(batch) if counts is None else counts
    shape = rows, most = len(counts), int(counts.max(initial=0))
    position, rank = np.empty((2, *shape), np.uint32)
    found = Extremes(position, rank, np.empty(shape, np.uint8), *np.empty((2, rows, 2, most)))
    room = (4, batch.values.shape[1] + 1)
    series = (batch.values, batch.ordered, others.values, others.ordered, batch.runs, batch.sizes)
    whole, real = np.empty(room, np.uint32), np.empty(room, batch.values.dtype)
    _find_extremes(*series, counts, lag, ranked, two_sided, *found, whole, real)
    return found


@lean_kernel
def _find_extremes(
    values: Array,
    ordered: Array,
    others: Array,
    others_ordered: Array,
    runs: Array,
    sizes: Array,
    counts: Array,
    lag: int,
    ranked: bool,
    two_sided: bool,
    position: Array,
    rank: Array,
    side: Array,
    ratio: Array,
    inverse: Array,
    whole: Array,  # rows of scratch, as long as a series
    real: Array,
) -> None:
    in_time, found, ties = whole[0], whole[1], whole[2]
    own, beside, magnitudes, pivots = real[0], real[1], real[2], real[3]
    for i in range(len(values)):
        series, n, k = values[i], sizes[i], counts[i]
        if k == 0:
            continue
        find_beyond(series, n, ordered[i, n - k - 1] if k < n else -np.inf, two_sided, in_time)
        for e in range(k):
            value = series[in_time[e]]
            magnitudes[e], ties[e] = abs(value) if two_sided else value, 0
        rank_each(ordered[i], n - k, k, magnitudes, k, found, pivots)
        for e in range(k):
            first = np.uint64(found[e] - 1)
            slot = first + ties[first]
            ties[first] += 1
            position[i, slot], rank[i, slot], own[slot] = in_time[e], found[e], series[in_time[e]]
            side[i, slot] = own[slot] < 0
        has_gaps = runs[i, n - 1] > 0
        for direction in range(2):
            for e in range(k):
                there = np.uint64(np.int64(position[i, e]) + lag * (1 - 2 * direction))
                linked = there < np.uint64(n)
                if has_gaps and linked:
                    linked = runs[i, there] == runs[i, position[i, e]]
                beside[e] = others[i, there] if linked else np.nan
                magnitudes[e] = abs(beside[e])
            rank_each(others_ordered[i], 0, n, magnitudes, k * ranked, found, pivots)
            for e in range(k):
                top, bottom = np.float64(beside[e]), np.float64(own[e])
                if ranked:  # 0 and NaN stay as they are
                    top = np.copysign(np.float64(rank[i, e]), top) if abs(top) > 0 else top
                    bottom = np.copysign(np.float64(found[e]), bottom)
                ratio[i, direction, e], inverse[i, direction, e] = top / bottom, bottom / top
