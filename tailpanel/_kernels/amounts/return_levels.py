"""Return levels of totals over any duration, each checked against the record."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._base.terms import RETURN_METHODS
from ..._base.types import Array, Arrays
from ..._time.clock import Clock
from ..core.batches import joined
from ..peaks.laws import unlogged
from ..peaks.moving import Moving
from ..peaks.record import N_SHOWN
from ..peaks.totals import FitOptions
from .checking import checked
from .curves import Block, Curves, within

_CELLS_AT_ONCE = 16  # each has a level for every draw
_OVER_AT = ("level", "passed", "status")


@dataclass(frozen=True)
class ReturnLevels:
    """(series..., duration, period): u + σ ((r T)^ξ - 1) / ξ, from (series..., time).

    The law is a GEV for annual maxima, or a generalised Pareto for declustered peaks over
    threshold. Both are fitted by L-moments (Hosking and Wallis, 1997).
    """

    options: FitOptions
    periods: Array
    confidence: float | None
    no_time: float  # among the stamps

    def __call__(self, data: Array, clock: Clock, stamps: Array, **covariate: Array) -> Arrays:
        """`stamps` are the times as numbers."""
        parts = []
        for curves in Block(data, clock, self.options, **covariate).curves():
            levels = curves.levels(self.periods)
            each = [
                checked(one, levels[:, i], self.periods, curves.has_data)
                | _described(one, np.append(stamps, self.no_time))
                | _annual(one)
                for i, one in enumerate(curves.each)
            ]
            own = {name: np.stack([one[name] for one in each], axis=1) for name in each[0]}
            own |= {k: curves.amounts(own[k]) for k in ("threshold", "peak", "annual") if k in own}
            own["scale"] = np.abs(curves.amounts(own["scale"]))
            own |= curves.described(self.confidence) | self._levels(curves, levels)
            parts.append(self._named(own))
        return joined(data, parts)

    def splitter(
        self, data: Array, clock: Clock, stamps: Array, **covariate: Array
    ) -> Callable[[Array, Array], Arrays]:
        def results(half: Curves) -> Arrays:
            levels = half.amounts(half.levels(self.periods))
            return self._named(half.parameters() | {"level": levels})

        return Block(data, clock, self.options, **covariate).splitter(results)

    def shrunk(
        self, data: Array, clock: Clock, *taken: Array, stamps: Array, **covariate: Array
    ) -> Arrays:
        """It takes the borrowed parameters, and then any limits of the series' own."""
        borrowed, limits = (taken[:-2], taken[-2:]) if self.confidence else (taken, ())
        parts = [
            self._named(self._levels(curves, curves.levels(self.periods)))
            for curves in Block(data, clock, self.options, **covariate).curves(*borrowed)
        ]
        found = within(joined(data, parts), *limits) if limits else joined(data, parts)
        return {name.replace("level", "level_shrunk"): values for name, values in found.items()}

    def _named(self, found: Arrays) -> Arrays:
        """Without a covariate, the one climate has no axis."""
        is_steady = not self.options.has_covariate
        return {
            f"return_{name}": values[:, :, 0] if is_steady and name.startswith(_OVER_AT) else values
            for name, values in found.items()
        }

    def _levels(self, curves: Curves, levels: Array) -> Arrays:
        """As amounts, with any limits."""
        found = {"level": curves.amounts(levels)}
        if self.confidence is None:
            return found
        risk, n_pieces = (1 - self.confidence) / 2, -(-levels[0, 0].size // _CELLS_AT_ONCE)
        pieces = np.array_split(self.periods, min(n_pieces, len(self.periods)))
        each = [
            np.concatenate([one.level_limits(some, risk) for some in pieces], axis=-1)
            for one in curves.each
        ]
        ends = np.stack(each, axis=2)
        mild, extreme = np.minimum(ends[0], levels), np.maximum(ends[1], levels)
        rising = (
            np.where(np.isnan(end), np.nan, np.fmax.accumulate(end, axis=-1))
            for end in (mild, extreme)
        )
        lower, upper = [curves.amounts(curves.in_order(end)) for end in rising][
            :: self.options.sign
        ]
        return found | {"level_lower": lower, "level_upper": upper}


def _annual(one: Moving) -> Arrays:
    """What a trend was fitted to. The first of the record's years ends at the first cut."""
    if one.trend is None:
        return {}
    heights = one.observed.maxima.heights
    # A year that starts after January is named for the calendar year in which it starts.
    return {
        "annual": heights[:, 1:],
        "annual_covariate": np.where(np.isnan(heights), np.nan, one.trend.yearly.covariate)[:, 1:],
        "centre": one.trend.centre,
    }


def _described(one: Moving, stamps: Array) -> Arrays:
    """The law and the largest events, with the tail turned upwards. The last stamp is for none."""
    fit, peaks = one.fit, one.observed.peaks
    threshold, rate, shape, scale, is_log, zero_rate = (part[:, 0] for part in fit.law)
    threshold = unlogged(threshold, is_log)
    padding = ((0, 0), (0, max(0, N_SHOWN - peaks.heights.shape[1])))
    heights = np.pad(peaks.heights[:, :N_SHOWN], padding, constant_values=-np.inf)
    times = np.pad(peaks.times[:, :N_SHOWN], padding)
    is_fitted = np.isfinite(shape) | (zero_rate > 0)
    method = np.where(fit.is_annual, RETURN_METHODS["annual"], RETURN_METHODS["peaks"])
    return {
        "method": (method * is_fitted).astype(np.uint8),
        "scale": scale * np.where(is_log, np.abs(threshold), 1),
        "threshold": threshold,
        "rate": np.where(np.isfinite(shape), rate, np.nan),
        "log_scale": (is_log & is_fitted).astype(np.uint8),
        "dry_share": -np.expm1(-zero_rate),
        "year_start": ((fit.record.maxima.start + 1) * fit.is_annual).astype(np.uint8),
        "years": fit.years,
        "peak": np.where(heights > -np.inf, heights, np.nan),
        "peak_time": stamps[np.where(heights > -np.inf, times, -1)],
    }
