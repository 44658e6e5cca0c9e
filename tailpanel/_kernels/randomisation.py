"""Randomisation tests of time reversibility and of symmetry, on the rank scale."""

from dataclasses import replace

import numpy as np

from .._base.types import Array
from .._time.clock import Clock
from .batches import Batch, Thresholds, as_rows, batches, count_at_most, per_series, shaped_like
from .compiling import helper, kernel, lean
from .extremes import NEXT, PREVIOUS, Extremes, find_extremes
from .persistence import memory_steps
from .random import draw_below, draw_bits, series_stream

_MAGNITUDES = np.geomspace(0.05, 8, 20)
TEST_POINTS = np.concatenate([-_MAGNITUDES[::-1], _MAGNITUDES])
_POINTS = len(TEST_POINTS)
_CLUSTER_GAP = 5
_MOST_DRAWS = 9_999
_ENOUGH_HITS = 200
_LONG_MEMORY = 3


def reversibility(data: Array, clock: Clock, thresholds: Thresholds, seed: int) -> dict[str, Array]:
    p = np.full((len(as_rows(data)), len(thresholds)), np.nan)
    for rows, batch in batches(data, clock, thresholds):
        _test_batch(batch, True, thresholds.min_extremes, seed, p[rows])
    return shaped_like(data, p_results("reversibility", p, _MOST_DRAWS))


def symmetry(data: Array, clock: Clock, thresholds: Thresholds, seed: int) -> dict[str, Array]:
    """A level that wanders leaves the whole record off centre, and the tails unequal, by chance.

    Such a series must therefore be asymmetric about its own median too.
    """
    series = as_rows(data)
    if thresholds.side != "both":  # zero means nothing
        series, thresholds = _about_the_median(series, thresholds)
    p, wanders = _symmetry_p(series, clock, thresholds, seed)
    if wanders.any():
        own = replace(
            thresholds, values=per_series(thresholds.values, series, len(thresholds))[wanders]
        )
        centred, _ = _about_the_median(series[wanders], own)
        p[wanders] = np.maximum(
            p[wanders], np.nan_to_num(_symmetry_p(centred, clock, own, seed)[0])
        )
    return shaped_like(data, p_results("symmetry", p, _MOST_DRAWS))


def _symmetry_p(
    series: Array, clock: Clock, thresholds: Thresholds, seed: int
) -> tuple[Array, Array]:
    p, wanders = np.full((len(series), len(thresholds)), np.nan), np.zeros(len(series), bool)
    for rows, batch in batches(series, clock, thresholds):
        _test_batch(batch, False, thresholds.min_extremes, seed, p[rows])
        valid = (values[:n] for values, n in zip(batch.values, batch.sizes, strict=True))
        wanders[rows] = [memory_steps(values) > _LONG_MEMORY for values in valid]
    return p, wanders


def _about_the_median(series: Array, thresholds: Thresholds) -> tuple[Array, Thresholds]:
    valid = (row[np.isfinite(row)] for row in series)
    medians = np.array([np.median(row) if len(row) else 0.0 for row in valid])[:, None]
    values = (
        np.abs(thresholds.values - medians) if thresholds.kind == "level" else thresholds.values
    )
    return series - medians, replace(thresholds, values=values, side="both")


def p_results(test: str, p: Array, draws: int) -> dict[str, Array]:
    beyond = p < (1 - 1e-9) / (draws + 1)
    return {f"{test}_p": p, f"{test}_extrapolated": beyond.astype(np.uint8)}


