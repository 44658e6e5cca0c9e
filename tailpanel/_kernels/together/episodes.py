"""The panel's largest separate episodes, and each series' part in them.

An extreme of the panel is a size times a shape, Y = |Y| Θ, and the two are independent (Drees,
Segers and Warchoł, 2015, section 2). A contribution is the mean of Θ, and a scenario is an
observed Θ with another size.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._base.terms import SCENARIO_FLAGS
from ..._base.types import Array, Arrays
from ..._time.clock import Clock
from ..amounts.return_levels import ReturnLevels
from ..amounts.return_periods import ReturnPeriods
from ..core.batches import joined, or_blank, row_batches
from ..core.gaps import trades
from ..peaks.declustering import Series, separate_peaks
from ..peaks.totals import FitOptions, totals_of
from ..peaks.years import coverage
from .sums import Sums, additive

PARTS = "episode_parts"  # each series' weighted sum over the largest episodes
_WHOLE = 0.99  # the coverage of a footprint that has all but nothing missing
_IN_YEAR = 3  # episodes that the contributions are taken from
_LARGE_SCALING = 2
_OPEN = 0.7  # the least share of a window on which a market must have traded
_BITS = 38  # of a sum, whose last ones depend on the order of the series


@dataclass(frozen=True)
class Episodes:
    """`fitting` has the one duration."""

    fitting: FitOptions
    how: str
    by_extent: bool
    n_episodes: int
    periods: Array
    has_years: bool

    @property
    def duration(self) -> int:
        return int(self.fitting.durations[0])

    def of_panel(self, values: Sums, passes: Sums, clock: Clock) -> dict[str, Any]:
        """The results for the panel, and what `of_series` needs. A step of -1 means none."""
        aggregate, extent = values.aggregate(self.how)[0], passes.share[0]
        steps = np.flatnonzero(np.isfinite(aggregate))
        ends, years = self._largest(_steadied(aggregate), _steadied(extent), clock)
        n_shaping = max(1, round(_IN_YEAR * years)) if self.has_years else self.n_episodes
        # (episode, step): a window holds the aggregate's own steps, as its totals do.
        windows = steps[steps.searchsorted(ends)[:, None] + np.arange(1 - self.duration, 1)]
        listed, shaping = windows[: self.n_episodes], windows[:n_shaping]
        found = {
            "episode_size": aggregate[listed].sum(axis=1),
            "episode_extent": extent[listed[:, -1]],
            "episode_coverage": values.coverage[0][listed].min(axis=1),
        }
        found = {name: self._padded(own, np.nan) for name, own in found.items()}
        return {
            **found,
            **self._rarity(aggregate, extent, found, clock),
            **self._scaling(aggregate, found, clock),
            "first": self._padded(listed[:, 0], -1),
            "last": self._padded(listed[:, -1], -1),
            "shaping": shaping.ravel(),
            "aggregate": aggregate,
            "extent": extent,
        }

    def _padded(self, values: Array, blank: float) -> Array:
        return np.append(values, np.full(self.n_episodes - len(values), blank))

    def _largest(self, aggregate: Array, extent: Array, clock: Clock) -> tuple[Array, float]:
        """The last steps of the separate peaks, largest first; and the record's years."""
        if not np.isfinite(aggregate).any():
            return np.zeros(0, np.int64), 0
        totals = next(next(totals_of(aggregate[None], clock, self.fitting))[1])
        series = totals.series
        cover = coverage(series.times, series.sizes, clock.calendar, totals.is_complete)
        if self.by_extent:
            series = _by_extent(series, extent)
        if not self.has_years:  # steps are then taken for days
            cover = cover._replace(step=np.full(1, 1 / 365.25), has_days_off=np.ones(1, bool))
        most = np.maximum(self.n_episodes, _IN_YEAR * cover.years) + 1
        peaks = separate_peaks(series, clock.calendar.elapsed, cover, most)[0]
        return peaks.times[0][np.isfinite(peaks.heights[0])], float(cover.years[0])

    def _rarity(self, aggregate: Array, extent: Array, found: Arrays, clock: Clock) -> Arrays:
        """Of what the episodes are ranked by."""
        series, sizes, fitting = aggregate, found["episode_size"], self.fitting
        if self.by_extent:
            series, sizes = extent, found["episode_extent"]
            fitting = replace(fitting, sign=1, durations=np.ones(1, int), zero_is_floor=True)
        periods, status = self._periods(
            _steadied(series)[None], _steadied(sizes)[None], fitting, clock
        )
        return {"episode_recurrence": periods[0], "episode_status": status[0]}

    def _periods(
        self, data: Array, levels: Array, fitting: FitOptions, clock: Clock
    ) -> tuple[Array, Array]:
        """And their flags, each (series, episode)."""
        if not self.has_years:
            return np.full(levels.shape, np.nan), np.full(
                levels.shape, SCENARIO_FLAGS["few_events"], np.uint16
            )
        return ReturnPeriods.of_levels(data, clock, fitting, levels)

    def _scaling(self, aggregate: Array, episodes: Arrays, clock: Clock) -> Arrays:
        """Each is (period, episode). A temperature is scaled about its mean, and not about 0."""
        if not len(self.periods):
            return {}
        fit = ReturnLevels(self.fitting, self.periods, None, np.nan)
        found = fit(_steadied(aggregate)[None], clock, np.zeros(len(aggregate)))
        levels, origin = found["return_level"][0, 0], self._origins(aggregate[None])[0]
        with np.errstate(invalid="ignore", divide="ignore"):
            scaling = (levels[:, None] - origin) / (episodes["episode_size"] - origin)
            scaling = np.where((scaling > 0) & (scaling < np.inf), scaling, np.nan)
            is_large = np.abs(np.log(scaling)) > np.log(_LARGE_SCALING)
        status = found["return_status"][0, 0, :, None] + is_large * SCENARIO_FLAGS["large_scaling"]
        status |= np.isnan(scaling) * SCENARIO_FLAGS["few_events"]
        status |= (episodes["episode_coverage"] < _WHOLE) * SCENARIO_FLAGS["incomplete"]
        return {"scenario_level": levels, "scenario_scaling": scaling, "scenario_status": status}

    def _origins(self, rows: Array) -> Array:
        if self.fitting.zero_is_floor:
            return np.zeros(len(rows))
        is_valid = np.isfinite(rows)
        totals = np.where(is_valid, rows, 0).sum(axis=1, dtype=float)
        return np.asarray(self.duration * totals / is_valid.sum(axis=1).clip(1))

    def of_series(self, data: Array, clock: Clock, panel: dict[str, Any], weights: Array) -> Arrays:
        """`panel` is what `of_panel` gave."""
        shape = or_blank(data).shape[:-1]
        weights, parts = np.resize(np.broadcast_to(weights, data.shape[:-1]), shape).ravel(), []
        for rows, values in row_batches(or_blank(data)):
            totals = _footprints(values, panel["first"], panel["last"], self.duration, clock)
            periods, status = self._periods(values, totals, self.fitting, clock)
            origins = self._origins(values)[:, None]
            own = additive(values[:, panel["shaping"]], self.how) - origins / self.duration
            part = np.where(np.isfinite(own), own, 0).sum(axis=1, dtype=float)
            part[~np.isfinite(values).any(axis=1)] = np.nan
            found = {
                "footprint": totals,
                "footprint_recurrence": periods,
                "footprint_status": status,
                PARTS: weights[rows] * part,
            }
            if len(self.periods):
                origins = origins[..., None]
                found["scenario"] = origins + panel["scenario_scaling"] * (
                    totals[:, None] - origins
                )
            parts.append(found)
        return joined(data, parts)


