"""Where a grid lies: the one placement that NetCDF and GeoTIFF both write.

A GIS trusts a file's axes and its reference system, and each reads them in its own way. So the
axes are put in the system's own units, and the system is spelt out afresh.
"""

from collections.abc import Hashable
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._base.errors import ArgumentError, FileError, option
from .._base.notices import notice
from .._base.types import Array
from .._base.units import metres_in
from .._engine.conventions import described
from .._engine.coordinates import (
    EASTING,
    east_and_north,
    grid_axes,
    in_degrees,
    is_in_radians,
    is_named,
)
from .._readers.arrays.cf import grid_mapping

Axes = tuple[Hashable, Hashable]  # y and x
_FARTHEST = 30_000  # metres; old files place their cells roughly
_MOST_OFFSET = 1e8  # metres; no system's false origin is further off
_CHECKED = 100  # cells along each axis
_OFFSETS = ("false_easting", "false_northing")
_IN_DEGREES = (
    {"standard_name": "latitude", "units": "degrees_north"},
    {"standard_name": "longitude", "units": "degrees_east"},
)
_WGS84 = {
    "grid_mapping_name": "latitude_longitude",
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "crs_wkt": 'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]',
}


class Placed(NamedTuple):
    maps: xr.Dataset  # with y and x last
    dims: tuple[Hashable, ...]  # of the places
    axes: Axes | None
    system: Any  # pyproj's, or None where it is not known


def require_gis() -> None:
    if not (find_spec("pyproj") and find_spec("rasterio")):
        raise FileError("GeoTIFF and --crs need rasterio and pyproj. Install tailpanel[gis].")


def placed(maps: xr.Dataset, dims: tuple[Hashable, ...], crs: str | None) -> Placed:
    """`crs` replaces the reference system that the input named."""
    axes, mapping = grid_axes(maps, dims), grid_mapping(maps)
    is_angular = axes is not None and is_named(maps[axes[1]], EASTING)
    stated = dict(maps[mapping].attrs) if mapping else _WGS84 if is_angular else {}
    # It describes the grid as it was before any cut, and GDAL prefers it to the axes.
    stated = {key: value for key, value in stated.items() if key != "GeoTransform"}
    if crs is not None:
        systems = [_named(crs, is_angular)]
    else:
        systems = _readings(stated, maps[axes[1]]) if stated and axes else []
    system = _best(systems, maps, axes, crs or "The input's reference system") if systems else None
    if axes and system is not None and system.is_projected:
        maps = maps.assign_coords(_projected_axes(maps, axes, system))
    elif axes and (is_angular or (system is not None and not system.is_derived)):
        maps = maps.assign_coords(_angular_axes(maps, axes))
    if system is not None and (crs is not None or system.is_projected or is_angular):
        stated = system.to_cf()
    if stated:
        maps = maps.assign_coords({mapping or "crs": ((), np.int32(0), stated)})
    last = axes or tuple(dim for dim in dims if dim in maps.dims)
    return Placed(described(maps, dims).transpose(..., *last), last, axes, system)


def _named(crs: str, is_angular: bool) -> Any:
    require_gis()
    import pyproj

    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise ArgumentError(f"{crs!r} is no reference system; an example is EPSG:3035.") from None
    if is_angular and not system.is_geographic:
        raise ArgumentError(f"The grid is in degrees, but {crs} is a projection.")
    return system


def _readings(stated: dict[str, Any], x: xr.DataArray) -> list[Any]:
    """What a grid mapping may mean, the likeliest first.

    CF gives a false origin in the axes' unit, but many files give it in metres all the same.
    """
    if not find_spec("pyproj"):
        return []
    import pyproj

    unit = metres_in(str(x.attrs.get("units", ""))) or 1.0
    try:
        offsets = {key: unit * float(stated[key]) for key in _OFFSETS if key in stated}
        is_possible = all(abs(offset) < _MOST_OFFSET for offset in offsets.values())
        spellings = [stated | offsets, stated] if is_possible and unit != 1 else [stated]
        systems = [pyproj.CRS.from_cf(own) for own in spellings]
    except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError):
        return []
    if is_named(x, EASTING) and systems[0].is_projected:  # it describes some other coordinates
        return [pyproj.CRS.from_cf(_WGS84)]
    return systems


