"""Signs that a series is not stationary, or holds something that is not data.

A flag needs both evidence and an effect that is large enough to change the answer. The limits
were set on the series of `benchmarks/trust.py`.
"""

from typing import NamedTuple

import numpy as np

from ..._base.suspects import SUSPECT_FLAGS
from ..._base.types import Array
from ..._time.clock import Clock
from ..core.batches import (
    BELOW_MEDIAN,
    COUNT,
    Batch,
    Thresholds,
    as_rows,
    batches,
    find_levels,
    month_lengths,
)
from ..core.compiling import lean_kernel
from ..core.extremes import Extremes, find_extremes
from .sums import restarts

_TAIL = 0.05
_FEWEST = 15
_BLOCKS = 48
_STRETCHES = 16
_SAMPLE = 96
_NINES = np.array([99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767, 32768])
_SIZE, _INNER, _REPEATS, _FIRST, _LAST = range(5)  # of a side's outermost value


class Tail(NamedTuple):
    """For each series, the extremes that are looked at. A short or constant one has none."""

    levels: Array
    counts: Array


def screen(data: Array, clock: Clock, side: str) -> Array:
    """`suspect` alone."""
    flags = np.zeros(len(as_rows(data)), np.uint16)
    for rows, batch in batches(data, clock, Thresholds(np.array([1 - _TAIL]), side=side)):
        tail = screened_tail(batch)
        extremes = find_extremes(batch, counts=tail.counts, ranked=False)
        flags[rows] = suspect_flags(as_rows(data)[rows], batch, tail, extremes, clock, side)
    return flags


def screened_tail(batch: Batch) -> Tail:
    n = batch.sizes
    levels, counts = find_levels(batch.ordered, n, _TAIL * n[:, None], COUNT)
    for i in np.flatnonzero((counts[:, 0] == 0) & (n > 0)):  # a code may fill the whole tail
        inside = batch.ordered[i].searchsorted(batch.ordered[i, n[i] - 1])
        levels[i], counts[i] = batch.ordered[i, inside - 1], n[i] - inside if inside else 0
    return Tail(levels[:, 0], counts[:, 0] * (n >= 20))


