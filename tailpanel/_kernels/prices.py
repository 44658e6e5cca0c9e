"""Log returns, and the returns that come from bad prices.

A bad price looks just like an extreme, so each rule needs a coincidence that real crashes lack:
an exact way back, a split's ratio, or a price that stands still.
"""

import numpy as np

from .._base.suspects import SUSPECT_FLAGS
from .._base.types import Array
from .._time.clock import Clock
from .batches import as_rows, reach_for, row_batches
from .compiling import helper, kernel

MARKS = {"spike": 1, "split": 2, "stale": 3}
_SPIKE, _SPLIT, _STALE = MARKS.values()
_SPLITS = tuple(np.log([2, 3, 4, 5, 6, 7, 8, 10, 12]))
_BEYOND_MARKETS = np.log(12)
_SMALL_SPLITS = tuple(np.log([1.5, 2.5]))
_WINDOW = 30
_LEAST_JUMP = 0.04
_LEAST_STALE = 10


def log_returns(prices: Array, clock: Clock) -> tuple[Array, Array]:
    """The returns; and how many prices are negative, 0, and there at all."""
    out = np.empty(as_rows(prices).shape)
    counts = np.zeros(3, np.int64)
    for rows, values in row_batches(prices):
        counts += [np.count_nonzero(test) for test in (values < 0, values == 0, values == values)]
        with np.errstate(divide="ignore", invalid="ignore"):
            np.log(values, out=out[rows], dtype=np.float64)
        _difference(out[rows], clock)
    return out.reshape(prices.shape), counts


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


def mark_returns(returns: Array) -> Array:
    """One of `MARKS` for each return, or 0."""
    marks = np.zeros(as_rows(returns).shape, np.uint8)
    for rows, values in row_batches(returns, double=True):
        _mark(values, marks[rows])
    return marks.reshape(returns.shape)


def suspect_flags(marks: Array) -> Array:
    flags = (SUSPECT_FLAGS[name] * (marks == mark).any(axis=-1) for name, mark in MARKS.items())
    return np.asarray(sum(flags), np.uint16)


@kernel
def _mark(returns: Array, marks: Array) -> None:
    places = np.empty(returns.shape[1], np.int64)
    found, usual = np.empty(returns.shape[1], np.uint8), np.empty(returns.shape[1])
    for i in range(len(returns)):
        series, n = returns[i], 0
        for t in range(len(series)):
            series[n], places[n], found[n] = series[t], t, 0
            n += np.isfinite(series[t])
        for t in range(n):
            usual[t] = _usual_move(series[:n], t) if abs(series[t]) > _LEAST_JUMP else np.inf
        # Real prices come back too, if seldom so neatly. A feed with several bad ticks has more.
        if _mark_neat_spikes(series[:n], usual, found) >= 3:
            _mark_more_spikes(series[:n], usual, found)
        _mark_splits(series[:n], usual, found)
        _mark_stale(series[:n], found)
        for t in range(n):
            marks[i, places[t]] = found[t]


@helper
def _usual_move(series: Array, t: int) -> float:
    """The mean move nearby, without those of this one's size, which may be bad too."""
    total = count = 0.0
    for s in range(max(0, t - _WINDOW), min(len(series), t + _WINDOW + 1)):
        size = abs(series[s])
        counted = 0 < size < 0.4 * abs(series[t])
        total, count = total + counted * min(size, 0.25), count + counted
    return total / count if count >= 5 else np.inf


@helper
def _mark_neat_spikes(series: Array, usual: Array, found: Array) -> int:
    n, count = len(series), 0
    for t in range(n):
        size = abs(series[t])
        huge = size > 0.5
        if found[t] or size < (8 if huge else 15) * usual[t]:
            continue
        slack = min(0.1 * size, 0.03 * size + 3 * usual[t])
        for s in range(t + 1, min(n, t + (_WINDOW if huge else 4))):
            if abs(series[s] + series[t]) < slack:
                around = max(abs(series[t - 1]) if t else 0, abs(series[s + 1]) if s + 1 < n else 0)
                if huge or around < 0.2 * size:
                    found[t], found[s], count = _SPIKE, _SPIKE, count + 1
                break
            if abs(series[s]) > (0.3 * size if huge else 2.5 * usual[t]):
                break
    return count


@helper
def _mark_more_spikes(series: Array, usual: Array, found: Array) -> None:
    n = len(series)
    for t in range(n):
        size = abs(series[t])
        if size < (8 if size > 0.25 else 12) * usual[t]:
            continue
        slack, total = 0.05 * size + 2 * usual[t], series[t]
        # The larger the jump, the longer the wrong price may last before it comes back.
        for s in range(t + 1, min(n, t + (4 if size < 0.6 else _WINDOW))):
            total += series[s]
            back = abs(series[s] + series[t]) < slack or (s < t + 4 and abs(total) < slack)
            if back and abs(series[s]) > 0.3 * size:
                for between in range(t, s + 1):
                    if abs(series[between]) > 0.3 * size:
                        found[between] = _SPIKE
                break
    last = -n - 2 * _WINDOW
    for t in range(n):  # among spikes, a like jump that does not come back is no news either
        if found[t]:
            last = t
        elif abs(series[t]) > max(0.35, 15 * usual[t]):
            ahead = 0
            for s in range(t, min(n, t + 2 * _WINDOW)):
                ahead += found[s]
            if ahead or t - last < 2 * _WINDOW:
                found[t] = _SPIKE


@helper
def _mark_splits(series: Array, usual: Array, found: Array) -> None:
    unadjusted = False
    for t in range(len(series)):
        size = abs(series[t])
        if found[t] or size < 0.6 or size < 15 * usual[t]:
            continue
        if t + 1 < len(series) and abs(series[t + 1]) > 0.25 * size:  # a crash has aftershocks
            continue
        # Prices do double in a day, and reverse splits are seldom as small as that.
        slack = 0.015 if 0 < series[t] < 1 else min(0.02 + 2.5 * usual[t], 0.08)
        for ratio in _SPLITS:
            if abs(size - ratio) < slack or size > _BEYOND_MARKETS:
                found[t], unadjusted = _SPLIT, True
    # A third off is a common crash too. It counts only where the series has another split.
    for t in range(len(series) if unadjusted else 0):
        for ratio in _SMALL_SPLITS:
            if (
                not found[t]
                and abs(series[t] + ratio) < min(2.5 * usual[t], 0.05)
                and usual[t] < ratio / 12
            ):
                found[t] = _SPLIT


@helper
def _mark_stale(series: Array, found: Array) -> None:
    """Longer than chance allows for a price that often stands still. The move that ends it too."""
    n = len(series)
    pauses = moves = 1.0
    for t in range(1, n):
        if series[t - 1] != 0:
            pauses, moves = pauses + (series[t] == 0), moves + 1
    least = max(_LEAST_STALE, np.log(1e-3 / max(n, 1)) / np.log(min(pauses / (moves + 1), 0.99)))
    run = 0
    for t in range(n + 1):
        if t < n and series[t] == 0:
            run += 1
            continue
        if run >= least:
            for s in range(t - run, min(t + 1, n)):
                found[s] = found[s] or _STALE
        run = 0
