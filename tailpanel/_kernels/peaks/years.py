"""How many years a record holds, whatever its step, its season and its gaps.

All of it follows from the times of a series' valid values, so a NaN means what an absent row does.
"""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._time.clock import Calendar
from ..core.compiling import lean, lean_kernel

_BRIDGED = 10 / 365.25  # years; a longer wait is an outage, and a shorter one a scattered gap
_SAME_STEP = 1.5  # waits up to so many times a step are that step, as February's and July's are
_COMMON = 0.05  # the share of the waits that a step must have
_FOR_OWN_STEP = 30  # values that a year needs to show a step of its own
_FOR_OTHER_STEP, _STEADY = 10, 0.9  # fewer show that it is another, if their waits are alike
_HOURS_IN_WEEK = 168
_OPEN = 0.955  # the share of weekdays that are no holidays
_MOST_IN_LIST = 25  # values a year; an irregular series with fewer is a list of peaks


class Coverage(NamedTuple):
    """Of a few series. Times are in years, and months count from the January of the first year."""

    years: Array  # that are no outage
    by_month: Array  # (series, month): in how many years each calendar month is covered
    present: (
        Array  # (series, year, month): the share of the series' usual values that the month has
    )
    usual: Array  # (series, month): the time that a whole month of its season covers
    seen: Array  # the share of its steps that the series has, within the covered time
    step: Array
    span: Array
    has_days_off: Array  # or nights: times of the week that are no part of the series
    is_sparse: Array
    has_other_steps: Array  # in some of its years

    @property
    def is_coarse(self) -> Array:
        """Whether it has too few values to show seasons."""
        return _is_coarse(self.is_sparse, self.step)


def _is_coarse(is_sparse: Array, step: Array) -> Array:
    return np.asarray(is_sparse | (step > _SAME_STEP / 12))


def coverage(times: Array, sizes: Array, calendar: Calendar, is_complete: Array) -> Coverage:
    """`times` and `sizes` are as in a batch. Series that are complete are all alike."""
    if is_complete.all() and len(sizes) > 1:
        one = coverage(times[:1], sizes[:1], calendar, is_complete[:1])
        return Coverage(*(np.broadcast_to(part, (len(sizes), *part.shape[1:])) for part in one))
    n_series, n_years = len(sizes), calendar.n_years
    covered, stepped = np.zeros((2, n_series, 12 * n_years))
    hours, steps = np.zeros((n_series, _HOURS_IN_WEEK)), np.zeros((3, n_series))
    hour = (24 * calendar.days * calendar.elapsed + 1e-3).astype(np.int64) % _HOURS_IN_WEEK
    axis = (calendar.elapsed, calendar.months_from_january, hour)
    _cover(times, sizes, *axis, covered, stepped, hours, *steps)
    step, regular, others = steps
    covered, stepped = (own.reshape(n_series, n_years, 12) for own in (covered, stepped))
    span = _span(times, sizes, calendar)
    is_sparse = (sizes > 2) & (regular < 0.5) & (sizes < _MOST_IN_LIST * span)
    span = span + np.where(is_sparse, span / (sizes - 1).clip(1), step)
    open_share = _open_share(hours, step * 24 * calendar.days)
    # A month of weekly values may cover five weeks; one value a month covers it whatever its date.
    longest = np.where(step[:, None] < _BRIDGED, calendar.month_lengths, np.inf)
    usual = np.minimum(covered.max(axis=1), longest)
    # A season may start or end within a month, but what a month in its midst lacks is an outage.
    is_inner = (np.roll(usual, 1, axis=1) * usual * np.roll(usual, -1, axis=1) > 0) & (longest < 1)
    usual = np.where(is_inner, longest, usual)
    with np.errstate(invalid="ignore", divide="ignore"):
        density = stepped.sum(axis=(1, 2)) / covered.sum(axis=(1, 2))
        present = np.nan_to_num(stepped / (density[:, None] * usual)[:, None])
    seen = np.where(is_sparse, 1, np.fmin(density / open_share + 1e-9, 1))
    has_other_steps = (others > _COMMON * span) & ~is_sparse
    # Months that a series never has are no part of its year, once a year has shown that.
    has_seasons = ~_is_coarse(is_sparse, step) & (span > 1)
    years = covered.sum(axis=(1, 2)) / np.where(has_seasons, usual.sum(axis=1), 1)
    by_month = covered.sum(axis=1) / np.where(usual > 0, usual, np.inf)
    return Coverage(
        np.where(is_sparse, span, years),
        by_month,
        present,
        usual,
        seen,
        step,
        span,
        open_share < 1,
        is_sparse,
        has_other_steps,
    )


