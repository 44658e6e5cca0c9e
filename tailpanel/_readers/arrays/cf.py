"""What a NetCDF or Zarr variable's attributes mean, beyond what xarray decodes."""

import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

ATTACHED = "tailpanel_attached"
_OF_MAPPING = {"grid_mapping_name", "crs_wkt", "spatial_ref"}
_LEVELS = ("lev", "plev", "height", "depth", "zlev", "pressure", "alt", "surface", "expver")
# What NetCDF leaves where nothing was written, unless the variable names a fill value.
_UNWRITTEN = {
    "i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295,
    "i8": -9223372036854775806, "u8": 18446744073709551614, "f4": 9.9e36, "f8": 9.9e36,
}  # fmt: skip


class Mask(NamedTuple):
    """In unpacked units."""

    valid: tuple[float, float] = (-np.inf, np.inf)
    unwritten: tuple[float, float] | None = None  # the values between these are missing


def is_level(data: xr.DataArray, dim: Hashable) -> bool:
    """A grid of one row is still a grid, and one station still a panel; one height is no panel."""
    attrs = data[dim].attrs
    named = str(dim).lower().startswith(_LEVELS) or dim == "z"
    return named or attrs.get("axis") == "Z" or "positive" in attrs


def grid_mapping(values: xr.DataArray | xr.Dataset) -> str | None:
    """The name of the coordinate that holds the reference system."""
    scalars = (c for c in values.coords.values() if not c.dims)
    return next((str(c.name) for c in scalars if not _OF_MAPPING.isdisjoint(c.attrs)), None)


def with_grid_mapping(data: xr.DataArray, dataset: xr.Dataset) -> xr.DataArray:
    """As a coordinate, it stays with the values. Of several, it is the one for the grid's axes."""
    stated = str(data.attrs.get("grid_mapping", data.encoding.get("grid_mapping", "")))
    named = re.findall(r"(\S+?)\s*:((?:\s*[^\s:]+(?=\s|$))*)", stated) or [(stated.strip(), "")]
    name = max(named, key=lambda own: {*own[1].split()} <= {*data.dims})[0]
    data = data.drop_vars([other for other, _ in named if other != name], errors="ignore")
    if name not in dataset.data_vars or _OF_MAPPING.isdisjoint(dataset[name].attrs):
        return data
    return data.assign_coords(
        {name: xr.Variable((), np.int32(0), dataset[name].attrs, {ATTACHED: True})}
    )


def mask_of(data: xr.DataArray, *, stated: bool, netcdf: bool) -> Mask:
    """As the netCDF4 library masks. `stated` is whether to believe the attributes."""
    encoding, attrs = data.encoding, data.attrs if stated else {}
    stored = np.dtype(encoding.get("dtype", data.dtype))
    scale, offset = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))
    unsigned = str(encoding.get("_Unsigned", "")).lower() == "true" and stored.kind == "i"
    ends = np.ravel(attrs.get("valid_range", ()))
    given: Any = ends if len(ends) == 2 else (attrs.get("valid_min"), attrs.get("valid_max"))
    limits = [-np.inf, np.inf]
    for side, (limit, outwards) in enumerate(zip(given, (-1, 1), strict=True)):
        kind = np.asarray(limit).dtype.kind
        if kind not in "iuf":
            continue
        limit = float(np.ravel(limit)[0])
        if kind in "iu" and stored.kind in "iu":
            limit = (limit % 256**stored.itemsize if unsigned else limit) + outwards / 2
        else:
            limit += outwards * 1e-6 * abs(limit + offset * (stored.kind == "f"))
        if kind == "f" and stored.kind != "f":  # not of the packed type, so in the data's units
            limits[side] = limit
        else:
            limits[side if scale > 0 else 1 - side] = limit * scale + offset
    low, high = limits
    own = encoding.get("fill_value")  # Zarr's, which is a value like any other if it is 0
    if not netcdf and isinstance(own, int | float | np.number) and abs(float(own)) > 0:
        at, slack = (
            float(own) * scale + offset,
            abs(scale) * (0.5 if stored.kind != "f" else 1e-7 * abs(float(own))),
        )
        return Mask((low, high), (at - slack, at + slack))
    fill = _UNWRITTEN.get(stored.str[1:])
    if not netcdf or fill is None or unsigned or "_FillValue" in encoding:
        return Mask((low, high))
    if stored.kind == "f" and scale > 0:
        return Mask((low, min(high, fill * scale + offset)))
    if stored.str[1:] in ("i2", "i4") and (scale, offset) == (1, 0):
        return Mask((max(low, fill + 0.5), high))
    slack = abs(scale) * max(0.5, 1e-2 * abs(fill) if stored.kind == "f" else 1e-7 * abs(fill))
    return Mask((low, high), (fill * scale + offset - slack, fill * scale + offset + slack))
