"""How the extremes move with a covariate: by a shift, or by a factor.

The mean of each year's three highest values, or its logarithm, is regressed on the covariate.
The trend is taken out of each year's values about the covariate's mean, and put back where wanted.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._time.clock import Calendar
from ..core.compiling import lean_kernel
from .annual import Maxima
from .declustering import Series
from .draws import scores

_TOP = 3  # values of a year
_FEWEST_YEARS = 10
_FEWEST_IN_HALF = 4
_DAILY = 1.5 / 365.25  # years; with a longer step, a year's third value is no extreme
_USABLE = 0.8  # the share of the years that must have a logarithm
_MOST_PERSISTENCE = 0.8
_OUTSIDE = 0.5  # of the covariate's range
_OFF_SEASON = 1e-6  # the weight of a month without extremes, for a year that has no other


class Covariate(NamedTuple):
    """Of a batch of series. An annual one is not spread over the steps, which would be large."""

    values: Array  # (series, knot)
    places: Array  # (step,): the knot of each step

    def at(self, times: Array) -> Array:
        """For (series, k) steps."""
        return np.take_along_axis(self.values, self.places[times], axis=1)


class Yearly(NamedTuple):
    """(series, year): the response, NaN for a year that is left out; its covariate; its step.

    Each year's covariate also holds for the steps before its entry in `ends`.
    """

    heights: Array
    covariate: Array
    times: Array
    ends: Array


@dataclass(frozen=True)
class Trend:
    """With the tail turned upwards. The arrays are (series,), and `at` is (series, at)."""

    slope: Array
    error: Array
    freedom: Array
    centre: Array
    at: Array
    is_scale: bool
    yearly: Yearly

    @classmethod
    def of(cls, yearly: Yearly, at: Array, is_scale: bool, fewest: int = _FEWEST_YEARS) -> "Trend":
        """Least squares. The error allows for unequal variances and for persistent residuals."""
        is_known = np.isfinite(yearly.heights)
        n = is_known.sum(axis=1)
        with np.errstate(invalid="ignore", divide="ignore"):
            (x, centre), (y, _) = (
                _centred(own, is_known) for own in (yearly.covariate, yearly.heights)
            )
            spread = (x**2).sum(axis=1)
            has_spread = spread > 1e-20 * n * centre**2
            slope = np.where((n >= fewest) & has_spread, (x * y).sum(axis=1) / spread, np.nan)
            residuals = y - slope[:, None] * x
            plain = (residuals**2).sum(axis=1) / spread
            sandwich = n * ((x * residuals) ** 2).sum(axis=1) / spread**2
            # The bias of an autocorrelation about a fitted line is near -2 / n.
            memory = (_lag_one(residuals) + 2 / n).clip(0) * _lag_one(x).clip(0)
            memory = np.nan_to_num(memory).clip(max=_MOST_PERSISTENCE)
            inflation = (1 + memory) / (1 - memory)
            error = np.sqrt(np.maximum(plain, sandwich) / (n - 2) * inflation)
        return cls(slope, error, ((n - 2) / inflation).clip(1), centre, at, is_scale, yearly)

    def part(self, is_kept: Array) -> "Trend":
        """With the slope of the years whose extreme lies at a step that is kept."""
        heights = np.where(is_kept[self.yearly.times], self.yearly.heights, np.nan)
        half = self.of(self.yearly._replace(heights=heights), self.at, False, _FEWEST_IN_HALF)
        return replace(self, slope=half.slope)

    def borrowing(self, slope: Array, variance_left: Array) -> "Trend":
        return replace(self, slope=slope, error=self.error * np.sqrt(variance_left))

    @property
    def p_value(self) -> Array:
        from scipy.special import stdtr

        with np.errstate(invalid="ignore", divide="ignore"):
            t = np.where(self.slope == 0, 0, np.abs(self.slope) / self.error)
        return np.asarray(2 * stdtr(self.freedom, -t))

    def slope_limits(self, risk: float) -> Array:
        """(end, series)."""
        from scipy.special import stdtrit

        return np.asarray(self.slope + np.outer([1, -1], stdtrit(self.freedom, risk) * self.error))

    @property
    def is_outside(self) -> Array:
        """(series, at): whether it lies far beyond the values that the years had."""
        seen = np.where(np.isnan(self.yearly.heights), np.nan, self.yearly.covariate)
        low, high = (end.reduce(seen, axis=1, keepdims=True) for end in (np.fmin, np.fmax))
        return np.asarray(np.maximum(low - self.at, self.at - high) > _OUTSIDE * (high - low))

    @cached_property
    def _drawn_slopes(self) -> Array:
        from scipy.special import stdtrit

        distinct, places = np.unique(self.freedom.round(), return_inverse=True)
        t = stdtrit(distinct[:, None], scores(3))[places]
        return np.asarray(self.slope[:, None] + self.error[:, None] * t)

    def moves(self, *, drawn: bool) -> Array:
        """(series, draw, at, 1): the shift from the centre, or the factor's logarithm."""
        slopes = self._drawn_slopes if drawn else self.slope[:, None]
        return np.asarray(
            slopes[..., None, None] * (self.at - self.centre[:, None])[:, None, :, None]
        )

    def moved(self, levels: Array, moves: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.asarray(levels * np.exp(moves) if self.is_scale else levels + moves)

    def taken_out(self, series: Series) -> Series:
        moves = np.nan_to_num(self.slope[:, None] * (self.centre[:, None] - self.yearly.covariate))
        table = np.exp(moves.clip(-300, 300)) if self.is_scale else moves
        found = series._replace(values=np.zeros(series.values.shape))
        _adjust(*series[:3], self.yearly.ends, table, self.is_scale, found.values)
        return found


def _centred(values: Array, is_known: Array) -> tuple[Array, Array]:
    """With 0 for what is not known; and the mean."""
    mean = np.where(is_known, values, 0).sum(axis=1) / is_known.sum(axis=1)
    return np.where(is_known, values - mean[:, None], 0), mean


def _lag_one(centred: Array) -> Array:
    return np.asarray((centred[:, 1:] * centred[:, :-1]).sum(axis=1) / (centred**2).sum(axis=1))


def trend_of(
    series: Series,
    maxima: Maxima,
    step: Array,
    calendar: Calendar,
    covariate: Covariate,
    at: Array | None,
    is_scale: bool,
) -> Trend:
    """`at` is by default the covariate of each series' last whole year."""
    months = maxima.start[:, None] + 12 * np.arange(maxima.heights.shape[1])
    highest = np.full((*months.shape, _TOP), -np.inf)
    ends = calendar.months_from_january.searchsorted(months)
    _highest(*series[:3], ends, highest)
    is_used = np.isfinite(highest) & np.isfinite(maxima.heights)[..., None]
    is_used &= np.arange(_TOP) < np.where(step < _DAILY, _TOP, 1)[:, None, None]
    heights = _mean(_logarithms(highest, is_used) if is_scale else highest, is_used)
    yearly = _of_season(covariate, maxima, calendar)
    yearly = np.where(maxima.are_given[:, None], covariate.at(maxima.times), yearly)
    yearly = _filled(yearly, np.isfinite(maxima.heights))
    climates = yearly[:, -1:] if at is None else np.tile(at, (len(yearly), 1))
    return Trend.of(Yearly(heights, yearly, maxima.times, ends), climates, is_scale)


def _filled(yearly: Array, is_whole: Array) -> Array:
    """A year that lacks the season takes the covariate of the last that has it, or of the first."""
    last = np.maximum.accumulate(np.where(is_whole, np.arange(yearly.shape[1]), 0), axis=1)
    return np.take_along_axis(yearly, np.maximum(last, is_whole.argmax(axis=1)[:, None]), axis=1)


def _of_season(covariate: Covariate, maxima: Maxima, calendar: Calendar) -> Array:
    """(series, year): the covariate's mean, with each month weighted by its share of the extremes.

    Its value at the extreme itself would not do: where it swings, it decides when that comes.
    """
    from scipy.sparse import csr_array

    (n_series, n_years), is_known = maxima.heights.shape, np.isfinite(covariate.values)
    cells = (calendar.months_from_january + 12, covariate.places)  # year 0 starts a year early
    steps = csr_array((np.ones(len(cells[1])), cells), (12 * n_years + 12, is_known.shape[1]))
    months = maxima.start[:, None] + np.arange(12 * n_years)
    weights = np.take_along_axis(maxima.season + _OFF_SEASON, months % 12, axis=1)

    def yearly_sums(values: Array) -> Array:
        monthly = np.take_along_axis((steps @ values.T).T, months, axis=1)
        return np.asarray((weights * monthly).reshape(n_series, n_years, 12).sum(axis=2))

    with np.errstate(invalid="ignore"):
        return np.asarray(
            yearly_sums(np.where(is_known, covariate.values, 0)) / yearly_sums(is_known)
        )


def _mean(values: Array, is_used: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(is_used, values, 0).sum(axis=-1) / is_used.sum(axis=-1))


def _logarithms(values: Array, is_used: Array) -> Array:
    """Of the sizes, in the years that have the usual sign. Too many others leave none."""
    sign = np.sign(np.where(is_used, np.sign(values), 0).sum(axis=(1, 2), keepdims=True))
    is_usable = (sign * values > 0) & is_used
    is_enough = is_usable.sum(axis=(1, 2)) >= _USABLE * is_used.sum(axis=(1, 2))
    return np.log(np.where(is_usable & is_enough[:, None, None], sign * values, np.nan))


@lean_kernel
def _highest(values: Array, times: Array, sizes: Array, ends: Array, out: Array) -> None:
    """For each year, its three highest values."""
    for i in range(len(sizes)):
        row, t = values[i], 0
        for year in range(ends.shape[1]):
            first, second, third = -np.inf, -np.inf, -np.inf
            while t < sizes[i] and times[i, t] < ends[i, year]:
                value = np.float64(row[t])
                if value > third:
                    third = min(value, second)
                    second = max(second, min(value, first))
                    first = max(first, value)
                t += 1
            out[i, year, 0], out[i, year, 1], out[i, year, 2] = first, second, third


@lean_kernel
def _adjust(
    values: Array,
    times: Array,
    sizes: Array,
    ends: Array,
    table: Array,
    is_scale: bool,
    out: Array,
) -> None:
    for i in range(len(sizes)):
        year = 0
        for t in range(sizes[i]):
            while times[i, t] >= ends[i, year]:
                year += 1
            change = table[i, year]
            out[i, t] = values[i, t] * change if is_scale else values[i, t] + change


def drift(maxima: Maxima) -> Array:
    """Spearman's correlation of the annual maxima with time."""
    is_known = np.isfinite(maxima.heights)
    order = np.argsort(maxima.heights, axis=1)
    ordered, places = np.take_along_axis(maxima.heights, order, 1), np.arange(order.shape[1])
    is_new = np.diff(ordered, prepend=np.nan, append=np.nan) != 0
    first = np.maximum.accumulate(np.where(is_new[:, :-1], places, 0), axis=1)
    last = np.minimum.accumulate(np.where(is_new[:, 1:], places, places[-1])[:, ::-1], 1)[:, ::-1]
    ranks = np.empty(order.shape)
    np.put_along_axis(ranks, order, (first + last) / 2, axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        x, y = (_centred(own, is_known)[0] for own in (is_known.cumsum(axis=1), ranks))
        found = (x * y).sum(axis=1) / np.sqrt((x**2).sum(axis=1) * (y**2).sum(axis=1))
    return np.where(is_known.sum(axis=1) >= _FEWEST_YEARS, found, np.nan)
