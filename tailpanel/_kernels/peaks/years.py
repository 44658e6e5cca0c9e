"""How many years a record holds, whatever its step, its season and its gaps."""

import numpy as np

from ..._base.types import Array
from ..._time.clock import Clock
from ..core.compiling import lean_kernel


def years_covered(times: Array, sizes: Array, clock: Clock, per_year: float) -> tuple[Array, Array]:
    """For each series: the years that its values cover, and the share of their steps it has.

    A month counts from its first value to its last. Months and weekdays that a series never has
    are no part of its year.
    """
    if len(clock.month_starts) == 0:
        return sizes / per_year, np.ones(len(sizes))
    starts, places = clock.month_starts, np.arange(len(clock.reach))
    has_all_days = len(np.unique(clock.weekday)) == 7
    if has_all_days:  # days that the axis itself lacks are gaps too
        places = np.cumsum(np.mod(np.diff(clock.weekday.astype(np.int64), prepend=0) - 1, 7) + 1)
    n_months = len(starts) - 1
    spans, axis = np.zeros((len(sizes), -(-n_months // 12) * 12)), np.diff(starts)
    weekdays = np.zeros((len(sizes), 7))
    _spans(
        times, sizes, starts, places, clock.weekday[: len(places) * has_all_days], spans, weekdays
    )
    usual = np.full(12, per_year / 12)
    if not has_all_days:
        usual[:] = [
            np.median(own[own > 0]) if own.any() else 0 for own in (axis[m::12] for m in range(12))
        ]
    year = np.minimum(spans.reshape(len(sizes), -1, 12).max(axis=1), usual).sum(axis=1)
    worked = (100 * weekdays >= weekdays.sum(axis=1, keepdims=True)).mean(axis=1)
    covered = spans.sum(axis=1)
    return covered / year.clip(1), (sizes / (worked * covered).clip(1)).clip(max=1)


@lean_kernel
def _spans(
    times: Array,
    sizes: Array,
    starts: Array,
    places: Array,
    weekday: Array,
    spans: Array,
    weekdays: Array,
) -> None:
    for i in range(len(sizes)):
        own, n, first = times[i], sizes[i], 0
        for month in range(len(starts) - 1):
            stop = min(n, first + starts[month + 1] - starts[month])
            while stop > first and own[stop - 1] >= starts[month + 1]:
                stop -= 1
            if stop > first:
                spans[i, month] = places[own[stop - 1]] - places[own[first]] + 1
            first = stop
        for t in range(n if len(weekday) and n < len(weekday) else 0):
            weekdays[i, weekday[own[t]]] += 1
