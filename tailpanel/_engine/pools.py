"""The labels that put a panel's series into pools."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._base.errors import ArgumentError, listing
from .panel import RESERVED_NAMES


def labels_over(cube: xr.Dataset, by: Any, dims: tuple[Hashable, ...]) -> xr.DataArray:
    if isinstance(by, str):
        known = [n for n, c in cube.coords.items() if c.dims and set(c.dims) <= set(dims)]
        by = f"panel_{by}" if f"panel_{by}" in known else by  # it has given way to pooled results
        if by not in known:
            raise ArgumentError(f"There is no coordinate {by!r} to pool by, only {listing(known)}.")
        by = cube[by]
    elif not isinstance(by, xr.DataArray) and len(dims) == 1:
        name = getattr(by, "name", None)
        if isinstance(by, Mapping | pd.Series):
            if not pd.Series(by).index.is_unique:
                raise ArgumentError("by names a series more than once.")
            by = pd.Series(by).reindex(cube[dims[0]].values)
        if np.ndim(by) == 1:
            by = xr.DataArray(np.asarray(by), dims=dims, name=name)
    if isinstance(by, xr.DataArray):  # labels on the input's grid, whose x the cube has renamed
        by = by.rename({dim: f"panel_{dim}" for dim in by.dims if f"panel_{dim}" in dims})
    if not isinstance(by, xr.DataArray) or not by.dims or not set(by.dims) <= set(dims):
        raise ArgumentError(f"by must give labels over the panel's dimensions: {listing(dims)}.")
    shared = [dim for dim in by.dims if dim in by.indexes and dim in cube.indexes]
    labels = by.reindex(
        {d: cube.indexes[d] for d in shared if not by.indexes[d].equals(cube.indexes[d])}
    )
    if any(size != cube.sizes[dim] for dim, size in labels.sizes.items()):
        raise ArgumentError(f"by has the shape {labels.shape}, which is not that of the panel.")
    if labels.isnull().all():
        raise ArgumentError("by labels none of the series; check that the names match.")
    taken = {None, *RESERVED_NAMES, *cube.dims}
    name = next(name for name in (labels.name, "group", "panel_group", "pool") if name not in taken)
    return xr.DataArray(labels.values, dims=labels.dims, name=name)
