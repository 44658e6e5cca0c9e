"""What is known of a series at each step, by the ranks and levels of a fitting period alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._time.clock import Clock
from ..core.batches import Thresholds, as_rows, batches, per_series, row_batches
from ..core.compiling import lean_kernel
from ..core.searching import count_at_most, rank_each
from ..outlook.chances import OutlookOptions, levels_of

FEWEST_VALUES = 250
KEPT = 0.5 ** (1 / np.array([0.5, 3, 15, 80]))  # of a running mean at each step, by half-life
_KNOTS = 63
_SEASONAL_ENERGY = 0.5 * np.log(0.05) ** 2  # the seasons are those of the highest 5%
_SEASONAL_PRIOR = 4  # extremes


class Past(NamedTuple):
    """A few series, with the tail turned upwards. Arrays are (series, ..., time)."""

    valid: Array
    energy: Array  # (series, tail, time): half the squared log of a value's rank
    levels: Array  # (series, beyond)
    waits: Array  # (series, beyond, time): the values until one passes the level
    is_scored: Array  # enough values follow, on the same side of the series' `stop`
    stop: Array  # (series, 1): where its fitting period ends. A late listing's ends later
    is_known: Array  # nothing that describes this step looks beyond it, or beyond the cut

    def shares(self, within: Array) -> Array:
        """(series, beyond, within): how often the level was passed in the fitting period."""
        cases = (self.is_scored & (np.arange(self.valid.shape[1]) < self.stop))[:, None]
        hits = np.stack([_count((self.waits <= h) & cases) for h in within], axis=-1)
        shares = np.maximum(hits, 0.25 * within) / (_count(cases)[..., None] + within)
        return np.asarray(shares.clip(max=0.999) + 0 * self.levels[..., None])


def _count(flags: Array) -> Array:
    """Along the last axis, several times as fast as a sum."""
    return np.asarray(np.bitwise_count(np.packbits(flags, axis=-1)).sum(axis=-1, dtype=np.int64))


def pasts(
    data: Array, clock: Clock, options: OutlookOptions, beyond: Array, cut: int
) -> Iterator[tuple[slice, Past]]:
    beyond, early = per_series(beyond, data, beyond.shape[-1]), clock.at(np.arange(cut))
    for rows, values in row_batches(as_rows(data)):
        valid = np.isfinite(values)
        reference, stop = values[:, :cut].copy(), np.full((len(values), 1), cut)
        for i in np.flatnonzero(valid[:, :cut].sum(axis=1) < FEWEST_VALUES):
            first = np.flatnonzero(valid[i])[:FEWEST_VALUES]
            reference[i], stop[i] = np.nan, values.shape[1] + 1
            if len(first) == FEWEST_VALUES <= cut:
                reference[i, : len(first)], stop[i] = values[i, first], first[-1] + 1
        ((_, batch),) = batches(reference, early, Thresholds(np.array([0.5])), options.tail)
        levels = levels_of(batch, early, options, beyond[rows], options.tail).values
        values *= -1 if options.tail == "lower" else 1
        energy = np.zeros((len(values), 2, values.shape[1]), np.float32)
        room = np.empty((2, _KNOTS + 1), values.dtype), np.empty(values.shape[1], np.uint32)
        _energy(values, batch.ordered, batch.sizes, *room, np.empty((2, _KNOTS + 1)), energy)
        waits = np.empty((*levels.shape, values.shape[1]), np.int32)
        is_scored = np.empty_like(valid)
        _waits(values, levels, stop, options.within.max(), waits, is_scored)
        is_known = valid & (np.arange(values.shape[1]) >= np.where(stop > cut, stop - 1, 0))
        yield rows, Past(valid, energy, levels, waits, is_scored, stop, is_known)


@lean_kernel
def _energy(
    values: Array, ordered: Array, sizes: Array, room: Array, ranks: Array, table: Array, out: Array
) -> None:
    """Ranks are looked up among knots that crowd towards both ends."""
    knots, pivots, upper, lower = room[0], room[1], table[0], table[1]
    for i in range(len(values)):
        n = sizes[i]
        if n == 0:
            continue
        upper[0] = lower[_KNOTS] = 0
        for k in range(_KNOTS):
            depth = np.int64((n / 2) ** (min(k, _KNOTS - 1 - k) / (_KNOTS // 2)))
            knots[k] = ordered[i, depth - 1 if 2 * k < _KNOTS else n - depth]
            below = count_at_most(ordered[i], n, knots[k])
            upper[k + 1] = 0.5 * np.log((n - below + 1) / (n + 1)) ** 2
            lower[k] = 0.5 * np.log(below / (n + 1)) ** 2
            knots[k] = np.nextafter(knots[k], values.dtype.type(np.inf))  # a tie is not above it
        rank_each(knots, 0, _KNOTS, values[i], values.shape[1], ranks, pivots)
        for t in range(values.shape[1]):
            if np.isfinite(values[i, t]):
                at = np.uint64(_KNOTS + 1 - ranks[t])
                out[i, 0, t], out[i, 1, t] = upper[at], lower[at]


@lean_kernel
def _waits(
    values: Array, levels: Array, stop: Array, longest: int, waits: Array, is_scored: Array
) -> None:
    for i in range(len(values)):
        for j in range(levels.shape[1]):
            wait, left, last, level = 2**30, 0, stop[i, 0] - 1, levels[i, j]
            for t in range(values.shape[1] - 1, -1, -1):
                left = 0 if t == last else left
                is_valid = np.isfinite(values[i, t])
                waits[i, j, t], is_scored[i, t] = wait, is_valid and left >= longest
                if is_valid:
                    wait, left = 1 if values[i, t] > level else wait + 1, left + 1


def running_means(energy: Array, valid: Array, chosen: Array) -> Array:
    """(chosen step, tail and half-life). They start at 1, the mean energy, and wait over gaps."""
    out = np.empty((np.count_nonzero(chosen), 2, len(KEPT)))
    _running_means(energy, valid, chosen, KEPT, np.empty((2, len(KEPT))), out)
    return out.reshape(-1, 2 * len(KEPT))


@lean_kernel
def _running_means(
    energy: Array, valid: Array, chosen: Array, kept: Array, means: Array, out: Array
) -> None:
    n = 0
    for i in range(len(energy)):
        for k in range(4):
            means[0, k] = means[1, k] = 1
        for t in range(energy.shape[2]):
            upper, lower = energy[i, 0, t], energy[i, 1, t]
            if valid[i, t]:
                for k in range(4):
                    means[0, k] = kept[k] * means[0, k] + (1 - kept[k]) * upper
                    means[1, k] = kept[k] * means[1, k] + (1 - kept[k]) * lower
            if chosen[i, t]:
                for k in range(4):
                    out[n, 0, k], out[n, 1, k] = means[0, k], means[1, k]
                n += 1


def seasons(past: Past, clock: Clock, cut: int, rows: Array, times: Array) -> Array:
    """The month's log odds, by the fitting period's other years, so that luck shows as none."""
    starts = clock.month_starts
    if len(starts) == 0:
        return np.zeros(len(rows))
    counts: Array = np.zeros((2, len(past.valid), -(-(len(starts) - 1) // 12) * 12))
    (months,) = np.nonzero(np.diff(np.minimum(starts, cut)))
    early = (past.energy[:, 0, :cut] > _SEASONAL_ENERGY, past.valid[:, :cut])
    for count, flags in zip(counts, early, strict=True):
        count[:, months] = np.add.reduceat(flags, starts[months], axis=1, dtype=np.int32)
    counts = counts.reshape(2, len(past.valid), -1, 12)
    others = counts.sum(axis=2, keepdims=True) - counts
    extremes, steps = 2 * others + np.roll(others, 1, axis=-1) + np.roll(others, -1, axis=-1)
    expected = (
        steps * extremes.sum(axis=-1, keepdims=True) / steps.sum(axis=-1, keepdims=True).clip(1)
    )
    odds = np.log((extremes + _SEASONAL_PRIOR) / (expected + _SEASONAL_PRIOR))
    return np.asarray(
        odds.reshape(len(past.valid), -1)[rows, starts.searchsorted(times, "right") - 1]
    )
