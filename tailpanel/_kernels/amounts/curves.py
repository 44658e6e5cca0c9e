"""The fits of all durations, kept in order, and what levels and periods both take from them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._base.types import Array, Arrays
from ..._time.clock import Clock
from ..core.batches import as_rows, joined, or_blank
from ..peaks.fit import Fit
from ..peaks.moving import Moving
from ..peaks.record import SPARE_FOR_HALVES, Observed, record_of
from ..peaks.totals import FitOptions, Totals, fitted, totals_of
from ..peaks.trend import Covariate, Trend, drift, trend_of
from ..peaks.years import coverage


@dataclass(frozen=True)
class Curves:
    """Of a batch of series, in the units of the totals and with the tail turned upwards."""

    rows: slice
    each: list[Moving]  # for each duration
    is_positive: Array
    has_data: Array
    options: FitOptions

    def stacked(self, of: Callable[[Moving], Array]) -> Array:
        return np.stack([of(one) for one in self.each], axis=1)

    def rivals(self, place: int) -> list[int]:
        """The other durations, whose levels this one's must reach if nothing is negative."""
        signed = self.options.sign * self.options.durations
        return np.flatnonzero(signed < signed[place]).tolist()

    def in_order(self, levels: Array) -> Array:
        """(series, duration, ...). What is never negative has no negative level, and no total of
        it falls with the duration. Where two fits cross, the more extreme one holds for both.
        """
        sign, ordered = self.options.sign, np.empty_like(levels)
        order = np.argsort(sign * self.options.durations)
        ordered[:, order] = np.fmax.accumulate(levels[:, order], axis=1)
        ordered = np.where(np.isnan(levels), np.nan, sign * np.maximum(sign * ordered, 0))
        found = np.where(self.is_positive.reshape(-1, *[1] * (levels.ndim - 1)), ordered, levels)
        most = self.options.ceiling * self.options.durations.reshape(-1, *[1] * (levels.ndim - 2))
        return np.asarray(sign * np.minimum(sign * found, most))

    def levels(self, periods: Array) -> Array:
        """(series, duration, at, period)."""
        return self.in_order(self.stacked(lambda one: one.levels(periods)))

    def amounts(self, totals: Array) -> Array:
        """(series, duration, ...), with the data's sign, and as means if those were asked for."""
        return np.asarray(totals / self.options.totals_in_amount(totals.ndim) + 0.0)

    @property
    def trends(self) -> list[Trend]:
        return [one.trend for one in self.each if one.trend is not None]

    @property
    def _slope_units(self) -> Array:
        return np.ones(1) if self.options.is_scale else self.options.totals_in_amount(2)

    def parameters(self) -> Arrays:
        """Those that a series can borrow."""
        found = {"shape": self.stacked(lambda one: one.fit.law.shape[:, 0])}
        if self.trends:
            found["trend"] = np.stack([t.slope for t in self.trends], axis=1) / self._slope_units
        return found

    def borrowing(self, shape: Array, shape_left: Array, *trend: Array) -> "Curves":
        """With shrunk `parameters`, each followed by the share of its variance that is left."""
        each = []
        for i, one in enumerate(self.each):
            slopes = ((trend[0] * self._slope_units)[:, i], trend[1][:, i]) if trend else ()
            fit = one.fit.borrowing(shape[:, i], shape_left[:, i])
            each.append(replace(one, fit=fit, trend=one.trend and one.trend.borrowing(*slopes)))
        return replace(self, each=each)

    def described(self, confidence: float | None) -> Arrays:
        """The parameters, and the trend with the years that it comes from."""
        found, trends = self.parameters(), self.trends
        if not trends:
            drifts = self.stacked(lambda one: drift(one.observed.maxima))
            return found | {"drift": self.options.sign * drifts}
        found["trend_p"] = np.stack([trend.p_value for trend in trends], axis=1)
        if confidence:
            ends = np.stack([trend.slope_limits((1 - confidence) / 2) for trend in trends], axis=2)
            found["trend_lower"], found["trend_upper"] = np.sort(ends / self._slope_units, axis=0)
        return found | {"at": trends[0].at}


