"""The totals over each duration, and their fit."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._time.clock import Clock
from ..core.batches import BATCH_VALUES, or_blank, row_batches
from ..core.compiling import lean_kernel
from ..core.gaps import squeeze
from .declustering import Series
from .fit import Fit
from .record import SPARE, record_of
from .years import coverage

# A fit is mostly small steps in NumPy, whose cost is for each batch.
FIT_VALUES = 4 * BATCH_VALUES


@dataclass(frozen=True)
class FitOptions:
    sign: int  # -1 for the lower tail
    durations: Array
    method: str = "auto"
    year_start: int | None = None  # from 0 for January
    commonest: float = 1.0  # the shortest return period that is wanted
    spare: float = SPARE
    is_mean: bool = False
    zero_is_floor: bool = True  # not for temperatures
    ceiling: float = np.inf  # of the values
    has_covariate: bool = False
    is_scale: bool = False  # whether it multiplies the values, or else shifts them
    at: Array | None = None  # its values in the climates; by default, each series' last

    @property
    def for_record(self) -> tuple[float, int | None, float]:
        return self.commonest, self.year_start, self.spare

    def totals_in_amount(self, ndim: int) -> Array:
        """What turns an amount into a total with the tail upwards, for (series, duration, ...)."""
        parts = self.durations if self.is_mean else np.ones_like(self.durations)
        return np.asarray(self.sign * parts.reshape(-1, *[1] * (ndim - 2)))


class Totals(NamedTuple):
    """Of a batch of series, over one duration."""

    series: Series
    is_complete: Array
    is_positive: Array  # whether none of a series' values is negative


def totals_of(
    data: Array,
    clock: Clock,
    options: FitOptions,
    hide: Callable[[slice, Array], None] | None = None,
) -> Iterator[tuple[slice, Iterator[Totals]]]:
    """For each batch, the totals over each duration in turn, with the tail turned upwards.

    `hide` may first turn some of a batch's values into gaps.
    """
    spare: tuple[Array, ...] = ()
    for rows, values in row_batches(or_blank(data), most=FIT_VALUES):
        if hide is not None:
            hide(rows, values)
        spare = spare or (*np.empty((2, *values.shape), np.int32), np.zeros(len(values), bool))
        runs, times, complete = (buffer[: len(values)] for buffer in spare)
        is_positive = ~(np.fmin.reduce(values, axis=1, initial=0) < 0) & options.zero_is_floor
        if options.sign < 0:
            np.negative(values, out=values)
        sizes, _ = squeeze(values, runs, times, complete, clock)
        each = (_over(Series(values, times, sizes), runs, d) for d in options.durations.tolist())
        yield rows, (Totals(series, complete, is_positive) for series in each)


def _over(series: Series, runs: Array, duration: int) -> Series:
    if duration == 1:
        return series
    totals = Series(series.values.copy(), series.times.copy(), series.sizes.copy(), duration)
    _to_totals(totals.values, runs, totals.times, totals.sizes, duration)
    return totals


@lean_kernel
def _to_totals(values: Array, runs: Array, times: Array, sizes: Array, duration: int) -> None:
    """In place, the totals of unbroken stretches, each at the time of its last step."""
    for i in range(len(values)):
        row, kept = values[i], 0
        for t in range(sizes[i] - duration + 1):
            if runs[i, t] == runs[i, t + duration - 1]:
                total = 0.0
                for step in range(duration):  # a running sum would break ties by rounding
                    total += row[t + step]
                row[kept], times[i, kept] = total, times[i, t + duration - 1]
                kept += 1
        sizes[i] = kept


def fitted(totals: Totals, clock: Clock, options: FitOptions) -> Fit:
    """The extreme value law of each series of a batch, from its peaks or its annual maxima."""
    series, calendar = totals.series, clock.calendar
    cover = coverage(series.times, series.sizes, calendar, totals.is_complete)
    share = clock.shares(len(series.sizes))
    record = record_of(series, calendar, cover, share, *options.for_record)
    return Fit.of(record, options.method, totals.is_positive & (options.sign < 0))
