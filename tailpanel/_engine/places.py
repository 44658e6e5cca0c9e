"""Where a panel's series lie: who is near whom, and in which direction."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from .._base.types import Array
from .._base.units import metres_in
from .coordinates import EASTING, PLANAR, east_and_north, is_named
from .panel import Panel

EARTH_KM = 6371.0088
_AT_ONCE = 50_000
_SAMPLED = 2_000
_FAR = 1e9  # beyond any distance on Earth, even in metres


def _flattened(panel: Panel, coordinates: list[xr.Variable]) -> tuple[list[Array], Array]:
    """Each series' coordinates, and its layer."""
    sizes = panel.numbering.sizes
    spatial = {dim: 0 for own in coordinates for dim in own.dims}
    layer = panel.numbering.isel(spatial if panel.n_series else {}).set_dims(sizes).values.ravel()
    return [own.set_dims(sizes).values.ravel().astype(float) for own in coordinates], layer


@dataclass(frozen=True)
class Places:
    """Points in space, in kilometres, so that neither date line nor pole is a special case."""

    points: Array  # (series, 3); NaN where a position is not known
    layer: Array  # series at one place, such as members of an ensemble, are in different layers
    on_sphere: bool
    wraps: bool = False  # whether the first axis is a longitude in degrees

    @classmethod
    def of(cls, panel: Panel) -> "Places | None":
        coords = panel.labelled.coords
        angles = east_and_north(coords)
        found = angles or east_and_north(coords, PLANAR)
        if found is None:
            return None
        (east, north), layer = _flattened(panel, [c.variable for c in found])
        if angles:
            lon, lat = np.radians(east), np.radians(north)
            axes = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
            return cls(EARTH_KM * np.stack(axes, axis=1), layer, True)
        unit = metres_in(str(found[0].attrs.get("units", ""))) / 1e3
        return (
            cls(unit * np.stack([east, north, np.zeros_like(east)], axis=1), layer, False)
            if unit
            else None
        )

    @classmethod
    def on_axes(cls, panel: Panel) -> "Places | None":
        """In the units of the panel's own axes, or in cells where these have no labels."""
        frame = panel.labelled
        pairs = [east_and_north(frame.coords, PLANAR), east_and_north(frame.coords)]
        named = [pair for pair in pairs if pair is not None]
        numeric = [frame[dim] for dim in panel.dims if frame[dim].dtype.kind in "iuf"]
        found = list(named[0]) if named else numeric[-2:]
        if not found:
            return None
        axes, layer = _flattened(panel, [c.variable for c in found])
        wraps = is_named(found[0], EASTING)
        points = np.zeros((panel.n_series, 3))
        points[:, : len(axes)] = np.column_stack(
            [axes[0] % 360 % 360 if wraps else axes[0], *axes[1:]]
        )
        return cls(points, layer, False, wraps)

    def axes(self, panel: Panel) -> list[int]:
        """Those of the panel along which the places differ."""
        layers = self.layer.reshape(panel.shape)
        return [k for k, n in enumerate(panel.shape) if n > 1 and not np.diff(layers, axis=k).any()]

    @cached_property
    def _tree(self) -> Any:
        return self._tree_of(self._spaced(np.arange(len(self.points))))

    def _spaced(self, series: Array) -> Array:
        """Layers, and series without a position, lie far from everything along a fourth axis."""
        points = self.points[series]
        apart = np.where(np.isfinite(points).all(axis=1), self.layer[series], -1.0 - series)
        return np.column_stack([np.nan_to_num(points), 2 * _FAR * apart])

    def _tree_of(self, points: Array) -> Any:
        from scipy.spatial import cKDTree

        return cKDTree(points, boxsize=[360, 0, 0, 0] if self.wraps else None)

    def _chord(self, radius: float) -> float:
        """With some slack, so that rounding does not decide on a neighbour at just the radius."""
        angle = min(radius / EARTH_KM, np.pi)
        straight = 2 * EARTH_KM * np.sin(angle / 2) if self.on_sphere else min(radius, _FAR)
        return float(straight * (1 + 1e-9))

    def most_within(self, radius: float, *, sampled: bool = False) -> int:
        """The most other series that lie so near to one; of any, or of a sample of them."""
        points = self._tree.data[:: 1 + len(self.points) // _SAMPLED if sampled else 1]
        parts = (points[start : start + _AT_ONCE] for start in range(0, len(points), _AT_ONCE))
        counts = (
            self._tree.query_ball_point(p, self._chord(radius), return_length=True) for p in parts
        )
        return max((int(count.max()) for count in counts), default=1) - 1

    def pairs_within(self, series: Array, radius: float) -> tuple[Array, Array]:
        """Places in `series`, and all the series that lie so near to each, itself among them."""
        own = self._tree_of(self._spaced(series))
        pairs = own.sparse_distance_matrix(self._tree, self._chord(radius), output_type="ndarray")
        return pairs["i"], pairs["j"]

    def usual_reach(self, neighbours: int) -> float:
        """The distance within which a typical place has so many others; infinite if none has."""
        sample = self._tree.data[:: max(1, len(self.points) // 1000)]
        found, _ = self._tree.query(sample, [*range(1, neighbours + 2)], distance_upper_bound=_FAR)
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
            frame = east + 1j * np.cross(own / EARTH_KM, east)
            towards = np.einsum("spk,sk->sp", towards, frame)
        else:
            towards = towards[..., 0] + 1j * towards[..., 1]
        with np.errstate(invalid="ignore"):
            return np.where(
                self.layer[partners] == self.layer[series, None], towards / np.abs(towards), np.nan
            )
