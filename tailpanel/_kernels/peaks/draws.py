"""Laws that could have given a sample, from a pivot. Their levels' quantiles are an interval.

A ratio of L-moments depends on the shape alone: t3 for the GEV law, and l2 / l1 for the Pareto
law. For each of some fixed uniform samples of the record's size, there is one shape at which that
sample has the observed ratio, and then one scale and location at which it has the observed l2 and
l1. This is generalised fiducial inference, in the manner of Weerahandi (1993).
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from .laws import Moments

N_DRAWS = 400
_SHAPES = np.linspace(-1.1, 0.9, 41)  # beyond these, rain, floods, heat and losses do not go
_RATIOS = np.linspace(-0.8, 1.0, 121)
_HEAVIER = 1.4  # like series share a law's bias, which a pool cannot show; so this side is wider
_EXACT_SIZES, _MOST_SIZE = 24, 1_000


@cache
def scores(which: int) -> Array:
    """Evenly spread shares between 0 and 1, in an order of their own for each use."""
    return (np.random.default_rng(which).permutation(N_DRAWS) + 0.5) / N_DRAWS


@lru_cache(2048)
def drawn_rates(count: float) -> Array:
    """Over the observed one, by Jeffreys' law for the mean of a Poisson count."""
    from scipy.special import gammaincinv

    return np.asarray(gammaincinv(count + 0.5, scores(0)) / count)


class _Table(NamedTuple):
    """For each draw's sample, of a law with location 0 and scale 1."""

    shapes: Array  # (ratio, draw): at which it has that ratio
    l1: Array  # (shape, draw)
    l2: Array


@lru_cache(256)
def _table(is_annual: bool, size: int) -> _Table:
    from scipy.special import boxcox

    rarities = np.sort(1 / np.random.default_rng(size).random((N_DRAWS, size)))
    if is_annual:
        rarities = -1 / np.log1p(-1 / rarities)
    each = [Moments.of(boxcox(rarities, shape)) for shape in _SHAPES]
    l1, l2, t3, _ = (np.stack(part) for part in zip(*each, strict=True))
    ratios = np.maximum.accumulate(t3 if is_annual else l2 / l1)
    return _Table(np.stack([np.interp(_RATIOS, own, _SHAPES) for own in ratios.T], axis=1), l1, l2)


def _tabled_sizes(sizes: Array) -> Array:
    """Larger ones are rounded by up to 3%, so that a few tables serve a panel."""
    steps = np.round(np.log(np.clip(sizes, _EXACT_SIZES, _MOST_SIZE) / _EXACT_SIZES) / 0.06)
    return np.where(
        sizes <= _EXACT_SIZES, np.round(sizes), np.round(_EXACT_SIZES * np.exp(0.06 * steps))
    )


def _between(table: Array, knots: Array, values: Array) -> Array:
    """(series, draw): linearly between the table's rows, which belong to evenly spaced knots."""
    places = np.clip((values - knots[0]) / (knots[1] - knots[0]), 0, len(knots) - 1 - 1e-9)
    below, draws = places.astype(np.int64), np.arange(N_DRAWS)
    return np.asarray(
        table[below, draws] + (places - below) * (table[below + 1, draws] - table[below, draws])
    )


class Borrowed(NamedTuple):
    """A shape that was shrunk, the series' own, and the share of its variance that is left."""

    shape: Array
    own_shape: Array
    variance_left: Array


def drawn_shapes(
    is_annual: bool, sizes: Array, ratios: Array, borrowed: Borrowed | None
) -> tuple[Array, Array, Array]:
    """Each is (series, draw): a shape, and the l1 and l2 of that draw's sample with that shape."""
    shapes, l1, l2 = np.full((3, len(sizes), N_DRAWS), np.nan)
    tabled = np.where(np.isfinite(ratios) & (sizes >= 3), _tabled_sizes(sizes), 0).astype(np.int64)
    for size in np.unique(tabled[tabled > 0]).tolist():
        table, rows = _table(is_annual, size), tabled == size
        own = _between(table.shapes, _RATIOS, ratios[rows, None])
        if borrowed is not None:
            shrunk, fitted, left = (part[rows, None] for part in borrowed)
            narrowing = np.minimum(np.sqrt(left) * np.where(own > fitted, _HEAVIER, 1), 1)
            own = np.nan_to_num(shrunk + narrowing * (own - fitted)).clip(_SHAPES[0], _SHAPES[-1])
        shapes[rows] = own
        l1[rows], l2[rows] = (_between(part, _SHAPES, own) for part in (table.l1, table.l2))
    return shapes, l1, l2


def draw_quantiles(values: Array, risk: float) -> Array:
    """(end, series, ...), from (series, draw, ...). A draw that is NaN lies at the mild end."""
    ordered, n = np.sort(np.where(np.isnan(values), -np.inf, values), axis=1), values.shape[1]
    beyond = min(int(risk * (n + 1) - 1 + 1e-9), n // 2) if risk * (n + 1) >= 1 else 0
    ends = np.stack([ordered[:, beyond], ordered[:, n - 1 - beyond]])
    return np.where(ends == -np.inf, np.nan, ends)
