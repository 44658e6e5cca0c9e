"""A fitted law in each of some climates: its levels, their rates, and the limits of both."""

from dataclasses import dataclass, replace

import numpy as np

from ..._base.types import Array
from .draws import draw_quantiles
from .fit import Fit
from .record import Observed
from .trend import Trend


@dataclass(frozen=True)
class Moving:
    """`fit` is that of the series less its trend. Without one, there is a single climate."""

    fit: Fit
    observed: Observed
    trend: Trend | None = None

    def part(self, is_kept: Array, share: Array) -> "Moving":
        trend = self.trend and self.trend.part(is_kept)
        return replace(self, fit=self.fit.part(is_kept, share), trend=trend)

    def forth(self, levels: Array, *, drawn: bool = False) -> Array:
        """(series, draw, at, k), from the fit's own levels, which are (series, draw, k)."""
        if self.trend is None:
            return levels[:, :, None]
        return self.trend.moved(levels[:, :, None], self.trend.moves(drawn=drawn))

    def back(self, levels: Array, *, drawn: bool = False) -> Array:
        """(series, draw, at, k), as the fit has them, from levels that are (series, at, k)."""
        if self.trend is None:
            return levels[:, None]
        return self.trend.moved(levels[:, None], -self.trend.moves(drawn=drawn))

    def levels(self, periods: Array) -> Array:
        """(series, at, period)."""
        return self.forth(self.fit.levels(periods))[:, 0]

    def rates(self, levels: Array, *, drawn: bool = False) -> Array:
        """(series, draw, at, level): the events in a year beyond (series, at, level)."""
        own = self.back(levels, drawn=drawn)
        found = self.fit.rates(own.reshape(*own.shape[:2], -1), drawn=drawn)
        found = found.reshape(*found.shape[:2], *own.shape[2:])
        return np.where(np.isnan(own), np.nan, found)

    def level_limits(self, periods: Array, risk: float) -> Array:
        """(end, series, at, period): the mild and the extreme limit, each passed with that risk.

        No law suits every record, so the extreme limit is at least the peak that a Poisson count
        may pass. Where events crowd into few years, the mild limit counts such a year once.
        """
        mild, extreme = (
            draw_quantiles(self.forth(self.fit.levels(own, drawn=True), drawn=True), risk)[end]
            for end, own in enumerate((periods / self.fit.crowding[:, None], periods))
        )
        counted = self.forth(self.fit.counted_level(periods, risk)[:, None])[:, 0]
        return np.stack([mild, np.where(counted > extreme, counted, extreme)])

    def rate_limits(self, levels: Array, risk: float) -> Array:
        """(end, series, at, level): the lower and the upper limit, which invert `level_limits`."""
        lower, upper = draw_quantiles(np.nan_to_num(self.rates(levels, drawn=True)), risk)
        own = self.back(levels)
        counted = self.fit.counted_rate(own.reshape(len(own), -1), risk).reshape(upper.shape)
        return np.stack([lower / self.fit.crowding[:, None, None], np.fmax(upper, counted)])