def _steadied(values: Array) -> Array:
    """Rounded, so that what ties does so for any chunks."""
    mantissa, exponent = np.frexp(values)
    return np.asarray(np.ldexp(np.round(mantissa * 2**_BITS), exponent - _BITS))


def _by_extent(totals: Series, extent: Array) -> Series:
    """Extents often tie, and the larger total then decides."""
    n = totals.sizes[0]
    ranks = totals.values[0, :n].argsort(kind="stable").argsort() / max(n, 1)
    shares, values = np.nan_to_num(extent[totals.times[0, :n]]), np.zeros(totals.values.shape)
    values[0, :n] = shares * (1 + 1e-9 * ranks)
    return totals._replace(values=values)


def _footprints(values: Array, first: Array, last: Array, duration: int, clock: Clock) -> Array:
    """(series, episode): the totals, or NaN where a series lacks a step.

    A market's return after a holiday covers it, so such a series may lack a few of the steps.
    """
    found, is_valid = np.full((len(values), len(first)), np.nan), np.isfinite(values)
    if (first < 0).all():
        return found
    has_holidays = trades(is_valid, clock).astype(bool)
    starts, ends = is_valid.argmax(axis=1), values.shape[1] - 1 - is_valid[:, ::-1].argmax(axis=1)
    for episode in np.flatnonzero(first >= 0):
        window = np.s_[:, first[episode] : last[episode] + 1]
        n_valid = is_valid[window].sum(axis=1)
        is_listed = has_holidays & (starts <= first[episode]) & (ends >= last[episode])
        is_whole = (n_valid >= duration) | (is_listed & (n_valid >= _OPEN * duration))
        totals = np.where(is_valid[window], values[window], 0).sum(axis=1, dtype=float)
        found[:, episode] = np.where(is_whole, totals, np.nan)
    return found