def _span(times: Array, sizes: Array, calendar: Calendar) -> Array:
    span, (rows,) = np.zeros(len(sizes)), np.nonzero(sizes)
    first, last = (times[rows, place] for place in (np.zeros_like(rows), sizes[rows] - 1))
    span[rows] = calendar.elapsed[last] - calendar.elapsed[first]
    return span


def _open_share(hours: Array, step_in_hours: Array) -> Array:
    """The share of the week in which each series ever has values, less a market's holidays."""
    used = (hours > _COMMON * hours.max(axis=1, keepdims=True)).sum(axis=1)
    share = used * np.maximum(step_in_hours, 1) / _HOURS_IN_WEEK
    return np.where((share > 0) & (share < 0.9) & (step_in_hours < 36), _OPEN * share, 1)


@lean_kernel
def _cover(
    times: Array,
    sizes: Array,
    elapsed: Array,
    months: Array,
    hour: Array,
    covered: Array,
    stepped: Array,  # the time that the values themselves stand for
    hours: Array,
    steps: Array,
    regular: Array,
    others: Array,  # the years whose step is not the series' usual one
) -> None:
    for i in range(len(sizes)):
        own, n, first = times[i], sizes[i], 0
        steps[i], regular[i] = _step_of(elapsed, own, 0, n)
        while first < n:  # year by year, since a gauge that was read daily may now be hourly
            stop, next_year = first, 12 * (months[own[first]] // 12 + 1)
            while stop < n and months[own[stop]] < next_year:
                stop += 1
            step = steps[i]
            if stop - first >= _FOR_OTHER_STEP:
                found, share = _step_of(elapsed, own, first, stop)
                is_other = max(found, step) > _SAME_STEP * min(found, step)
                others[i] += is_other and (share > _STEADY or stop - first >= _FOR_OWN_STEP)
                step = found if stop - first >= _FOR_OWN_STEP else step
            for t in range(first, stop):
                wait = elapsed[own[t + 1]] - elapsed[own[t]] if t + 1 < n else np.inf
                one_step = wait if wait <= _SAME_STEP * step else step
                stepped[i, months[own[t]]] += one_step
                covered[i, months[own[t]]] += wait if wait <= _BRIDGED else one_step
                hours[i, hour[own[t]]] += 1
            first = stop


@lean
def _step_of(elapsed: Array, times: Array, first: int, stop: int) -> tuple[float, float]:
    """The shortest wait that is common, and the share of the waits that it has."""
    passed = 0.0
    while True:
        shortest = np.inf
        for t in range(first, stop - 1):
            wait = elapsed[times[t + 1]] - elapsed[times[t]]
            shortest = wait if passed < wait < shortest else shortest
        if shortest == np.inf:
            return passed / _SAME_STEP, 0.0
        total, count, passed = 0.0, 0, _SAME_STEP * shortest
        for t in range(first, stop - 1):
            wait = elapsed[times[t + 1]] - elapsed[times[t]]
            is_alike = (wait >= shortest) & (wait <= passed)
            total, count = total + wait * is_alike, count + is_alike
        if count >= _COMMON * (stop - 1 - first):
            return total / count, count / (stop - 1 - first)
