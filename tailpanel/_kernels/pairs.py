"""Pairs of series, counted 64 steps at a time."""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import intrinsic

from .._base.types import Array
from .._time.clock import Clock
from .batches import Batch, Thresholds, as_rows, batches
from .compiling import helper, kernel
from .spells import is_usable

# The rows of bits along time. FOLLOWED: the neighbour `lag` steps on is extreme.
EXTREME, FOLLOWED, HAS_NEXT, VALID = range(4)


class Counts(NamedTuple):
    """Each is (series, partner)."""

    follows: Array
    same_step: Array
    lead_z: Array
    followed: Array  # `follows` from the partner's side, where it was asked for


def bit_rows(
    data: Array, clock: Clock, thresholds: Thresholds, tail: str, lag: int, words: int
) -> Array:
    """(series..., threshold, row, word). A series with too few extremes has no bits at all."""
    thresholds, tail = thresholds.with_tail(tail)
    bits = np.zeros((len(as_rows(data)), len(thresholds), 4, words), np.uint64)
    for rows, batch in batches(data, clock, thresholds, tail):
        _set_bits(batch, tail == "abs", thresholds.min_extremes, lag, bits[rows])
    return bits.reshape(data.shape[:-1] + bits.shape[1:])


@kernel
def _set_bits(batch: Batch, two_sided: bool, min_extremes: int, lag: int, bits: Array) -> None:
    marks, kinds = np.empty(64 * bits.shape[3], np.uint8), np.empty(64 * bits.shape[3], np.uint8)
    steps = np.empty(64 * bits.shape[3], np.uint8)
    for i in range(len(bits)):
        values, runs, times, n = batch.values[i], batch.runs[i], batch.times[i], batch.sizes[i]
        for j in range(bits.shape[1]):
            if not is_usable(batch, i, j, min_extremes):
                continue
            level = batch.levels[i, j]
            for t in range(n):
                marks[t] = (
                    (abs(values[t]) if two_sided else values[t]) > level
                ) << EXTREME | 1 << VALID
            later, later_runs = marks[lag:n], runs[lag:n]
            for t in range(len(later)):
                linked = later_runs[t] == runs[t]
                kinds[t] = linked << HAS_NEXT | (linked & later[t]) << FOLLOWED
            kinds[len(later) :] = 0
            steps[:] = 0
            for t in range(n):
                steps[np.uint32(times[t])] = marks[t] | kinds[t]
            _pack(steps.view(np.uint64), bits[i, j].view(np.uint8))


@helper
def _pack(eights: Array, rows: Array) -> None:
    """From a byte for each step to a bit. The product gathers one bit from each of eight bytes."""
    for row in range(4):
        for e in range(len(eights)):
            lowest = (eights[e] >> np.uint64(row)) & np.uint64(0x0101010101010101)
            rows[row, e] = (lowest * np.uint64(0x0102040810204080)) >> np.uint64(56)


@intrinsic  # type: ignore[untyped-decorator]
def _popcount(_typing: Any, word: Any) -> Any:
    from numba import int64

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return int64(word), generate


@kernel
def count_pairs(
    own: Array, others: Array, places: Array, fewest: int, both_ways: bool, out: Counts
) -> None:
    """`places[i, p]` says which of `others` is the partner p of series i, or is -1."""
    words = own.shape[2]
    # A partner's bits stay in the cache while it meets a few series.
    for first in range(0, len(own), 8):
        for p in range(places.shape[1]):
            for i in range(first, min(first + 8, len(own))):
                j = places[i, p]
                if j < 0:
                    continue
                followed = cases = together = overlap = lead = squares = 0
                for w in range(words):
                    extreme, theirs = own[i, EXTREME, w], others[j, EXTREME, w]
                    then, their_next = extreme & others[j, FOLLOWED, w], others[j, HAS_NEXT, w]
                    followed += _popcount(then)
                    cases += _popcount(extreme & their_next)
                    together += _popcount(extreme & theirs)
                    overlap += _popcount(extreme & others[j, VALID, w])
                    ahead = _popcount(then & own[i, HAS_NEXT, w])
                    ahead -= _popcount(theirs & their_next & own[i, FOLLOWED, w])
                    lead += ahead
                    squares += np.int32(ahead) * np.int32(ahead)  # type: ignore[assignment]
                # A few shared extremes, as where two records barely meet, make no chance.
                if overlap >= fewest:
                    out.follows[i, p], out.same_step[i, p] = followed / cases, together / overlap
                out.lead_z[i, p] = lead / np.sqrt(squares)
                if both_ways:
                    followed = cases = overlap = 0
                    for w in range(words):
                        theirs = others[j, EXTREME, w]
                        followed += _popcount(theirs & own[i, FOLLOWED, w])
                        cases += _popcount(theirs & own[i, HAS_NEXT, w])
                        overlap += _popcount(theirs & own[i, VALID, w])
                    out.followed[i, p] = followed / cases if overlap >= fewest else np.nan
