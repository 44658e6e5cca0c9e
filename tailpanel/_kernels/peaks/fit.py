"""The peaks of separate events, and a generalised Pareto law for the highest."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._time.clock import Clock
from ..core.batches import QUANTILE, find_levels
from ..core.bits import either
from ..core.compiling import lean_kernel, summing
from .years import years_covered

_PEAKS_IN_YEAR = 3
_APART = 3 / 365.25  # years; closer peaks belong to one event
_WANTED_PEAKS, _FEWEST_PEAKS = 20, 10


class Fit(NamedTuple):
    """Of a few series, with the tail turned upwards."""

    peaks: Array  # (series, event): descending, and then -inf
    years: Array
    threshold: Array
    rate: Array  # events beyond the threshold in a year
    shape: Array
    scale: Array

    def levels(self, periods: Array) -> Array:
        """(series, period). Levels commoner than the threshold are the record's own."""
        found = pareto_levels(self.threshold, self.rate, self.shape, self.scale, periods)
        is_common = self.rate[:, None] * periods < 1
        if is_common.any():
            n = np.isfinite(self.peaks).sum(axis=1)
            share = (self.years[:, None] / periods - 0.5) / (n[:, None] - 1).clip(1)
            counted = -find_levels(-self.peaks, n, share.clip(0, 1), QUANTILE)[0]
            found = np.where(is_common, np.where(share <= 1, counted, np.nan), found)
        return found


def pareto_levels(
    threshold: Array, rate: Array, shape: Array, scale: Array, periods: Array
) -> Array:
    from scipy.special import boxcox

    growth = boxcox(rate[..., None] * periods, shape[..., None])
    return np.asarray(threshold[..., None] + scale[..., None] * growth)


def fitted(
    values: Array, times: Array, sizes: Array, clock: Clock, per_year: float, duration: int = 1
) -> Fit:
    """`values` and `times` are as in a batch."""
    # Values that are a season or more apart are all separate events.
    apart = round(_APART * per_year) + duration - 1 if per_year > 3 else -1
    peaks = np.empty((len(values), values.shape[1] // max(apart + 1, 1) + 2), values.dtype)
    n = np.zeros(len(values), np.int64)
    _peaks(values, times, sizes, apart, peaks, n)
    peaks = peaks[:, : n.max() + 1]
    peaks = -np.sort(np.where(np.arange(peaks.shape[1]) < n[:, None], -peaks, np.inf)).astype(float)
    years, seen = years_covered(times, sizes, clock, per_year)
    share = clock.shares(len(values))
    wanted = np.minimum(np.maximum(_PEAKS_IN_YEAR * years * seen, _WANTED_PEAKS * share), 0.75 * n)
    threshold, k, shape, scale = found = np.full((4, len(values)), np.nan)
    _pareto(peaks, n, wanted.astype(np.int64), np.maximum(_FEWEST_PEAKS * share, 3), found)
    # Scattered gaps hide an event only if they take all of its steps.
    for i in np.flatnonzero(seen < 1):
        steps = np.count_nonzero(values[i, : sizes[i]] > threshold[i]) / k[i]
        years[i] *= 1 - (1 - seen[i]) ** np.fmax(1 + (steps - 1) / seen[i].clip(1e-9), 1)
    return Fit(peaks, years, threshold, k / years, shape, scale)


@summing
def _total(values: Array, n: int) -> float:
    total = 0.0
    for t in range(n):
        total += values[t]
    return total


@lean_kernel
def _peaks(values: Array, times: Array, sizes: Array, apart: int, peaks: Array, n: Array) -> None:
    """Two peaks are separate if the values between fall halfway from the lower to the mean."""
    for i in range(len(values)):
        row, own = values[i], times[i]
        mean = _total(row, sizes[i]) / max(sizes[i], 1)
        peak, trough, at, count = -np.inf, np.inf, 0, np.uint64(0)
        # No branch on the values, which the processor could not foresee.
        for t in range(np.uint64(sizes[i])):
            value, peaks[i, count] = np.float64(row[t]), peak
            lower = value if value < peak else peak
            has_fallen = (own[t] - at > apart) & (2 * trough <= lower + mean)
            is_new = (value > mean) & (peak > mean) & (has_fallen | (apart < 0))
            is_top = is_new | ((value > mean) & (value > peak))
            count, at = count + np.uint64(is_new), at + is_top * (own[t] - at)
            peak = either(is_top, value, peak)
            trough = either(is_top, np.inf, value if value < trough else trough)
        peaks[i, count], n[i] = peak, np.int64(count) + (peak > mean)


@lean_kernel
def _pareto(peaks: Array, n: Array, wanted: Array, fewest: Array, out: Array) -> None:
    """By L-moments (Hosking and Wallis, 1987), above a threshold that splits no tie."""
    for i in range(len(peaks)):
        row, k = peaks[i], wanted[i]
        while 0 < k < n[i] and row[k] == row[k - 1]:
            k += 1
        if k < fewest[i] or k == n[i] or row[0] == row[k - 1]:
            continue
        threshold, first, second = (row[k - 1] + row[k]) / 2, 0.0, 0.0
        unit, n_tied, tied_pairs = np.inf, 0, 0
        for j in range(k):
            first += (row[j] - threshold) / k
            second += (row[j] - threshold) * (k - 1 - 2 * j) / (k * (k - 1))
            n_tied = n_tied + 1 if row[j] == row[j + 1] else 0
            tied_pairs += n_tied
            unit = unit if n_tied else min(unit, row[j] - row[j + 1])
        # Rounded peaks differ by a third of a unit where they tie, and lie low in their unit.
        second += tied_pairs * unit / (3 * k * (k - 1))
        first -= unit**2 / (12 * first) * (tied_pairs > 0)
        # A law that ends short of the largest peak is impossible, so it ends there at least.
        shape = max(
            2 - first / second, -first / (row[0] + unit * (tied_pairs > 0) / 2 - threshold - first)
        )
        out[0, i], out[1, i], out[2, i], out[3, i] = threshold, k, shape, first * (1 - shape)
