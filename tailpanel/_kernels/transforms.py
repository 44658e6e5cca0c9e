"""Kernels that turn a series into another series."""

import numpy as np

from .._base.types import Array
from .._time.clock import Clock
from .batches import QUANTILE, as_rows, find_levels, reach_for, row_batches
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
        _difference(out[rows], clock.reach, clock.trading_reach, clock.weekday, clock.four_weeks_on)
    return out.reshape(prices.shape), dropped


@kernel
def _difference(
    logs: Array, reach: Array, trading_reach: Array, weekday: Array, four_weeks_on: Array
) -> None:
    """A difference of logs keeps a move and its exact reversal tied; a log of ratios would not."""
    for i in range(len(logs)):
        series = logs[i]
        limits = reach_for(series, reach, trading_reach, weekday, four_weeks_on)
        previous, limit = np.nan, -1
        for t in range(len(series)):
            value = series[t]
            if np.isfinite(value):
                series[t] = value - previous if t <= limit else np.nan
                previous, limit = value, limits[t]
            else:
                series[t] = np.nan


def subtract_medians(
    data: Array, windows: list[Array], before: Array, after: Array, share: Array
) -> Array:
    """Subtract, at each time, a blend of the medians over two windows of positions."""
    out = np.empty(as_rows(data).shape)
    for rows, values in row_batches(data):
        values[np.isinf(values)] = np.nan
        medians = np.empty((len(values), len(windows)))
        half = np.full((len(values), 1), 0.5)
        for w, window in enumerate(windows):
            ordered = np.sort(values.take(window, axis=1))
            sizes = np.isfinite(ordered).sum(axis=1)
            medians[:, w] = find_levels(ordered, sizes, half, QUANTILE)[0][:, 0]
        out[rows] = values - (medians[:, before] + share * (medians[:, after] - medians[:, before]))
    return out.reshape(data.shape)


def look_like_prices(data: Array) -> bool:
    """Whether most of a few series are positive and wander in small steps."""
    series_shape = data.shape[:-1]
    count = int(np.prod(series_shape))
    votes = []
    for flat in np.unique(np.linspace(0, count - 1, min(count, 9)).astype(int)):
        series = data[np.unravel_index(flat, series_shape)]
        series = series[np.isfinite(series)][-2000:].astype(np.float64)
        if len(series) < 20 or series.min() == series.max():
            continue
        if np.mean(series > 0) < 0.98:
            votes.append(False)
            continue
        logs = np.log(series[series > 0])
        steps = np.diff(logs)
        votes.append(bool(np.median(np.abs(steps)) < 0.1 and steps.var() < 0.25 * logs.var()))
    return 2 * sum(votes) > len(votes)
