"""Running sums, such as rain since midnight or since a model's start, and their differences."""

import numpy as np

from ..._base.types import Array
from ..._time.clock import Clock
from ..core.batches import as_rows, row_batches
from ..core.gaps import differences

_LEAST_PERIOD = 4


def restarts(values: Array, times: Array) -> Array | None:
    """The steps at which a running sum starts again, or None if these valid values are none."""
    steps = np.diff(values, prepend=values[:1])
    falls = steps < -1e-3 * np.maximum(np.roll(values, 1), values.mean())  # beyond packing's noise
    rises, gaps = np.count_nonzero(steps > 0), np.diff(times[falls])
    if rises < 20:
        return None
    if falls.sum() < 0.02 * rises:
        return np.asarray(falls)
    period = np.bincount(gaps).argmax() if len(gaps) >= 4 else 0
    if period < _LEAST_PERIOD or np.mean(gaps % period == 0) < 0.95:
        return None
    # After a dry day the sum starts again without a fall.
    return np.asarray(falls | (times % period == np.bincount(times[falls] % period).argmax()))


def of_sums(data: Array, clock: Clock) -> Array:
    """What each step added. The first after a gap is NaN, unless the sum starts again there."""
    out = np.empty(as_rows(data).shape)
    for rows, values in row_batches(data, double=True):
        out[rows] = values
        differences(out[rows], clock)
        for sums, added in zip(values, out[rows], strict=True):
            (times,) = np.nonzero(np.isfinite(sums))
            if len(times) and (starts := restarts(sums[times], times)) is not None:
                added[times[starts]] = sums[times[starts]]
                np.maximum(added, 0, out=added)
    return out.reshape(data.shape)