@kernel
def monte_carlo_p(observed: float, draws: Array) -> float:
    """The share of draws at least as large, continued into the tail when none is.

    A large panel needs p values far below 1 / len(draws). Sums of squares have at most
    exponential tails, and for m exponential excesses with sum s, a new one passes t with
    probability (1 + t / s)^-m whatever their scale.
    """
    hits = 0
    for draw in draws:
        hits += draw >= observed * (1 - 1e-9)
    p = (hits + 1) / (len(draws) + 1)
    m = min(100, len(draws) // 10)
    if hits > 0 or m < 10:
        return p
    top = np.full(m + 1, -np.inf)  # ascending; numba's own sort takes seconds to compile
    for draw in draws:
        place = 0
        while place <= m and draw > top[place]:
            top[max(place - 1, 0)], top[place], place = top[place], draw, place + 1
    excess = 0.0
    for draw in top:
        excess += draw - top[0]
    if excess == 0:
        return p
    return float(min(p, max((m + 1) * p * (1 + (observed - top[0]) / excess) ** -m, 1e-12)))


@kernel
def _test_batch(batch: Batch, reversibility: bool, min_extremes: int, seed: int, p: Array) -> None:
    draws = np.empty(_MOST_DRAWS)
    for i in range(len(batch.values)):
        runs, counts = batch.runs[i], batch.counts[i]
        extremes = find_extremes(batch, batch, i, 1, True)
        cells = _cells(extremes)
        for j, k in enumerate(counts):
            if not batch.levels[i, j] > 0:
                continue
            stream = series_stream(seed, batch, i)
            if reversibility:
                observed, used = _flip_clusters(
                    extremes, cells, k, runs, min_extremes, stream, draws
                )
            else:
                observed, used = _permute_sides(extremes, cells, k, min_extremes, stream, draws)
            if used == _MOST_DRAWS:
                p[i, j] = monte_carlo_p(observed, draws)
            elif used > 0:  # stopped early: Besag and Clifford (1991)
                p[i, j] = _ENOUGH_HITS / used


@helper
def _cells(extremes: Extremes) -> Array:
    """How many test points lie below each ratio; -1 where there is no neighbour."""
    cells = np.empty(extremes.numerator.shape, np.int64)
    for e in range(len(cells)):
        for direction in range(2):
            ratio = extremes.numerator[e, direction] / extremes.denominator[e, direction]
            # The points are symmetric about 0, so those below r mirror those above -r.
            below = _POINTS - count_at_most(TEST_POINTS, _POINTS, -ratio)
            cells[e, direction] = -1 if np.isnan(ratio) else below
    return cells


@helper
def _flip_clusters(
    extremes: Extremes,
    cells: Array,
    k: int,
    runs: Array,
    min_extremes: int,
    stream: Array,
    draws: Array,
) -> tuple[float, int]:
    """Reversing a cluster in time negates its sums and changes no rank."""
    # Clusters are taken four at a time, so the last group may need rows of zeros.
    sums = np.zeros((k + 4, 2 * _POINTS), np.int32)
    cluster, last, usable = -1, -1, 0
    extreme_at = np.full(len(runs), -1)
    for e in range(k):
        extreme_at[extremes.position[e]] = e
    for t, e in enumerate(extreme_at):
        if e < 0:
            continue
        if cluster < 0 or t - last > _CLUSTER_GAP or runs[t] != runs[last]:
            cluster += 1
        last = t
        after, before = cells[e, NEXT], cells[e, PREVIOUS]
        if after >= 0 and before >= 0:
            usable += 1
            for g in range(min(after, before), max(after, before)):
                sums[cluster, extremes.side[e] * _POINTS + g] += 1 if after < before else -1
    if usable < min_extremes:
        return np.nan, 0
    signed = _signed_sums(sums, cluster // 4 + 1)
    total = np.empty(2 * _POINTS, np.int32)
    observed, hits = 0.0, 0
    bits = np.uint64(0)
    for draw in range(-1, len(draws)):  # draw -1 flips nothing
        total[:] = 0
        for group in range(len(signed)):
            if group % 16 == 0 and draw >= 0:
                bits = draw_bits(stream)
            pattern = bits & np.uint64(15)
            bits >>= np.uint64(4)
            for g in range(2 * _POINTS):
                total[g] += signed[group, pattern, g]
        squares = 0
        for g in range(2 * _POINTS):
            squares += np.int64(total[g]) * total[g]
        if draw < 0:
            observed = float(squares)
            continue
        draws[draw] = squares
        hits += squares >= observed
        if hits == _ENOUGH_HITS:
            return observed, draw + 1
    return observed, len(draws)


@helper
def _signed_sums(sums: Array, n_groups: int) -> Array:
    """All 16 signed sums of each four clusters, so that a draw takes a quarter of the work."""
    signed = np.zeros((n_groups, 16, 2 * _POINTS), np.int32)
    for group in range(n_groups):
        for pattern in range(16):
            for member in range(4):
                sign = 1 - 2 * (pattern >> member & 1)
                for g in range(2 * _POINTS):
                    signed[group, pattern, g] += sign * sums[4 * group + member, g]
    return signed


@helper
def _permute_sides(
    extremes: Extremes, cells: Array, k: int, min_extremes: int, stream: Array, draws: Array
) -> tuple[float, int]:
    """Deal the forward ratios out again to the upper and the lower extremes."""
    pool = np.empty(k, np.uint8)
    by_side = np.zeros((2, _POINTS + 1), np.int64)
    size = n_lower = 0
    for e in range(k):
        if cells[e, NEXT] >= 0:
            pool[size] = cells[e, NEXT]
            by_side[extremes.side[e], pool[size]] += 1
            size, n_lower = size + 1, n_lower + extremes.side[e]
    fewer = min(n_lower, size - n_lower)
    if fewer < min_extremes:
        return np.nan, 0
    both = by_side[0] + by_side[1]
    dealt = by_side[int(fewer == n_lower)]
    observed, hits = _curve_distance(dealt, both, fewer, size), 0
    for draw in range(len(draws)):
        dealt[:] = 0
        for place in range(fewer):
            pick = np.uint64(place + draw_below(stream, size - place))
            pool[place], pool[pick] = pool[pick], pool[place]
            dealt[pool[place]] += 1
        draws[draw] = _curve_distance(dealt, both, fewer, size)
        hits += draws[draw] >= observed
        if hits == _ENOUGH_HITS:
            return observed, draw + 1
    return observed, len(draws)


@lean
def _curve_distance(dealt: Array, both: Array, n_dealt: int, size: int) -> float:
    """The squared distance between the two sides' curves, scaled to stay in whole numbers."""
    distance, gap = 0.0, 0
    for g in range(_POINTS):
        gap += dealt[g] * size - both[g] * n_dealt
        distance += float(gap) ** 2
    return distance
