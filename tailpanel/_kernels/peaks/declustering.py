"""The peaks of separate events."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.bits import either
from ..core.compiling import lean, lean_kernel, summing
from ..core.searching import find_beyond, rank_each
from .years import Coverage

_APART = 3 / 365.25  # years; closer peaks belong to one event
_SAMPLED, _ROOM = 17, 1.7  # one value in so many sets a floor that so many times `most` pass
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


class _Rule(NamedTuple):
    """For each series."""

    per_year: Array  # steps; 0 to count the series' own values
    apart: Array  # in steps; negative if all values are separate
    slack: Array


def separate_peaks(
    series: Series, elapsed: Array, cover: Coverage, most: Array, room: float = _ROOM
) -> tuple[Peaks, Array]:
    """At least the `most` highest peaks of each series, and its number of peaks, if it has fewer.

    Two peaks are separate if they lie at least three days apart, plus the duration, and the values
    between them fall halfway from the lower one to the series' mean. Values that are a season or
    more apart, and those of a list of peaks, are all separate. This is runs declustering, with the
    independence criteria of the US Water Resources Council (Lang and others, 1999), free of units.
    """
    values, times, sizes, duration = series
    step = cover.step.clip(1e-12)
    apart = np.where(cover.is_sparse | (step > 1 / 3), -1, np.round(_APART / step) + duration - 1)
    # A market's days are counted without its weekends, and any other's by the clock.
    per_year = np.where(cover.has_days_off, 0, 1 / step)
    rule = _Rule(per_year, apart + 0.5 * (apart >= 0), tie_slack(series))
    shape, counts = (len(values), values.shape[1] + 2), np.zeros(len(values), np.int64)
    found = Peaks(np.empty(shape, values.dtype), np.empty(shape, np.int32))
    scratch = np.empty(shape[1], np.uint32)
    floors = _floors(series, room * most)
    _peaks(values, times, sizes, elapsed, rule, floors, most, scratch, found, counts)
    return _highest(found, counts, most, rule.slack), counts


def _floors(series: Series, n_above: Array) -> Array:
    """Peaks above a floor are the same whatever lies below it, so most steps need no look."""
    sample = np.sort(series.values[:, ::_SAMPLED])
    is_whole = series.sizes == series.values.shape[1]
    for i in np.flatnonzero(~is_whole):
        own = series.values[i, : series.sizes[i] : _SAMPLED]
        sample[i] = np.sort(np.append(own, np.full(sample.shape[1] - len(own), -np.inf)))
    wanted = np.minimum(n_above / _SAMPLED + 5, sample.shape[1] + 1).astype(np.int64)
    padded = np.column_stack([np.full(len(sample), -np.inf), sample])
    return np.asarray(padded[np.arange(len(sample)), -wanted])


def tie_slack(series: Series) -> Array:
    """Adding up breaks ties by rounding, and in a way that depends on the units."""
    values, _, sizes, duration = series
    if duration == 1:
        return np.zeros(len(values))
    is_valid = np.arange(values.shape[1]) < sizes[:, None]
    largest = np.max(np.abs(values), axis=1, initial=0, where=is_valid)
    return np.asarray(_ROUNDINGS * np.finfo(values.dtype).eps * largest, float)


def _highest(found: Peaks, counts: Array, most: Array, slack: Array) -> Peaks:
    """It keeps whole ties and the value below them. Of equal peaks, the earlier comes first."""
    rows, places = np.arange(len(counts))[:, None], np.arange(counts.max() + 1)
    ordered = np.sort(np.where(places < counts[:, None], found.heights[:, : len(places)], -np.inf))
    falling = ordered[:, ::-1]
    last = falling[rows, np.minimum(most, counts).astype(np.int64)[:, None]]
    n_tied = (ordered >= last - slack[:, None]).sum(axis=1, keepdims=True)
    lowest = falling[rows, n_tied.clip(max=places[-1])]
    n_kept = np.minimum((ordered >= lowest).sum(axis=1), counts)
    places = places[: n_kept.max() + 1]
    heights = np.where(places < n_kept[:, None], falling[:, : len(places)], -np.inf).astype(float)
    times, room = np.zeros(heights.shape, np.int32), (2, ordered.shape[1])
    scratch = (np.empty(room, np.uint32), np.empty(room[1], ordered.dtype))
    _date(found, counts, ordered, n_kept, *scratch, times)
    if slack.any():
        with np.errstate(invalid="ignore"):
            is_tied = np.diff(heights, prepend=np.inf) > -slack[:, None]
        heights = heights[rows, np.maximum.accumulate(np.where(is_tied, 0, places), axis=1)]
    return Peaks(heights, times)


@lean_kernel
def _date(
    found: Peaks,
    counts: Array,
    ordered: Array,
    n_kept: Array,
    whole: Array,
    pivots: Array,
    times: Array,
) -> None:
    """Put each kept peak's time at its rank."""
    ranks, ties = whole[0], whole[1]
    for i in range(len(counts)):
        rank_each(ordered[i], 0, ordered.shape[1], found.heights[i], counts[i], ranks, pivots)
        for peak in range(counts[i]):
            ties[peak] = 0
        for peak in range(counts[i]):
            first = ranks[peak] - 1
            if first < n_kept[i]:
                times[i, first + ties[first]] = found.times[i, peak]
                ties[first] += 1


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
    rule: _Rule,
    floors: Array,
    most: Array,
    high: Array,  # scratch: the places above the floor
    found: Peaks,
    counts: Array,
) -> None:
    for i in range(len(values)):
        row, n = values[i], sizes[i]
        mean = _total(row, n) / max(n, 1) if rule.apart[i] >= 0 else -np.inf
        for floor in (max(floors[i], mean), mean):
            n_high = find_beyond(row, n, floor, False, high)
            counts[i] = _declustered(
                row, times[i], elapsed, rule, i, mean, floor, high, n_high, found
            )
            if (
                floor == mean
                or _n_above_lowest(found.heights[i], counts[i], rule.slack[i]) > most[i]
            ):
                break


