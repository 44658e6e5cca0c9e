"""Which of a panel's coordinates say where its series lie."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

# Each lists names, standard names and units, of which any one marks a coordinate.
EASTING = ("lon", "longitude", "degrees_east", "nav_lon", "xlong")
NORTHING = ("lat", "latitude", "degrees_north", "nav_lat", "xlat")
ANGLES = (EASTING, NORTHING)
PLANAR = (
    ("x", "panel_x", "xc", "projection_x_coordinate", "easting"),
    ("y", "yc", "projection_y_coordinate", "northing"),
)
ROTATED = (("rlon", "grid_longitude"), ("rlat", "grid_latitude"))


def is_named(coordinate: xr.DataArray, names: tuple[str, ...]) -> bool:
    clues = (coordinate.name, coordinate.attrs.get("standard_name"), coordinate.attrs.get("units"))
    return any(str(clue).lower() in names for clue in clues)


def is_in_radians(coordinate: xr.DataArray) -> bool:
    return str(coordinate.attrs.get("units")).lower().startswith("rad")


def in_degrees(angle: xr.DataArray) -> xr.DataArray:
    if not is_in_radians(angle):
        return angle
    return angle.copy(deep=False, data=np.degrees(angle.values)).assign_attrs(units="degrees")


def east_and_north(
    coords: Mapping[Any, xr.DataArray], names: tuple[tuple[str, ...], ...] = ANGLES
) -> tuple[xr.DataArray, xr.DataArray] | None:
    """Longitudes and latitudes come in degrees."""
    numeric = [c for c in coords.values() if c.dims and c.dtype.kind in "iuf"]
    east, north = (next((c for c in numeric if is_named(c, own)), None) for own in names)
    if east is None or north is None:
        return None
    return (in_degrees(east), in_degrees(north)) if names == ANGLES else (east, north)


def grid_axes(values: xr.Dataset, dims: tuple[Hashable, ...]) -> tuple[Hashable, Hashable] | None:
    """Of a panel's dimensions, those along which y and x run."""
    numeric = [dim for dim in dims if dim in values.coords and values[dim].dtype.kind in "iuf"]
    found = {}
    for axis, angles, planar, rotated in zip("XY", ANGLES, PLANAR, ROTATED, strict=True):
        for dim in numeric:
            is_marked = values[dim].attrs.get("axis") == axis
            if is_marked or is_named(values[dim], angles + planar + rotated):
                found[axis] = dim
    return (found["Y"], found["X"]) if len(set(found.values())) == 2 else None
