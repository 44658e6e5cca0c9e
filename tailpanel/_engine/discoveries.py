"""False discovery rates over a panel."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from .._analyses.variables import TESTS, VARIABLES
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


def q_names(names: Sequence[Hashable]) -> dict[str, str]:
    """For each p value among `names`, the name of its q value."""
    return {f"{test}_p": f"{test}_q" for test in TESTS if f"{test}_p" in names}


def with_q_values(results: xr.Dataset, panel_dims: tuple[Hashable, ...]) -> xr.Dataset:
    for p_name, q_name in q_names(list(results.data_vars)).items():
        p = results[p_name].variable
        if p.chunks is None:
            q = benjamini_hochberg(p.data, len(panel_dims))
        else:
            whole = p.data.rechunk(-1)
            q = whole.map_blocks(benjamini_hochberg, len(panel_dims), meta=whole._meta)
            q = q.rechunk(p.chunks)
        results[q_name] = xr.Variable(p.dims, q, VARIABLES[q_name].attrs(None))
    return results
