"""The steps that every estimator starts with: drop missing values, sort, set the thresholds.

NumPy's vectorised sort is many times faster than numba's, so the work alternates between
NumPy and compiled code, on batches of series small enough to stay in the cache.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._base.terms import THRESHOLD_KINDS
from .._base.types import Array
from .._time.clock import Clock
from .compiling import helper, kernel

QUANTILE, COUNT, LEVEL = range(3)
_BATCH_VALUES = 2**18
_BATCH_SERIES = 256
BELOW_MEDIAN = 1e-150  # with one side, the values up to the median are squeezed in below this


@dataclass(frozen=True)
class Thresholds:
    """How extremes are defined. `values` broadcasts against (series..., threshold)."""

    values: Array
    kind: str = "quantile"
    min_extremes: int = 5
    side: str = "both"

    def __len__(self) -> int:
        return int(self.values.shape[-1])

    def with_tail(self, tail: str) -> tuple["Thresholds", str]:
        """`side` already leaves one tail. Asking for the other sets `side` aside."""
        if self.side != "both" and tail in ("abs", self.side):
            return self, "abs"
        return replace(self, side="both"), tail


class Batch(NamedTuple):
    """A few series, one to a row. Only the first `sizes[i]` entries of row i count."""

    values: Array  # the valid values, in time order
    runs: Array  # which unbroken run of neighbours each value belongs to
    times: Array  # where each value stands on the time axis
    ordered: Array  # the magnitudes, ascending
    sizes: Array
    had_infinite: Array
    thresholds: Array  # (series, threshold), as the caller gave them
    levels: Array  # (series, threshold): u
    counts: Array  # (series, threshold): magnitudes above u
    data_levels: Array  # (series, threshold): u in the units and the sign of the data


def as_rows(data: Array) -> Array:
    return data.reshape(math.prod(data.shape[:-1]), data.shape[-1])


def per_series(values: Any, data: Array, length: int) -> Array:
    """Broadcast a (..., length) argument to one row for each series."""
    return as_rows(np.broadcast_to(values, (*data.shape[:-1], length)))


def shaped_like(data: Array, results: dict[str, Array]) -> dict[str, Array]:
    """Give per-series results the leading axes of `data`."""
    return {name: v.reshape(data.shape[:-1] + v.shape[1:]) for name, v in results.items()}


def row_batches(data: Array, *, double: bool = False) -> Iterator[tuple[slice, Array]]:
    """Copies of a few rows at a time, contiguous and floating, in a buffer that is reused."""
    rows = as_rows(data)
    step = _batch_rows(data)
    single = rows.dtype.kind == "f" and rows.dtype.itemsize <= 4 and not double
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
    side = thresholds.side
    sign = -1 if "lower" in (tail, side) else 1
    spare: tuple[Array, ...] = ()
    for rows, values in row_batches(data, double=side != "both"):
        spare = spare or (
            *np.empty((2, *values.shape), np.int32),
            np.empty_like(values),
            np.zeros(len(values), bool),
        )
        runs, times, ordered, complete = (buffer[: len(values)] for buffer in spare)
        if sign < 0:
            np.negative(values, out=values)
        sizes, had_infinite = _squeeze(values, runs, times, complete, clock)
        (np.abs if (tail, side) == ("abs", "both") else np.positive)(values, out=ordered)
        ordered.sort()
        given = np.array(wanted[rows], dtype=np.float64, order="C")
        given *= sign if side != "both" and kind == LEVEL else 1
        levels, counts = find_levels(ordered, sizes, given, kind)
        own = sign * (given + 0 * levels if kind == LEVEL else levels)
        batch = Batch(values, runs, times, ordered, sizes, had_infinite, given, levels, counts, own)
        if side != "both":
            _to_one_side(batch, sign)
        yield rows, batch


@kernel
def _to_one_side(batch: Batch, sign: int) -> None:
    """Give all values one sign, in their order, so that ranks of sizes are ranks of the values."""
    for i in range(len(batch.values)):
        values, ordered, n = batch.values[i], batch.ordered[i], batch.sizes[i]
        if n == 0:
            continue
        median = quantile(ordered, n, 0.5)
        below = count_at_most(ordered, n, np.nextafter(median, -np.inf))
        unit = median - ordered[below - 1] if below else 1.0
        for t in range(n):
            values[t] = sign * _size_above(values[t], median, unit)
            ordered[t] = _size_above(ordered[t], median, unit)
        for j, level in enumerate(batch.levels[i]):
            if not np.isnan(level):
                batch.levels[i, j] = _size_above(level, median, unit)
                batch.counts[i, j] = n - count_at_most(ordered, n, batch.levels[i, j])


@helper
def _size_above(value: float, median: float, unit: float) -> float:
    excess = value - median
    return excess if excess > BELOW_MEDIAN else BELOW_MEDIAN / (1 - min(excess, 0.0) / unit)


@helper
def reach_for(series: Array, clock: Clock) -> Array:
    """Choose the wider reach for a series that trades: some weekday is all but absent."""
    reach, weekday = clock.reach, clock.weekday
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
    return clock.trading_reach if last >= clock.four_weeks_on[first] else reach


@kernel
def _squeeze(
    values: Array, runs: Array, times: Array, complete: Array, clock: Clock
) -> tuple[Array, Array]:
    """Move each row's valid values to its front, pad with inf, and number the runs.

    `complete` says which rows of `runs` and `times` are those of a series without missing values.
    """
    length = values.shape[1]
    sizes = np.empty(len(values), np.int64)
    had_infinite = np.zeros(len(values), np.bool_)
    complete_row = -1
    for i in range(len(values)):
        series, run_of, time_of = values[i], runs[i], times[i]
        all_valid = True
        for t in range(length):
            all_valid &= np.isfinite(series[t])
        sizes[i], was_complete, complete[i] = length, complete[i], all_valid
        if all_valid and was_complete:
            continue
        if all_valid and complete_row >= 0:  # complete series share their runs
            shared = runs[complete_row]
            for t in range(length):
                run_of[t], time_of[t] = shared[t], t
            continue
        complete_row = i if all_valid else complete_row
        infinite = False
        for t in range(length):
            infinite |= np.isinf(series[t])
        limits = reach_for(series, clock)
        kept, run, limit = np.uint64(0), -1, -1
        # No branch on validity: scattered gaps would defeat the branch predictor.
        for t in range(length):
            value = series[t]
            valid = np.int64(np.isfinite(value))
            run += valid & (t > limit)  # type: ignore[assignment]
            limit = max(limit, limits[t] | (valid - 1))
            series[kept], run_of[kept], time_of[kept] = value, run, t
            kept += np.uint64(valid)
        sizes[i], had_infinite[i] = kept, infinite
        series[sizes[i] :] = np.inf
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
                level = quantile(ordered[i], n, threshold)
            elif kind == LEVEL:
                level = with_equal_values(ordered[i], n, threshold)
            elif threshold < n:
                level = ordered[i, n - 1 - int(threshold)]
            else:
                continue
            levels[i, j] = level
            counts[i, j] = n - count_at_most(ordered[i], n, level)
    return levels, counts


@helper
def with_equal_values(ordered: Array, n: int, level: float) -> float:
    """A level that the user typed, raised to any stored value that stands for the same number.

    In float32, or unpacked from integers, 7.9 can be a little more than 7.9.
    """
    above = count_at_most(ordered, n, level)
    if above == n:
        return level
    value = np.float64(ordered[above])
    is_rounded = np.float32(value) == value and np.float32(level) != level
    return (
        float(value) if value - level <= (1.8e-7 if is_rounded else 4e-16) * abs(level) else level
    )


@helper
def quantile(ordered: Array, n: int, q: float) -> float:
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


def paired_batches(
    data: Array,
    given: Array | None,
    clock: Clock,
    thresholds: Thresholds,
    tails: tuple[str, str] = ("abs", "abs"),
) -> Iterator[tuple[slice, Batch, Batch]]:
    """A driver's batch and the response's, both cut to the times at which both have values.

    Without `given`, each series drives itself. `tails` are the driver's and the response's.
    """
    if given is None and tails[0] == tails[1]:
        for rows, batch in batches(data, clock, thresholds, tails[0]):
            yield rows, batch, batch
        return
    responses = as_rows(data)
    drivers = responses if given is None else per_series(given, data, data.shape[-1])
    step = _batch_rows(data)
    for start in range(0, len(responses), step):
        rows = slice(start, min(start + step, len(responses)))
        shared = np.isfinite(drivers[rows]) & np.isfinite(responses[rows])
        pair = (
            np.where(shared, series[rows], np.float64("nan")) for series in (drivers, responses)
        )
        driver, response = (
            next(batches(series, clock, thresholds, tail))[1]
            for series, tail in zip(pair, tails, strict=True)
        )
        if thresholds.kind == "level":  # it is in the driver's units: take the response as far in
            counts = np.minimum(driver.counts, driver.sizes[:, None] - 1).astype(np.float64)
            response.levels[:], response.counts[:] = find_levels(
                response.ordered, response.sizes, counts, COUNT
            )
        yield rows, driver, response


def _batch_rows(data: Array) -> int:
    return max(1, min(_BATCH_SERIES, _BATCH_VALUES // max(1, data.shape[-1])))
