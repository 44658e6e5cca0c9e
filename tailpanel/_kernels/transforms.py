"""Kernels that turn a series into another series."""

import numpy as np

from .._base.types import Array
from .._time.clock import Clock
from .batches import as_rows, reach_for, row_batches
from .compiling import kernel
from .extremes import descending_ranks


def signed_rank(data: Array) -> Array:
    out = np.empty(as_rows(data).shape)
    for rows, values in row_batches(data):
        _signed_rank(values, np.sort(np.abs(values)), out[rows])
    return out.reshape(data.shape)


@kernel
def _signed_rank(values: Array, ordered: Array, out: Array) -> None:
    for i in range(len(values)):
        series = values[i]
        n = 0
        for value in series:
            n += np.isfinite(value)
        ranks = descending_ranks(ordered[i, :n], np.abs(series))
        for t, value in enumerate(series):
            out[i, t] = np.sign(value) * (n + 1) / ranks[t] if np.isfinite(value) else np.nan


def log_returns(prices: Array, clock: Clock) -> tuple[Array, int]:
    """The returns, and how many prices were dropped for not being positive."""
    out = np.empty(as_rows(prices).shape)
    dropped = 0
    for rows, values in row_batches(prices):
        dropped += int(np.count_nonzero(values <= 0))
        with np.errstate(divide="ignore", invalid="ignore"):
            np.log(values, out=out[rows], dtype=np.float64)
        _difference(out[rows], clock)
    return out.reshape(prices.shape), dropped


@kernel
def _difference(logs: Array, clock: Clock) -> None:
    """A difference of logs keeps a move and its exact reversal tied; a log of ratios would not."""
    for i in range(len(logs)):
        series = logs[i]
        limits = reach_for(series, clock)
        previous, limit = np.nan, -1
        for t in range(len(series)):
            value = series[t]
            if np.isfinite(value):
                series[t] = value - previous if t <= limit else np.nan
                previous, limit = value, limits[t]
            else:
                series[t] = np.nan
