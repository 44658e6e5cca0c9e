"""Counting how extremes follow one another: the extremogram and classical extremal indices."""

import math

import numpy as np

from .._base.terms import EXTREMAL_INDEX_METHODS
from .._base.types import Array
from .._time.clock import Clock
from .batches import Batch, Thresholds, as_rows, batches, count_at_most, paired_batches, shaped_like
from .compiling import helper, kernel
from .extremes import exceedances

INTERVALS, RUNS, KGAPS = range(3)


def extremogram(
    data: Array,
    clock: Clock,
    thresholds: Thresholds,
    tail: str,
    lags: Array,
    confidence: float,
    given: Array | None = None,
) -> dict[str, Array]:
    thresholds, tail = thresholds.with_tail(tail)
    shape = (len(as_rows(data)), len(thresholds))
    shares = np.full((shape[0], 3, shape[1], len(lags)), np.nan)
    levels, chance = np.empty(shape), np.full(shape, np.nan)
    settings = (tail == "abs", thresholds.min_extremes, lags, (1 - confidence) / 2)
    for rows, batch, response in paired_batches(data, given, clock, thresholds, (tail, tail)):
        _extremogram_batch(
            batch, response, given is not None, *settings, shares[rows], chance[rows]
        )
        levels[rows] = batch.data_levels
    results = {
        "extremogram": shares[:, 0],
        "extremogram_independent": chance,
        "extremogram_independent_lower": shares[:, 1],
        "extremogram_independent_upper": shares[:, 2],
        "extremogram_threshold": levels,
    }
    return shaped_like(data, results)


def classical_extremal_index(
    data: Array, clock: Clock, thresholds: Thresholds, tail: str, method: str, run_length: int
) -> dict[str, Array]:
    thresholds, tail = thresholds.with_tail(tail)
    shape = (len(as_rows(data)), len(thresholds))
    out, levels = np.full((shape[0], 3, shape[1]), np.nan), np.empty(shape)
    settings = (tail == "abs", thresholds.min_extremes, EXTREMAL_INDEX_METHODS.index(method))
    for rows, batch in batches(data, clock, thresholds, tail):
        _index_batch(batch, *settings, run_length, out[rows])
        levels[rows] = batch.data_levels
    results = {
        "extremal_index": out[:, 0],
        "extremal_index_se": out[:, 1],
        "extremal_index_independent": out[:, 2],
        "extremal_index_threshold": levels,
    }
    return shaped_like(data, results)


@helper
def _positions_beyond(
    batch: Batch, i: int, j: int, two_sided: bool, wider: Array, wider_level: float
) -> Array:
    """The extremes of threshold j, picked from those of a lower threshold where there is one."""
    values, level, k = batch.values[i], batch.levels[i, j], batch.counts[i, j]
    if not wider_level <= level:
        return exceedances(values, batch.sizes[i], level, k, two_sided)
    positions = np.empty(k + 1, np.int64)
    found = np.uint64(0)
    for t in wider:
        positions[found] = t
        value = values[np.uint64(t)]
        found += np.uint64((abs(value) if two_sided else value) > level)
    return positions[:k]


@helper
def is_usable(batch: Batch, i: int, j: int, min_extremes: int) -> bool:
    """Whether there are enough extremes, and they are not merely the days that are not dry."""
    level, n = batch.levels[i, j], batch.sizes[i]
    if batch.counts[i, j] < min_extremes:
        return False
    return bool(level != 0 or (batch.ordered[i, 0] < 0 < batch.ordered[i, n - 1]))


@helper
def count_pairs(
    positions: Array, later_ones: Array, runs: Array, n: int, most_lag: int
) -> tuple[Array, Array]:
    """For each lag: the extremes with one of `later_ones` that far on, and those with any value."""
    both, any_value = np.zeros(most_lag + 1, np.int64), np.zeros(most_lag + 1, np.int64)
    k, first = len(later_ones), 0
    for t in positions:
        room = min(most_lag, n - 1 - t)
        while runs[t + room] != runs[t]:
            room -= 1
        any_value[room] += 1
        while first < k and later_ones[first] < t:
            first += 1
        later = first
        while later < k and later_ones[later] - t <= room:
            both[later_ones[later] - t] += 1
            later += 1
    for lag in range(most_lag, 0, -1):
        any_value[lag - 1] += any_value[lag]
    return both, any_value


