"""How rare a level is: the inverse of the return levels, and its change between two climates."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._base.terms import ATTRIBUTION_FLAGS, RECURRENCE_FLAGS
from ..._base.types import Array, Arrays
from ..._time.clock import Clock
from ..core.batches import joined, or_blank
from ..peaks.draws import draw_quantiles
from ..peaks.moving import Moving
from ..peaks.totals import FitOptions, totals_of
from .checking import checked
from .curves import Block, Curves, within

CURVE_PERIODS = np.array([0.5, 1, 1.5, 2, 3, 5, 10, 20, 30, 50, 100, 200, 500, 1000])
_NEVER = 1e-9  # events in a year; the law has ended there, to all intents
_MOST_CLAIMED = 10_000  # years or times; no record shows that a truth is at least more
_OVER_AT = ("interval", "rate", "passed", "status", "curve")
_NO_LEVELS = ("shape", "trend", "drift", "at", "years", "curve", "time")
_OWN_NAMES = ("probability_ratio", "intensity_change", "attribution_status")


@dataclass(frozen=True)
class ReturnPeriods:
    """Within, a result is (series, duration, at, level), and it loses the axes that it lacks."""

    options: FitOptions
    confidence: float
    has_limits: bool
    no_time: float  # among the stamps
    level_dims: tuple[bool, bool]  # whether the levels vary with the climate, and are a list

    @property
    def attributes(self) -> bool:
        at = self.options.at
        return at is not None and len(at) == 2 and not self.level_dims[0]

    def __call__(
        self, data: Array, clock: Clock, stamps: Array, asked: Array, **covariate: Array
    ) -> Arrays:
        """`asked` are the levels, or for each step whether an event may end there."""
        block, parts = Block(data, clock, self.options, **covariate), []
        totals, times = self._events(block, asked)
        for curves in block.curves():
            own = totals[curves.rows]
            found = self._results(curves, own) | curves.described(self._confidence)
            found["level"] = curves.amounts(own)
            found["time"] = np.append(stamps, self.no_time)[times[curves.rows]]
            found["years"] = curves.stacked(lambda one: one.fit.years)
            found["curve"] = curves.amounts(curves.levels(CURVE_PERIODS))
            parts.append(self._named(found))
        return joined(data, parts)

    @classmethod
    def of_levels(
        cls, data: Array, clock: Clock, options: FitOptions, totals: Array
    ) -> tuple[Array, Array]:
        """The periods and the flags alone, of totals that are (series, k), at one duration."""
        kernel, asked = cls(options, 0.95, False, np.nan, (False, True)), totals[:, None, None]
        parts = [
            kernel._results(curves, options.sign * asked[curves.rows])
            for curves in Block(data, clock, options).curves()
        ]
        periods, status = (np.concatenate([p[k] for p in parts]) for k in ("interval", "status"))
        return periods[:, 0, 0], status[:, 0, 0]

    def splitter(
        self, data: Array, clock: Clock, stamps: Array, asked: Array, **covariate: Array
    ) -> Callable[[Array, Array], Arrays]:
        block = Block(data, clock, self.options, **covariate)
        totals = self._events(block, asked)[0]

        def results(half: Curves) -> Arrays:
            rates = _in_order(half, totals[half.rows], lambda one, own: one.rates(own)[:, 0])
            return self._named(half.parameters() | {"rate": rates})

        return block.splitter(results)

    def shrunk(
        self,
        data: Array,
        clock: Clock,
        *taken: Array,
        stamps: Array,
        asked: Array,
        **covariate: Array,
    ) -> Arrays:
        """It takes the borrowed parameters, and then any limits of the series' own periods."""
        borrowed, limits = (taken[:-2], taken[-2:]) if self.has_limits else (taken, ())
        block = Block(data, clock, self.options, **covariate)
        totals = self._events(block, asked)[0]
        parts = [
            self._named(self._results(curves, totals[curves.rows]))
            for curves in block.curves(*borrowed)
        ]
        found = joined(data, parts)
        if limits:
            found |= within({k: v for k, v in found.items() if "_interval" in k}, *limits)
        return {shrunk_name(name): values for name, values in found.items()}

    @property
    def _confidence(self) -> float | None:
        return self.confidence if self.has_limits else None

    def _named(self, found: Arrays) -> Arrays:
        named, (by_climate, is_list) = {}, self.level_dims
        for name, values in found.items():
            stem = name.partition("_")[0]
            if not is_list and stem not in _NO_LEVELS:
                values = values[..., 0]
            has_at = by_climate if name == "level" else self.options.has_covariate
            if not has_at and stem in (*_OVER_AT, "level"):
                values = values[:, :, 0]
            named[name if name.startswith(_OWN_NAMES) else f"recurrence_{name}"] = values
        return named

    def _events(self, block: Block, asked: Array) -> tuple[Array, Array]:
        """The totals, as (series, duration, at, level); and the steps at which they end, or -1."""
        n_series, durations = math.prod(or_blank(block.data).shape[:-1]), self.options.durations
        if asked.dtype != bool:
            levels = block.rows_of(asked, slice(0, n_series), 3)
            totals = levels * self.options.totals_in_amount(4)
            return totals, np.full(totals.shape[:2], -1)
        totals, times = np.full((2, n_series, len(durations)), np.nan)
        for rows, each in totals_of(or_blank(block.data), block.clock, self.options):
            for i, ((values, steps, sizes, _), *_) in enumerate(each if asked.any() else ()):
                is_valid = np.arange(values.shape[1]) < sizes[:, None]
                is_valid &= asked.ravel().take(steps, mode="clip")
                highest = np.arange(len(sizes)), np.where(is_valid, values, -np.inf).argmax(axis=1)
                own = np.where(is_valid[highest], (values[highest], steps[highest]), np.nan)
                totals[rows, i], times[rows, i] = own
        return totals[..., None, None], np.nan_to_num(times, nan=-1).astype(np.int64)

    def _results(self, curves: Curves, totals: Array) -> Arrays:
        """Where the law has ended, the period is the lower limit, which the draws then give."""
        risk = (1 - self.confidence) / 2
        rates = _in_order(curves, totals, lambda one, own: one.rates(own)[:, 0])
        is_beyond, totals = rates < _NEVER, np.broadcast_to(totals, rates.shape)
        with np.errstate(divide="ignore", over="ignore"):
            periods = 1 / rates
            found = {"interval": periods, "rate": rates} | _flags(curves, totals, periods)
            if self.has_limits or is_beyond.any():
                limits = _in_order(
                    curves, totals, lambda one, own: one.rate_limits(own, risk).swapaxes(0, 1)
                )
                rarest, commonest = limits[:, :, 0], limits[:, :, 1]
                lower = np.minimum(1 / commonest, periods).clip(max=_MOST_CLAIMED)
                found["interval"] = np.where(is_beyond, lower, periods)
                if self.has_limits:
                    found["interval_lower"] = lower
                    found["interval_upper"] = np.maximum(1 / rarest, periods)
        if self.attributes:
            found |= self._attribution(curves, totals, rates, found["status"])
        return found

    def _attribution(self, curves: Curves, totals: Array, rates: Array, status: Array) -> Arrays:
        """The second climate against the first. The event is taken to belong to the second."""
        risk, events = (1 - self.confidence) / 2, totals[:, :, 1]
        ratio, change = _contrast(curves, rates[:, :, None], events, drawn=False)
        ratio, change = ratio[:, 0], change[:, 0]
        is_open = (rates < _NEVER).any(axis=2) & ~np.isnan(ratio)
        own = {"probability_ratio": ratio, "intensity_change": change}
        flags = np.bitwise_or.reduce(status, axis=2) & _SHARED_FLAGS
        if self.has_limits or is_open.any():
            drawn = _in_order(curves, totals, lambda one, own: one.rates(own, drawn=True))
            ratios, changes = _contrast(curves, drawn, events, drawn=True)
            lower, upper = draw_quantiles(np.nan_to_num(ratios, nan=1, posinf=np.inf), risk)
            lower, upper = (
                np.minimum(lower, ratio).clip(max=_MOST_CLAIMED),
                np.maximum(upper, ratio),
            )
            upper = upper.clip(1 / _MOST_CLAIMED)
            is_at_most = is_open & (ratio < 1) & (upper < np.inf)
            own["probability_ratio"] = np.where(is_at_most, upper, np.where(is_open, lower, ratio))
            flags = flags | is_open * np.where(
                is_at_most, ATTRIBUTION_FLAGS["at_most"], ATTRIBUTION_FLAGS["at_least"]
            )
            if self.has_limits:
                own |= {"probability_ratio_lower": lower, "probability_ratio_upper": upper}
                ends = np.where(np.isnan(change), np.nan, draw_quantiles(changes, risk))
                own["intensity_change_lower"], own["intensity_change_upper"] = ends
        return own | {"attribution_status": flags.astype(np.uint16)}


