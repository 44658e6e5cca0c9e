"""Pairs of series, counted a word at a time. A word holds one block of time."""

from typing import Any, NamedTuple

import numpy as np

from ..._base.types import Array
from ..._time.clock import Clock
from ..core.batches import Thresholds, as_rows, batches, shaped_like
from ..core.bits import count_bits
from ..core.compiling import helper, kernel, lean, lean_kernel
from ..core.positions import usable_thresholds

# The rows of bits along time. FOLLOWED: the neighbour `lag` steps on is extreme.
EXTREME, FOLLOWED, HAS_NEXT, VALID = range(4)


class Counts(NamedTuple):
    """Each is (series, partner)."""

    follows: Array
    same_step: Array
    lead_z: Array
    net: Array  # the lead as a share of both series' extremes, where it was asked for


def block_steps(n_steps: int) -> int:
    """z cannot pass the root of the number of blocks, so a short record gets shorter ones."""
    return 64 if n_steps >= 2560 else 16 if n_steps >= 1024 else 8


def bit_rows(
    data: Array, clock: Clock, thresholds: Thresholds, tail: str, lag: int, words: int
) -> dict[str, Array]:
    """`bits` is (series..., threshold, row, word); a series with too few extremes has none.

    `by_month` is (series..., threshold, row, month): how many bits lie in each month of the year.
    """
    thresholds, tail = thresholds.with_tail(tail)
    bits = np.zeros((len(as_rows(data)), len(thresholds), 4, words), np.uint64)
    words_on, offsets = np.divmod(np.arange(data.shape[-1]), block_steps(data.shape[-1]))
    places = (64 * words_on + offsets).astype(np.uint32)
    for rows, batch in batches(data, clock, thresholds, tail):
        levels = np.where(usable_thresholds(batch, thresholds.min_extremes), batch.levels, np.nan)
        series = (batch.values, batch.runs, batch.times, batch.sizes)
        room = np.empty((3, 64 * words), np.uint8)
        _set_bits(
            *series,
            places,
            levels,
            tail == "abs",
            lag,
            room,
            room[0].view(np.uint64),
            bits[rows].view(np.uint8),
        )
    months, lengths = np.zeros((12, 64 * words), bool), np.diff(clock.month_starts)
    if len(lengths) > 24:
        months[np.repeat(np.arange(len(lengths)) % 12, lengths), places] = True
    masks = np.packbits(months, axis=1, bitorder="little").view("<u8")
    linked = bits[:, :, :VALID] & bits[:, :, HAS_NEXT, None]
    by_month = np.stack([np.bitwise_count(linked & mask).sum(axis=-1) for mask in masks], axis=-1)
    return shaped_like(data, {"bits": bits, "by_month": by_month.astype(np.float32)})


@lean_kernel
def _set_bits(
    all_values: Array,
    all_runs: Array,
    all_times: Array,
    sizes: Array,
    places: Array,  # of each time's bit
    levels: Array,
    two_sided: bool,
    lag: int,
    room: Array,
    eights: Array,  # the first row of `room`, as words
    bits: Array,
) -> None:
    steps, marks, kinds = room[0], room[1], room[2]
    for i in range(len(bits)):
        values, runs, times, n = all_values[i], all_runs[i], all_times[i], sizes[i]
        for j in range(bits.shape[1]):
            level = levels[i, j]
            if np.isnan(level):
                continue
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
                steps[places[np.uint32(times[t])]] = marks[t] | kinds[t]
            _pack(eights, bits[i, j])


@lean
def _pack(eights: Array, rows: Array) -> None:
    """From a byte for each step to a bit. The product gathers one bit from each of eight bytes."""
    for row in range(4):
        for e in range(len(eights)):
            lowest = (eights[e] >> np.uint64(row)) & np.uint64(0x0101010101010101)
            rows[row, e] = (lowest * np.uint64(0x0102040810204080)) >> np.uint64(56)


