"""The coefficient of tail dependence between one step and the next."""

import numpy as np

from ..._base.types import Array
from ..core.batches import Batch
from ..core.compiling import lean_kernel
from ..core.searching import count_at_most, quantile, rank_each

_QUANTILE = 0.95
_FEWEST_PAIRS = 10


def eta_of(driver: Batch, response: Batch) -> Array:
    """Ledford and Tawn (1996): the mean excess of min(E[t], E[t + 1]) over its 0.95 quantile."""
    rows, length = shape = driver.values.shape
    room = np.empty(length, np.uint32), np.empty(length, driver.values.dtype)
    later, linked = response.values, driver.runs[:, 1:] == driver.runs[:, :-1]
    if driver is not response:
        later = later.copy()
        _to_scale(later, response.ordered, driver.ordered, driver.sizes, *room)
    smaller, eta = np.full(shape, np.inf, driver.values.dtype), np.full(rows, np.nan)
    # The padding is infinite, and the last value has no pair.
    linked &= later[:, 1:] < np.inf
    np.minimum(driver.values[:, :-1], later[:, 1:], out=smaller[:, :-1], where=linked)
    smaller.sort()
    _mean_excess(driver.ordered, driver.sizes, smaller, *room, eta)
    return eta


@lean_kernel
def _to_scale(
    values: Array, ordered: Array, scale: Array, sizes: Array, ranks: Array, pivots: Array
) -> None:
    """Replace each value by that of `scale` which has its rank."""
    for i in range(len(values)):
        rank_each(ordered[i], 0, sizes[i], values[i], sizes[i], ranks, pivots)
        for t in range(sizes[i]):
            values[i, t] = scale[i, sizes[i] - ranks[t]]


@lean_kernel
def _mean_excess(
    ordered: Array, sizes: Array, smaller: Array, ranks: Array, pivots: Array, eta: Array
) -> None:
    for i in range(len(smaller)):
        pairs, n = smaller[i], sizes[i]
        count = count_at_most(pairs, len(pairs), ordered[i, n - 1]) if n else 0
        below = count_at_most(pairs, count, quantile(pairs, count, _QUANTILE)) if count else 0
        if count - below >= _FEWEST_PAIRS:
            rank_each(ordered[i], 0, n, pairs[below - 1 :], count - below + 1, ranks, pivots)
            total = 0.0
            for e in range(count - below):
                total += np.log(ranks[0] / ranks[e + 1])
            eta[i] = total / (count - below)