_SHARED_FLAGS = sum(ATTRIBUTION_FLAGS.values()) - sum(
    ATTRIBUTION_FLAGS[name] for name in ("at_least", "at_most")
)


def shrunk_name(name: str) -> str:
    stem, _, end = name.rpartition("_")
    return f"{stem}_shrunk_{end}" if end in ("lower", "upper", "status") else f"{name}_shrunk"


def _in_order(curves: Curves, totals: Array, rate: Callable[[Moving, Array], Array]) -> Array:
    """The inverse of `Curves.in_order`: a total is as common as any rival duration makes it."""
    found = []
    for i, one in enumerate(curves.each):
        own = rate(one, totals[:, i])
        is_bound = curves.is_positive.reshape(-1, *[1] * (own.ndim - 1)) & ~np.isnan(own)
        for rival in curves.rivals(i) if is_bound.any() else ():
            own = np.where(is_bound, np.fmax(own, rate(curves.each[rival], totals[:, i])), own)
        found.append(own)
    return np.stack(found, axis=1)


def _flags(curves: Curves, totals: Array, periods: Array) -> Arrays:
    each = []
    for i, one in enumerate(curves.each):
        found, own = checked(one, totals[:, i], periods[:, i], curves.has_data), periods[:, i]
        status = found["status"].astype(np.uint16)
        lowest = np.where(np.isfinite(heights := one.fit.record.peaks.heights), heights, np.nan)
        is_mild = one.back(totals[:, i])[:, 0] < np.fmin.reduce(lowest, axis=1)[:, None, None]
        status[is_mild & ~np.isnan(own)] |= RECURRENCE_FLAGS["not_extreme"]
        status[own > 1 / _NEVER] |= RECURRENCE_FLAGS["at_least"]
        status[np.isnan(totals[:, i])] = RECURRENCE_FLAGS["no_data"]
        each.append(found | {"status": status})
    return {name: np.stack([one[name] for one in each], axis=1) for name in each[0]}


def _contrast(curves: Curves, rates: Array, events: Array, *, drawn: bool) -> tuple[Array, Array]:
    """The ratio and the change in amount, as (series, draw, duration, level).

    `rates` are (series, duration, draw, at, level). Where both are 0, the ratio is what it tends
    to as the event nears the law's end: without bound if the second climate is the harsher.
    """
    moves = np.stack([np.diff(t.moves(drawn=drawn), axis=2)[:, :, 0] for t in curves.trends], 1)
    change = events[:, :, None] - curves.trends[0].moved(events[:, :, None], -moves)
    first, second = rates[:, :, :, 0], rates[:, :, :, 1]
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        ratio = np.where(first == second, 1, second / first)
    has_ended = (first == 0) & (second == 0) & (change != 0)
    ratio = np.where(has_ended, np.where(change > 0, np.inf, 0), ratio)
    return ratio.swapaxes(1, 2), curves.amounts(change).swapaxes(1, 2)
