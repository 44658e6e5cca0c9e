"""Simulate the fitted tail chain on the rank scale.

Given a path of the spectral tail process, step t is extreme with probability min(1, |Θ_t|),
so the size of the first extreme is integrated out rather than drawn.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.compiling import lean, lean_kernel, summing
from ..core.extremes import LOWER, NEXT, UPPER, Extremes
from ..core.random import draw_bits

CLUSTER_SIZES = 10  # the last stands for that many or more
_PATHS = 4_000
_MOST_STEPS = 1_000
_NEGLIGIBLE = np.float32(1e-4)  # a path this small returns to the extremes about this often
_HUGE = np.float32(1e30)  # a path stops growing here, short of overflow
# The rows of a simulation's room. From _THETA on they are a path's state: its value, its largest
# chance on each side, and its largest chances in order.
_CHANCE, _SPARE, _THETA, _RECORD, _LARGEST = 0, 1, 2, 3, 5


class Steps(NamedTuple):
    """The ratios to draw from after an upper and after a lower value."""

    ratios: Array  # (side, ratio)
    available: tuple[int, ...]  # for each side, how many ratios there are
    extremes: tuple[int, ...]  # likewise


def fitted_steps(extremes: Extremes, i: int, k: int) -> Steps:
    """The tail chain's increments: the observed forward rank ratios after each side's extremes."""
    ratios = np.empty((2, k))
    upper, lower, n_lower = _by_side(extremes.ratio[i, NEXT], extremes.side[i], k, ratios)
    return Steps(ratios, (upper, lower), (int(k) - n_lower, n_lower))


@lean_kernel
def _by_side(ratio: Array, side: Array, k: int, ratios: Array) -> tuple[int, int, int]:
    upper = lower = n_lower = 0
    for e in range(k):
        ratios[UPPER, upper] = ratios[LOWER, lower] = ratio[e]
        is_known, is_lower = ratio[e] == ratio[e], side[e] == LOWER
        upper, lower = upper + (is_known & (not is_lower)), lower + (is_known & is_lower)
        n_lower += is_lower
    return upper, lower, n_lower


def independent_steps(
    fitted: Steps, side: Array, n: int, zeros: int, negatives: int, stream: Array
) -> Steps:
    """The ratios that the fit would see if any value were as likely to follow an extreme.

    The same then follows either side, so all paths start on the upper one.
    """
    ratios, k = np.empty((2, _PATHS)), sum(fitted.extremes)
    _draw_ratios(side, k, n, zeros, negatives - fitted.extremes[LOWER], stream, ratios)
    return Steps(ratios, (_PATHS, _PATHS), (k, 0))


@lean_kernel
def _draw_ratios(
    side: Array, k: int, n: int, zeros: int, other_negatives: int, stream: Array, ratios: Array
) -> None:
    others, half = np.uint64(n - zeros - k), np.uint64(32)
    for draw in range(_PATHS):
        rank = np.uint64((2 * draw + 1) * n) // np.uint64(2 * _PATHS)  # evenly, from the largest
        bits = draw_bits(stream)
        negative = np.int64((bits >> half) * others >> half) < other_negatives
        negative = side[rank] == LOWER if rank < np.uint64(k) else negative
        own = 1 + np.int64(np.uint32(bits) * np.uint64(k) >> half)
        size = own / (1 + np.int64(rank)) if rank < np.uint64(n - zeros) else 0.0
        ratios[UPPER, draw] = signed = -size if negative else size
        ratios[LOWER, draw] = -signed


def simulate(
    steps: Steps, two_sided: bool, stream: Array, follow: Array, lagged: Array, more: Array
) -> None:
    """Fill in what the chain implies.

    `lagged` gets the extremogram. `follow` gets the chance that the first extreme on each side
    comes at each step, after a start on each side. `more` gets the chances of at least 1, 2 and
    more further extremes.
    """
    upper = steps.available[UPPER]
    lower = steps.available[LOWER] if two_sided and steps.extremes[LOWER] else 0
    # The first step takes each ratio equally often, which removes most of the simulation noise.
    paths = upper and -(-_PATHS // 2 // upper) * upper, lower and -(-_PATHS // 2 // lower) * lower
    room = np.empty((_LARGEST + len(more), max(paths)), np.float32)
    live = np.empty(room.shape[1], np.uint32)
    _follow_paths(*steps, paths, two_sided, stream, follow, lagged, more, room, live)


@lean_kernel
def _follow_paths(
    ratios: Array,
    available: tuple[int, ...],
    extremes: tuple[int, ...],
    paths: tuple[int, ...],
    two_sided: bool,
    stream: Array,
    follow: Array,
    lagged: Array,
    more: Array,
    room: Array,
    live: Array,
) -> None:
    """All paths take a step together, so that the processor handles several at once."""
    theta, chances, spare = room[_THETA], room[_CHANCE], room[_SPARE]
    n_starts = extremes[UPPER] * (paths[UPPER] > 0) + extremes[LOWER] * (paths[LOWER] > 0)
    follow[:] = 0.0
    lagged[:] = 0.0
    more[:] = 0.0
    for side in range(2):
        n = paths[side]
        weight = extremes[side] / n_starts / n
        for start in range(0, n, max(available[side], 1)):
            for e in range(available[side]):
                theta[np.uint64(start + e)] = (1 - 2 * side) * ratios[side, e]
        for path in range(n):
            room[_RECORD + UPPER, path] = room[_RECORD + LOWER, path] = 0
        for t in range(max(_MOST_STEPS, len(lagged))):
            if n == 0:
                break
            total = _chances(theta, n, 1, -1 if two_sided else 1, chances)
            if t < len(lagged):
                lagged[t] += weight * total
                for lands in range(2):
                    _chances(theta, n, 1 - 2 * lands, 1 - 2 * lands, spare)
                    rise = _keep_larger(room[_RECORD + lands], spare, n)
                    follow[side, lands, t] += rise / paths[side]
            n_kept = min(t + 1, len(more))
            for path in range(n if t < len(more) else 0):
                room[np.uint64(_LARGEST + t), path] = 0
            for s in range(n_kept):
                more[s] += weight * _keep_larger(room[_LARGEST + s], chances, n)
            # Past the last step that is asked for, a path with enough sure extremes is done.
            least = room[_LARGEST + n_kept - 1]
            may_end = t >= len(lagged) and n_kept == len(more)
            n = _drop_ended(room, _LARGEST + n_kept, n, least, 1 if may_end else 2, live)
            _step(theta, n, ratios, available, stream)


@summing
def _chances(theta: Array, n: int, sign: int, other_sign: int, out: Array) -> float:
    """Of an extreme with either sign, for each path. It returns their sum."""
    first, second, one = np.float32(sign), np.float32(other_sign), np.float32(1)
    total = zero = np.float32(0)
    for p in range(n):
        out[p] = chance = min(max(first * theta[p], second * theta[p], zero), one)
        total += chance
    return float(total)


@summing
def _keep_larger(held: Array, offered: Array, n: int) -> float:
    """Swap where `offered` is the larger, and return what `held` has gained in all."""
    gain = zero = np.float32(0)
    for p in range(n):
        old, new = held[p], offered[p]
        held[p], offered[p] = max(old, new), min(old, new)
        gain += max(new - old, zero)
    return float(gain)


@lean
def _drop_ended(room: Array, n_rows: int, n: int, least: Array, enough: int, live: Array) -> int:
    """Only once enough have ended to repay moving the rest."""
    theta, kept, n_large = room[_THETA], np.uint64(0), np.int32(0)
    for p in range(n):
        n_large = np.int32(n_large + (abs(theta[p]) >= _NEGLIGIBLE))
    if enough > 1 and 3 * n_large > 2 * n:
        return n
    for p in range(n):
        live[kept] = p
        kept += np.uint64((abs(theta[p]) >= _NEGLIGIBLE) & (least[p] < np.float32(enough)))
    for row in range(_THETA, n_rows):
        own = room[row]
        for p in range(kept):
            own[p] = own[live[p]]
    return np.int64(kept)  # type: ignore[return-value]


@lean
def _step(theta: Array, n: int, ratios: Array, available: tuple[int, ...], stream: Array) -> None:
    """Each draw of 64 bits serves two paths."""
    counts, bits = (np.uint64(available[UPPER]), np.uint64(available[LOWER])), np.uint64(0)
    for p in range(n):
        bits = bits >> np.uint64(32) if p & 1 else draw_bits(stream)
        is_lower = np.uint64(theta[p] < 0)
        count = counts[UPPER] + is_lower * (counts[LOWER] - counts[UPPER])
        pick: Any = np.uint32(bits) * count >> np.uint64(32)
        ratio = ratios[is_lower, pick]
        theta[p] *= np.float32(ratio) if count else np.float32(0)  # no ratios end the cluster
    for p in range(n):
        theta[p] = min(max(theta[p], -_HUGE), _HUGE)
