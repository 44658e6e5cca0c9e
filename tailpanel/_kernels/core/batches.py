"""The steps that every estimator starts with: drop missing values, sort, set the thresholds.

NumPy's vectorised sort is many times faster than numba's, so the work alternates between
NumPy and compiled code, on batches of series small enough to stay in the cache.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._base.errors import ArgumentError
from ..._base.terms import LEVEL_KINDS
from ..._base.types import Array
from ..._time.clock import Clock
from .compiling import lean, lean_kernel
from .gaps import squeeze
from .searching import count_at_most, quantile, with_equal_values
from .shares import where_known

QUANTILE, COUNT, LEVEL, PERIOD = range(4)
BATCH_VALUES = 2**19
_BATCH_SERIES = 256
BELOW_MEDIAN = 1e-150  # with one side, the values up to the median are squeezed in below this


@dataclass(frozen=True)
class Thresholds:
    """How extremes are defined. `values` broadcasts against (series..., threshold)."""

    values: Array
    kind: str = "quantile"
    min_extremes: int = 5
    side: str = "both"
    per_year: float = 0  # steps of the time axis, or 0 if it holds no dates
    varies: bool = False  # whether `values` stand for levels that vary; see `_engine.varying`

    def __post_init__(self) -> None:
        if self.kind == "return_period" and not self.per_year:
            raise ArgumentError("Return periods are in years, but the time axis holds no dates.")

    @property
    def code(self) -> int:
        """The kind of a batch's `thresholds`, in which return periods have become quantiles."""
        return LEVEL_KINDS.index(self.kind) % PERIOD

    def __len__(self) -> int:
        return int(self.values.shape[-1])

    def with_tail(self, tail: str) -> tuple["Thresholds", str]:
        """`side` already leaves one tail. Asking for the other sets `side` aside."""
        if self.side != "both" and tail in ("abs", self.side):
            return self, "abs"
        if self.side != "both" and self.kind == "level":  # it keeps the data's sign
            return replace(self, side=tail), "abs"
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
    share: Array  # of each series' record; see `Clock`

    def fewest(self, in_record: float) -> Array:
        """(series, 1): a minimum size, scaled to the share of the record."""
        return np.asarray(in_record * self.share[:, None])

    @property
    def gaps(self) -> Array:
        found, rows = np.zeros_like(self.sizes), np.flatnonzero(self.sizes)
        found[rows] = self.runs[rows, self.sizes[rows] - 1]
        return found


def as_rows(data: Array) -> Array:
    return data.reshape(math.prod(data.shape[:-1]), data.shape[-1])


def per_series(values: Any, data: Array, length: int) -> Array:
    """Broadcast a (..., length) argument to one row for each series."""
    return as_rows(np.broadcast_to(values, (*data.shape[:-1], length)))


def shaped_like(data: Array, results: dict[str, Array]) -> dict[str, Array]:
    """Give per-series results the leading axes of `data`."""
    return {name: v.reshape(data.shape[:-1] + v.shape[1:]) for name, v in results.items()}


def or_blank(data: Array) -> Array:
    """For `joined`, which needs a part even where there is no series."""
    return data if len(as_rows(data)) else np.full((1, data.shape[-1]), np.nan)


def joined(data: Array, parts: list[dict[str, Array]]) -> dict[str, Array]:
    """The results of all batches."""
    n = len(as_rows(data))
    return shaped_like(data, {k: np.concatenate([p[k] for p in parts])[:n] for k in parts[0]})


def row_batches(
    data: Array, *, double: bool = False, most: int = BATCH_VALUES
) -> Iterator[tuple[slice, Array]]:
    """Copies of a few rows at a time, contiguous and floating, in a buffer that is reused."""
    rows = as_rows(data)
    step = _batch_rows(data, most)
    single = rows.dtype.kind == "f" and rows.dtype.itemsize <= 4 and not double
    buffer = np.empty((min(step, len(rows)), rows.shape[1]), np.float32 if single else np.float64)
    for start in range(0, len(rows), step):
        source = rows[start : start + step]
        values = buffer[: len(source)]
        # Time-first data are transposed in blocks that stay in the cache.
        block = 512 if abs(source.strides[1]) > abs(source.strides[0]) > 0 else rows.shape[1] + 1
        for t in range(0, rows.shape[1], block):
            values[:, t : t + block] = source[:, t : t + block]
        yield slice(start, start + len(source)), values


