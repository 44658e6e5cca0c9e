"""Estimators of the extreme value index gamma = 1 / alpha."""

import numpy as np

from .._base.types import Array
from .._time.clock import Clock
from .batches import Batch, Thresholds, as_rows, batches, shaped_like
from .compiling import helper, kernel
from .estimate import hill


def tail_index(data: Array, clock: Clock, thresholds: Thresholds, method: str) -> dict[str, Array]:
    gamma = np.full((len(as_rows(data)), len(thresholds)), np.nan)
    for rows, batch in batches(data, clock, thresholds):
        found = 1 / hill(batch) if method == "hill" else _gamma(batch, method == "moment")
        gamma[rows] = np.where(batch.counts >= thresholds.min_extremes, found, np.nan)
    alpha = np.divide(1, gamma, out=np.full_like(gamma, np.nan), where=gamma > 0)
    return shaped_like(data, {"tail_index": alpha, "extreme_value_index": gamma})


@kernel
def _gamma(batch: Batch, by_moments: bool) -> Array:
    gamma = np.full(batch.levels.shape, np.nan)
    for i in range(len(gamma)):
        n = batch.sizes[i]
        for j, k in enumerate(batch.counts[i]):
            level, top = batch.levels[i, j], batch.ordered[i, n - k : n].astype(np.float64)
            if level > 0 and k > 1 and top[0] < top[-1]:
                gamma[i, j] = _moment(top, level) if by_moments else _pareto_likelihood(top, level)
    return gamma


@helper
def _moment(top: Array, level: float) -> float:
    """Dekkers, Einmahl and de Haan (1989)."""
    first = second = 0.0
    for magnitude in top:
        excess = np.log(magnitude / level)
        first, second = first + excess / len(top), second + excess**2 / len(top)
    return first + 1 - 0.5 / (1 - first**2 / second)


@helper
def _pareto_likelihood(top: Array, level: float) -> float:
    """The generalised Pareto shape. Given shape / scale, the best shape has a closed form."""
    excesses = (top - level) / (top[-1] - level)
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
    return _profile(excesses, high)[1]


@helper
def _profile(excesses: Array, position: float) -> tuple[float, float]:
    """Log likelihood and shape, where shape / scale is expm1(position)."""
    slope = np.expm1(position)
    shape = 0.0
    for excess in excesses:
        shape += np.log1p(slope * excess)
    shape /= len(excesses)
    if shape <= -1:  # beyond this the likelihood has no maximum
        return -np.inf, shape
    return float(-np.log(shape / slope) - shape), shape
