"""Randomisation tests of time reversibility and of symmetry, on the rank scale."""

from dataclasses import replace

import numpy as np

from ..._base.types import Array
from ..._time.clock import Clock
from ..core.batches import Batch, Thresholds, as_rows, batches, per_series, shaped_like
from ..core.compiling import lean, lean_kernel
from ..core.extremes import NEXT, PREVIOUS, find_extremes, usable_counts
from ..core.persistence import memory_steps
from ..core.random import draw_below, draw_bits, series_seeds

_MAGNITUDES = np.geomspace(0.05, 8, 20)
TEST_POINTS = np.concatenate([-_MAGNITUDES[::-1], _MAGNITUDES])
_POINTS = len(TEST_POINTS)
_CLUSTER_GAP = 5
_MOST_DRAWS = 9_999
_ENOUGH_HITS = 200
_LONG_MEMORY = 3
_AT_ONCE = 128  # draws


def reversibility(data: Array, clock: Clock, thresholds: Thresholds, seed: int) -> dict[str, Array]:
    """(series..., threshold): a randomisation test of A1 = A-1 and B1 = B-1.

    The statistic is the squared distance between the forward rank curves. Clusters are reversed at
    random, with the sequential p value of Besag and Clifford (1991). The test is our own.
    """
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


def monte_carlo_p(observed: float, draws: Array) -> float:
    """The share of draws at least as large, continued into the tail when none is.

    A large panel needs p values far below 1 / len(draws). Sums of squares have at most
    exponential tails, and for m exponential excesses with sum s, a new one passes t with
    probability (1 + t / s)^-m whatever their scale.
    """
    hits = int(np.count_nonzero(draws >= observed * (1 - 1e-9)))
    p = (hits + 1) / (len(draws) + 1)
    m = min(100, len(draws) // 10)
    if hits > 0 or m < 10:
        return p
    top = np.sort(draws)[-m - 1 :]
    excess = (top - top[0]).sum()
    if excess == 0:
        return p
    return float(min(p, max((m + 1) * p * (1 + (observed - top[0]) / excess) ** -m, 1e-12)))


def _test_batch(batch: Batch, reversibility: bool, min_extremes: int, seed: int, p: Array) -> None:
    extremes, seeds = find_extremes(batch), series_seeds(seed, batch)
    # How many test points lie below each ratio; -1 where there is no neighbour.
    cells = np.where(np.isnan(extremes.ratio), -1, np.searchsorted(TEST_POINTS, extremes.ratio))
    draws = np.empty(1 + _MOST_DRAWS)  # the first is what was observed
    room = np.empty((2 * (_POINTS + 1) + 2, _AT_ONCE), np.int32), np.empty(_AT_ONCE)
    if reversibility:
        each = zip(extremes.position, usable_counts(batch), strict=True)
        by_time = [np.argsort(position[:k]) for position, k in each]
    for i, j in np.argwhere((batch.levels > 0) & (batch.counts > 0)).tolist():
        k, stream, side = batch.counts[i, j], seeds[i : i + 1].copy(), extremes.side[i]
        if reversibility:
            in_time = by_time[i][by_time[i] < k]
            spells = (extremes.position[i, in_time], batch.runs[i], side[in_time])
            ends = cells[i, NEXT, in_time], cells[i, PREVIOUS, in_time]
            used = _flip_clusters(*spells, *ends, min_extremes, stream, draws, *room)
        else:
            counts = np.zeros((3, _POINTS + 1), np.int64)
            pool = np.empty(k, np.uint8)
            used = _permute_sides(
                side, cells[i, NEXT, :k], min_extremes, stream, draws, pool, counts
            )
        if used == _MOST_DRAWS:
            p[i, j] = monte_carlo_p(draws[0], draws[1:])
        elif used > 0:  # stopped early: Besag and Clifford (1991)
            p[i, j] = _ENOUGH_HITS / used


@lean_kernel
def _flip_clusters(
    position: Array,
    runs: Array,
    side: Array,
    after: Array,
    before: Array,
    min_extremes: int,
    stream: Array,
    draws: Array,
    room: Array,
    squares: Array,
) -> int:
    """Reversing a cluster in time swaps its extremes' two neighbours, and changes no rank.

    The extremes are in time order. Many draws are made side by side, so that the processor
    handles several at once. It returns how many were made.
    """
    usable = hits = 0
    for e in range(len(position)):
        usable += min(after[e], before[e]) >= 0
    if usable < min_extremes:
        return 0
    signs, gaps = room[-1], room[-2]  # the other rows hold, by side and cell, afters less befores
    for first in range(0, len(draws), _AT_ONCE):
        room[:] = 0
        for e in range(len(position)):
            t, last = position[e], position[max(e - 1, 0)]
            if e == 0 or t - last > _CLUSTER_GAP or runs[t] != runs[last]:
                _draw_signs(stream, signs)
                signs[0] = signs[0] if first else 1  # the first draw flips nothing
            if min(after[e], before[e]) >= 0:
                _add(room[side[e] * (_POINTS + 1) + after[e]], signs, 1)
                _add(room[side[e] * (_POINTS + 1) + before[e]], signs, -1)
        squares[:] = 0.0
        for cell in range(2 * (_POINTS + 1)):  # each side's cells add up to 0
            _add(gaps, room[cell], 1)
            for d in range(_AT_ONCE):
                squares[d] += np.float64(gaps[d]) * gaps[d]
        for draw in range(first, min(first + _AT_ONCE, len(draws))):
            draws[draw] = squares[draw - first]
            hits += draws[draw] >= draws[0]
            if hits > _ENOUGH_HITS:
                return draw
    return len(draws) - 1


@lean
def _draw_signs(stream: Array, signs: Array) -> None:
    for start in range(0, _AT_ONCE, 64):
        bits = draw_bits(stream)
        low, high = np.uint32(bits), np.uint32(bits >> np.uint64(32))
        for d in range(32):
            signs[start + d] = 1 if low & np.uint32(1 << d) else -1
            signs[start + 32 + d] = 1 if high & np.uint32(1 << d) else -1


@lean
def _add(total: Array, terms: Array, sign: int) -> None:
    for d in range(_AT_ONCE):
        total[d] += terms[d] if sign > 0 else -terms[d]


@lean_kernel
def _permute_sides(
    side: Array,
    cells: Array,
    min_extremes: int,
    stream: Array,
    draws: Array,
    pool: Array,
    counts: Array,  # (upper, lower or both, cell)
) -> int:
    """Deal the forward ratios out again to the upper and the lower extremes."""
    size = n_lower = hits = 0
    for e in range(len(cells)):
        if cells[e] >= 0:
            pool[size] = cells[e]
            counts[side[e], cells[e]] += 1
            counts[2, cells[e]] += 1
            size, n_lower = size + 1, n_lower + side[e]
    fewer, dealt = (n_lower, counts[1]) if 2 * n_lower <= size else (size - n_lower, counts[0])
    if fewer < min_extremes:
        return 0
    for draw in range(len(draws)):  # the first deals nothing
        for place in range(fewer if draw else 0):
            pick = np.uint64(place + draw_below(stream, size - place))
            pool[place], pool[pick] = pool[pick], pool[place]
            dealt[pool[place]] += 1
        # The squared distance between the two sides' curves, scaled to stay in whole numbers.
        distance, gap = 0.0, 0
        for g in range(_POINTS):
            gap, dealt[g] = gap + dealt[g] * size - counts[2, g] * fewer, 0
            distance += np.float64(gap) * gap
        draws[draw] = distance
        hits += distance >= draws[0]
        if hits > _ENOUGH_HITS:
            return draw
    return len(draws) - 1
