"""The steps that every estimator starts with: drop missing values, sort, set the thresholds.

NumPy's vectorised sort is many times faster than numba's, so the work alternates between
NumPy and compiled code, on batches of series small enough to stay in the cache.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base.terms import THRESHOLD_KINDS
from .._base.types import Array
from .._time.clock import Clock
from .compiling import helper, kernel

QUANTILE, COUNT, LEVEL = range(3)
_BATCH_VALUES = 2**18
_BATCH_SERIES = 256


@dataclass(frozen=True)
class Thresholds:
    """How extremes are defined. `values` broadcasts against (series..., threshold)."""

    values: Array
    kind: str = "quantile"
    min_extremes: int = 5

    def __len__(self) -> int:
        return int(self.values.shape[-1])


class Batch(NamedTuple):
    """A few series, one to a row. Only the first `sizes[i]` entries of row i count."""

    values: Array  # the valid values, in time order
    runs: Array  # which unbroken run of neighbours each value belongs to
    ordered: Array  # the magnitudes, ascending
    sizes: Array
    had_infinite: Array
    thresholds: Array  # (series, threshold), as the caller gave them
    levels: Array  # (series, threshold): u
    counts: Array  # (series, threshold): magnitudes above u


def as_rows(data: Array) -> Array:
    return data.reshape(math.prod(data.shape[:-1]), data.shape[-1])


def per_series(values: Any, data: Array, length: int) -> Array:
    """Broadcast a (..., length) argument to one row for each series."""
    return as_rows(np.broadcast_to(values, (*data.shape[:-1], length)))


def shaped_like(data: Array, results: dict[str, Array]) -> dict[str, Array]:
    """Give per-series results the leading axes of `data`."""
    return {name: v.reshape(data.shape[:-1] + v.shape[1:]) for name, v in results.items()}


def row_batches(data: Array) -> Iterator[tuple[slice, Array]]:
    """Copies of a few rows at a time, contiguous and floating, in a buffer that is reused."""
    rows = as_rows(data)
    step = max(1, min(_BATCH_SERIES, _BATCH_VALUES // max(1, rows.shape[1])))
    single = rows.dtype.kind == "f" and rows.dtype.itemsize <= 4
    buffer = np.empty((min(step, len(rows)), rows.shape[1]), np.float32 if single else np.float64)
    for start in range(0, len(rows), step):
        source = rows[start : start + step]
        if abs(source.strides[1]) > abs(source.strides[0]) > 0:
            # Time-first data: fetch whole cache lines first, and transpose within the cache.
            source = np.ascontiguousarray(source.T).T
        values = buffer[: len(source)]
        values[...] = source
        yield slice(start, start + len(source)), values


def batches(
    data: Array, clock: Clock, thresholds: Thresholds, tail: str = "abs"
) -> Iterator[tuple[slice, Batch]]:
    """Prepare the series of `data`. For one tail, the magnitude is X or -X instead of |X|."""
    wanted = per_series(thresholds.values, data, len(thresholds))
    kind = THRESHOLD_KINDS.index(thresholds.kind)
    timing = (clock.reach, clock.trading_reach, clock.weekday, clock.four_weeks_on)
    spare: tuple[Array, Array] | None = None
    for rows, values in row_batches(data):
        spare = spare or (np.empty(values.shape, np.int32), np.empty_like(values))
        runs, ordered = (buffer[: len(values)] for buffer in spare)
        if tail == "lower":
            np.negative(values, out=values)
        sizes, had_infinite = _squeeze(values, runs, *timing)
        (np.abs if tail == "abs" else np.positive)(values, out=ordered)
        ordered.sort()
        given = np.array(wanted[rows], dtype=np.float64, order="C")
        levels, counts = find_levels(ordered, sizes, given, kind)
        yield rows, Batch(values, runs, ordered, sizes, had_infinite, given, levels, counts)


@helper
def reach_for(
    series: Array, reach: Array, trading_reach: Array, weekday: Array, four_weeks_on: Array
) -> Array:
    """Choose the wider reach for a series that trades: some weekday is all but absent."""
    if len(weekday) == 0:
        return reach
    by_weekday = np.zeros(7, np.int64)
    for t in range(len(series)):
        by_weekday[weekday[t]] += np.isfinite(series[t])
    total, fewest = 0, len(series)
    for count in by_weekday:
        total, fewest = total + int(count), min(fewest, int(count))
    if 100 * fewest >= total:
        return reach
    first, last = 0, len(series) - 1
    while not np.isfinite(series[first]):
        first += 1
    while not np.isfinite(series[last]):
        last -= 1
    return trading_reach if last >= four_weeks_on[first] else reach


@kernel
def _squeeze(
    values: Array,
    runs: Array,
    reach: Array,
    trading_reach: Array,
    weekday: Array,
    four_weeks_on: Array,
) -> tuple[Array, Array]:
    """Move each row's valid values to its front, pad with inf, and number the runs."""
    length = values.shape[1]
    sizes = np.empty(len(values), np.int64)
    had_infinite = np.zeros(len(values), np.bool_)
    complete_row = -1
    for i in range(len(values)):
        series, run_of = values[i], runs[i]
        n_valid, n_infinite = 0, 0
        for t in range(length):
            n_valid += np.isfinite(series[t])
            n_infinite += np.isinf(series[t])
        sizes[i], had_infinite[i] = n_valid, n_infinite > 0
        if n_valid == length:
            if complete_row >= 0:  # complete series share their runs
                shared = runs[complete_row]
                for t in range(length):
                    run_of[t] = shared[t]
                continue
            complete_row = i
        limits = reach_for(series, reach, trading_reach, weekday, four_weeks_on)
        kept, run, limit = np.uint64(0), -1, -1
        # No branch on validity: scattered gaps would defeat the branch predictor.
        for t in range(length):
            value = series[t]
            valid = np.int64(np.isfinite(value))
            run += valid & (t > limit)  # type: ignore[assignment]
            limit = max(limit, limits[t] | (valid - 1))
            series[kept], run_of[kept] = value, run
            kept += np.uint64(valid)
        series[n_valid:] = np.inf
    return sizes, had_infinite


@kernel
def find_levels(ordered: Array, sizes: Array, thresholds: Array, kind: int) -> tuple[Array, Array]:
    levels = np.full(thresholds.shape, np.nan)
    counts = np.zeros(thresholds.shape, np.int64)
    for i in range(len(ordered)):
        n = sizes[i]
        for j in range(thresholds.shape[1] if n else 0):
            threshold = thresholds[i, j]
            if kind == QUANTILE:
                level = _quantile(ordered[i], n, threshold)
            elif kind == LEVEL:
                level = threshold
            elif threshold < n:
                level = ordered[i, n - 1 - int(threshold)]
            else:
                continue
            levels[i, j] = level
            counts[i, j] = n - count_at_most(ordered[i], n, level)
    return levels, counts


@helper
def _quantile(ordered: Array, n: int, q: float) -> float:
    """numpy.quantile to the last bit, so that the same values count as extreme."""
    position = (n - 1) * q
    index = int(position)
    share = position - index
    below, above = np.float64(ordered[index]), np.float64(ordered[min(index + 1, n - 1)])
    if share < 0.5:
        return float(below + (above - below) * share)
    return float(above - (above - below) * (1 - share))


@helper
def count_at_most(ordered: Array, n: int, value: float) -> int:
    low, high = 0, n
    while low < high:
        middle = (low + high) // 2
        if ordered[middle] <= value:
            low = middle + 1
        else:
            high = middle
    return low