class Block(NamedTuple):
    """Some series, and what their curves need."""

    data: Array
    clock: Clock
    options: FitOptions
    covariate: Array | None = None  # (series..., knot), 1 long where it does not vary
    places: Array | None = None

    def rows_of(self, values: Array, rows: slice, n_core: int = 1) -> Array:
        """(series, ...), of an input or an earlier result that has so many axes of its own."""
        core, shape = values.shape[values.ndim - n_core :], self.data.shape[:-1]
        if not len(as_rows(self.data)):
            return np.full((1, *core), np.nan)
        places = np.unravel_index(np.arange(rows.start, rows.stop), shape or (1,))
        return np.asarray(np.broadcast_to(values, (shape or (1,)) + core)[places])

    def _covariate(self, rows: slice) -> Covariate | None:
        if self.covariate is None or self.places is None:
            return None
        return Covariate(self.rows_of(self.covariate, rows).astype(float), self.places.ravel())

    def _hide(self, rows: slice, values: Array) -> None:
        """A step without a covariate is a gap."""
        covariate = self._covariate(rows)
        if covariate is not None and not np.isfinite(covariate.values).all():
            values[~np.isfinite(covariate.values)[:, covariate.places]] = np.nan

    def curves(self, *borrowed: Array) -> Iterator[Curves]:
        for rows, each in totals_of(or_blank(self.data), self.clock, self.options, self._hide):
            fits, has_data = [], np.zeros(1, bool)
            for totals in each:
                fits.append(self._moving(totals, rows))
                has_data = has_data | (totals.series.sizes > 0)
            curves = Curves(rows, fits, totals.is_positive, has_data, self.options)
            yield (
                curves.borrowing(*(self.rows_of(v, rows) for v in borrowed)) if borrowed else curves
            )

    def _moving(self, totals: Totals, rows: slice) -> Moving:
        clock, options, covariate = self.clock.of_rows(rows), self.options, self._covariate(rows)
        if covariate is None or not len(covariate.places):
            fit = fitted(totals, clock, options)
            return Moving(fit, Observed(fit.record.peaks, fit.record.maxima))
        series, calendar, n_series = totals.series, clock.calendar, len(totals.is_positive)
        cover = coverage(series.times, series.sizes, calendar, totals.is_complete)
        observed = Observed.of(series, calendar, cover, options.year_start)
        trend = trend_of(
            series, observed.maxima, cover.step, calendar, covariate, options.at, options.is_scale
        )
        steady, share = trend.taken_out(series), clock.shares(n_series)
        record = record_of(steady, calendar, cover, share, *options.for_record)
        has_floor = totals.is_positive & (options.sign < 0) & (record.peaks.heights[:, 0] <= 0)
        return Moving(Fit.of(record, options.method, has_floor), observed, trend)

    def splitter(self, results: Callable[[Curves], Arrays]) -> Callable[[Array, Array], Arrays]:
        """The events are found once, and each half is fitted to those that lie in it."""
        options = replace(self.options, spare=SPARE_FOR_HALVES)  # a half may hold few of the peaks
        batches = list(self._replace(options=options).curves())

        def on(is_kept: Array, share: Array) -> Arrays:
            parts, is_kept = [], np.append(is_kept, False)  # an axis without steps has a place 0
            for curves in batches:
                own = share[curves.rows] if len(share) else np.ones(1)
                parts.append(
                    results(replace(curves, each=[m.part(is_kept, own) for m in curves.each]))
                )
            return joined(self.data, parts)

        return on


def within(found: Arrays, lower: Array, upper: Array) -> Arrays:
    """Shrunk results stay within the series' own limits."""
    return {
        name: np.where(np.isnan(values), values, np.fmin(np.fmax(values, lower), upper))
        for name, values in found.items()
    }
