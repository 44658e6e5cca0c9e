"""The labels that put a panel's series into pools."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._base.errors import ArgumentError, listing
from .._base.types import Array
from .borrowing import Pooled
from .panel import RESERVED_NAMES, Panel


class Pools(NamedTuple):
    """Which pool each series is in, or -1; and the pools' labels, unless all are in one."""

    codes: xr.Variable
    coords: dict[str, Array]

    @property
    def size(self) -> int:
        return max(map(len, self.coords.values()), default=1)

    @classmethod
    def of(cls, panel: Panel, options: Pooled) -> "Pools":
        for name in options.pool_dims:
            if name in RESERVED_NAMES or name in panel.groups.dims:
                raise ArgumentError(
                    f"The results use the name {name!r} themselves. Rename the labels."
                )
            labels = _over_panel(panel, options.pool)
            codes, found = pd.factorize(labels.where(labels != "").values.ravel(), sort=True)
            return cls(labels.variable.copy(data=codes.reshape(labels.shape)), {name: found})
        return cls(xr.Variable((), 0), {})


def weights_of(panel: Panel, weights: Any) -> xr.Variable:
    """A series without a weight counts for nothing."""
    if weights is None:
        return xr.Variable((), 1.0)
    found = _over_panel(panel, weights).variable
    if found.dtype.kind not in "iufb" or (found < 0).any() or np.isinf(found).any():
        raise ArgumentError("weights must be finite numbers, and none negative.")
    return found.copy(data=np.nan_to_num(found.values.astype(float)))


def _over_panel(panel: Panel, labels: Any) -> xr.DataArray:
    frame = panel.data.coords.to_dataset().drop_dims([panel.time_dim], errors="ignore")
    return labels_over(frame.assign(__series=panel.numbering), labels, panel.dims)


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