@lean
def _n_above_lowest(heights: Array, n: int, slack: float) -> int:
    lowest, count = np.inf, 0
    for peak in range(n):
        lowest = heights[peak] if heights[peak] < lowest else lowest
    for peak in range(n):
        count += heights[peak] > lowest + slack
    return count


@lean
def _declustered(
    row: Array,
    times: Array,
    elapsed: Array,
    rule: _Rule,
    i: int,
    mean: float,
    floor: float,
    high: Array,
    n_high: int,
    found: Peaks,
) -> int:
    """Write the peaks among the `high` places in time order, and return their number."""
    apart, slack, pace = rule.apart[i], rule.slack[i], rule.per_year[i]
    heights, peak_times = found.heights[i], found.times[i]
    peak, trough, then, at, count = -np.inf, np.inf, 0.0, 0, np.uint64(0)
    for place in range(n_high):
        t = high[place]
        # A trough that parts two peaks on the floor parts any, so the search ends there.
        for between in range(high[place - 1] + 1 if place else t, t):
            trough = row[between] if row[between] < trough else trough
            if 2 * trough <= floor + mean:
                break
        # No branch on the values from here on, which the processor could not foresee.
        value, heights[count], peak_times[count] = np.float64(row[t]), peak, at
        now = elapsed[np.uint64(times[t])] * pace if pace else np.float64(t)
        lower = value if value < peak else peak
        has_fallen = (now - then > apart) & (2 * trough <= lower + mean)
        is_new = (peak > mean) & (has_fallen | (apart < 0))
        is_top = is_new | (value > peak + slack)
        count, at = count + np.uint64(is_new), at + is_top * (times[t] - at)
        peak, then = either(is_top, value, peak), either(is_top, now, then)
        trough = either(is_top, np.inf, value if value < trough else trough)
    heights[count], peak_times[count] = peak, at
    return int(np.int64(count) + (peak > mean))
