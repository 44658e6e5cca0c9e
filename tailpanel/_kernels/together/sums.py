"""Weighted sums over the series of each pool, at every step.

The series that are present stand in for those that are absent: a sum is scaled up to the whole
weight, for long and short positions apart. A step that lacks over half of either has no value.
"""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._time.clock import Clock
from ..core.compiling import lean_kernel
from ..core.gaps import trades

LEAST_PRESENT = 0.5
_HEDGED = 0.2  # the net weight over the gross one, below which no book is scaled to its net
_RUIN = 1e-9  # what is left of a book that lost everything, since 0 has no logarithm
_LARGEST_RETURN = 50  # beyond it, a value is no log return, and its exponential would overflow


class Adder:
    """The terms of a block of series: a row for each pool and side that it touches.

    A row has its key, 2 × pool + whether the weights are short; the weight of the series that have
    any value; and for each step the sum of weight × value, the weight that has a value, and the
    weight that is on holiday.
    """

    def __init__(self, labels: Array, weights: Array, n_time: int) -> None:
        is_used = (labels >= 0) & (weights != 0)
        keys, places = np.unique((2 * labels + (weights < 0))[is_used], return_inverse=True)
        self._places, self._sizes = np.full(len(labels), -1), np.abs(weights).astype(float)
        self._places[is_used] = places
        self.terms = np.zeros((len(keys), 2 + 3 * n_time))
        self.terms[:, 0] = keys

    def add(self, rows: slice, values: Array, holidays: Array | None = None) -> None:
        _add(values, self._places[rows], self._sizes[rows], self.terms)
        for i in np.flatnonzero(self._places[rows] >= 0) if holidays is not None else ():
            assert holidays is not None
            self.terms[self._places[rows][i], -values.shape[1] :] += (
                self._sizes[rows][i] * holidays[i]
            )


def holidays_of(returns: Array, clock: Clock) -> Array:
    """The steps that a market's next return covers. Its price stood still, and is not missing."""
    is_valid, steps = np.isfinite(returns), np.arange(returns.shape[1])
    before = np.maximum.accumulate(np.where(is_valid, steps, -1), axis=1)
    after = np.minimum.accumulate(np.where(is_valid, steps, len(steps))[:, ::-1], axis=1)[:, ::-1]
    is_bridged = (before >= 0) & (after <= clock.trading_reach[before])
    return np.asarray(~is_valid & is_bridged & (trades(is_valid, clock) > 0)[:, None])


@lean_kernel
def _add(values: Array, places: Array, weights: Array, terms: Array) -> None:
    n_time = values.shape[1]
    for i in range(len(values)):
        if places[i] < 0:
            continue
        row, weight, own = values[i], weights[i], terms[places[i]]
        totals, present, n_valid = own[2 : 2 + n_time], own[2 + n_time : 2 + 2 * n_time], 0
        for t in range(n_time):
            is_valid = np.isfinite(row[t])
            totals[t] += weight * row[t] if is_valid else 0.0
            present[t] += weight if is_valid else 0.0
            n_valid += is_valid
        own[1] += weight if n_valid else 0.0


def additive(values: Array, how: str) -> Array:
    """A portfolio adds simple returns, e^r - 1, and not log returns."""
    if how != "portfolio":
        return values
    values = np.where(np.isfinite(values), values, np.nan).astype(float)
    return np.asarray(np.expm1(np.minimum(values, _LARGEST_RETURN)))


class Sums(NamedTuple):
    """Of the whole panel. The second axis has the long side, and then the short one."""

    weights: Array  # (pool, side)
    totals: Array  # (pool, side, step)
    present: Array

    @classmethod
    def of(cls, terms: Array, n_pools: int) -> "Sums":
        rows = np.zeros((2 * n_pools, terms.shape[1]))
        rows[terms[:, 0].astype(np.int64)] = terms
        sides = rows.reshape(n_pools, 2, -1)
        totals, trading, resting = np.split(sides[..., 2:], 3, axis=2)
        return cls(sides[..., 1], totals, trading + resting * trading.any(axis=1, keepdims=True))

    @property
    def coverage(self) -> Array:
        """(pool, step): the share of the weight that is present, on the side that has less."""
        with np.errstate(invalid="ignore"):
            shares = np.fmin.reduce(self.present / self.weights[..., None], axis=1)
        return np.asarray(np.nan_to_num(shares).round(12))

    @property
    def is_hedged(self) -> Array:
        return np.asarray(np.abs(self._net) < _HEDGED * self.weights.sum(axis=1))

    @property
    def _net(self) -> Array:
        return np.asarray(self.weights[:, 0] - self.weights[:, 1])

    def divisor(self, how: str) -> Array:
        """(pool,): of the weights. A hedged book's are shares of its capital as they stand."""
        is_plain = (how == "sum") | self.is_hedged | (self._net == 0)
        return np.where(is_plain, 1, np.abs(self._net))

    def aggregate(self, how: str) -> Array:
        """(pool, step): Σ w x, or for a portfolio log(1 + Σ w (e^x - 1))."""
        with np.errstate(invalid="ignore", divide="ignore"):
            whole = self.totals * np.where(
                self.present > 0, self.weights[..., None] / self.present, 0
            )
        found = (whole[:, 0] - whole[:, 1]) / self.divisor(how)[:, None]
        found = np.where(self.coverage >= LEAST_PRESENT, found, np.nan)
        return np.log1p(np.maximum(found, _RUIN - 1)) if how == "portfolio" else found

    @property
    def share(self) -> Array:
        """(pool, step): the weighted mean over the series that are present, for the extent."""
        with np.errstate(invalid="ignore"):
            found = self.totals[:, 0] / self.present[:, 0]
        return np.where(self.coverage >= LEAST_PRESENT, found.clip(0, 1), np.nan)


def is_ruin(aggregate: Array) -> Array:
    return np.asarray(aggregate < np.log(2 * _RUIN))