def suspect_flags(
    given: Array, batch: Batch, tail: Tail, extremes: Extremes, clock: Clock, side: str
) -> Array:
    """`given` are the batch's rows as they came, and `extremes` must include those of `tail`."""
    n, rows, starts = batch.sizes, len(batch.sizes), clock.month_starts
    if not tail.counts.any():
        return np.zeros(rows, np.uint16)
    years = (len(starts) + 10) // 12 if len(starts) > 24 else 0
    month_of = np.repeat(np.arange(len(starts) - 1, dtype=np.uint32), np.diff(starts))
    in_blocks, in_months = np.zeros((rows, 2, _BLOCKS + 1)), np.zeros((rows, 2, 12 * years))
    outermost = np.zeros((rows, 2, 5))
    series, out = (batch.ordered, batch.times, n, tail.counts), (in_blocks, in_months, outermost)
    _place_extremes(extremes.position, extremes.side, *series, month_of, *out)
    k = in_blocks[..., :_BLOCKS].sum(axis=-1)
    judged = (k >= _FEWEST) & (4 * k >= tail.counts[:, None])
    with np.errstate(all="ignore"):
        sample = _sample(batch.values, n)
        offset, z = _offset(in_blocks, k, n)
        drifts = judged & (offset > 0.2) & (z > 2)
        if drifts.any():
            drifts &= (z > 4.5) | (np.abs(_level_trend(sample)[:, None]) > 0.35)
        ordinary = batch.ordered[np.arange(rows), n // 4]
        raised = {
            "trend": drifts.any(axis=1),
            "levels": _is_level(sample, n, side) & (tail.counts > 0),
            "missing_code": _has_code(outermost, tail.levels, ordinary) | _is_stuck(given, clock),
        }
        bulk, top = (batch.ordered[np.arange(rows), at.clip(0)] for at in (3 * n // 4, n - 10))
        raised["rounding_noise"] = (bulk > 1e-100) & (bulk < 1e-6 * top) & ~raised["missing_code"]
        raised["running_sum"] = _is_running_sum(batch, sample)
        if len(clock.day_parts):
            raised["daily_cycle"] = _is_seasonal(
                *_by_time_of_day(batch, tail, extremes, clock), judged
            )
        if years:
            lengths = month_lengths(batch.sizes, batch.times, clock)[:, None]
            raised["seasonal"] = _is_seasonal(in_months, lengths, judged)
    return np.asarray(sum(SUSPECT_FLAGS[name] * mask for name, mask in raised.items()), np.uint16)


def _is_running_sum(batch: Batch, sample: "_Sample") -> Array:
    """The sample says which series are worth a full look: those that seldom fall."""
    positive = np.count_nonzero(sample.values > BELOW_MEDIAN, axis=1)
    found = (positive >= 5) & (np.count_nonzero(sample.steps < 0, axis=1) < 0.3 * positive)
    for i in np.flatnonzero(found):
        n = batch.sizes[i]
        found[i] = restarts(batch.values[i, :n], batch.times[i, :n]) is not None
    return np.asarray(found)


def _by_time_of_day(
    batch: Batch, tail: Tail, extremes: Extremes, clock: Clock
) -> tuple[Array, Array]:
    """Counts of extremes and of values, as for seasons. Stretches of the record serve as years."""
    n_time, size = len(clock.day_parts), 12 * _STRETCHES
    cells = np.arange(n_time) * _STRETCHES // n_time * 12 + clock.day_parts
    counts, lengths = np.zeros((len(batch.sizes), 2, size)), np.zeros((len(batch.sizes), size))
    for i, (n, k) in enumerate(zip(batch.sizes, tail.counts, strict=True)):
        own = cells[batch.times[i, :n]]
        lengths[i] = np.bincount(own, minlength=size)
        np.add.at(counts[i], (extremes.side[i, :k], own[extremes.position[i, :k]]), 1)
    return counts, lengths.reshape(-1, 1, _STRETCHES, 12)


@lean_kernel
def _place_extremes(
    position: Array,
    side: Array,
    ordered: Array,
    times: Array,
    sizes: Array,
    counts: Array,
    month_of: Array,
    in_blocks: Array,  # (series, side, block); the last entry is the sum of the positions
    in_months: Array,
    outermost: Array,
) -> None:
    for i in range(len(counts)):
        n = sizes[i]
        for e in range(counts[i]):
            t, own = position[i, e], side[i, e]
            in_blocks[i, own, np.uint32((_BLOCKS * t + 0.5) * (1 / n))] += 1
            in_blocks[i, own, _BLOCKS] += t
            if in_months.shape[2]:
                time = t if n == len(month_of) else np.uint32(times[i, t])
                in_months[i, own, month_of[time]] += 1
            top = outermost[i, own]
            if top[_INNER] == 0:
                size = ordered[i, n - 1 - e]
                if top[_REPEATS] == 0:
                    top[_SIZE], top[_FIRST] = size, t
                if size == top[_SIZE]:  # ties come in time order
                    top[_REPEATS], top[_LAST] = top[_REPEATS] + 1, t
                else:
                    top[_INNER] = size


class _Sample(NamedTuple):
    """Each is (series, place), and 0 beyond a series' `size`."""

    values: Array
    departures: Array  # from their mean
    steps: Array  # to the next value
    size: Array  # (series)


def _sample(values: Array, n: Array) -> _Sample:
    steps = np.maximum(n[:1] if (n == n[0]).all() else n, 2)[:, None] - 1
    size, turns = np.minimum(_SAMPLE, steps), np.arange(_SAMPLE)
    unused = turns >= size
    # The golden ratio keeps the sample out of step with any cycle.
    places = ((turns + turns * 0.6180339887 % 1) * steps / size).astype(np.int64)
    places = places + values.shape[1] * np.arange(len(n))[:, None]
    flat = values.ravel()
    own, following = (f.take(places, mode="clip").astype(np.float64) for f in (flat, flat[1:]))
    for part in (own, following):
        np.copyto(part, 0, where=unused)
    departures = own - own.sum(axis=1, keepdims=True) / size
    np.copyto(departures, 0, where=unused)
    return _Sample(own, departures, following - own, np.broadcast_to(size[:, 0], n.shape))


def _is_level(sample: _Sample, n: Array, side: str) -> Array:
    """Mean sizes stand for variances, which heavy tails would upset."""
    wandering = (np.abs(sample.steps).sum(axis=1) / np.abs(sample.departures).sum(axis=1)) ** 2
    found = (wandering < 0.1) & (wandering * n < 45)  # a random walk has about 10 / n
    rows = np.flatnonzero(wandering < 0.25)
    if side == "both" and len(rows):  # then a stationary level far from zero misleads too
        positive = sample.values[rows] > BELOW_MEDIAN
        relative = np.minimum(np.abs(sample.steps[rows]) / sample.values[rows], 1)
        far = relative.sum(axis=1, where=positive) < 0.1 * positive.sum(axis=1)
        found[rows] |= far & (positive.sum(axis=1) >= 0.98 * sample.size[rows])
    # Equal values, as in a desert's rain, depart from their mean by its rounding alone.
    departures = sample.departures[rows]
    found[rows] &= (departures.min(axis=1) < 0) & (departures.max(axis=1) > 0)
    return np.asarray(found)


def _level_trend(sample: _Sample) -> Array:
    """The correlation of the departures' signs with time."""
    high, size = sample.departures > 0, sample.size
    above = high.sum(axis=1)
    moment = np.vecdot(high, np.arange(_SAMPLE) + 0.5) / size - above / 2
    return np.asarray(moment / np.sqrt(above * (size - above) / 12))


def _has_code(outermost: Array, level: Array, ordinary: Array) -> Array:
    """Whether the outermost value repeats, and is far from the next or is a well-known code."""
    size, inner, repeats, first, last = np.moveaxis(outermost, -1, 0)
    if repeats.max() < 2:
        return np.zeros(len(level), bool)
    inner = np.maximum(inner, level[:, None])
    gap, reach = size - inner, inner - ordinary[:, None]
    one_event = (repeats < 5) & (last - first < 20)
    far = ~one_event & (reach > 0) & (gap > np.where(repeats > 2, 1.5, 5) * reach)
    is_nines = (np.abs(size[..., None] / _NINES - 1) < 1e-6).any(axis=-1)
    return np.asarray((far | (is_nines & (repeats > 2) & (gap > 0.05 * reach))).any(axis=1))


def _is_stuck(given: Array, clock: Clock) -> Array:
    """Whether one value fills most of a year, in a series that otherwise moves. Zero may."""
    years = clock.calendar.elapsed[-1] - clock.calendar.elapsed[0]
    stride = max(4, int(given.shape[1] / years / 3)) if years > 0 else 120
    values, following = given[:, :-1:stride].copy(), given[:, 1::stride].copy()
    counts = np.isfinite(values + following) & (values != 0)
    is_still = counts & (values == following)
    stays = is_still[:, :-1] & (values[:, :-1] == values[:, 1:])
    found = np.zeros(len(given), bool)
    for i, k in np.argwhere(stays[:, :-1] & stays[:, 1:]):
        if not found[i] and (given[i, k * stride : (k + 2) * stride] == values[i, k]).all():
            others = counts[i] & (values[i] != values[i, k])
            found[i] = 1 + is_still[i, others].sum() < 0.2 * others.sum()
    return found


def _offset(in_blocks: Array, k: Array, n: Array) -> tuple[Array, Array]:
    """How far the extremes' mean place is from the record's middle, as a share of the record.

    z is against shuffles of whole blocks, so that a burst counts once.
    """
    counts = in_blocks[..., :_BLOCKS]
    offset = np.abs(in_blocks[..., _BLOCKS] / k / n[:, None] - 0.5)
    unevenness = np.maximum(np.vecdot(counts, counts) / k**2 - 1 / _BLOCKS, 1 / k)
    return offset, offset / np.sqrt(unevenness / 12)


def _is_seasonal(in_months: Array, lengths: Array, judged: Array) -> Array:
    """Whether the seasons alone bunch the extremes, and the years agree on the pattern.

    Both compare different years only, so that one crisis does not pass for a season.
    """
    counts = in_months.reshape(-1, 2, *lengths.shape[2:])
    yearly, totals = np.einsum("...ym->...y", counts), np.einsum("...ym->...m", counts)
    exposure = np.einsum("...ym->...m", lengths)
    pairs = (totals**2 - np.einsum("...ym,...ym->...m", counts, counts)) / np.maximum(exposure, 1)
    by_chance = (yearly.sum(axis=-1) ** 2 - np.vecdot(yearly, yearly)) / exposure.sum(axis=-1)
    found = judged & (pairs.sum(axis=-1) / by_chance > 1.5)
    lengths = np.broadcast_to(lengths, counts.shape)[found]
    rates = yearly[found] / np.maximum(lengths.sum(axis=-1), 1)
    departures = counts[found] - rates[..., None] * lengths
    norms = np.vecdot(departures, departures)
    weights = np.where(norms > 1e-9, norms, np.inf) ** -0.5
    pattern = np.einsum("sy,sym->sm", weights, departures)
    agreement = np.vecdot(pattern, pattern) / np.count_nonzero(weights, axis=1)  # 1 by chance
    found[found] = agreement > 2.1
    return np.asarray(found.any(axis=1))
