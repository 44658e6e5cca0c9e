"""The coefficient of tail dependence between one step and the next."""

import numpy as np

from .._base.types import Array
from .batches import Batch
from .compiling import kernel
from .searching import count_at_most, descending_ranks, quantile

_QUANTILE = 0.95
_FEWEST_PAIRS = 10


def eta_of(driver: Batch, response: Batch) -> Array:
    """Ledford and Tawn (1996): the mean excess of min(E[t], E[t + 1]) over its 0.95 quantile."""
    smaller = _smaller_of_pairs(driver, response, driver is not response)
    smaller.sort()
    return _mean_excess(driver, smaller)


@kernel
def _smaller_of_pairs(driver: Batch, response: Batch, rescale: bool) -> Array:
    """On the driver's scale; infinite where there is no pair."""
    smaller = np.full(driver.values.shape, np.inf, driver.values.dtype)
    for i in range(len(smaller)):
        values, runs, n, later = (
            driver.values[i],
            driver.runs[i],
            driver.sizes[i],
            response.values[i],
        )
        if rescale:
            ranks, later = descending_ranks(response.ordered[i, :n], later[:n]), later.copy()
            for t in range(n):
                later[t] = driver.ordered[i, n - ranks[t]]
        for t in range(n - 1):
            smaller[i, t] = min(values[t], later[t + 1]) if runs[t] == runs[t + 1] else np.inf
    return smaller


@kernel
def _mean_excess(batch: Batch, smaller: Array) -> Array:
    eta = np.full(len(smaller), np.nan)
    for i in range(len(smaller)):
        pairs, n = smaller[i], batch.sizes[i]
        count = count_at_most(pairs, len(pairs), batch.ordered[i, n - 1]) if n else 0
        below = count_at_most(pairs, count, quantile(pairs, count, _QUANTILE)) if count else 0
        if count - below >= _FEWEST_PAIRS:
            ranks = descending_ranks(batch.ordered[i, :n], pairs[below - 1 : count])
            total = 0.0
            for rank in ranks[1:]:
                total += np.log(ranks[0] / rank)
            eta[i] = total / (count - below)
    return eta
