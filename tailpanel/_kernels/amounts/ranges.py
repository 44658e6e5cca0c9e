"""The least that an interval of a quantile, a shortfall or a mean must hold, from order statistics.

Replicates cannot show what lies beyond the largest case, nor that stand-ins are unlike the cases
that they stand in for. Each sample is (series, case), with NaN for none and its tail upwards.
"""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.batches import QUANTILE, find_levels
from ..core.shares import wilson

_TOP = 0.2  # the share of a sample from which its tail is extended
_SHAPE = 0.4  # of that Pareto tail: as heavy as the heavier tails of rain and returns


class Cases(NamedTuple):
    totals: Array
    worth: Array  # (series, 1): the number of independent cases that they amount to


class _Tail(NamedTuple):
    """A generalised Pareto law with the shape `_SHAPE` for the top of each sample."""

    base: Array
    scale: Array

    @classmethod
    def of(cls, totals: Array) -> "_Tail":
        base = quantiles(totals, np.array([1 - _TOP]))
        return cls(base, (1 - _SHAPE) * mean_excess(totals, base) / _TOP)

    def level(self, share_beyond: Array) -> Array:
        growth = (_TOP / share_beyond) ** _SHAPE
        return np.where(growth > 1, self.base + self.scale * (growth - 1) / _SHAPE, np.nan)

    def mean_excess(self, level: Array) -> Array:
        return np.asarray((self.scale + _SHAPE * (level - self.base)) / (1 - _SHAPE))


def quantiles(values: Array, q: Array) -> Array:
    """(series, q). `q` is one list, or one for each series."""
    sizes = np.count_nonzero(np.isfinite(values), axis=1)
    wanted = np.array(np.broadcast_to(np.nan_to_num(q), (len(values), q.shape[-1])), order="C")
    return find_levels(np.sort(values), sizes, wanted, QUANTILE)[0]


def mean_excess(values: Array, levels: Array) -> Array:
    """(series, level): the mean of (value - level)₊ over all the values."""
    excesses = np.fmax(values[:, None] - levels[..., None], 0)
    return np.asarray(excesses.sum(axis=-1) / np.isfinite(values).sum(axis=1, keepdims=True))


def quantile_ranges(cases: Cases, q: Array, z: float, *, extended: bool) -> tuple[Array, Array]:
    """Of the quantile and of the shortfall, each as (end, series, q).

    The ends are the sample's own at the ends of Wilson's interval for the share q. If `extended`,
    the upper ends are at least those of a generalised Pareto tail, which reaches past the sample.
    """
    totals, shares = cases.totals, wilson(q, cases.worth, z)
    n = np.isfinite(totals).sum(axis=1, keepdims=True)
    # The k-th of n values stands at the share k / (n + 1), where `quantiles` has (k - 1) / (n - 1).
    places = [np.clip((share * (n + 1) - 1) / (n - 1), 0, 1) for share in shares]
    levels = np.stack([quantiles(totals, place) for place in places])
    beyond = [np.maximum(1 - share, 1 / n) for share in shares]
    shortfalls = levels + [mean_excess(totals, v) / p for v, p in zip(levels, beyond, strict=True)]
    if extended:
        tail = _Tail.of(totals)
        level = tail.level(1 - shares[1])
        levels[1] = np.fmax(levels[1], level)
        shortfalls[1] = np.fmax(shortfalls[1], level + tail.mean_excess(level))
        shortfalls[1] += _unseen(cases, z) / (1 - q)
    return levels, shortfalls


def mean_range(cases: Cases, z: float, *, extended: bool) -> Array:
    """(end, series): the mean ± z standard errors; if `extended`, with room for what is unseen."""
    is_known = np.isfinite(cases.totals)

    def mean_of(values: Array) -> Array:
        return np.asarray(np.where(is_known, values, 0).sum(axis=1) / is_known.sum(axis=1))

    mean = mean_of(cases.totals)
    variance = mean_of((cases.totals - mean[:, None]) ** 2) / np.maximum(cases.worth[:, 0] - 1, 1)
    half = z * np.sqrt(variance)
    return np.stack([mean - half, mean + half + (_unseen(cases, z)[:, 0] if extended else 0)])


def _unseen(cases: Cases, z: float) -> Array:
    """What the mean lacks if z² of the cases should have been beyond the largest."""
    largest = np.fmax.reduce(cases.totals, axis=1, keepdims=True)
    return np.asarray(
        np.nan_to_num(z**2 / cases.worth * _Tail.of(cases.totals).mean_excess(largest))
    )


def hull(first: Array, second: Array) -> Array:
    """Of two ranges, as (end, ...)."""
    return np.stack([np.fmin(first[0], second[0]), np.fmax(first[1], second[1])])