def batches(
    data: Array, clock: Clock, thresholds: Thresholds, tail: str = "abs"
) -> Iterator[tuple[slice, Batch]]:
    """Prepare the series of `data`. For one tail, the magnitude is X or -X instead of |X|."""
    wanted = per_series(thresholds.values, data, len(thresholds))
    kind, side = thresholds.code, thresholds.side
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
        sizes, had_infinite = squeeze(values, runs, times, complete, clock)
        by_size = (tail, side) == ("abs", "both")
        (np.abs if by_size else np.positive)(values, out=ordered)
        # The bits of sizes are in the same order, and short integers sort faster.
        (ordered.view(np.uint32) if by_size and ordered.itemsize == 4 else ordered).sort()
        given = np.array(wanted[rows], dtype=np.float64, order="C")
        given *= sign if side != "both" and kind == LEVEL else 1
        share = clock.of_rows(rows).shares(len(values))
        if kind == COUNT:
            given = scaled_counts(given, share)
        if kind == LEVEL and clock.are_losses is not None and not thresholds.varies:
            given = np.where(clock.are_losses[rows], given, -given)  # the values are negated
        if thresholds.kind == "return_period":
            steps = steps_in_year(sizes, times, clock, thresholds.per_year)
            given = 1 - 1 / np.maximum(given * steps[:, None], 1)
        levels, counts = find_levels(ordered, sizes, given, kind)
        own = sign * (where_known(given, levels) if kind == LEVEL else levels)
        batch = Batch(
            values, runs, times, ordered, sizes, had_infinite, given, levels, counts, own, share
        )
        if side != "both":
            _to_one_side(values, ordered, sizes, levels, counts, sign)
        yield rows, batch


def scaled_counts(counts: Array, share: Array) -> Array:
    """(series, count): as many extremes as fall to that share of the record."""
    return np.asarray(np.maximum(np.round(counts * share[:, None]), 1))


@lean_kernel
def _to_one_side(
    values: Array, ordered: Array, sizes: Array, levels: Array, counts: Array, sign: int
) -> None:
    """Give all values one sign, in their order, so that ranks of sizes are ranks of the values."""
    for i in range(len(values)):
        n = sizes[i]
        if n == 0:
            continue
        median = quantile(ordered[i], n, 0.5)
        below = count_at_most(ordered[i], n, np.nextafter(median, -np.inf))
        unit = median - ordered[i, below - 1] if below else 1.0
        for t in range(n):
            values[i, t] = sign * _size_above(values[i, t], median, unit)
            ordered[i, t] = _size_above(ordered[i, t], median, unit)
        for j in range(levels.shape[1]):
            if not np.isnan(levels[i, j]):
                levels[i, j] = _size_above(levels[i, j], median, unit)
                counts[i, j] = n - count_at_most(ordered[i], n, levels[i, j])


@lean
def _size_above(value: float, median: float, unit: float) -> float:
    excess = value - median
    return excess if excess > BELOW_MEDIAN else BELOW_MEDIAN / (1 - min(excess, 0.0) / unit)


def find_levels(ordered: Array, sizes: Array, thresholds: Array, kind: int) -> tuple[Array, Array]:
    """For each row and threshold, the level and the number of values above it."""
    levels, counts = np.full(thresholds.shape, np.nan), np.zeros(thresholds.shape, np.int64)
    _find_levels(ordered, sizes, thresholds, kind, levels, counts)
    return levels, counts


@lean_kernel
def _find_levels(
    ordered: Array, sizes: Array, thresholds: Array, kind: int, levels: Array, counts: Array
) -> None:
    for i in range(len(ordered)):
        row, n = ordered[i], sizes[i]
        for j in range(thresholds.shape[1] if n else 0):
            threshold = thresholds[i, j]
            if kind == QUANTILE:
                level = quantile(row, n, threshold)
            elif kind == LEVEL:
                level = with_equal_values(row, n, threshold)
            elif threshold < n:
                level = row[n - 1 - np.int64(threshold)]
            else:
                continue
            levels[i, j], counts[i, j] = level, n - count_at_most(row, n, level)


def steps_in_year(sizes: Array, times: Array, clock: Clock, otherwise: float) -> Array:
    """The valid values in a typical year, month by month, so that lost years do not count."""
    steps = np.full(len(sizes), otherwise)
    if len(clock.month_starts):
        lengths = month_lengths(sizes, times, clock)
        steps[:] = (lengths.sum(axis=1) / np.maximum((lengths > 0).sum(axis=1), 1)).sum(axis=1)
    return steps


def month_lengths(sizes: Array, times: Array, clock: Clock) -> Array:
    """(series, year, month): the valid values. If all series are complete, they share one row."""
    starts, n_months = clock.month_starts, len(clock.month_starts) - 1
    gappy, years = np.flatnonzero(sizes != starts[-1]), -(-n_months // 12)
    lengths = np.zeros((len(sizes) if len(gappy) else 1, 12 * years))
    lengths[:, :n_months] = np.diff(starts)
    for i in gappy:
        own = times[i, : sizes[i]].searchsorted(starts)
        lengths[i, :n_months] = own[1:] - own[:-1]
    return lengths.reshape(-1, years, 12)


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
            next(batches(series, clock.of_rows(rows), thresholds, tail))[1]
            for series, tail in zip(pair, tails, strict=True)
        )
        if thresholds.kind == "level":  # it is in the driver's units: take the response as far in
            counts = np.minimum(driver.counts, driver.sizes[:, None] - 1).astype(np.float64)
            response.levels[:], response.counts[:] = find_levels(
                response.ordered, response.sizes, counts, COUNT
            )
        yield rows, driver, response


def _batch_rows(data: Array, most: int = BATCH_VALUES) -> int:
    return max(1, min(_BATCH_SERIES, most // max(1, data.shape[-1])))
