"""False discovery rates over a panel."""

import math
from typing import Any

import numpy as np

from .._base.types import Array


def benjamini_hochberg(p: Array, panel_axes: int) -> Array:
    """q values over the first `panel_axes` axes. NaN stays NaN and does not count as a test."""
    columns = p.reshape(math.prod(p.shape[:panel_axes]), math.prod(p.shape[panel_axes:]))
    q = np.full(columns.shape, np.nan)
    for j, column in enumerate(columns.T):
        tested = np.count_nonzero(~np.isnan(column))
        order = np.argsort(column)[:tested]
        scaled = column[order] * tested / np.arange(1, tested + 1)
        q[order, j] = np.minimum.accumulate(scaled[::-1])[::-1]
    return q.reshape(p.shape)


def q_values(p: Any, panel_axes: int) -> Any:
    """Of a NumPy array, or lazily of a Dask array."""
    if isinstance(p, np.ndarray):
        return benjamini_hochberg(p, panel_axes)
    whole = p.rechunk(-1)
    return whole.map_blocks(benjamini_hochberg, panel_axes, meta=whole._meta).rechunk(p.chunks)
