"""A sample of a panel's steps, to fit a regression to."""

from collections.abc import Iterator

import numpy as np

from ..._base.types import Array, Arrays
from ..core.compiling import lean_kernel

_LEAST_SHARE = 0.1  # of a sample, which each of many pools gets
_TESTED = 500  # series
_LEAST_TESTED = 1 / 8  # of a pool, since many of a grid's cells may be empty


def rows_in_pool(rows: int, n_pools: int) -> float:
    return rows * max(1 / n_pools, _LEAST_SHARE)


def tested_series(pools: Array) -> Array:
    """Which series a pool's skill is measured on: all of a small pool, and some of a large one."""
    share = np.maximum(_TESTED / np.bincount(pools + 1)[pools + 1], _LEAST_TESTED)
    # The golden ratio keeps the sample out of step with a grid's rows.
    return np.asarray(np.arange(len(pools)) * 0.6180339887 % 1 < share)


def draws(series: Array, n_time: int) -> Array:
    """(series, step): evenly spread from 0 to 2³², by series and place alone and not by chunks."""
    places = np.arange(n_time, dtype=np.uint32) * np.uint32(0x9E3779B9)
    return np.asarray(places + series[:, None].astype(np.uint32) * np.uint32(0x6A09E667))


def limits(rates: Array) -> Array:
    """A step is chosen if its draw lies below that of its rate."""
    return np.asarray(rates.astype(float) * 2.0**32, np.int64)


def flat(values: Array, data: Array) -> Array:
    """One for each series, and -1 for the blank that stands in for none."""
    found = np.broadcast_to(values, data.shape[:-1]).ravel()
    return found if len(found) else np.array([-1])


def cells(chosen: Array) -> tuple[Array, Array]:
    """The rows and the steps that are chosen."""
    return np.divmod(np.flatnonzero(chosen), max(1, chosen.shape[1]))


def by_pool(rows: Arrays) -> Iterator[tuple[int, Arrays]]:
    order = np.argsort(rows["pool"], kind="stable")
    pools, starts = np.unique(rows["pool"][order], return_index=True)
    for pool, own in zip(pools.tolist(), np.split(order, starts[1:]), strict=False):
        if pool >= 0:
            yield pool, {name: values[own] for name, values in rows.items()}


def following(values: Array) -> Array:
    """Each step's next finite value, or NaN."""
    found = np.empty_like(values)
    _following(values, found)
    return found


@lean_kernel
def _following(values: Array, out: Array) -> None:
    for i in range(len(values)):
        later = np.nan
        for t in range(values.shape[1] - 1, -1, -1):
            out[i, t] = later
            later = values[i, t] if np.isfinite(values[i, t]) else later
