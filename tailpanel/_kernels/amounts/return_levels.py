"""Return levels of totals over any duration, each checked against the record."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._base.terms import RETURN_FLAGS, RETURN_METHODS
from ..._base.types import Array, Arrays
from ..._time.clock import Clock
from ..core.batches import as_rows, joined
from ..peaks.fit import Fit
from ..peaks.laws import unlogged
from ..peaks.record import N_SHOWN
from .totals import Curves, FitOptions, fitted, totals_of

_FARTHEST = 3  # records
_CONTRADICTION = 0.025
_PERIODS_AT_ONCE = 16  # each has a level for every draw


@dataclass(frozen=True)
class ReturnLevels:
    options: FitOptions
    periods: Array
    confidence: float | None
    no_time: float  # among the stamps

    def __call__(self, data: Array, clock: Clock, stamps: Array) -> Arrays:
        """`stamps` are the times as numbers."""
        parts = []
        for _, curves, has_data in self._curves(data, clock):
            levels = self._levels(curves)
            found = {"return_level": curves.amounts(levels)} | self._limits(curves, levels)
            each = [
                _checked(fit, levels[:, i], self.periods, has_data)
                | _described(fit, np.append(stamps, self.no_time))
                for i, fit in enumerate(curves.fits)
            ]
            own = {name: np.stack([one[name] for one in each], axis=1) for name in each[0]}
            own |= {name: curves.amounts(own[name]) for name in ("return_threshold", "return_peak")}
            parts.append(
                found | own | {"return_scale": np.abs(curves.amounts(own["return_scale"]))}
            )
        return joined(data, parts)

    def splitter(
        self, data: Array, clock: Clock, stamps: Array
    ) -> Callable[[Array, Array], Arrays]:
        """The events are found once, and each half is fitted by the whole record's method."""
        batches = [(rows, curves) for rows, curves, _ in self._curves(data, clock)]

        def on(is_kept: Array, share: Array) -> Arrays:
            parts = []
            for rows, curves in batches:
                half = curves.part(is_kept, share[rows] if len(share) else np.ones(1))
                shapes = np.stack([fit.law.shape[:, 0] for fit in half.fits], axis=1)
                parts.append(
                    {"return_level": half.amounts(self._levels(half)), "return_shape": shapes}
                )
            return joined(data, parts)

        return on

    def shrunk(
        self,
        data: Array,
        clock: Clock,
        shapes: Array,
        left: Array,
        *own_limits: Array,
        stamps: Array,
    ) -> Arrays:
        """With the borrowed shapes, and within any limits of the series' own."""
        parts, n_durations = [], len(self.options.durations)
        shapes, left = (
            np.resize(as_rows(own), (max(1, own.size // n_durations), n_durations))
            for own in (shapes, left)
        )
        for rows, curves, _ in self._curves(data, clock):
            fits = [
                fit.borrowing(shapes[rows, i], left[rows, i]) for i, fit in enumerate(curves.fits)
            ]
            borrowing = replace(curves, fits=fits)
            levels = self._levels(borrowing)
            parts.append({"return_level": curves.amounts(levels)} | self._limits(borrowing, levels))
        found = joined(data, parts)
        if own_limits:
            lower, upper = own_limits
            found = {
                k: np.where(np.isnan(v), v, np.fmin(np.fmax(v, lower), upper))
                for k, v in found.items()
            }
        return {name.replace("level", "level_shrunk"): values for name, values in found.items()}

    def _curves(self, data: Array, clock: Clock) -> Iterator[tuple[slice, Curves, Array]]:
        for rows, each in totals_of(data, clock, self.options):
            fits, has_data = [], np.zeros(1, bool)
            for totals in each:
                fits.append(fitted(totals, clock.of_rows(rows), self.options))
                has_data = has_data | (totals.series.sizes > 0)
            yield rows, Curves(fits, totals.is_positive, self.options), has_data

    def _levels(self, curves: Curves) -> Array:
        """(series, duration, period), with the tail turned upwards."""
        return curves.in_order(
            np.stack([fit.levels(self.periods)[:, 0] for fit in curves.fits], axis=1)
        )

    def _limits(self, curves: Curves, levels: Array) -> Arrays:
        if self.confidence is None:
            return {}
        risk, pieces = (1 - self.confidence) / 2, -(-len(self.periods) // _PERIODS_AT_ONCE)
        each = [
            np.concatenate(
                [fit.level_limits(some, risk) for some in np.array_split(self.periods, pieces)],
                axis=-1,
            )
            for fit in curves.fits
        ]
        ends = np.stack(each, axis=2)
        mild, extreme = np.minimum(ends[0], levels), np.maximum(ends[1], levels)
        in_order = [
            curves.amounts(
                curves.in_order(np.where(np.isnan(end), np.nan, np.fmax.accumulate(end, axis=-1)))
            )
            for end in (mild, extreme)
        ]
        lower, upper = in_order[:: self.options.sign]
        return {"return_level_lower": lower, "return_level_upper": upper}


def _checked(fit: Fit, levels: Array, periods: Array, has_data: Array) -> Arrays:
    """The events beyond each level, and a Poisson test of their number; or of that of the years."""
    from scipy.special import pdtr, pdtrc

    def counts(heights: Array, passes: np.ufunc) -> Array:
        return np.stack([passes(heights, level[:, None]).sum(axis=1) for level in levels.T], axis=1)

    peaks, maxima, years = fit.record.peaks.heights, fit.record.maxima.heights, fit.years[:, None]
    by_years = fit.is_annual[:, None] & ((periods >= 1) | fit.record.maxima.are_given[:, None])
    expected = np.where(
        by_years, -years * np.expm1(-1 / periods), fit.record.years[:, None] / periods
    )
    passed, reached = (
        np.where(by_years, counts(maxima, passes), counts(peaks, passes))
        for passes in (np.greater, np.greater_equal)
    )
    chance = np.fmin(pdtr(reached, expected), pdtrc(passed - 1, expected))
    status = RETURN_FLAGS["too_far"] * (periods > _FARTHEST * years)
    status += RETURN_FLAGS["against_count"] * (chance < _CONTRADICTION)
    status += RETURN_FLAGS["list_of_peaks"] * fit.record.is_sparse[:, None]
    status[np.isnan(levels)] = RETURN_FLAGS["few_events"]
    status[~has_data] = RETURN_FLAGS["no_data"]
    return {
        "return_passed": counts(peaks, np.greater).astype(np.int32),
        "return_status": status.astype(np.uint8),
    }


def _described(fit: Fit, stamps: Array) -> Arrays:
    """The law and the largest events, with the tail turned upwards. The last stamp is for none."""
    threshold, rate, shape, scale, is_log, zero_rate = (part[:, 0] for part in fit.law)
    threshold = unlogged(threshold, is_log)
    padding = ((0, 0), (0, max(0, N_SHOWN - fit.record.peaks.heights.shape[1])))
    heights = np.pad(fit.record.peaks.heights[:, :N_SHOWN], padding, constant_values=-np.inf)
    times = np.pad(fit.record.peaks.times[:, :N_SHOWN], padding)
    is_fitted = np.isfinite(shape) | (zero_rate > 0)
    method = np.where(fit.is_annual, RETURN_METHODS["annual"], RETURN_METHODS["peaks"])
    return {
        "return_method": (method * is_fitted).astype(np.uint8),
        "return_shape": shape,
        "return_scale": scale * np.where(is_log, np.abs(threshold), 1),
        "return_threshold": threshold,
        "return_rate": np.where(np.isfinite(shape), rate, np.nan),
        "return_log_scale": (is_log & is_fitted).astype(np.uint8),
        "return_dry_share": -np.expm1(-zero_rate),
        "return_year_start": ((fit.record.maxima.start + 1) * fit.is_annual).astype(np.uint8),
        "return_years": fit.years,
        "return_peak": np.where(heights > -np.inf, heights, np.nan),
        "return_peak_time": stamps[np.where(heights > -np.inf, times, -1)],
    }
