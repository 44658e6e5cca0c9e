"""All that a fit needs of some series: their separate peaks, annual maxima and years."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._time.clock import Calendar
from .annual import Maxima, annual_maxima
from .declustering import Peaks, Series, separate_peaks, tie_slack
from .years import Coverage

N_SHOWN = 60  # peaks
_ROOM_FOR_FEW = 10  # values to look at for each, since the largest events are also the longest
_PEAKS_IN_YEAR = 3
_WANTED_PEAKS = 20
SPARE, SPARE_FOR_HALVES = 1.5, 3  # times as many peaks are kept as are fitted
_FEWEST_YEARS = 4  # that can show how events crowd into some of them
_MANY_GAPS = 0.5  # the least share of its steps, or of its years, that a sound record has
_SEASON_SEEN = (
    0.85  # the years at risk over those covered, if the extremes' season is seldom missed
)
_FEW_GAPS = 0.9  # annual maxima with more of their steps are taken as they are


class Observed(NamedTuple):
    """The largest events and the annual maxima as they came, before any trend is taken out."""

    peaks: Peaks
    maxima: Maxima

    @classmethod
    def of(
        cls, series: Series, calendar: Calendar, cover: Coverage, year_start: int | None
    ) -> "Observed":
        most = np.full(len(series.sizes), float(N_SHOWN))
        peaks, _ = separate_peaks(series, calendar.elapsed, cover, most, _ROOM_FOR_FEW)
        return cls(peaks, annual_maxima(series, calendar, cover, year_start))


class Record(NamedTuple):
    """Of a few series, with the tail turned upwards."""

    peaks: Peaks
    maxima: Maxima
    years: Array  # in which events would have been seen
    n_wanted: Array  # of the peaks, to fit
    dispersion: Array  # the variance of their yearly number over its mean, and 1 at least
    seen: Array  # the share of a year's events that scattered gaps leave
    is_sparse: Array
    is_irregular: Array  # it has changing steps, or lacks most of them
    span: Array  # years
    share: Array  # of the whole record

    def part(self, is_kept: Array, share: Array) -> "Record":
        """Of the events at the steps that are kept, which hold that share of the record."""
        heights = np.where(is_kept[self.peaks.times], self.peaks.heights, -np.inf)
        maxima = np.where(is_kept[self.maxima.times], self.maxima.heights, np.nan)
        return self._replace(
            peaks=self.peaks._replace(heights=-np.sort(-heights)),
            maxima=self.maxima._replace(heights=maxima),
            years=self.years * share,
            n_wanted=np.round(self.n_wanted * share).astype(np.int64),
            share=self.share * share,
        )


def record_of(
    series: Series,
    calendar: Calendar,
    cover: Coverage,
    share: Array,
    commonest: float,
    year_start: int | None = None,
    spare: float = SPARE,
) -> Record:
    """It keeps the peaks that a return period of `commonest` years needs."""
    wanted = np.maximum(_PEAKS_IN_YEAR * cover.years * cover.seen + 1e-6, _WANTED_PEAKS * share)
    most = spare * np.maximum(wanted, cover.years / commonest) + N_SHOWN
    peaks, n_peaks = separate_peaks(series, calendar.elapsed, cover, most)
    n_wanted = np.minimum(wanted, 0.75 * n_peaks).astype(np.int64)
    maxima = annual_maxima(series, calendar, cover, year_start)
    floor = peaks.heights[np.arange(len(n_wanted)), n_wanted]
    is_high = (peaks.heights >= floor[:, None]) & (peaks.heights > -np.inf)
    seen = _events_seen(series, cover.seen, floor, is_high.sum(axis=1))
    months = (calendar.months_from_january % 12)[peaks.times]
    years, year_of = _years_at_risk(cover, months, is_high), maxima.year_of(peaks.times, calendar)
    dispersion = _dispersion(maxima, year_of, is_high)
    # The mild seasons' peaks would crowd out the rest, so only years that have the season count.
    is_whole = np.isfinite(maxima.heights)
    lacks_season = (years < _SEASON_SEEN * cover.years) & is_whole.any(axis=1)
    if lacks_season.any():
        peaks = _of_years(peaks, np.take_along_axis(is_whole, year_of, 1) | ~lacks_season[:, None])
        years = np.where(lacks_season, is_whole.sum(axis=1), years)
        wanted = np.maximum(_PEAKS_IN_YEAR * years * cover.seen, _WANTED_PEAKS * share)
        n_wanted = np.where(lacks_season, np.minimum(wanted, n_wanted), n_wanted).astype(np.int64)
    years = np.where(maxima.are_given, series.sizes, seen * years)
    seen = np.where(cover.seen < _FEW_GAPS, seen, 1)
    is_list = np.where(maxima.are_given, series.sizes < _MANY_GAPS * cover.span, cover.is_sparse)
    is_irregular = (cover.has_other_steps | (cover.seen < _MANY_GAPS)) & ~maxima.are_given
    return Record(
        peaks, maxima, years, n_wanted, dispersion, seen, is_list, is_irregular, cover.span, share
    )


def _of_years(peaks: Peaks, is_kept: Array) -> Peaks:
    heights = np.where(is_kept, peaks.heights, -np.inf)
    order = np.argsort(-heights, axis=1, kind="stable")
    return Peaks(*(np.take_along_axis(own, order, axis=1) for own in (heights, peaks.times)))


def _events_seen(series: Series, seen: Array, floor: Array, n_events: Array) -> Array:
    """Scattered gaps hide an event only if they take all of its steps.

    With geometric lengths, where an event shows k steps on average, the share 1 - (1 - seen) / k
    of the events show any.
    """
    found = np.ones(len(seen))
    floor = floor - tie_slack(series) if (seen < 1).any() else floor
    for i in np.flatnonzero((seen < 1) & (n_events > 0)):
        steps = np.count_nonzero(series.values[i, : series.sizes[i]] >= floor[i]) / n_events[i]
        found[i] = 1 - (1 - seen[i]) / max(steps, 1)
    return found


def _counts(bins: Array, is_counted: Array, n_bins: int) -> Array:
    """(series, bin)."""
    flat = (bins + n_bins * np.arange(len(bins))[:, None])[is_counted]
    return np.bincount(flat, minlength=n_bins * len(bins)).reshape(len(bins), n_bins)


def _years_at_risk(cover: Coverage, months: Array, is_high: Array) -> Array:
    """Where months are covered unevenly, each one's events count over its own years."""
    by_month, events = cover.by_month, _counts(months, is_high, 12)
    least = np.where(by_month > 0, by_month, np.inf).min(axis=1)
    # A record that ends in midyear has one year more of some months.
    is_uneven = (1.05 * least + 1.1 < by_month.max(axis=1)) & ~cover.is_coarse & is_high.any(axis=1)
    rate = (events / by_month.clip(1)).sum(axis=1)
    return np.where(is_uneven, events.sum(axis=1) / rate.clip(1e-9), cover.years)


def _dispersion(maxima: Maxima, years: Array, is_high: Array) -> Array:
    is_whole = np.isfinite(maxima.heights)
    counts, n = _counts(years, is_high, is_whole.shape[1]) * is_whole, is_whole.sum(axis=1)
    mean = counts.sum(axis=1) / n.clip(1)
    variance = ((counts - mean[:, None]) ** 2 * is_whole).sum(axis=1) / (n - 1).clip(1)
    return np.where(n >= _FEWEST_YEARS, np.maximum(variance / mean.clip(1e-9), 1), 1)
