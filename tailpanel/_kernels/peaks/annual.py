"""Annual maxima, of years that are cut in the quiet season."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base.types import Array
from ..._time.clock import Calendar
from ..core.compiling import lean_kernel
from .declustering import Series
from .years import Coverage

_TOP_MONTHS = 2  # for each year; so many of the highest monthly maxima show the season
_SEASONAL = 6.9  # Rayleigh's statistic, which chance passes once in 1,000 times
_NEAR_CUT = np.array([3, 2, 1, 0, 0, 0, 0, 0, 0, 1, 2, 3])  # the months from a cut onwards
_FROM_EACH_MONTH = (np.arange(12)[:, None] + np.arange(12)) % 12
_OFF_SEASON = 0.02  # the weight of any month, beside the season's
_ENOUGH = 0.8  # of the season, for a year to count
_MOST_PRESENT = 1.25  # a month of five weeks makes up for one of four, and for no more
_ANGLES = 2 * np.pi * (np.arange(12) + 0.5) / 12


class Maxima(NamedTuple):
    """(series, year), with NaN for a year that is left out. Year 0 ends at the first cut."""

    heights: Array
    times: Array
    start: Array  # (series,): the month that a year starts with, from 0 for January
    are_given: Array  # (series,): whether the series is itself one of annual maxima
    season: Array  # (series, calendar month): its share of the extremes

    @property
    def memory(self) -> Array:
        """The autocorrelation from one year to the next, or 0 if it is not known."""
        is_known = np.isfinite(self.heights)
        mean = np.where(is_known, self.heights, 0).sum(axis=1) / is_known.sum(axis=1).clip(1)
        centred = np.where(is_known, self.heights - mean[:, None], 0)
        with np.errstate(invalid="ignore"):
            found = (centred[:, 1:] * centred[:, :-1]).sum(axis=1) / (centred**2).sum(axis=1)
        return np.asarray(np.nan_to_num(found))

    def year_of(self, times: Array, calendar: Calendar) -> Array:
        return np.asarray((calendar.months_from_january[times] - self.start[:, None]) // 12 + 1)


def annual_maxima(series: Series, calendar: Calendar, cover: Coverage, start: int | None) -> Maxima:
    """Block maxima, of years that begin in the month `start`, or else in the quiet season."""
    n_series, n_months = len(series.sizes), 12 * calendar.n_years
    # A year of padding on either side, so that years may start in any month.
    heights, times = (
        np.full((n_series, n_months + 24), -np.inf),
        np.zeros((n_series, n_months + 24), np.int32),
    )
    ends = np.searchsorted(calendar.months_from_january, np.arange(n_months), "right")
    _monthly_maxima(series.values, series.times, series.sizes, ends, heights[:, 12:], times[:, 12:])
    season = _season(heights, cover)
    starts = _quiet_month(season, cover.years) if start is None else np.full(n_series, start)
    starts, are_given = _as_given(heights > -np.inf, series.sizes, cover, starts)
    by_year = _in_years(heights, starts)
    months = starts[:, None] + np.arange(0, n_months + 12, 12) + by_year.argmax(axis=2)
    present = np.zeros(heights.shape)
    np.minimum(cover.present.reshape(n_series, -1), _MOST_PRESENT, out=present[:, 12:-12])
    weights = np.take_along_axis(
        season + _OFF_SEASON * (cover.usual > 0), _FROM_EACH_MONTH[starts], 1
    )
    seen = np.einsum("sym,sm->sy", _in_years(present, starts), weights)
    has_season = seen >= _ENOUGH * weights.sum(axis=1, keepdims=True)
    is_coarse = cover.is_coarse[:, None]
    if is_coarse.any():
        n_values = (by_year > -np.inf).sum(axis=2)
        has_enough = cover.is_sparse[:, None] | (n_values * cover.step[:, None] >= _ENOUGH)
        has_season = np.where(is_coarse, has_enough | are_given[:, None], has_season)
    found = np.take_along_axis(heights, months, 1)
    found = np.where(has_season & (found > -np.inf), found, np.nan)
    return Maxima(found, np.take_along_axis(times, months, 1), starts, are_given, season)


def _in_years(monthly: Array, starts: Array) -> Array:
    """(series, year, month), from months that have a year of padding on either side."""
    each_start = sliding_window_view(monthly, monthly.shape[1] - 12, axis=1)
    return np.asarray(each_start[np.arange(len(starts)), starts].reshape(len(starts), -1, 12))


def _season(heights: Array, cover: Coverage) -> Array:
    """(series, month): each calendar month's share of the highest monthly maxima.

    Years are counted whole, or a leap day would tell months with equal counts apart.
    """
    n_top = np.clip(np.round(_TOP_MONTHS * cover.years), 1, heights.shape[1]).astype(np.int64)
    least = np.sort(heights)[np.arange(len(heights)), -n_top]
    is_top = (heights >= least[:, None]) & (heights > -np.inf)
    counts = np.einsum("sym->sm", is_top.reshape(len(heights), -1, 12), dtype=np.int32)
    rates = counts / np.round(cover.by_month).clip(1)
    return np.asarray(rates / rates.sum(axis=1, keepdims=True).clip(1e-9))


def _quiet_month(season: Array, years: Array) -> Array:
    """January, unless the extremes have a season that comes near it; then the quietest month."""
    centre = season @ np.exp(1j * _ANGLES)
    is_seasonal = _TOP_MONTHS * years * np.abs(centre) ** 2 > _SEASONAL
    nearby = (season[:, _FROM_EACH_MONTH] * _NEAR_CUT).sum(axis=2)
    is_quietest = nearby < nearby.min(axis=1, keepdims=True) + 1e-9
    # Among those, the first that starts opposite the season, however the processor rounds.
    facing = np.cos(_ANGLES - np.pi / 12 - np.angle(centre)[:, None]).round(6)
    quietest = np.where(is_quietest, facing, np.inf).argmin(axis=1)
    return np.where(is_seasonal & ~is_quietest[:, 0], quietest, 0)


def _as_given(
    has_value: Array, sizes: Array, cover: Coverage, starts: Array
) -> tuple[Array, Array]:
    """A series with one value to a year, for some start of the year, holds annual maxima."""
    are_given, starts = np.zeros(len(sizes), bool), starts.copy()
    for i in np.flatnonzero(cover.is_coarse & (sizes <= cover.span + 2)):
        months = np.flatnonzero(has_value[i])
        for start in (0, starts[i], *range(1, 12)):
            if len(np.unique((months - start) // 12)) == sizes[i]:
                are_given[i], starts[i] = True, start
                break
    return starts, are_given


@lean_kernel
def _monthly_maxima(
    values: Array, times: Array, sizes: Array, ends: Array, heights: Array, at: Array
) -> None:
    for i in range(len(sizes)):
        row, own, first, start = values[i], times[i], 0, 0
        for month in range(len(ends)):
            stop, start = min(sizes[i], first + ends[month] - start), ends[month]
            while stop > first and own[stop - 1] >= ends[month]:
                stop -= 1
            if stop > first:
                place = np.uint64(first)  # unsigned, which spares numba's test for negative ones
                highest = row[place]
                for t in range(place, np.uint64(stop)):
                    place = np.uint64(t) if row[t] > highest else place
                    highest = row[t] if row[t] > highest else highest
                heights[i, month], at[i, month] = highest, own[place]
            first = stop
