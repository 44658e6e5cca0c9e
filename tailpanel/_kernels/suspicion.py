"""Signs that a series is not stationary, or holds something that is not data.

A flag needs both evidence and an effect that is large enough to change the answer. The limits
were set on the series of `benchmarks/trust.py`.
"""

from typing import NamedTuple

import numpy as np

from .._base.suspects import SUSPECT_FLAGS
from .._base.types import Array
from .._time.clock import Clock
from .batches import BELOW_MEDIAN, Batch, Thresholds, as_rows, batches, count_at_most
from .compiling import helper, kernel
from .extremes import LOWER, UPPER, exceedances

_TAIL = 0.05
_FEWEST = 15
_BLOCKS = 48
_SAMPLE = 96
_NINES = (
    99.0,
    99.9,
    99.99,
    999.0,
    999.9,
    999.99,
    9999.0,
    9999.9,
    99999.0,
    999999.0,
    32767.0,
    32768.0,
)


class Signs(NamedTuple):
    """For each series, and where a second axis is noted, for each tail."""

    bunching: Array  # (side): how many times as often the seasons alone bring extremes together
    agreement: Array  # (side): of the years' seasonal patterns; about 1 by chance
    offset: Array  # (side): the extremes' mean place in the record, from -1/2 to 1/2
    offset_z: Array  # (side)
    level_trend: Array  # the correlation of a sample's signs with time
    wandering: Array  # the squared ratio of a typical step to the typical spread
    relative_step: Array  # NaN unless the values are positive
    n_obs: Array
    has_code: Array


def screen(data: Array, clock: Clock, side: str) -> Array:
    """`suspect` alone."""
    signs = new_signs(len(as_rows(data)))
    for rows, batch in batches(data, clock, Thresholds(np.array([1 - _TAIL]), side=side)):
        read_signs(batch, clock, signs, rows)
    return suspect_flags(signs, side)


def new_signs(size: int) -> Signs:
    return Signs._make([*np.zeros((4, size, 2)), *np.full((4, size), np.nan), np.zeros(size, bool)])


def read_signs(batch: Batch, clock: Clock, signs: Signs, rows: slice) -> None:
    signs.n_obs[rows] = batch.sizes
    _read_signs(batch, clock.month_starts, Signs._make(sign[rows] for sign in signs))


def suspect_flags(signs: Signs, side: str) -> Array:
    # A random walk of n steps has a ratio of about 10 / n.
    levels = (signs.wandering < 0.1) & (signs.wandering * signs.n_obs < 45)
    if side == "both":  # then a stationary level far from zero misleads too
        levels |= (signs.wandering < 0.25) & (signs.relative_step < 0.1)
    trend = np.abs(signs.level_trend[:, None])
    raised = {
        "seasonal": ((signs.bunching > 1.5) & (signs.agreement > 2.1)).any(axis=1),
        "trend": (
            (np.abs(signs.offset) > 0.2)
            & ((signs.offset_z > 4.5) | ((signs.offset_z > 2) & (trend > 0.35)))
        ).any(axis=1),
        "levels": levels,
        "missing_code": signs.has_code,
    }
    return np.asarray(sum(SUSPECT_FLAGS[name] * mask for name, mask in raised.items()), np.uint16)


