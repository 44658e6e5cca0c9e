"""Drop missing values, and note which of the others are neighbours."""

import numpy as np

from ..._base.types import Array
from ..._time.clock import Clock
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


def squeeze(
    values: Array, runs: Array, times: Array, was_complete: Array, clock: Clock
) -> tuple[Array, Array]:
    """Move each row's valid values to its front, pad with inf, and number the runs.

    `was_complete` says which rows of `runs` and `times` are already those of a series without
    missing values. It returns the rows' sizes, and whether they had infinite values.
    """
    valid, sizes = np.isfinite(values), np.full(len(values), values.shape[1])
    complete = valid.all(axis=1)
    had_infinite = np.asarray(~complete if complete.all() else np.isinf(values).any(axis=1))
    alike = np.flatnonzero(complete & ~was_complete)
    was_complete[:] = complete
    rows = np.append(np.flatnonzero(~complete), alike[:1])
    if len(rows):
        reaches = np.stack([clock.reach, clock.trading_reach])
        _squeeze(values, rows, reaches, trades(valid[rows], clock), runs, times, sizes)
    if len(alike) > 1:
        runs[alike[1:]], times[alike[1:]] = runs[alike[0]], times[alike[0]]
    return sizes, had_infinite


@lean_kernel
def _squeeze(
    values: Array, rows: Array, reaches: Array, rule: Array, runs: Array, times: Array, sizes: Array
) -> None:
    for place in range(len(rows)):
        i, limits = rows[place], reaches[rule[place]]
        series, run_of, time_of = values[i], runs[i], times[i]
        kept, run, limit = np.uint64(0), -1, -1
        # No branch on validity: scattered gaps would defeat the branch predictor.
        for t in range(len(series)):
            value = series[t]
            valid = np.int64(np.isfinite(value))
            run += valid & (t > limit)  # type: ignore[assignment]
            reach = limits[t] | (valid - 1)
            limit = reach if reach > limit else limit
            series[kept], run_of[kept], time_of[kept] = value, run, t
            kept += np.uint64(valid)
        sizes[i] = kept
        for t in range(sizes[i], len(series)):
            series[t] = np.inf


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