@kernel
def count_pairs(
    own: Array,
    others: Array,
    own_months: Array,
    their_months: Array,
    places: Array,
    fewest: int,
    both_ways: bool,
    out: Counts,
) -> None:
    """`places[i, p]` says which of `others` is the partner p of series i, or is -1."""
    words, own_whole, their_whole = own.shape[2], _whole_words(own), _whole_words(others)
    before = np.zeros((len(own), words + 1), np.int64)  # the extremes before each word
    for i in range(len(own)):
        for w in range(words):
            before[i, w + 1] = before[i, w] + count_bits(own[i, EXTREME, w])
    # A partner's bits stay in the cache while it meets a few series.
    for first in range(0, len(own), 8):
        for p in range(places.shape[1]):
            for i in range(first, min(first + 8, len(own))):
                j = places[i, p]
                if j < 0:
                    continue
                # Where neither lacks a step, half of the counts are known.
                start = max(own_whole[i, 0], their_whole[j, 0])
                stop = max(start, min(own_whole[i, 1], their_whole[j, 1]))
                followed = together = lead = squares = 0
                for w in range(np.uint64(start), np.uint64(stop)):
                    extreme, theirs = own[i, EXTREME, w], others[j, EXTREME, w]
                    then = count_bits(extreme & others[j, FOLLOWED, w])
                    ahead = then - count_bits(theirs & own[i, FOLLOWED, w])
                    followed, together = followed + then, together + count_bits(extreme & theirs)
                    lead, squares = lead + ahead, squares + _squared(ahead)
                cases = overlap = before[i, stop] - before[i, start]
                for low, high in ((np.int64(0), start), (stop, words)):
                    for w in range(np.uint64(low), np.uint64(high)):
                        extreme, theirs = own[i, EXTREME, w], others[j, EXTREME, w]
                        both, their_next = extreme & others[j, FOLLOWED, w], others[j, HAS_NEXT, w]
                        followed += count_bits(both)
                        cases += count_bits(extreme & their_next)
                        together += count_bits(extreme & theirs)
                        overlap += count_bits(extreme & others[j, VALID, w])
                        ahead = count_bits(both & own[i, HAS_NEXT, w])
                        ahead -= count_bits(theirs & their_next & own[i, FOLLOWED, w])
                        lead, squares = lead + ahead, squares + _squared(ahead)
                # A few shared extremes, as where two records barely meet, make no chance.
                if overlap >= fewest:
                    out.follows[i, p], out.same_step[i, p] = followed / cases, together / overlap
                lead -= _seasonal_lead(own_months[i], their_months[j])
                out.lead_z[i, p] = lead / np.sqrt(squares) if squares else np.nan
                if both_ways and overlap >= fewest:
                    out.net[i, p] = lead / np.sqrt(cases * _cases(others[j], own[i]))


@lean
def _squared(count: int) -> Any:
    return np.int32(count) * np.int32(count)


@lean
def _cases(first: Array, second: Array) -> int:
    cases = 0
    for w in range(first.shape[1]):
        cases += count_bits(first[EXTREME, w] & second[HAS_NEXT, w])
    return cases


@lean
def _seasonal_lead(own: Array, other: Array) -> int:
    """What an earlier season alone adds. It is whole, so that few values of z are distinct."""
    lead = 0.0
    for month in range(12):
        ahead = own[EXTREME, month] * other[FOLLOWED, month]
        behind = other[EXTREME, month] * own[FOLLOWED, month]
        lead += (ahead - behind) / max(own[HAS_NEXT, month], other[HAS_NEXT, month], 1)
    return int(lead)


@helper
def _whole_words(bits: Array) -> Array:
    """For each series, the longest stretch of words in which every step has its neighbour."""
    spans = np.zeros((len(bits), 2), np.int64)
    for i in range(len(bits)):
        start = 0
        for w in range(bits.shape[2]):
            if ~bits[i, HAS_NEXT, w]:
                start = w + 1
            elif w + 1 - start > spans[i, 1] - spans[i, 0]:
                spans[i, 0], spans[i, 1] = start, w + 1
    return spans
