"""Half-samples, pools and tests as their formulas state them, one public call at a time."""

import numpy as np
import xarray as xr
from scipy.linalg import hadamard

SPLITS, BLOCKS = 23, 32


def splits():
    """(split, block): whether the block lies in the first half."""
    rows = [1 + 11 * split % 31 for split in range(SPLITS)]
    columns = [(2 * block**2 + 5 * block) % BLOCKS for block in range(BLOCKS)]
    return hadamard(BLOCKS)[np.ix_(rows, columns)] > 0


def blocks_of(data):
    """Of a record that starts on 1 January, and whose first two years have 365 days."""
    n = data.sizes["time"]
    years = ((np.arange(n) + 0.5) / 365.2425).astype(int)
    return years * BLOCKS // (years[-1] + 1) if years[-1] >= 7 else np.arange(n) * BLOCKS // n


def halves(statistic, data, n_splits=SPLITS):
    """Each is (split, series): the statistic of the two halves, and the first one's share."""
    found = []
    for is_first in splits()[:n_splits, blocks_of(data)]:
        first = xr.DataArray(is_first, dims="time")
        share = data.where(first).count("time") / data.count("time")
        found.append([statistic(data.where(first)), statistic(data.where(~first)), share.values])
    return np.moveaxis(np.array(found), 1, 0)


def departures(statistic, data):
    first, second, share = halves(statistic, data)
    return (first - second) * np.sqrt(share * (1 - share))


def freedom(data):
    blocks = blocks_of(data)
    counts = np.array([np.bincount(blocks, row, BLOCKS) for row in data.notnull().values])
    return np.clip(counts.sum(axis=1) ** 2 / (counts**2).sum(axis=1) - 1, 1, SPLITS)


def held(first, second, ratio=1):
    """The variances of two sides that are about as long; the second is `ratio` times the first."""
    return np.maximum(first, (first + second * ratio) / 2), np.maximum(
        second, (first / ratio + second) / 2
    )


def benjamini_hochberg(p):
    return np.array([min(len(p) * t / (p <= t).sum() for t in p[p >= own]) for own in p])
