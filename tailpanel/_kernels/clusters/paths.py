"""Simulate the fitted tail chain on the rank scale.

Given a path of the spectral tail process, step t is extreme with probability min(1, |Θ_t|),
so the size of the first extreme is integrated out rather than drawn.
"""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.compiling import lean, lean_kernel
from ..core.extremes import LOWER, NEXT, UPPER, Extremes
from ..core.random import draw_below

CLUSTER_SIZES = 10  # the last stands for that many or more
_PATHS = 4_000
_MOST_STEPS = 1_000
_NEGLIGIBLE = 1e-4  # a path this small returns to the extremes about this often


class Steps(NamedTuple):
    """The ratios to draw from after an upper and after a lower value."""

    ratios: Array  # (side, ratio)
    available: tuple[int, ...]  # for each side, how many ratios there are
    extremes: tuple[int, ...]  # likewise


def fitted_steps(extremes: Extremes, i: int, k: int) -> Steps:
    ratio, is_lower = extremes.ratio[i, NEXT, :k], extremes.side[i, :k].view(bool)
    known, ratios = ratio == ratio, np.empty((2, k))
    upper, lower = ratio[known & ~is_lower], ratio[known & is_lower]
    ratios[UPPER, : len(upper)], ratios[LOWER, : len(lower)] = upper, lower
    n_lower = int(np.count_nonzero(is_lower))
    return Steps(ratios, (len(upper), len(lower)), (int(k) - n_lower, n_lower))


def independent_steps(
    fitted: Steps, side: Array, n: int, zeros: int, negatives: int, stream: Array
) -> Steps:
    """The ratios that the fit would see if any value were as likely to follow an extreme."""
    ratios, k = np.empty((2, _PATHS)), sum(fitted.extremes)
    _draw_ratios(side, k, n, zeros, negatives - fitted.extremes[LOWER], stream, ratios)
    return Steps(ratios, (_PATHS, _PATHS), fitted.extremes)


@lean_kernel
def _draw_ratios(
    side: Array, k: int, n: int, zeros: int, other_negatives: int, stream: Array, ratios: Array
) -> None:
    for draw in range(_PATHS):
        rank = (2 * draw + 1) * n // (2 * _PATHS)  # evenly spread, from 0 for the largest
        if rank < k:
            negative = side[rank] == LOWER
        else:
            negative = draw_below(stream, n - zeros - k) < other_negatives
        size = (1 + draw_below(stream, k)) / (1 + rank) if rank < n - zeros else 0.0
        ratios[UPPER, draw] = -size if negative else size
        ratios[LOWER, draw] = size if negative else -size


def _path_counts(steps: Steps, two_sided: bool) -> tuple[tuple[int, ...], tuple[float, ...]]:
    """How many paths start on each side, and the weight of each in an average over both."""
    starts = (steps.available[UPPER], steps.available[LOWER] * two_sided)
    paths = tuple(count and -(-_PATHS // 2 // count) * count for count in starts)
    sides = list(zip(steps.extremes, paths, strict=True))
    total = sum(k for k, count in sides if count)
    return paths, tuple(k / total / count if count else 0.0 for k, count in sides)


@lean
def _first_step(side: int, path: int, paths: int, ratios: Array, available: int) -> float:
    """The first step takes the ratios in turn, which removes most of the simulation noise."""
    return float((1 - 2 * side) * ratios[side, (2 * path + 1) * available // (2 * paths)])


@lean
def _step(theta: float, ratios: Array, available: tuple[int, ...], stream: Array) -> float:
    count = available[LOWER] if theta < 0 else available[UPPER]
    if count == 0:  # a side without extremes ends the cluster
        return 0.0
    return float(theta * ratios[np.uint8(theta < 0), np.uint64(draw_below(stream, count))])


def extremal_index(steps: Steps, two_sided: bool, stream: Array, lagged: Array) -> float:
    """E[(1 - max Θ_t)+], the chance that an extreme is the last of its cluster.

    `lagged` gets the chain's extremogram.
    """
    lagged[:] = 0
    starts = _path_counts(steps, two_sided)
    return _last_of_cluster(steps.ratios, steps.available, *starts, two_sided, stream, lagged)


@lean_kernel
def _last_of_cluster(
    ratios: Array,
    available: tuple[int, ...],
    paths: tuple[int, ...],
    weights: tuple[float, ...],
    two_sided: bool,
    stream: Array,
    lagged: Array,
) -> float:
    index = 0.0
    for side in range(2):
        count, weight = paths[side], weights[side]
        for path in range(count):
            theta, largest = _first_step(side, path, count, ratios, available[side]), 0.0
            for t in range(_MOST_STEPS):
                size = abs(theta) if two_sided else max(theta, 0.0)
                largest = max(largest, size)
                if t < len(lagged):
                    lagged[t] += weight * min(size, 1.0)
                if (largest >= 1 and t >= len(lagged)) or abs(theta) < _NEGLIGIBLE:
                    break
                theta = _step(theta, ratios, available, stream)
            index += weight * max(1 - largest, 0.0)
    return index


def simulate(steps: Steps, stream: Array, sizes: Array, follow: Array, lagged: Array) -> float:
    """Fill in the chances of each cluster size, and by step; return the mean cluster size."""
    follow[:] = lagged[:] = 0
    more, *room = np.zeros((3, CLUSTER_SIZES + 1))  # more: the chance of at least s further ones
    more[0], starts = 1, _path_counts(steps, True)
    _follow_paths(steps.ratios, steps.available, *starts, stream, follow, lagged, more, *room)
    follow.cumsum(axis=-1, out=follow)
    exactly = more[:-1] - more[1:]
    if exactly[0] < 1e-9:  # the fitted chain never leaves the extremes
        return np.nan
    # The chance of exactly s - 1 further extremes is index * P(size >= s): Rootzen (1988).
    sizes[:] = at_least = np.minimum.accumulate(exactly / exactly[0])
    sizes[:-1] -= at_least[1:]
    return float(1 / exactly[0])


@lean_kernel
def _follow_paths(
    ratios: Array,
    available: tuple[int, ...],
    paths: tuple[int, ...],
    weights: tuple[float, ...],
    stream: Array,
    follow: Array,
    lagged: Array,
    more: Array,
    largest: Array,
    record: Array,
) -> None:
    for side in range(2):
        count, weight = paths[side], weights[side]
        for path in range(count):
            theta = _first_step(side, path, count, ratios, available[side])
            record[UPPER] = record[LOWER] = 0
            for t in range(max(_MOST_STEPS, len(lagged))):
                chance, lands = min(abs(theta), 1.0), np.uint8(theta < 0)
                if t < len(lagged):
                    lagged[t] += weight * chance
                    follow[side, lands, t] += max(chance - record[lands], 0.0) / count
                    record[lands] = max(record[lands], chance)
                elif largest[CLUSTER_SIZES - 1] >= 1:
                    break
                for s in range(CLUSTER_SIZES):
                    largest[s], chance = max(largest[s], chance), min(largest[s], chance)
                if abs(theta) < _NEGLIGIBLE:
                    break
                theta = _step(theta, ratios, available, stream)
            for s in range(CLUSTER_SIZES):
                more[s + 1], largest[s] = more[s + 1] + weight * largest[s], 0