@kernel
def _read_signs(batch: Batch, month_starts: Array, signs: Signs) -> None:
    for i in range(len(batch.values)):
        values, ordered, n = batch.values[i], batch.ordered[i], batch.sizes[i]
        if n < 20 or ordered[0] == ordered[n - 1]:
            continue
        signs.wandering[i], signs.relative_step[i], signs.level_trend[i] = _level_signs(values, n)
        level = ordered[n - 1 - int(_TAIL * n)]
        if level == ordered[n - 1]:  # a code may fill the whole tail
            level = ordered[count_at_most(ordered, n, np.nextafter(np.float64(level), 0.0)) - 1]
        positions = exceedances(values, n, level, n - count_at_most(ordered, n, level), True)
        own = np.empty(len(positions) + 1, np.int64)
        months = _months(batch.times[i, :n], month_starts)
        for side in (UPPER, LOWER):
            k = 0
            for t in positions:
                own[k] = t
                k += (values[t] < 0) == side
            signs.has_code[i] |= _has_code(values, own[:k], level, ordered[n // 4])
            if k >= _FEWEST and 4 * k >= len(positions):
                signs.offset[i, side], signs.offset_z[i, side] = _offset(own[:k], n)
                if len(months) > 24:
                    signs.bunching[i, side], signs.agreement[i, side] = _seasons(own[:k], months)


@helper
def _level_signs(values: Array, n: int) -> tuple[float, float, float]:
    """From a sample of steps. Mean sizes stand for variances, which heavy tails would upset."""
    size = min(_SAMPLE, n - 1)
    sample = np.empty(size)
    total = steps = relative = positive = 0.0
    for s in range(size):
        # The golden ratio keeps the sample out of step with any cycle.
        turn = s * 0.6180339887
        t = int((s + (turn - int(turn))) * (n - 1) / size)
        sample[s], step = values[t], abs(np.float64(values[t + 1]) - values[t])
        total, steps = total + sample[s], steps + step
        if sample[s] > BELOW_MEDIAN:
            relative, positive = relative + min(step / sample[s], 1.0), positive + 1
    spread = moment = above = 0.0
    for s in range(size):
        spread += abs(sample[s] - total / size)
        high = sample[s] > total / size
        moment, above = moment + high * ((s + 0.5) / size - 0.5), above + high
    trend = moment / np.sqrt(above * (size - above) / 12)
    return (steps / spread) ** 2, relative / positive if positive >= 0.98 * size else np.nan, trend


@helper
def _has_code(values: Array, positions: Array, level: float, ordinary: float) -> bool:
    """Whether the outermost value repeats, and is far from the next or is a well-known code."""
    outermost, repeats, inner, first, last = level, 0, level, 0, 0
    for t in positions:
        size = abs(values[t])
        if size > outermost:
            outermost, repeats, inner, first, last = size, 1, outermost, t, t
        elif size == outermost:
            repeats, last = repeats + 1, t
        else:
            inner = max(inner, size)
    gap, reach = outermost - inner, inner - ordinary
    one_event = repeats < 5 and last - first < 20
    if not one_event and reach > 0 and gap > (1.5 if repeats > 2 else 5) * reach:
        return True
    for code in _NINES:
        if repeats > 2 and abs(outermost / code - 1) < 1e-6 and gap > 0.05 * reach:
            return True
    return False


@helper
def _offset(positions: Array, n: int) -> tuple[float, float]:
    """z is against shuffles of whole blocks, so that a burst counts once."""
    k = len(positions)
    total = squares = 0.0
    count, block_end = 0, 0.0
    for t in positions:
        if t >= block_end:
            squares, count = squares + count * count, 0
            block_end = (t * _BLOCKS // n + 1) * n / _BLOCKS
        total, count = total + t, count + 1
    offset = total / k / n - 0.5
    unevenness = max((squares + count * count) / k**2 - 1 / _BLOCKS, 1 / k)
    return offset, abs(offset) / np.sqrt(unevenness / 12)


@helper
def _months(times: Array, month_starts: Array) -> Array:
    """Where each month starts among the valid values."""
    if len(month_starts) == 0 or len(times) == month_starts[-1]:
        return month_starts
    starts = np.empty_like(month_starts)
    for month, start in enumerate(month_starts):
        starts[month] = count_at_most(times, len(times), start - 1)
    return starts


@helper
def _seasons(positions: Array, months: Array) -> tuple[float, float]:
    """Both compare different years only, so that one crisis does not pass for a season."""
    counts, totals, own_pairs = np.zeros(12), np.zeros(12), np.zeros(12)
    exposure, pattern, departure = np.zeros(12), np.zeros(12), np.zeros(12)
    n_months, e = len(months) - 1, 0
    years = same_year_pairs = 0.0
    for first in range(0, n_months, 12):
        span, before = min(12, n_months - first), e
        for m in range(span):
            start = e
            while e < len(positions) and positions[e] < months[first + m + 1]:
                e += 1
            counts[m] = e - start
        rate = (e - before) / max(1, months[first + span] - months[first])
        norm = 0.0
        for m in range(span):
            length = months[first + m + 1] - months[first + m]
            exposure[m] += length
            totals[m] += counts[m]
            own_pairs[m] += counts[m] ** 2
            departure[m] = counts[m] - rate * length
            norm += departure[m] ** 2
        same_year_pairs += (e - before) ** 2
        if norm > 1e-9:
            years += 1
            for m in range(span):
                pattern[m] += departure[m] / np.sqrt(norm)
    pairs = agreement = 0.0
    for m in range(12):
        if exposure[m]:
            pairs += (totals[m] ** 2 - own_pairs[m]) * months[-1] / exposure[m]
        agreement += pattern[m] ** 2 / years
    return pairs / (len(positions) ** 2 - same_year_pairs), agreement
