"""What is known of a series at each step, by the ranks and levels of a fitting period alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._time.clock import Clock
from ..core.batches import QUANTILE, Thresholds, as_rows, batches, per_series, row_batches
from ..core.compiling import lean_kernel
from ..core.searching import count_at_most, rank_each
from ..outlook.chances import OutlookOptions, levels_of
from ..outlook.levels import resolve_levels

FEWEST_VALUES = 250
_LONG = 2**14  # values; more than any horizon, and a short integer
_KNOTS = 63


class Past(NamedTuple):
    """A few series, with the tail turned upwards. Arrays are (series, ..., time)."""

    valid: Array
    energy: Array  # (series, tail, time): half the squared log of a value's rank
    levels: Array  # (series, level)
    rarities: Array  # (series, level): the chance that one step passes it
    waits: Array  # (series, level, time): the values until one passes the level
    left: Array  # how many values follow, on the same side of the series' `stop`; -1 at a gap
    stop: Array  # (series, 1): where its fitting period ends. A late listing's ends later
    is_known: Array  # nothing that describes this step looks beyond it, or beyond the cut

    def is_scored(self, within: int) -> Array:
        return np.asarray(self.left >= within)

    def share(self, within: int) -> Array:
        """(series, level): how often it was passed within so many values, in the fitting period."""
        cases = (self.is_scored(within) & (np.arange(self.valid.shape[1]) < self.stop))[:, None]
        hits = count_true((self.waits <= within) & cases)
        share = np.maximum(hits, 0.25 * within) / (count_true(cases) + within)
        return np.where(np.isnan(self.levels), np.nan, share.clip(max=0.999))


def count_true(flags: Array) -> Array:
    """Along the last axis, several times as fast as a sum."""
    return np.asarray(np.bitwise_count(np.packbits(flags, axis=-1)).sum(axis=-1, dtype=np.int64))


def pasts(
    data: Array, clock: Clock, options: OutlookOptions, nodes: Array, beyond: Array | None, cut: int
) -> Iterator[tuple[slice, Past]]:
    """The levels are those at the quantiles `nodes`, and then any of `beyond`."""
    asked = None if beyond is None else per_series(beyond, data, beyond.shape[-1])
    early = clock.at(np.arange(cut))
    for rows, values in row_batches(as_rows(data)):
        valid = np.isfinite(values)
        reference, stop = values[:, :cut].copy(), np.full((len(values), 1), cut)
        for i in np.flatnonzero(valid[:, :cut].sum(axis=1) < FEWEST_VALUES):
            first = np.flatnonzero(valid[i])[:FEWEST_VALUES]
            reference[i], stop[i] = np.nan, values.shape[1] + 1
            if len(first) == FEWEST_VALUES <= cut:
                reference[i, : len(first)], stop[i] = values[i, first], first[-1] + 1
        ((_, batch),) = batches(reference, early, Thresholds(np.array([0.5])), options.tail)
        each = [resolve_levels(batch, np.tile(nodes, (len(values), 1)), QUANTILE)]
        each += (
            [] if asked is None else [levels_of(batch, early, options, asked[rows], options.tail)]
        )
        levels, rarities = (np.hstack(part) for part in zip(*each, strict=True))
        rarities = np.fmax(rarities, 0.1 / batch.sizes.clip(1)[:, None])
        values *= -1 if options.tail == "lower" else 1
        energy = np.zeros((len(values), 2, values.shape[1]), np.float32)
        room = np.empty((2, _KNOTS + 1), values.dtype), np.empty(values.shape[1], np.uint32)
        _energy(values, batch.ordered, batch.sizes, *room, np.empty((2, _KNOTS + 1)), energy)
        waits = np.empty((*levels.shape, values.shape[1]), np.int16)
        left = np.empty(values.shape, np.int16)
        _waits(values, levels, stop, waits, left)
        is_known = valid & (np.arange(values.shape[1]) >= np.where(stop > cut, stop - 1, 0))
        yield rows, Past(valid, energy, levels, rarities, waits, left, stop, is_known)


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
def _waits(values: Array, levels: Array, stop: Array, waits: Array, left: Array) -> None:
    for i in range(len(values)):
        row, later, last = values[i], 0, stop[i, 0] - 1
        for t in range(len(row) - 1, -1, -1):
            later, is_valid = 0 if t == last else later, np.isfinite(row[t])
            left[i, t], later = later if is_valid else -1, min(later + is_valid, _LONG)
        for j in range(levels.shape[1]):
            wait, level = _LONG, levels[i, j]
            for t in range(len(row) - 1, -1, -1):
                waits[i, j, t] = wait
                if np.isfinite(row[t]):
                    wait = 1 if row[t] > level else min(wait + 1, _LONG)