def _best(systems: list[Any], maps: xr.Dataset, axes: Axes | None, name: str) -> Any:
    """The first that puts the cells at their own longitudes and latitudes, if they have any."""
    if axes is None:
        return systems[0]
    for system in systems:
        if _misplacement(system, maps, axes) < _FARTHEST:
            return system
    notice(
        f"{name} does not put the cells at their longitudes and latitudes, so a GIS will misplace "
        f"them. Name the right one with {option('crs')}."
    )
    return systems[0]


def _misplacement(system: Any, maps: xr.Dataset, axes: Axes) -> float:
    """Of the typical cell, in metres."""
    import pyproj

    sample = maps.coords.to_dataset().thin({d: 1 + maps.sizes[d] // _CHECKED for d in axes})
    y, x = (sample[dim].copy(data=_in_units_of(system, sample[dim])) for dim in axes)
    if system.is_geographic and abs(y).max() > 90.5:
        return np.inf
    angles = east_and_north(sample.drop_vars(axes).coords)
    if angles is None or {*angles[0].dims, *angles[1].dims} != {*axes}:
        return 0.0
    lon, lat, north, east = (own.values for own in xr.broadcast(*angles, y, x))
    try:
        found = pyproj.Transformer.from_crs(system, 4326, always_xy=True).transform(east, north)
    except pyproj.exceptions.ProjError:
        return np.inf
    apart = pyproj.Geod(ellps="WGS84").inv(lon, lat, *found)[2][np.isfinite(lon + lat)]
    return float(np.median(np.nan_to_num(apart, nan=np.inf))) if apart.size else 0.0


def _in_units_of(system: Any, axis: xr.DataArray) -> Array:
    units = str(axis.attrs.get("units", ""))
    if not system.is_projected or not units:
        return in_degrees(axis).values.astype(float)
    own = system.axis_info[0].unit_conversion_factor
    # A geostationary satellite's axes are angles as seen from its height.
    height = system.to_cf().get("perspective_point_height")
    metres = height if is_in_radians(axis) else metres_in(units)
    if not metres:
        raise ArgumentError(f"The units of {axis.name}, {units!r}, are not known as a length.")
    is_same = abs(metres / own - 1) < 1e-5  # "feet" are the system's own kind of foot
    return np.asarray(axis.values.astype(float) * (1 if is_same else metres / own))


def _projected_axes(maps: xr.Dataset, axes: Axes, system: Any) -> dict[Hashable, xr.Variable]:
    unit = system.axis_info[0]
    spelt = {"metre": "m", "kilometre": "km", "foot": "ft", "US survey foot": "US_survey_foot"}
    units = spelt.get(unit.unit_name, f"{unit.unit_conversion_factor} m")
    return {
        dim: xr.Variable(
            dim,
            _in_units_of(system, maps[dim]),
            {"standard_name": f"projection_{axis}_coordinate", "units": units},
        )
        for axis, dim in zip("yx", axes, strict=True)
    }


def _angular_axes(maps: xr.Dataset, axes: Axes) -> dict[Hashable, xr.Variable]:
    north, east = (in_degrees(maps[dim]).values for dim in axes)
    labels = (north, _in_one_piece(east))
    return {
        dim: xr.Variable(dim, own, attrs)
        for dim, own, attrs in zip(axes, labels, _IN_DEGREES, strict=True)
    }


def _in_one_piece(east: Array) -> Array:
    """Longitudes from -180, unless that would cut the region in two."""
    turns = [np.floor((east.astype(float) - start) / 360) for start in (-180, 0)]
    spellings = [*(east - 360 * own if own.any() else east for own in turns), east]
    distinct = [own for own in spellings if len(np.unique(own.round(6))) == len(own)] or [east]
    narrowest = min(map(np.ptp, distinct))
    return next(own for own in distinct if np.ptp(own) <= narrowest + 1e-3)
