"""The GEV and generalised Pareto laws, and their fits by L-moments (Hosking and Wallis, 1997).

Both say how often a level is passed in one form. With the threshold u, the scale σ and the shape
ξ, a year has on average r (1 + ξ (y - u) / σ)^(-1 / ξ) events beyond y. For annual maxima, r is 1
and u is the GEV's location, so that the level of T years is its quantile at exp(-1 / T).
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.compiling import lean_kernel

_SHAPES = np.linspace(-1.5, 0.95, 2450)  # none of them is 0, where the formulas are 0 / 0
_RAREST_RECORD = 200  # times its own length: the longest return period that a record may be given


class Law(NamedTuple):
    """Each is (series, draw), or broadcasts against that. The tail is turned upwards.

    With `is_log`, the values are negated lows x > 0, and the law is that of y = -log x.
    """

    threshold: Array
    rate: Array
    shape: Array
    scale: Array
    is_log: Array
    zero_rate: Array  # -log of the share of years in which those lows do not reach 0

    def levels(self, periods: Array) -> Array:
        """(series, draw, period), for periods that broadcast against that."""
        from scipy.special import boxcox

        law = Law(*(part[..., None] for part in self))
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            rest = 1 / periods - law.zero_rate
            growth = boxcox(law.rate / np.where(rest > 0, rest, np.nan), law.shape)
            return np.where(rest > 0, unlogged(law.threshold + law.scale * growth, law.is_log), 0)

    def rates(self, levels: Array) -> Array:
        """(series, draw, level): the events in a year that reach each level, or 1 / its period."""
        from scipy.special import inv_boxcox

        law = Law(*(part[..., None] for part in self))
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            growth = (logged(levels, law.is_log) - law.threshold) / law.scale
            is_outside = (1 + law.shape * growth <= 0) | (growth == np.inf)
            found = law.rate / inv_boxcox(growth, law.shape)
        found = np.where(is_outside, np.where(growth > 0, 0, np.inf), found)
        is_zero = (law.is_log & (levels >= 0)) | (law.zero_rate == np.inf)
        return np.asarray(np.where(is_zero, 0, found) + np.where(levels > 0, 0, law.zero_rate))


def logged(values: Array, is_log: Array) -> Array:
    """To the scale of the fit."""
    if not is_log.any():
        return values
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(is_log, -np.log(np.maximum(-values, 0)), values)


def unlogged(values: Array, is_log: Array) -> Array:
    if not is_log.any():
        return values
    with np.errstate(over="ignore"):
        return np.where(is_log, -np.exp(-values), values)


class Moments(NamedTuple):
    """Sample L-moments: the mean, the L-scale and the L-skewness."""

    l1: Array
    l2: Array
    t3: Array
    n: Array

    @classmethod
    def of(cls, values: Array) -> "Moments":
        """Along the last axis, without NaN, from the unbiased probability-weighted moments."""
        ordered, below = np.sort(values), np.arange(values.shape[-1])
        n = np.isfinite(values).sum(axis=-1)
        lowest = np.nan_to_num(ordered[..., 0])  # so that equal values give exactly 0
        shifted = np.nan_to_num(ordered - lowest[..., None])
        with np.errstate(invalid="ignore", divide="ignore"):
            b0 = shifted.sum(axis=-1) / n
            b1 = (shifted * below).sum(axis=-1) / (n * (n - 1.0))
            b2 = (shifted * (below * (below - 1))).sum(axis=-1) / (n * (n - 1.0) * (n - 2))
            return cls(lowest + b0, 2 * b1 - b0, (6 * b2 - 6 * b1 + b0) / (2 * b1 - b0), n)


def gev_moments(shape: Array) -> tuple[Array, Array]:
    """l1 and l2 at location 0 and scale 1: (Γ(1 - ξ) - 1) / ξ, and Γ(1 - ξ) (2^ξ - 1) / ξ."""
    from scipy.special import boxcox, gamma

    shape = np.where(np.abs(shape) < 1e-7, 1e-7, shape)
    return (gamma(1 - shape) - 1) / shape, gamma(1 - shape) * boxcox(2, shape)


@cache
def _skewnesses() -> Array:
    return np.asarray(2 * (3**_SHAPES - 1) / (2**_SHAPES - 1) - 3)


def gev_shape(t3: Array) -> Array:
    """It solves t3 = 2 (3^ξ - 1) / (2^ξ - 1) - 3."""
    return np.asarray(np.interp(t3, _skewnesses(), _SHAPES))


def gev_with_shape(moments: Moments, shape: Array) -> tuple[Array, Array]:
    """The location and scale that match l1 and l2."""
    l1, l2 = gev_moments(shape)
    return moments.l1 - moments.l2 / l2 * l1, moments.l2 / l2


def reaching(largest: Array, moments: Moments, shape: Array) -> Array:
    """The shape, raised if need be until the law can have given the largest value on record."""
    from scipy.special import boxcox

    def falls_short(own: Array) -> Array:
        location, scale = gev_with_shape(moments, own)
        return np.asarray(location + scale * boxcox(_RAREST_RECORD * moments.n, own) < largest)

    is_short = falls_short(shape) & (shape < 0)
    if not is_short.any():
        return shape
    low, high = shape, np.zeros_like(shape)
    for _ in range(30):
        middle = (low + high) / 2
        below = falls_short(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.where(is_short, high, shape)


def pareto_fit(peaks: Array, n_wanted: Array, fewest: Array) -> Array:
    """The threshold, the number of peaks beyond it, the shape and the scale, as four rows."""
    found = np.full((4, len(peaks)), np.nan)
    _pareto(peaks, np.isfinite(peaks).sum(axis=1), n_wanted, fewest, found)
    return found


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
