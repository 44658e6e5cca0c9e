"""Estimators of the extreme value index gamma = 1 / alpha."""

import numpy as np

from ..._base.types import Array
from ..._time.clock import Clock
from .batches import BELOW_MEDIAN, Batch, Thresholds, as_rows, batches, shaped_like
from .compiling import lean, lean_kernel
from .searching import count_at_most

_COARSE = 0.02  # a base that is off by this share moves a tail index of 3 by 6%


def tail_index(
    data: Array, clock: Clock, thresholds: Thresholds, method: str, tail: str = "abs"
) -> dict[str, Array]:
    """(series..., threshold), from (series..., time).

    By Hill (1975), by the moments of Dekkers, Einmahl and de Haan (1989), or by a generalised
    Pareto law's likelihood.
    """
    gamma = np.full((len(as_rows(data)), len(thresholds)), np.nan)
    for rows, batch in batches(data, clock, thresholds, tail):
        found = 1 / hill(batch) if method == "hill" else _gamma(batch, method == "moment")
        gamma[rows] = np.where(batch.counts >= batch.fewest(thresholds.min_extremes), found, np.nan)
    alpha = np.divide(1, gamma, out=np.full_like(gamma, np.nan), where=gamma > 0)
    return shaped_like(data, {"tail_index": alpha, "extreme_value_index": gamma})


@lean
def excess_base(ordered: Array, n: int, k: int, level: float) -> float:
    """What the k extremes are measured from: the threshold, unless the data are rounded there.

    Rounded values above a threshold stand for all those from midway to the next lower value.
    """
    if 0 < level <= BELOW_MEDIAN:
        return np.nan
    if not 0 < k < n - 1:
        return level
    below, above = np.float64(ordered[n - k - 1]), np.float64(ordered[n - k])
    if below <= BELOW_MEDIAN or ordered[n - k - 2] != below:
        return level
    midway = (below + above) / 2
    both_tied = k > 1 and ordered[n - k + 1] == above
    return midway if (level == below and both_tied) or abs(midway / level - 1) > _COARSE else level


def hill(batch: Batch) -> Array:
    """(series, threshold): alpha = k / Σ log(X / u) over the k exceedances of u (Hill, 1975)."""
    alpha = np.full(batch.levels.shape, np.nan)
    _hill(batch.ordered, batch.sizes, batch.levels, batch.counts, alpha)
    return alpha


@lean_kernel
def _hill(ordered: Array, sizes: Array, levels: Array, counts: Array, alpha: Array) -> None:
    for i in range(len(alpha)):
        for j in range(alpha.shape[1]):
            n, k = sizes[i], counts[i, j]
            level = excess_base(ordered[i], n, k, levels[i, j])
            if level > 0 and k > 0:
                # A logarithm costs twenty products, so take one only when the product is large.
                log_sum, product = 0.0, 1.0
                for place in range(np.uint64(n - k), np.uint64(n)):
                    ratio = ordered[i, place] / level
                    if ratio > 1e100:
                        log_sum += np.log(np.float64(ordered[i, place])) - np.log(level)
                    elif product > 1e200:
                        log_sum, product = log_sum + np.log(product), ratio
                    else:
                        product *= ratio
                alpha[i, j] = k / (log_sum + np.log(product))


def _gamma(batch: Batch, by_moments: bool) -> Array:
    gamma, top = np.full(batch.levels.shape, np.nan), np.empty(batch.counts.max(initial=0))
    _fit_gamma(batch.ordered, batch.sizes, batch.levels, batch.counts, by_moments, top, gamma)
    return gamma


@lean_kernel
def _fit_gamma(
    ordered: Array,
    sizes: Array,
    levels: Array,
    counts: Array,
    by_moments: bool,
    room: Array,
    gamma: Array,
) -> None:
    for i in range(len(gamma)):
        for j in range(gamma.shape[1]):
            n, k = sizes[i], counts[i, j]
            level, top = excess_base(ordered[i], n, k, levels[i, j]), room[:k]
            for e in range(k):
                top[e] = ordered[i, n - k + e]
            if level > 0 and k > 1 and top[0] < top[-1]:
                if level != levels[i, j]:
                    _spread_ties(top, 2 * (top[0] - level))
                gamma[i, j] = _moment(top, level) if by_moments else pareto_fit(top, level)[0]


@lean
def _spread_ties(top: Array, unit: float) -> None:
    """Undo rounding to `unit`, which would shrink the second moment."""
    start = 0
    while start < len(top):
        stop = count_at_most(top[start:], len(top) - start, top[start]) + start
        for place in range(start, stop):
            top[place] += unit * ((place - start + 0.5) / (stop - start) - 0.5)
        start = stop


@lean
def _moment(top: Array, level: float) -> float:
    """Dekkers, Einmahl and de Haan (1989)."""
    first = second = 0.0
    for magnitude in top:
        excess = np.log(magnitude / level)
        first, second = first + excess / len(top), second + excess**2 / len(top)
    return first + 1 - 0.5 / (1 - first**2 / second)


@lean
def pareto_fit(top: Array, level: float) -> tuple[float, float]:
    """The generalised Pareto shape and scale. Given their ratio, the shape has a closed form.

    `top` is overwritten.
    """
    excesses, span = top, 0.0
    for value in top:
        span = value - level if value - level > span else span
    for e in range(len(top)):
        excesses[e] = (top[e] - level) / span
    best, highest = np.nan, -np.inf
    for step in range(-16, 60):
        likelihood, _ = _profile(excesses, step + 0.5)
        if likelihood > highest:
            best, highest = step + 0.5, likelihood
        elif step > best + 5:
            break
    low, high = best - 1, best + 1
    for _ in range(30):
        left, right = low + 0.49 * (high - low), low + 0.51 * (high - low)
        if _profile(excesses, left)[0] > _profile(excesses, right)[0]:
            high = right
        else:
            low = left
    shape = _profile(excesses, high)[1]
    return shape, float(shape / np.expm1(high) * span)


@lean
def _profile(excesses: Array, position: float) -> tuple[float, float]:
    """Log likelihood and shape, where shape / scale is expm1(position)."""
    slope = np.expm1(position)
    shape, product = 0.0, 1.0
    for excess in excesses:
        if abs(position) < 0.01:  # a product of factors so near 1 would lose their digits
            shape += np.log1p(slope * excess)
            continue
        product *= 1 + slope * excess  # a logarithm costs twenty products
        if not 1e-200 < product < 1e200:
            shape, product = shape + np.log(product), 1.0
    shape = (shape + np.log(product)) / len(excesses)
    if shape <= -1:  # beyond this the likelihood has no maximum
        return -np.inf, shape
    return float(-np.log(shape / slope) - shape), shape
