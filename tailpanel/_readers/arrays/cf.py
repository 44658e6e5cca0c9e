"""What a NetCDF or Zarr variable's attributes mean, beyond what xarray decodes."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

_LEVELS = ("lev", "plev", "height", "depth", "zlev", "pressure", "alt", "surface", "expver")
# What NetCDF leaves where nothing was written, unless the variable names a fill value.
_UNWRITTEN = {"i2": -32767, "i4": -2147483647, "f4": 9.9e36, "f8": 9.9e36}


def is_level(data: xr.DataArray, dim: Hashable) -> bool:
    """A grid of one row is still a grid, and one station still a panel; one height is no panel."""
    attrs = data[dim].attrs
    named = str(dim).lower().startswith(_LEVELS) or dim == "z"
    return named or attrs.get("axis") == "Z" or "positive" in attrs


def valid_range(data: xr.DataArray, *, stated: bool, netcdf: bool) -> tuple[float, float]:
    """In unpacked units. `stated` is whether to believe the attributes."""
    stored, attrs = np.dtype(data.encoding.get("dtype", data.dtype)), data.attrs if stated else {}
    scale, offset = data.encoding.get("scale_factor", 1), data.encoding.get("add_offset", 0)
    if scale <= 0 or "_Unsigned" in data.encoding:
        return -np.inf, np.inf
    ends = np.ravel(attrs.get("valid_range", ()))
    given: Any = ends if len(ends) == 2 else (attrs.get("valid_min"), attrs.get("valid_max"))
    limits = [-np.inf, np.inf]
    for side, (limit, outwards) in enumerate(zip(given, (-1, 1), strict=True)):
        kind = np.asarray(limit).dtype.kind
        if kind in "iu" and stored.kind in "iu":  # a limit of the packed type is packed
            limits[side] = (float(limit) + outwards / 2) * scale + offset
        elif kind in "iuf":
            limits[side] = float(limit) + outwards * 1e-6 * abs(float(limit))
    unwritten = _UNWRITTEN.get(stored.str[1:], 0)
    if netcdf and unwritten and "_FillValue" not in data.encoding:
        if unwritten > 0:
            limits[1] = min(limits[1], unwritten * scale + offset)
        elif (scale, offset) == (1, 0):  # packing may use every integer for data
            limits[0] = max(limits[0], unwritten + 0.5)
    return limits[0], limits[1]
