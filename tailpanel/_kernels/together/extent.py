"""Whether each series has passed its own level within the last few steps."""

from dataclasses import dataclass

import numpy as np

from ..._base.types import Array
from ..._time.clock import Clock
from ..core.batches import COUNT, QUANTILE, find_levels
from ..core.compiling import lean_kernel
from ..peaks.totals import FitOptions, fitted, totals_of


@dataclass(frozen=True)
class Passing:
    """Whether each series passed its level within the duration, as the terms of an extent."""

    sign: int  # -1 for the lower tail
    level_kind: str
    duration: int
    zero_is_floor: bool

    def levels(self, values: Array, asked: Array, clock: Clock) -> Array:
        """(series,), in the data's units and sign, from a batch and what was asked of each."""
        asked = np.array(asked[:, None], float)
        if self.level_kind == "level":
            return asked[:, 0].astype(values.dtype).astype(float)
        if self.level_kind == "return_period":
            return self.sign * self._return_levels(values, asked, clock)
        ordered = np.where(np.isfinite(values), values if self.sign > 0 else -values, np.inf)
        ordered.sort()
        sizes = np.array([row.searchsorted(np.inf) for row in ordered])
        kind = QUANTILE if self.level_kind == "quantile" else COUNT
        found = find_levels(ordered, sizes * np.isfinite(asked[:, 0]), np.nan_to_num(asked), kind)
        return np.asarray(self.sign * found[0][:, 0])

    def _return_levels(self, values: Array, periods: Array, clock: Clock) -> Array:
        """As `return_levels` gives them by default."""
        commonest = np.fmin.reduce(periods, None, initial=1)
        options = FitOptions(
            self.sign, np.ones(1, int), commonest=commonest, zero_is_floor=self.zero_is_floor
        )
        found = np.full(len(values), np.nan)
        for rows, each in totals_of(values, clock, options):
            fit = fitted(next(each), clock, options)
            is_known = periods[rows, 0] <= fit.longest_period()
            found[rows] = np.where(is_known, fit.levels(periods[rows])[:, 0, 0], np.nan)
        return found

    def passed(self, values: Array, levels: Array, clock: Clock) -> Array:
        """1 or 0 at each step, or NaN where the window has no value or the series no level."""
        found = np.empty(values.shape, np.float32)
        _passed(values, self.sign, levels, window_starts(clock, self.duration), found)
        return found


def window_starts(clock: Clock, duration: int) -> Array:
    """The first step of the window that ends at each step. None reaches across a gap in time."""
    steps = np.arange(len(clock.reach))
    has_days_off = len(np.unique(clock.weekday)) < 7
    is_first = (clock.trading_reach if has_days_off else clock.reach) == steps
    firsts = np.maximum.accumulate(np.where(np.roll(is_first, 1), steps, 0))
    return np.asarray(np.maximum(firsts, steps - duration + 1))


@lean_kernel
def _passed(values: Array, sign: int, levels: Array, starts: Array, out: Array) -> None:
    for i in range(len(values)):
        row, level, last_value, last_pass = values[i], sign * levels[i], -1, -1
        for t in range(len(row)):
            is_valid = np.isfinite(row[t]) & np.isfinite(level)
            last_value = t if is_valid else last_value
            last_pass = t if is_valid & (sign * row[t] > level) else last_pass
            out[i, t] = last_pass >= starts[t] if last_value >= starts[t] else np.nan
