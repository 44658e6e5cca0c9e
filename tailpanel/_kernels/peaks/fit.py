"""A law for each series, by annual maxima or by peaks over a threshold."""

from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np

from ..._base.types import Array
from ..core.batches import QUANTILE, find_levels
from .choosing import ENOUGH_MAXIMA, FEWEST_VALUES, chosen_method, fewest_maxima
from .draws import Borrowed, drawn_rates, drawn_shapes, scores
from .laws import Law, Moments, gev_shape, gev_with_shape, logged, pareto_fit, reaching
from .record import Record

_FARTHEST = 3  # records; a level of a longer period is not known
_FEWEST_PEAKS = 10
_FEWEST_TO_TRUST = 5  # annual maxima
_USUAL_RISK = 0.025
_NEARLY_DRY = np.log(4)  # a record low so far below the usual one shows that 0 may come
_CHANCE_MEMORY = 0.25  # so much autocorrelation do independent maxima show now and then
_COUNT_RISKS = 4  # times the risk of a limit
_CLEAR_OF_ZERO = 20  # L-scales; lows that lie further from 0 need no logarithm


@dataclass(frozen=True)
class Fit:
    """Of a few series, with the tail turned upwards. The arrays are (series,)."""

    record: Record
    is_annual: Array
    is_log: Array
    lacks_years: Array | bool = False  # it calls for annual maxima, but gaps have spoilt them
    is_chosen: bool = False  # whether the record itself chose each series' method
    borrowed: Borrowed | None = None

    @classmethod
    def of(cls, record: Record, method: str, has_floor: Array) -> "Fit":
        """`has_floor` says which series are lows of what is never negative."""
        heights, n_series = record.maxima.heights, len(has_floor)
        moments = Moments.of(heights)
        is_near_zero = ~(-moments.l1 > _CLEAR_OF_ZERO * moments.l2)
        is_log = has_floor & is_near_zero & (method != "peaks")
        is_annual, lacks_years = np.full(n_series, method == "annual"), np.zeros(n_series, bool)
        if method == "auto":
            threshold = cls(record, is_annual, np.zeros(n_series, bool))._peaks[0]
            is_annual, lacks_years = chosen_method(record, moments, threshold, is_log)
        is_log &= is_annual | (record.peaks.heights[:, 0] < 0)
        return cls(record, is_annual, is_log, lacks_years, method == "auto")

    def part(self, is_kept: Array, share: Array) -> "Fit":
        """A part chooses its own method, or the luck of one choice would pass for real in all.

        No luck has chosen that of lows that are fitted as logarithms, or that of a record which
        takes annual maxima though it has few. They keep theirs.
        """
        record, is_annual = self.record.part(is_kept, share), self.is_annual
        if self.is_chosen:
            own = Fit.of(record, "auto", has_floor=np.zeros_like(self.is_log))
            is_annual = np.where(self.is_log | self._lacks_shape, is_annual, own.is_annual)
        return replace(self, record=record, is_annual=is_annual)

    def borrowing(self, shape: Array, variance_left: Array) -> "Fit":
        return replace(self, borrowed=Borrowed(shape, self.law.shape[:, 0], variance_left))

    @cached_property
    def _peaks(self) -> Array:
        record = self.record
        fewest = np.maximum(_FEWEST_PEAKS * record.share, FEWEST_VALUES)
        heights = logged(record.peaks.heights, self.is_log[:, None])
        return pareto_fit(heights, np.where(self.is_annual, 0, record.n_wanted), fewest)

    @cached_property
    def _maxima(self) -> tuple[Moments, Array, Array]:
        """The L-moments and the largest of those that are not 0, and the number of zeros."""
        heights = logged(self.record.maxima.heights, self.is_log[:, None])
        n_zeros, heights = (
            (heights == np.inf).sum(axis=1),
            np.where(heights < np.inf, heights, np.nan),
        )
        moments = Moments.of(heights)
        fewest = fewest_maxima(self.record)
        is_usable = (moments.n >= fewest) & (moments.l2 > 0) & self.is_annual
        n_zeros = np.where(self.is_annual & (moments.n + n_zeros >= fewest), n_zeros, 0)
        moments = moments._replace(t3=np.where(is_usable, moments.t3, np.nan))
        return moments, np.fmax.reduce(heights, axis=1), n_zeros

    @property
    def _maxima_worth(self) -> Array:
        """n (1 - r) / (1 + r), where a slow series gives its maxima the autocorrelation r."""
        n = self._maxima[0].n
        memory = (self.record.maxima.memory - _CHANCE_MEMORY).clip(0) / (1 - _CHANCE_MEMORY)
        return np.asarray(np.maximum(n * (1 - memory) / (1 + memory), np.minimum(n, ENOUGH_MAXIMA)))

    @property
    def _n_years(self) -> Array:
        return np.asarray(np.isfinite(self.record.maxima.heights).sum(axis=1))

    @property
    def _lacks_shape(self) -> Array:
        return np.asarray(self.is_annual & (self._n_years < ENOUGH_MAXIMA))

    @property
    def years(self) -> Array:
        return np.where(self.is_annual, self._n_years * self.record.seen, self.record.years)

    def longest_period(self, records: float = _FARTHEST) -> Array:
        """That the fit can speak of: so many times the record, unless it has few annual maxima.

        The fewest may lie close together by chance, and have been chosen for that.
        """
        of_few = np.where(self._n_years < _FEWEST_TO_TRUST, 1, self.years)
        return np.where(self._lacks_shape, of_few, records * self.years)

    @property
    def shortest_period(self) -> Array:
        """With too few wet years for a law, a level is known only if it is surely 0."""
        from scipy.special import betaincinv

        moments, _, n_zeros = self._maxima
        is_lawless = (n_zeros > 0) & np.isnan(moments.t3)
        dry = betaincinv(n_zeros[is_lawless] + 0.5, moments.n[is_lawless] + 0.5, _USUAL_RISK)
        periods = np.zeros(len(n_zeros))
        periods[is_lawless] = -1 / np.log1p(-dry)
        return periods

    @cached_property
    def law(self) -> Law:
        """A borrowed shape keeps the series' own mean excess, or its own l1 and l2."""
        threshold, n_beyond, shape, scale = self._peaks
        moments, largest, n_zeros = self._maxima
        annual_shape = gev_shape(moments.t3)
        if self.borrowed is not None:
            borrowed = np.minimum(self.borrowed.shape, 0.95)  # the mean must be finite
            scale, shape = scale * (1 - borrowed) / (1 - shape), borrowed
            annual_shape = np.where(np.isnan(annual_shape), np.nan, borrowed)
        annual_shape = reaching(largest, moments, annual_shape)
        location, annual_scale = gev_with_shape(moments, annual_shape)
        with np.errstate(invalid="ignore", divide="ignore"):
            by_peaks = (threshold, n_beyond / self.record.years, shape, scale)
            zero_rate = np.where(n_zeros > 0, np.log1p(n_zeros / moments.n), 0)
        by_maxima = (location, 1 / self.record.seen, annual_shape, annual_scale)
        chosen = np.where(self.is_annual, by_maxima, by_peaks)
        return Law(*(part[:, None] for part in (*chosen, self.is_log, zero_rate)))

    @cached_property
    def draws(self) -> Law:
        """Peaks that crowd into few years are worth fewer, by the dispersion of their counts."""
        from scipy.special import betaincinv

        (moments, largest, n_zeros), (threshold, n_beyond, shape, scale) = self._maxima, self._peaks
        shapes, l1, l2 = drawn_shapes(True, self._maxima_worth, moments.t3, self.borrowed)
        scales = moments.l2[:, None] / l2
        by_maxima = (moments.l1[:, None] - scales * l1, self.law.rate, shapes, scales)
        worth = np.round(np.maximum(n_beyond / self.record.dispersion, _FEWEST_PEAKS / 2))
        shapes, l1, _ = drawn_shapes(False, worth, 1 / (2 - shape), self.borrowed)
        rates = np.stack([drawn_rates(count) for count in np.nan_to_num(worth, nan=1).tolist()])
        by_peaks = (
            threshold[:, None],
            self.law.rate * rates,
            shapes,
            (scale / (1 - shape))[:, None] / l1,
        )
        is_annual = self.is_annual[:, None]
        chosen = [np.where(is_annual, *pair) for pair in zip(by_maxima, by_peaks, strict=True)]
        is_nearly_dry = self.is_log & self.is_annual & (largest - moments.l1 > _NEARLY_DRY)
        zero_rate, dry = np.zeros(shapes.shape), (n_zeros > 0) | is_nearly_dry
        # Jeffreys' law for the share of dry years.
        zero_rate[dry] = -np.log1p(
            -betaincinv(n_zeros[dry, None] + 0.5, moments.n[dry, None] + 0.5, scores(1))
        )
        return Law(chosen[0], chosen[1], chosen[2], chosen[3], self.law.is_log, zero_rate)

    def levels(self, periods: Array, *, drawn: bool = False) -> Array:
        """(series, draw, period), for periods that are (series, period) or one list.

        Levels that are commoner than the threshold are the record's own.
        """
        periods = np.broadcast_to(periods, (len(self.is_log), periods.shape[-1]))[:, None]
        found = (self.draws if drawn else self.law).levels(periods)
        is_common = self._has_own_levels & (self.law.rate[..., None] * periods < 1)
        if not is_common.any():
            return found
        expected = self.record.years[:, None, None] / periods
        counted = self._counted(expected * (self._count_noise(expected) if drawn else 1))
        ceiling = (self.draws if drawn else self.law).levels(1 / self.law.rate[..., None])
        return np.where(is_common, np.minimum(counted, ceiling), found)

    def rates(self, levels: Array, *, drawn: bool = False) -> Array:
        """The inverse of `levels`, as events in a year. `levels` are (series, draw, level)."""
        found = (self.draws if drawn else self.law).rates(levels)
        rate = self.law.rate[..., None]
        is_common = self._has_own_levels & (
            self.law.rates(levels) - self.law.zero_rate[..., None] > rate
        )
        if not is_common.any():
            return found
        counts = self._ranks(levels)
        counts = counts * (self._count_noise(counts) if drawn else 1)
        counted = counts / self.record.years[:, None, None]
        return np.where(is_common, counted if drawn else np.maximum(counted, rate), found)

    def counted_level(self, periods: Array, risk: float) -> Array:
        """(series, period): the level that the fewest peaks pass that a Poisson count allows."""
        expected, half_z = self.record.years[:, None] / periods, self._count_error(risk)
        fewest = (np.sqrt(expected + half_z**2) - half_z) ** 2
        return np.where(self._has_own_levels[:, 0], self._counted(fewest), np.nan)

    def counted_rate(self, levels: Array, risk: float) -> Array:
        """(series, level): the inverse of `counted_level`, and NaN beyond the highest peak."""
        counts = self._ranks(levels)
        most = counts + 2 * self._count_error(risk) * np.sqrt(counts)
        is_counted = self._has_own_levels[:, 0] & (levels <= self.record.peaks.heights[:, :1])
        return np.where(is_counted, most / self.record.years[:, None], np.nan)

    def _count_error(self, risk: float) -> Array:
        """Half the z of a count's limit, at a risk that leaves the law's limit the usual one."""
        z = NormalDist().inv_cdf(1 - min(_COUNT_RISKS * risk, 0.5))
        return np.asarray(
            z / 2 * np.sqrt(np.where(self.is_annual, 1, self.record.dispersion))[:, None]
        )

    @property
    def crowding(self) -> Array:
        """About how many of the rarer events a year has, if it has any."""
        return np.where(self.is_annual, 1, np.sqrt(self.record.dispersion))

    @property
    def _has_own_levels(self) -> Array:
        return np.asarray(~self.record.maxima.are_given[:, None, None])

    def _count_noise(self, expected: Array) -> Array:
        """A factor for each draw, as a count's noise about so many events."""
        from scipy.special import ndtri

        error = np.sqrt(self.record.dispersion[:, None, None] / expected.clip(1))
        return np.asarray(np.exp(ndtri(scores(2))[:, None] * error))

    def _counted(self, expected: Array) -> Array:
        """The level that so many peaks pass, with the k-th highest at k - 1/2."""
        heights = self.record.peaks.heights
        n = np.isfinite(heights).sum(axis=1)
        share = (expected - 0.5).reshape(len(n), -1) / (n[:, None] - 1).clip(1)
        found = -find_levels(-heights, n, np.nan_to_num(share).clip(0, 1), QUANTILE)[0]
        return np.where(share <= 1, found, np.nan).reshape(expected.shape)

    def _ranks(self, levels: Array) -> Array:
        """The inverse of `_counted`. A level below all peaks has the rank of the lowest."""
        found = np.full(levels.shape, np.nan)
        for i, heights in enumerate(self.record.peaks.heights):
            if len(own := -heights[np.isfinite(heights)]):
                found[i] = np.interp(-levels[i], own, np.arange(len(own)) + 0.5)
        return found
