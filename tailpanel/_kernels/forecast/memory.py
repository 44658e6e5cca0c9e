"""What a series and its pool remember: exponentially weighted means of their recent sizes."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._time.clock import Clock
from ..core.compiling import lean_kernel

HALF_LIVES = (0.5, 3, 15, 80)  # steps
N_QUICK = 3  # of them, which a pool has too
_PAUSE = 10  # steps, and at least as many days; over a longer gap the memory fades
LATELY = 5  # values
_RECOVERY = 20  # values, after which a long gap no longer matters
_AFTER_GAP = 0.2  # the weight of the first value after a gap, which is all that is known by then
_OLD = 7  # steps
_STILL = 0.02  # of a series' mean size; last values that span less have stopped moving
_FLOOR = 0.05  # beside a mean, so that its logarithm is finite


class Pace(NamedTuple):
    """The time of each step, counted in steps, and the longest gap that is a mere pause."""

    places: Array
    pause: float

    @classmethod
    def of(cls, clock: Clock) -> "Pace":
        n_time, days = len(clock.reach), clock.calendar.elapsed * clock.calendar.days
        step = np.median(np.diff(days)) if n_time > 1 else 0
        if not step > 0:
            return cls(np.arange(n_time, dtype=float), _PAUSE)
        return cls(days / step, _PAUSE * max(1, 1 / step))


def is_stale(rows: Array) -> Array:
    """(series,): whether returns have all but stopped moving, as a padded price's do.

    Rain and river flows may rest, so this is for series that swing about zero from step to step.
    """
    found = np.zeros(len(rows), bool)
    for i, row in enumerate(rows):
        values = row[np.isfinite(row)]
        if (
            len(values) > 2 * LATELY
            and np.ptp(values[-2 * LATELY :]) < _STILL * np.abs(values).mean()
        ):
            signs = np.sign(values[values != 0])
            found[i] = np.mean(signs[1:] != signs[:-1]) > 0.2 if len(signs) > 1 else False
    return found


def recency(valid: Array, pace: Pace) -> tuple[Array, Array]:
    """(series,): whether the last value is old, and whether a long gap lies just before it."""
    is_old, is_after_gap = np.zeros((2, len(valid)), bool)
    for i, own in enumerate(valid):
        if len(times := np.flatnonzero(own)[-_RECOVERY - 1 :]):
            is_old[i] = times[-1] < len(own) - 1 - _OLD
            is_after_gap[i] = (np.diff(pace.places[times]) > pace.pause).any()
    return is_old, is_after_gap


def running_means(
    sizes: Array,
    valid: Array,
    chosen: Array,
    pace: Pace,
    half_lives: tuple[float, ...] = HALF_LIVES,
) -> Array:
    """(chosen step, kind of size and half-life), from sizes that are (series, 2, time).

    The means start at 1, which is the usual size, and over a gap they fade to near it.
    """
    kept = 0.5 ** (1 / np.array(half_lives))
    out = np.empty((np.count_nonzero(chosen), 2 * len(kept)), np.float32)
    _running_means(sizes, valid, chosen, kept, *pace, np.empty(2 * len(kept)), out)
    return out


@lean_kernel
def _running_means(
    sizes: Array,
    valid: Array,
    chosen: Array,
    kept: Array,
    places: Array,
    pause: float,
    means: Array,
    out: Array,
) -> None:
    n, width = 0, len(kept)
    for i in range(len(sizes)):
        last = -np.inf
        for k in range(2 * width):
            means[k] = 1
        for t in range(sizes.shape[2]):
            if valid[i, t]:
                idle, last = places[t] - last - pause, places[t]
                for k in range(2 * width if idle > 0 else 0):
                    fresh = 1 + _AFTER_GAP * (sizes[i, k // width, t] - 1) * (idle < np.inf)
                    means[k] = fresh + (means[k] - fresh) * kept[k % width] ** idle
                first, second = sizes[i, 0, t], sizes[i, 1, t]
                for k in range(width):
                    means[k] = kept[k] * means[k] + (1 - kept[k]) * first
                    means[width + k] = kept[k] * means[width + k] + (1 - kept[k]) * second
            if chosen[i, t]:
                for k in range(2 * width):
                    out[n, k] = means[k]
                n += 1


def as_features(means: Array) -> Array:
    """Logarithms that are 0 at the usual size, in place."""
    means += _FLOOR
    means /= 1 + _FLOOR
    return np.asarray(np.log(means, out=means))


class PoolSums:
    """The terms of a block of series, with a row for each pool that it touches.

    A row has the pool; some counts; and at each step the sums of both sizes, and their number.
    """

    def __init__(self, pools: Array, n_counts: int, n_time: int) -> None:
        own, self._places = np.unique(pools, return_inverse=True)
        self._terms, self._start = np.zeros((len(own), 1 + n_counts + 3 * n_time)), 1 + n_counts
        self._terms[:, 0] = own

    def add(self, rows: slice, sizes: Array, is_known: Array, counts: Array) -> None:
        np.add.at(self._terms[:, 1 : self._start], self._places[rows], counts)
        _add(sizes, is_known, self._places[rows], self._start, self._terms)

    @property
    def terms(self) -> Array:
        return self._terms[self._terms[:, 0] >= 0]


@lean_kernel
def _add(sizes: Array, is_known: Array, places: Array, start: int, terms: Array) -> None:
    n_time = sizes.shape[2]
    for i in range(len(sizes)):
        own = terms[places[i], start:]
        for t in range(n_time):
            own[t] += sizes[i, 0, t] * is_known[i, t]
            own[n_time + t] += sizes[i, 1, t] * is_known[i, t]
            own[2 * n_time + t] += is_known[i, t]


def pool_features(terms: Array, n_pools: int, clock: Clock) -> tuple[Array, Array]:
    """The counts, and the quick means as (pool, step, feature). A last pool is for no label.

    Each series that is present has the same say, so a holiday of most changes little.
    """
    n_time, rows = len(clock.reach), np.zeros((n_pools + 1, terms.shape[1]), np.float32)
    rows[terms[:, 0].astype(np.int64)] = terms
    start = terms.shape[1] - 3 * n_time
    sums, pace = rows[:, start:].reshape(n_pools + 1, 3, n_time), Pace.of(clock)
    present, every = sums[:, 2] > 0, np.ones((n_pools + 1, n_time), bool)
    total, number = (
        running_means(np.ascontiguousarray(own), present, every, pace, HALF_LIVES[:N_QUICK])
        for own in (sums[:, :2], sums[:, [2, 2]])
    )
    return rows[:, 1:start], as_features(total / number).reshape(n_pools + 1, n_time, 2 * N_QUICK)
