"""What the CF conventions ask of a result's coordinates, so that other programs can read it."""

from collections.abc import Hashable

import xarray as xr

from .._readers.arrays.cf import grid_mapping
from .coordinates import EASTING, NORTHING, grid_axes, is_named

_ANGLES = {"longitude": (EASTING, "degrees_east", 360), "latitude": (NORTHING, "degrees_north", 90)}


def described(frame: xr.Dataset, dims: tuple[Hashable, ...]) -> xr.Dataset:
    """With the attributes that the input left out."""
    frame, mapping = frame.copy(), grid_mapping(frame)
    for name, coordinate in frame.coords.items():
        own, added = frame.variables[name], {"long_name": str(name)}
        for angle, (names, units, most) in _ANGLES.items():
            is_angle = own.dtype.kind in "iuf" and is_named(coordinate, names)
            if is_angle and (own.chunks or not (abs(own) > most).any()):
                added = {"standard_name": angle, "units": units}
        own.attrs = added | own.attrs
        if name in frame.dims:
            own.encoding = own.encoding | {"_FillValue": None}
    system = frame[mapping].attrs if mapping else {}
    is_planar = "latitude" not in system.get("grid_mapping_name", "latitude")
    is_metric = (
        "foot" not in system.get("crs_wkt", "").lower() and "perspective_point_height" not in system
    )
    for axis, dim in zip("yx", grid_axes(frame, dims) or (), strict=False):
        own = frame.variables[dim]
        if is_planar and is_metric:
            own.attrs = {"standard_name": f"projection_{axis}_coordinate", "units": "m"} | own.attrs
        elif "units" not in own.attrs:  # an axis without units would pass for an angle
            own.attrs = {key: value for key, value in own.attrs.items() if key != "axis"}
    return frame
