"""Where a panel's series lie: who is near whom, and in which direction."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from .._base.errors import ArgumentError
from .._base.types import Array
from .panel import Panel

EASTING = ("lon", "longitude", "degrees_east", "nav_lon", "xlong")
NORTHING = ("lat", "latitude", "degrees_north", "nav_lat", "xlat")
_EARTH_KM = 6371.0088
_KILOMETRES = {"km": 1.0, "m": 1e-3, "mi": 1.609344, "metre": 1e-3, "meter": 1e-3}
_AT_ONCE = 50_000


def is_named(coordinate: xr.DataArray, names: tuple[str, ...]) -> bool:
    clues = (coordinate.name, coordinate.attrs.get("standard_name"), coordinate.attrs.get("units"))
    return any(str(clue).lower() in names for clue in clues)


def east_and_north(
    coords: Mapping[Any, xr.DataArray], names: tuple[tuple[str, ...], ...] = (EASTING, NORTHING)
) -> tuple[xr.DataArray, xr.DataArray] | None:
    numeric = [c for c in coords.values() if c.dims and c.dtype.kind in "iuf"]
    east, north = (next((c for c in numeric if is_named(c, own)), None) for own in names)
    return None if east is None or north is None else (east, north)


def kilometres(radius: object) -> float:
    found = re.fullmatch(r"\s*([\d.]+(?:e\+?\d+)?)\s*(km|mi|m)?\s*", str(radius).lower())
    try:
        if found and float(found[1]) > 0:
            return float(found[1]) * _KILOMETRES[found[2] or "km"]
    except ValueError:
        pass
    raise ArgumentError(f"radius must be a distance such as '200km', not {radius!r}.")


@dataclass(frozen=True)
class Places:
    """Points in space, in kilometres, so that neither date line nor pole is a special case."""

    points: Array  # (series, 3); NaN where a position is not known
    layer: Array  # series at one place, such as members of an ensemble, are in different layers
    on_sphere: bool

    @classmethod
    def of(cls, panel: Panel) -> "Places | None":
        coords = {k: c for k, c in panel.data.coords.items() if panel.time_dim not in c.dims}
        angles = east_and_north(coords)
        planar = (
            ("x", "projection_x_coordinate", "easting"),
            ("y", "projection_y_coordinate", "northing"),
        )
        found = angles or east_and_north(coords, planar)
        if found is None:
            return None
        sizes = dict(zip(panel.dims, panel.shape, strict=True))
        east, north = (c.variable.set_dims(sizes).values.ravel().astype(float) for c in found)
        spatial = {dim: 0 for c in found for dim in c.dims}
        layer = panel.numbering.isel(spatial).set_dims(sizes).values.ravel()
        if angles:
            lon, lat = np.radians(east), np.radians(north)
            axes = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
            return cls(_EARTH_KM * np.stack(axes, axis=1), layer, True)
        unit = _KILOMETRES.get(str(found[0].attrs.get("units")).lower().removesuffix("s"))
        return cls(unit * np.stack([east, north, 0 * east], axis=1), layer, False) if unit else None

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import cKDTree

        # Layers, and series without a position, lie far from everything along a fourth axis.
        known = np.isfinite(self.points).all(axis=1)
        apart = np.where(known, self.layer, -1.0 - np.arange(len(self.points)))
        return cKDTree(np.column_stack([np.nan_to_num(self.points), 1e6 * apart]))

    def _chord(self, radius: float) -> float:
        angle = min(radius / _EARTH_KM, np.pi)
        return (2 * _EARTH_KM * np.sin(angle / 2) if self.on_sphere else min(radius, 5e5)) * (
            1 + 1e-9
        )

    def most_within(self, radius: float) -> int:
        points = self._tree.data
        parts = (points[start : start + _AT_ONCE] for start in range(0, len(points), _AT_ONCE))
        counts = (
            self._tree.query_ball_point(p, self._chord(radius), return_length=True) for p in parts
        )
        return max(int(count.max()) for count in counts) - 1

    def usual_reach(self, neighbours: int) -> float:
        """The distance within which a typical place has so many others; infinite if none has."""
        sample = self._tree.data[:: max(1, len(self.points) // 1000)]
        found, _ = self._tree.query(sample, [*range(1, neighbours + 2)], distance_upper_bound=5e5)
        furthest = np.where(np.isfinite(found), found, 0).max(axis=1)
        return float(np.median(furthest[furthest > 0])) if furthest.any() else np.inf

    def within(self, series: Array, radius: float, width: int) -> Array:
        """(series, partner): the nearest first, without the series itself, padded with -1."""
        _, found = self._tree.query(
            self._tree.data[series], width + 1, distance_upper_bound=self._chord(radius)
        )
        others = np.argsort(found == series[:, None], axis=1, kind="stable")[:, :width]
        found = np.take_along_axis(found, others, axis=1)
        return np.where(found < len(self.points), found, -1)

    def directions(self, series: Array, partners: Array) -> Array:
        """Unit vectors to the partners, as east + i north; NaN for a partner at the same place."""
        own, towards = self.points[series], self.points[partners] - self.points[series, None]
        if self.on_sphere:
            east = np.cross([0.0, 0.0, 1.0], own)
            frame = east + 1j * np.cross(own / _EARTH_KM, east)
            towards = np.einsum("spk,sk->sp", towards, frame)
        else:
            towards = towards[..., 0] + 1j * towards[..., 1]
        with np.errstate(invalid="ignore"):
            return np.where(
                self.layer[partners] == self.layer[series, None], towards / np.abs(towards), np.nan
            )
