"""Levels in the data's units and their chances: by the data, and far out by a Pareto tail."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.batches import LEVEL, QUANTILE, Batch
from ..core.compiling import lean, lean_kernel
from ..core.searching import count_at_most, quantile, with_equal_values
from ..core.tail_index import pareto_fit

_TAIL = 0.05
_FEWEST_IN_TAIL = 20
_LEAST_EXPECTED = 0.099  # cases in the whole record: a return period of ten records


class Levels(NamedTuple):
    """Each is (series, level). A chance is NaN where the data cannot support the level."""

    values: Array
    chances: Array


class _Tail(NamedTuple):
    base: float
    share: float
    shape: float
    scale: float


def resolve_levels(batch: Batch, wanted: Array, kind: int) -> Levels:
    """`wanted` is (series, level), with the tail turned upwards as in `batch`."""
    levels = Levels(*np.full((2, *wanted.shape), np.nan))
    given = np.array(wanted, np.float64, order="C")
    needs_tail = (kind != QUANTILE) | ((1 - given) * batch.sizes[:, None] < 1.999).any(axis=1)
    tails, ordered = np.full((len(given), 4), np.nan), batch.ordered
    if needs_tail.any():
        _fit_tails(ordered, batch.sizes * needs_tail, np.empty(ordered.shape[1]), tails)
    _resolve(ordered, batch.sizes, given, kind, tails, levels)
    return levels


@lean_kernel
def _fit_tails(rows: Array, sizes: Array, room: Array, tails: Array) -> None:
    for i in range(len(tails)):
        ordered, n = rows[i], sizes[i]
        if n < 10 * _FEWEST_IN_TAIL:
            continue
        base = quantile(ordered, n, 1 - max(_TAIL, 1.25 * _FEWEST_IN_TAIL / n))
        k = n - count_at_most(ordered, n, base)
        top = room[:k]
        for e in range(k):
            top[e] = ordered[n - k + e]
        if 2 * k >= _FEWEST_IN_TAIL and top[0] < top[-1]:
            if ordered[n - k - 2] == ordered[n - k - 1]:  # rounded: measure from midway
                base = (ordered[n - k - 1] + top[0]) / 2
            shape, scale = pareto_fit(top, base)
            tails[i, 0], tails[i, 1], tails[i, 2], tails[i, 3] = base, k / n, shape, scale


@lean_kernel
def _resolve(
    rows: Array, sizes: Array, wanted: Array, kind: int, tails: Array, out: Levels
) -> None:
    for i in range(len(wanted)):
        ordered, n = rows[i], sizes[i]
        tail = _Tail(tails[i, 0], tails[i, 1], tails[i, 2], tails[i, 3])
        for j in range(wanted.shape[1] if n else 0):
            if kind == LEVEL:
                value = with_equal_values(ordered, n, wanted[i, j])
                chance = _chance_above(ordered, n, tail, value)
            else:
                value, chance = _value_at(ordered, n, tail, wanted[i, j])
            supported = n * chance >= _LEAST_EXPECTED
            if supported:
                out.chances[i, j] = chance
            if supported or kind == LEVEL:
                out.values[i, j] = value


@lean
def _chance_above(ordered: Array, n: int, tail: _Tail, value: float) -> float:
    if np.isnan(value):
        return np.nan
    at_most = count_at_most(ordered, n, value)
    if not value > tail.base:
        return (n - at_most) / n
    if 1 < at_most < n and ordered[at_most - 2] == ordered[at_most - 1]:
        value = (np.float64(ordered[at_most - 1]) + ordered[at_most]) / 2
    growth = max(1 + tail.shape * (value - tail.base) / tail.scale, 0.0)
    return float(tail.share * growth ** (-1 / tail.shape))


@lean
def _value_at(ordered: Array, n: int, tail: _Tail, q: float) -> tuple[float, float]:
    """A quantile is the data's own as far as they reach, so that it agrees with a count."""
    if not 0 < q < 1:
        return np.nan, np.nan
    chance = 1 - q
    if n * chance >= 1.999:
        value = quantile(ordered, n, q)
        above = n - count_at_most(ordered, n, value)
        tied = above < n - 1 and ordered[n - above - 2] == value
        return value, above / n if tied else chance
    value = tail.base + tail.scale * np.expm1(tail.shape * np.log(tail.share / chance)) / tail.shape
    if np.isnan(value):
        return np.nan, np.nan
    return max(value, quantile(ordered, n, 1 - 2 / n)), chance
