"""What is known of some series' returns at each step, by a fitting period alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.batches import row_batches
from ..core.compiling import lean_kernel

FEWEST_VALUES = 250
_STILL = 5  # returns of exactly 0 in a row; the price is then stale, and says nothing of the risk


class History(NamedTuple):
    """Arrays are (series, time), unless they say otherwise."""

    returns: Array  # NaN where the price is stale
    valid: Array  # whether there is a value, stale or not
    stop: Array  # (series,): where the fitting period ends. A late listing's ends later
    scale: Array  # (series,): the mean size in that period, or NaN if it has too few values
    sizes: Array  # (series, 2, time): the size and twice the loss, over that scale
    is_known: Array  # nothing that describes this step looks beyond it, or beyond the cut
    moves: Array  # there is a return that is not stale
    is_fitted: Array  # and it lies in the fitting period


def histories(data: Array, cut: int) -> Iterator[tuple[slice, History]]:
    for rows, returns in row_batches(data, double=True):
        valid, stop, scale = (
            np.isfinite(returns),
            np.zeros(len(returns), int),
            np.zeros(len(returns)),
        )
        sizes = np.zeros((len(returns), 2, returns.shape[1]), np.float32)
        _describe(returns, cut, stop, scale, sizes)
        times, moves = np.arange(returns.shape[1]), np.isfinite(returns)
        first_known = np.where(scale > 0, np.where(stop > cut, stop - 1, 0), len(times))
        is_known, is_fitted = (
            valid & (times >= first_known[:, None]),
            moves & (times < stop[:, None]),
        )
        yield rows, History(returns, valid, stop, scale, sizes, is_known, moves, is_fitted)


@lean_kernel
def _describe(returns: Array, cut: int, stop: Array, scale: Array, sizes: Array) -> None:
    for i in range(len(returns)):
        row, zeros, n, total, stop[i] = returns[i], 0, 0, 0.0, cut
        for t in range(len(row)):
            if np.isfinite(row[t]):
                zeros = zeros + 1 if row[t] == 0 else 0
            if zeros >= _STILL or not np.isfinite(row[t]):
                row[t] = np.nan
            elif t < cut or n < FEWEST_VALUES:
                n, total, stop[i] = n + 1, total + abs(row[t]), max(cut, t + 1)
        scale[i] = total / n if n >= FEWEST_VALUES and total > 0 else np.nan
        for t in range(len(row) if scale[i] > 0 else 0):
            if np.isfinite(row[t]):
                sizes[i, 0, t] = abs(row[t]) / scale[i]
                sizes[i, 1, t] = 2 * max(-row[t], 0.0) / scale[i]
