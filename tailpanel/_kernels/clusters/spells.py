"""Counting how extremes follow one another: the extremogram and classical extremal indices."""

import math

import numpy as np

from ..._base.types import Array
from ..._time.clock import Clock
from ..core.batches import Thresholds, as_rows, batches, paired_batches, shaped_like
from ..core.compiling import lean, lean_kernel
from ..core.positions import count_pairs, positions_by_threshold, usable_thresholds
from ..core.searching import count_at_most


def extremogram(
    data: Array,
    clock: Clock,
    thresholds: Thresholds,
    tail: str,
    lags: Array,
    confidence: float,
    given: Array | None = None,
) -> dict[str, Array]:
    """(series..., threshold, lag): P(X[t + h] > u | X[t] > u) (Davis and Mikosch, 2009)."""
    thresholds, tail = thresholds.with_tail(tail)
    shape = (len(as_rows(data)), len(thresholds))
    shares = np.full((shape[0], 3, shape[1], len(lags)), np.nan)
    levels, chance = np.empty(shape), np.full(shape, np.nan)
    for rows, batch, response in paired_batches(data, given, clock, thresholds, (tail, tail)):
        usable = usable_thresholds(batch, thresholds.min_extremes)
        usable &= usable_thresholds(response, thresholds.min_extremes)
        theirs = positions_by_threshold(response, tail == "abs", usable)
        for j, own in enumerate(positions_by_threshold(batch, tail == "abs", usable)):
            later = own if given is None else next(theirs)
            both, trials = (
                counts[:, lags] for counts in count_pairs(batch, own, later, lags.max())
            )
            np.divide(later.counts, batch.sizes, out=chance[rows, j], where=usable[:, j])
            limits = np.ones((2, *trials.shape), np.int64)
            _binomial_ranges(trials.copy(), chance[rows, j].copy(), (1 - confidence) / 2, limits)
            if given is None:
                limits[..., lags == 0] = trials[:, lags == 0]
            for slot, counts in enumerate((both, *limits)):
                np.divide(counts, trials, out=shares[rows, slot, j], where=trials > 0)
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
    """(series..., threshold): θ from the waits between exceedances.

    By the intervals estimator of Ferro and Segers (2003), the K-gaps likelihood of Süveges and
    Davison (2010), or runs declustering (Smith and Weissman, 1994).
    """
    thresholds, tail = thresholds.with_tail(tail)
    shape = (len(as_rows(data)), len(thresholds))
    out, levels = np.full((shape[0], 3, shape[1]), np.nan), np.empty(shape)
    for rows, batch in batches(data, clock, thresholds, tail):
        usable = usable_thresholds(batch, thresholds.min_extremes)
        for j, positions in enumerate(positions_by_threshold(batch, tail == "abs", usable)):
            found = np.full((len(usable), 3), np.nan)
            _METHODS[method](*positions, batch.runs, batch.sizes, run_length, found)
            out[rows, :, j] = found
        levels[rows] = batch.data_levels
    results = {
        "extremal_index": out[:, 0],
        "extremal_index_se": out[:, 1],
        "extremal_index_independent": out[:, 2],
        "extremal_index_threshold": levels,
    }
    return shaped_like(data, results)


@lean_kernel
def _binomial_ranges(trials: Array, chances: Array, outside: float, out: Array) -> None:
    for i in range(len(trials)):
        known = low = high = 0
        for slot in range(trials.shape[1]):
            if trials[i, slot] != known and trials[i, slot] > 0:
                known = trials[i, slot]
                low, high = _binomial_range(known, chances[i], outside)
            out[0, i, slot], out[1, i, slot] = low, high


@lean
def _binomial_range(trials: int, chance: float, outside: float) -> tuple[int, int]:
    """The quantiles at `outside` and 1 - `outside`."""
    if chance >= 1:
        return trials, trials
    mean = trials * chance
    count = max(0, math.floor(mean - 7 * np.sqrt(mean * (1 - chance))))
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


@lean_kernel
def _by_intervals(at: Array, counts: Array, runs: Array, _n: Array, _run: int, out: Array) -> None:
    """Like the other methods, it writes each series' index, its error and independence's index."""
    for i in range(len(at)):
        index = _intervals(at[i, : counts[i]], runs[i])
        if not np.isnan(index):
            out[i, 0], out[i, 2] = index, 1


@lean_kernel
def _by_runs(at: Array, counts: Array, runs: Array, n: Array, run_length: int, out: Array) -> None:
    for i in range(len(at)):
        index = _runs(at[i, : counts[i]], runs[i], run_length)
        if not np.isnan(index):
            out[i, 0], out[i, 2] = index, (1 - counts[i] / n[i]) ** run_length


@lean_kernel
def _by_kgaps(at: Array, counts: Array, runs: Array, n: Array, run_length: int, out: Array) -> None:
    for i in range(len(at)):
        if counts[i]:
            out[i, 0], out[i, 1] = _kgaps(at[i, : counts[i]], runs[i], n[i], run_length)
        if not np.isnan(out[i, 0]):
            quiet = (1 - counts[i] / n[i]) ** run_length
            out[i, 2] = _kgaps_maximum(1 - quiet, quiet, quiet)


_METHODS = {"intervals": _by_intervals, "runs": _by_runs, "kgaps": _by_kgaps}


@lean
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


@lean
def _runs(positions: Array, runs: Array, run_length: int) -> float:
    """An extreme just after a gap may or may not start a cluster, so it is left out."""
    clusters = judged = 1
    for e in range(1, len(positions)):
        t = positions[e]
        if runs[max(t - run_length, 0)] == runs[t]:
            clusters, judged = clusters + (t - positions[e - 1] > run_length), judged + 1
    return clusters / judged if judged > 1 else np.nan


@lean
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


@lean
def _is_censored_wait(quiet: int, run_length: int, at_gap: bool) -> bool:
    """K quiet steps end a cluster. At the record's two ends, the R package exdex asks for K + 1."""
    return quiet >= run_length if at_gap else quiet > run_length


@lean
def _quiet_runs(positions: Array, runs: Array, n: int, run_length: int) -> int:
    """The steps, beyond the first `run_length`, of the runs that hold no extreme."""
    if runs[n - 1] == 0:
        return 0
    total = start = e = 0
    for stop in range(1, n + 1):
        if stop == n or runs[stop] != runs[start]:
            if e == len(positions) or positions[e] >= stop:
                total += max(stop - start - run_length, 0)
            while e < len(positions) and positions[e] < stop:
                e += 1
            start = stop
    return total


@lean
def _kgaps_maximum(zeros: float, positives: float, scaled_total: float) -> float:
    """The smaller root of the likelihood equation, in the form that does not cancel."""
    b = zeros + 2 * positives + scaled_total
    return float(4 * positives / (b + np.sqrt(b * b - 8 * positives * scaled_total)))
