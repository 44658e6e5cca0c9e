"""The areas of a grid's cells, as weights."""

import numpy as np
import xarray as xr

from .._base.errors import ArgumentError, option
from .._base.types import Array
from .coordinates import east_and_north
from .panel import Panel
from .places import EARTH_KM, Places


def cell_areas(panel: Panel) -> xr.DataArray:
    """In km². A cell reaches halfway to its neighbours."""
    angles = east_and_north(panel.labelled.coords)
    if angles and angles[0].ndim == angles[1].ndim == 1 and angles[0].dims != angles[1].dims:
        lon, lat = (own.variable.to_base_variable().astype(float) for own in angles)
        widths = lon.copy(data=np.radians(_widths(lon.values, is_longitude=True)))
        heights = lat.copy(data=_widths(lat.values, is_longitude=False))
        return xr.DataArray(EARTH_KM**2 * heights * widths, attrs={"units": "km2"})
    places = Places.of(panel)
    axes = [] if places is None else places.axes(panel)
    if places is None or len(axes) != 2:
        raise ArgumentError(
            f'The data have no coordinate "area", and no grid of latitudes and longitudes or of x '
            f"and y in metres. In {option('weights')}, give stations their areas as numbers."
        )
    along, across = (
        np.gradient(places.points.reshape(*panel.shape, 3), axis=axis) for axis in axes
    )
    areas = np.linalg.norm(np.cross(along, across), axis=-1)
    return xr.DataArray(areas, dims=panel.dims, attrs={"units": "km2"})


def _widths(degrees: Array, *, is_longitude: bool) -> Array:
    """Along a longitude in degrees, and along a latitude in its sine."""
    order = np.argsort(degrees)
    ordered = degrees[order]
    if is_longitude and len(degrees) > 1:  # start after the widest gap, which may be anywhere
        start = np.diff(ordered, prepend=ordered[-1] - 360).argmax()
        order = np.roll(order, -start)
        ordered = np.unwrap(degrees[order], period=360)
    padded = np.pad(ordered, 1, "reflect", reflect_type="odd")
    edges = (padded[1:] + padded[:-1]) / 2 if len(degrees) > 1 else ordered + np.array([-0.5, 0.5])
    edges = edges if is_longitude else np.sin(np.radians(edges.clip(-90, 90)))
    return np.asarray(np.diff(edges)[np.argsort(order)])
