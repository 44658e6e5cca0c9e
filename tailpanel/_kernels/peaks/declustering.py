"""The peaks of separate events."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.bits import either
from ..core.compiling import lean_kernel, summing
from .years import Coverage

_APART = 3 / 365.25  # years; closer peaks belong to one event
_ROUNDINGS = 4  # totals that differ by fewer units in the last place are equal


class Series(NamedTuple):
    """As in a batch, with the tail turned upwards. Each value is a total of `duration` steps."""

    values: Array
    times: Array  # of its last step
    sizes: Array
    duration: int = 1


class Peaks(NamedTuple):
    """(series, event): the highest, descending, and then -inf."""

    heights: Array
    times: Array


def separate_peaks(
    series: Series, elapsed: Array, cover: Coverage, most: Array
) -> tuple[Peaks, Array]:
    """At least the `most` highest peaks of each series, and the number of all its peaks.

    Two peaks are separate if they lie over three days apart, plus the duration, and the values
    between them fall halfway from the lower one to the series' mean. Values that are a season or
    more apart, and those of a list of peaks, are all separate.
    """
    values, times, sizes, duration = series
    step = cover.step.clip(1e-12)
    apart = np.where(cover.is_sparse | (step > 1 / 3), -1, np.round(_APART / step) + duration - 1)
    # A market's days are counted without its weekends, and any other's by the clock.
    per_year = np.where(cover.has_days_off, 0, 1 / step)
    width = values.shape[1] + 2
    heights, at = (
        np.empty((len(values), width), values.dtype),
        np.empty((len(values), width), np.int32),
    )
    counts, slack = np.zeros(len(values), np.int64), _slack(series)
    _peaks(
        values,
        times,
        sizes,
        elapsed,
        per_year,
        apart + 0.5 * (apart >= 0),
        slack,
        heights,
        at,
        counts,
    )
    return _highest(heights[:, : counts.max() + 1], at, counts, most, slack), counts


def _slack(series: Series) -> Array:
    """Adding up breaks ties by rounding, and in a way that depends on the units."""
    values, _, sizes, duration = series
    if duration == 1:
        return np.zeros(len(values))
    is_valid = np.arange(values.shape[1]) < sizes[:, None]
    largest = np.max(np.abs(values), axis=1, initial=0, where=is_valid)
    return np.asarray(_ROUNDINGS * np.finfo(values.dtype).eps * largest, float)


def _highest(heights: Array, at: Array, counts: Array, most: Array, slack: Array) -> Peaks:
    """It keeps whole ties and the value below them. Of equal peaks, the earlier comes first."""
    rows, places = np.arange(len(heights))[:, None], np.arange(heights.shape[1])
    lowered = np.where(places < counts[:, None], -heights, np.inf)
    ordered = np.sort(lowered)
    last = ordered[rows, np.minimum(most, counts).astype(np.int64)[:, None]]
    below = (ordered <= last + slack[:, None]).sum(axis=1, keepdims=True)
    is_kept = (lowered <= ordered[rows, below.clip(max=places[-1])]) & (lowered < np.inf)
    kept = np.argsort(~is_kept, axis=1, kind="stable")[:, : is_kept.sum(axis=1).max() + 1]
    chosen = np.where(is_kept[rows, kept], lowered[rows, kept], np.inf).astype(float)
    order = np.argsort(chosen, axis=1, kind="stable")
    found = -chosen[rows, order]
    if slack.any():
        with np.errstate(invalid="ignore"):
            is_tied = np.diff(found, prepend=np.inf) > -slack[:, None]
        found = found[
            rows, np.maximum.accumulate(np.where(is_tied, 0, places[: found.shape[1]]), axis=1)
        ]
    return Peaks(found, np.where(found > -np.inf, at[rows, kept[rows, order]], 0))


@summing
def _total(values: Array, n: int) -> float:
    total = 0.0
    for t in range(n):
        total += values[t]
    return total


@lean_kernel
def _peaks(
    values: Array,
    times: Array,
    sizes: Array,
    elapsed: Array,
    per_year: Array,  # steps; 0 to count the series' own values
    aparts: Array,  # in steps; negative if all values are separate
    slacks: Array,
    peaks: Array,
    peak_times: Array,
    counts: Array,
) -> None:
    for i in range(len(values)):
        row, own, apart, slack, pace = values[i], times[i], aparts[i], slacks[i], per_year[i]
        mean = _total(row, sizes[i]) / max(sizes[i], 1) if apart >= 0 else -np.inf
        peak, trough, then, at, count = -np.inf, np.inf, 0.0, 0, np.uint64(0)
        # No branch on the values, which the processor could not foresee.
        for t in range(np.uint64(sizes[i])):
            value, peaks[i, count], peak_times[i, count] = np.float64(row[t]), peak, at
            now = elapsed[np.uint64(own[t])] * pace if pace else np.float64(t)
            lower = value if value < peak else peak
            has_fallen = (now - then > apart) & (2 * trough <= lower + mean)
            is_new = (value > mean) & (peak > mean) & (has_fallen | (apart < 0))
            is_top = is_new | ((value > mean) & (value > peak + slack))
            count, at = count + np.uint64(is_new), at + is_top * (own[t] - at)
            peak, then = either(is_top, value, peak), either(is_top, now, then)
            trough = either(is_top, np.inf, value if value < trough else trough)
        peaks[i, count], peak_times[i, count] = peak, at
        counts[i] = np.int64(count) + (peak > mean)
