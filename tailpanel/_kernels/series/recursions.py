"""The step-by-step part of simulating each model. The noise is drawn beforehand."""

import numpy as np

from ..._base.types import Array
from ..core.compiling import kernel, lean


@kernel
def affine(factor: Array, shift: Array, start: float) -> Array:
    """x[t] = factor[t] * x[t - 1] + shift[t]."""
    path = np.empty(len(factor))
    for t in range(len(path)):
        path[t] = start = factor[t] * start + shift[t]
    return path


@kernel
def t_chain(noise: Array, start: float, df: float, rho: float) -> Array:
    """Student-t values whose successive pairs are bivariate t; `noise` has df + 1."""
    path = np.empty(len(noise))
    scale = np.sqrt((1 - rho**2) / (df + 1))
    for t in range(len(path)):
        path[t] = start = rho * start + scale * np.sqrt(df + start * start) * noise[t]
    return path


@kernel
def extreme_value_chain(
    caps: Array, exponentials: Array, start: float, ratios: Array, growth: Array
) -> Array:
    """Values of -log U. Each is its predecessor times the smaller of two random ratios."""
    path = np.empty(len(caps))
    for t in range(len(path)):
        ratio = _interpolate(exponentials[t] / start, growth, ratios)
        path[t] = start = start * min(caps[t], ratio)
    return path


@kernel
def tabulated_chain(noise: Array, start: float, rows: Array, columns: Array, table: Array) -> Array:
    """Values of logit U, where `table` holds the conditional cdf at rows x columns."""
    path = np.empty(len(noise))
    for t in range(len(path)):
        place = min(max((start - rows[0]) / (rows[1] - rows[0]), 0.0), len(rows) - 1.000001)
        row = int(place)
        below = _interpolate(noise[t], table[row], columns)
        above = _interpolate(noise[t], table[row + 1], columns)
        path[t] = start = below + (place - row) * (above - below)
    return path


@lean
def _interpolate(at: float, knots: Array, values: Array) -> float:
    right = int(np.searchsorted(knots, at))
    if right == 0 or right == len(knots):
        return float(values[min(right, len(knots) - 1)])
    share = (at - knots[right - 1]) / (knots[right] - knots[right - 1])
    return float(values[right - 1] + share * (values[right] - values[right - 1]))