@kernel
def _extremogram_batch(
    batch: Batch,
    others: Batch,
    paired: bool,
    two_sided: bool,
    min_extremes: int,
    lags: Array,
    outside: float,
    shares: Array,
    chance: Array,
) -> None:
    most_lag = lags.max()
    for i in range(len(batch.values)):
        positions, level, n = np.empty(0, np.int64), np.nan, batch.sizes[i]
        for j in range(batch.levels.shape[1]):
            if not is_usable(batch, i, j, min_extremes):
                continue
            positions = _positions_beyond(batch, i, j, two_sided, positions, level)
            level = batch.levels[i, j]
            later = positions
            if paired:
                if not is_usable(others, i, j, min_extremes):
                    continue
                later = _positions_beyond(others, i, j, two_sided, positions, np.nan)
            both, any_value = count_pairs(positions, later, batch.runs[i], n, most_lag)
            chance[i, j] = len(later) / n
            trials, low, high = 0, 0, 0
            for slot, lag in enumerate(lags):
                if any_value[lag] == 0:
                    continue
                if any_value[lag] != trials:
                    trials = any_value[lag]
                    low, high = _binomial_range(trials, chance[i, j], outside)
                shares[i, 0, j, slot] = both[lag] / trials
                shares[i, 1, j, slot] = low / trials if lag or paired else 1.0
                shares[i, 2, j, slot] = high / trials if lag or paired else 1.0


@helper
def _binomial_range(trials: int, chance: float, outside: float) -> tuple[int, int]:
    """The quantiles at `outside` and 1 - `outside`."""
    if chance >= 1:
        return trials, trials
    mean = trials * chance
    count = max(0, int(mean - 7 * np.sqrt(mean * (1 - chance))))
    mass = np.exp(
        math.lgamma(trials + 1)
        - math.lgamma(count + 1)
        - math.lgamma(trials - count + 1)
        + count * np.log(chance)
        + (trials - count) * np.log1p(-chance)
    )
    odds, total, low = chance / (1 - chance), mass, count
    while total < 1 - outside and count < trials:
        low += total < outside
        mass *= odds * (trials - count) / (count + 1)
        count, total = count + 1, total + mass
    return low, count


@kernel
def _index_batch(
    batch: Batch, two_sided: bool, min_extremes: int, method: int, run_length: int, out: Array
) -> None:
    for i in range(len(batch.values)):
        positions, level = np.empty(0, np.int64), np.nan
        runs, n = batch.runs[i], batch.sizes[i]
        for j in range(batch.levels.shape[1]):
            if not is_usable(batch, i, j, min_extremes):
                continue
            positions = _positions_beyond(batch, i, j, two_sided, positions, level)
            level = batch.levels[i, j]
            quiet = (1 - len(positions) / n) ** run_length
            if method == INTERVALS:
                index, error, independent = _intervals(positions, runs), np.nan, 1.0
            elif method == RUNS:
                index, error, independent = _runs(positions, runs, run_length), np.nan, quiet
            else:
                index, error = _kgaps(positions, runs, n, run_length)
                independent = _kgaps_maximum(1 - quiet, quiet, quiet)
            if not np.isnan(index):
                out[i, 0, j], out[i, 1, j], out[i, 2, j] = index, error, independent


