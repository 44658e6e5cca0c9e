"""A cube that was saved as NetCDF."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from dask.base import tokenize

from .._base.types import Array, Region, Shape
from .._files.identity import Files
from .._files.locations import Location, file_errors
from .._readers.arrays.opening import Container, open_labelled, open_values
from .._readers.formats import HEAD_BYTES, is_netcdf


@dataclass(frozen=True)
class _Stored:
    """Opened for each read, as panels are, so that the user may have the file open too."""

    at: Container
    name: str
    shape: Shape
    dtype: np.dtype[Any]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, region: Region) -> Array:
        with open_values(self.at, self.name) as values:
            return np.asarray(values[region].values, self.dtype)


def saved_cube(file: Location) -> xr.Dataset | None:
    """Lazy; None if this is no such file."""
    with file_errors("open", file):
        if file.is_folder() or not file.exists() or not is_netcdf(file.read(0, HEAD_BYTES)):
            return None
    import dask.array

    at, token = Container(file, "netcdf"), Files([file]).token()
    with open_labelled(at) as stored:
        if "tailpanel_format" not in stored.attrs:
            return None
        cube = stored.coords.to_dataset().load().assign_attrs(stored.attrs)
        for name, values in stored.data_vars.items():
            if values.dtype.kind in "MO":  # dates, which only this way of opening decodes
                cube[name] = values.variable.load()
                continue
            lazy = dask.array.from_array(
                _Stored(at, str(name), values.shape, values.dtype),
                name=f"{name}-{tokenize(token, name)}",
                meta=np.empty((0,) * values.ndim, values.dtype),
            )
            cube[name] = xr.Variable(values.dims, lazy, values.attrs)
    return cube.drop_encoding()
