"""Drop missing values, and note which of the others are neighbours."""

import numpy as np

from .._base.types import Array
from .._time.clock import Clock
from .compiling import lean_kernel


def trades(valid: Array, clock: Clock) -> Array:
    """1 for each row that gets the wider reach: some weekday is all but absent for four weeks."""
    if len(clock.weekday) == 0:
        return np.zeros(len(valid), np.uint8)
    weekdays = _as_words(clock.weekday == np.arange(7, dtype=np.uint8)[:, None])
    by_weekday = np.bitwise_count(_as_words(valid)[:, None] & weekdays).sum(axis=-1)
    first, last = valid.argmax(axis=1), valid.shape[1] - 1 - valid[:, ::-1].argmax(axis=1)
    has_a_day_off = 100 * by_weekday.min(axis=1) < by_weekday.sum(axis=1)
    return np.asarray(has_a_day_off & (last >= clock.four_weeks_on[first]), np.uint8)


def _as_words(flags: Array) -> Array:
    packed = np.packbits(flags, axis=1)
    words = np.zeros((len(flags), packed.shape[1] // 8 + 1), np.uint64)
    words.view(np.uint8)[:, : packed.shape[1]] = packed
    return words


def differences(values: Array, clock: Clock) -> None:
    """In place, each value less the valid one before it; NaN unless they are neighbours."""
    reaches = np.stack([clock.reach, clock.trading_reach])
    _differences(values, reaches, trades(np.isfinite(values), clock))


@lean_kernel
def _differences(values: Array, reaches: Array, rule: Array) -> None:
    for i in range(len(values)):
        previous, limit = np.nan, -1
        for t in range(values.shape[1]):
            value, values[i, t] = values[i, t], np.nan
            if np.isfinite(value):
                values[i, t] = value - previous if t <= limit else np.nan
                previous, limit = value, reaches[rule[i], t]