@helper
def _intervals(positions: Array, runs: Array) -> float:
    """Ferro and Segers (2003). Waits are counted in valid values, across gaps too: leaving out
    those that span a gap would leave out the long ones.
    """
    waits, total, longest = len(positions) - 1, 0, 0
    squares, linked = 0.0, False
    after_gap = alone_after_gap = alone = 0
    for e in range(1, len(positions)):
        t = positions[e]
        wait = t - positions[e - 1]
        total, longest, squares = total + wait, max(longest, wait), squares + float(wait) ** 2
        if runs[t - 1] == runs[t]:
            linked, alone = True, alone + (wait > 1)
        else:
            after_gap, alone_after_gap = after_gap + 1, alone_after_gap + (wait > 1)
    if not linked:
        return np.nan
    if longest <= 2:
        return min(1.0, 2 * float(total) ** 2 / (waits * squares))
    index = 2 * float(total - waits) ** 2 / (waits * (squares - 3 * total + 2 * waits))
    # A cluster that began inside a gap is seen without its first extremes, so it looks smaller.
    cut_short = max(0.0, alone_after_gap - after_gap * alone / (waits - after_gap))
    return min(1.0, max(index - cut_short / waits, index / 2))


@helper
def _runs(positions: Array, runs: Array, run_length: int) -> float:
    """An extreme just after a gap may or may not start a cluster, so it is left out."""
    clusters = judged = 1
    for e in range(1, len(positions)):
        t = positions[e]
        if runs[max(t - run_length, 0)] == runs[t]:
            clusters, judged = clusters + (t - positions[e - 1] > run_length), judged + 1
    return clusters / judged if judged > 1 else np.nan


@helper
def _kgaps(positions: Array, runs: Array, n: int, run_length: int) -> tuple[float, float]:
    """Suveges and Davison (2010). A wait cut short by a gap or an end counts as censored.

    So does a whole run without extremes.
    """
    zeros = total = waits = 0
    positives = 0.0
    k = len(positions)
    for e in range(k):
        t = positions[e]
        if e > 0 and runs[positions[e - 1]] == runs[t]:
            excess = max(t - positions[e - 1] - run_length, 0)
            zeros, positives, waits = zeros + (excess == 0), positives + (excess > 0), waits + 1
            total += excess
        else:
            quiet = t - count_at_most(runs, n, runs[t] - 1)
            positives += _is_censored_wait(quiet, run_length, runs[t] > 0) / 2
            total += max(quiet - run_length, 0)
        if e == k - 1 or runs[positions[e + 1]] != runs[t]:
            quiet = count_at_most(runs, n, runs[t]) - 1 - t
            positives += _is_censored_wait(quiet, run_length, runs[t] < runs[n - 1]) / 2
            total += max(quiet - run_length, 0)
    total += _quiet_runs(positions, runs, n, run_length)
    if waits == 0:
        return np.nan, np.nan
    if positives == 0:
        return 0.0, 1 / np.sqrt(zeros)
    index = _kgaps_maximum(zeros, positives, total * k / n) if zeros else 1.0
    information = 2 * positives / index**2 + (zeros / (1 - index) ** 2 if zeros else 0.0)
    return index, 1 / np.sqrt(information)


@helper
def _is_censored_wait(quiet: int, run_length: int, at_gap: bool) -> bool:
    """K quiet steps end a cluster. At the record's two ends, the R package exdex asks for K + 1."""
    return quiet >= run_length if at_gap else quiet > run_length


@helper
def _quiet_runs(positions: Array, runs: Array, n: int, run_length: int) -> int:
    """The steps, beyond the first `run_length`, of the runs that hold no extreme."""
    if runs[n - 1] == 0:
        return 0
    lengths = np.zeros(runs[n - 1] + 1, np.int64)
    for t in range(n):
        lengths[runs[t]] += 1
    for t in positions:
        lengths[runs[t]] = 0
    total = 0
    for length in lengths:
        total += max(length - run_length, 0)
    return total


@helper
def _kgaps_maximum(zeros: float, positives: float, scaled_total: float) -> float:
    """The smaller root of the likelihood equation, in the form that does not cancel."""
    b = zeros + 2 * positives + scaled_total
    return float(4 * positives / (b + np.sqrt(b * b - 8 * positives * scaled_total)))
