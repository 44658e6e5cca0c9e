"""Results over a grid or over stations."""

from typing import Any

import numpy as np
import xarray as xr

from .._base.errors import ArgumentError, InputError, listing
from .._base.terms import FALSE_DISCOVERY_RATE
from .._base.types import Array
from .._base.units import metres_in
from .._engine.coordinates import EASTING, NORTHING, east_and_north, is_named
from ._help import picture
from ._panel import flagged, one_per_series
from ._style import BLUE, LIGHT, ORANGE, axes_for, literal, percent_tick, wrapped

_MOST_ARROWS = 500
_MARKER_WIDTHS = (5.5, 11.0)  # points


@picture
def map(
    cube: xr.Dataset | xr.DataArray,
    variable: str = "alpha",
    *,
    threshold: float | None = None,
    limits: tuple[float, float] | None = None,
    ax: Any = None,
) -> Any:
    """Any result over a grid, or over stations with a longitude and a latitude.

    Series without a result are grey, and those whose status flags it are crossed.

    Parameters
    ----------
    cube
        A result, a stored cube, or a DataArray of your own choosing.
    limits
        The ends of the colour scale. By default 2% of the values lie beyond each.

    Examples
    --------
    >>> import numpy as np, xarray as xr, tailpanel as tp
    >>> noise = np.random.default_rng(0).standard_t(3, (3000, 4, 5))
    >>> grid = xr.DataArray(noise, {"lat": range(4), "lon": range(5)}, ("time", "lat", "lon"))
    >>> ax = tp.plot.map(tp.estimate(grid), "alpha")
    """
    values, label = one_per_series(cube, variable, threshold)
    values = _flattened(values)
    ax, x, y = _base_map(values, ax)
    z = values.values
    low, high = limits or colour_limits(z)
    colours = {"cmap": "viridis", **({"vmin": low, "vmax": high} if low < high else {})}
    if _is_grid(x, y):
        ax.set_facecolor("#E8E8E8")
        drawn = ax.pcolormesh(x, y, z, shading="nearest", rasterized=True, **colours)
    else:
        size, missing = _marker_area(ax, x, y), np.isnan(z)
        ax.scatter(x[missing], y[missing], size, LIGHT, marker="x")
        rims = {"edgecolors": "#333333", "linewidths": 0.3 * (x.size <= 2_000)}
        drawn = ax.scatter(x[~missing], y[~missing], size, z[~missing], **rims, **colours)
    if (doubts := flagged(cube, variable, threshold)) is not None:
        _cross(ax, x, y, _flattened(doubts).values & np.isfinite(z))
    ax.set_title(wrapped(label, 44), fontsize=11)
    bar = ax.figure.colorbar(
        drawn, ax=ax, fraction=0.05, extend="both" if low < high else "neither"
    )
    if values.attrs.get("is_chance"):
        bar.ax.yaxis.set_major_formatter(percent_tick)
    elif values.attrs.get("units", "1") != "1":
        bar.set_label(literal(values.attrs["units"]))
    return ax


@picture
def difference(result: xr.Dataset, *, threshold: float | None = None, ax: Any = None) -> Any:
    """A map of the result of `compare`, with a dot wherever the q value is below 0.05.

    Select one label of any further dimension first, such as one lag.

    Parameters
    ----------
    result
        The result of `compare`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, tailpanel as tp
    >>> noise = np.random.default_rng(0).standard_t(3, (3000, 4, 5))
    >>> grid = xr.DataArray(noise, {"lat": range(4), "lon": range(5)}, ("time", "lat", "lon"))
    >>> ax = tp.plot.difference(tp.compare(grid[:1500], grid[1500:], threshold=0.95))
    """
    if not isinstance(result, xr.Dataset) or "difference_q" not in result:
        raise ArgumentError("This plot needs the result of tailpanel.compare.")
    (values, _), (q, _) = (
        one_per_series(result[k], k, threshold) for k in ("difference", "difference_q")
    )
    reach = colour_limits(np.abs(values.values))[1] or 1
    ax = map(values, limits=(-reach, reach), ax=ax)
    ax.collections[-1].set_cmap("RdBu_r")
    if (found := positions(q := _flattened(q))) is not None:
        x, y = (axis[q.values < FALSE_DISCOVERY_RATE] for axis in drawn_at(q, *found))
        ax.scatter(x, y, 5, "black", lw=0)
    ax.set_xlabel(f"{ax.get_xlabel()} (dots: q < {FALSE_DISCOVERY_RATE})")
    return ax


@picture
def drift(result: xr.Dataset, *, threshold: float | None = None, ax: Any = None) -> Any:
    """Arrows in the direction in which extremes travel, from `network` on a panel with places.

    The longer an arrow, the stronger the drift. Of a large panel, an even sample is drawn.

    Parameters
    ----------
    result
        The result of `network`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, tailpanel as tp
    >>> noise = np.random.default_rng(0).standard_t(3, (3000, 4, 5))
    >>> grid = xr.DataArray(noise, {"lat": range(4), "lon": range(5)}, ("time", "lat", "lon"))
    >>> ax = tp.plot.drift(tp.network(grid, radius="200km"))
    """
    if not isinstance(result, xr.Dataset) or "drift_bearing" not in result:
        raise ArgumentError("drift needs the result of network, for series that have positions.")
    bearing, strength = (
        _flattened(one_per_series(result, f"drift_{name}", threshold)[0])
        for name in ("bearing", "strength")
    )
    shown = np.isfinite(bearing.values)
    if not shown.any():
        raise InputError("No series has a drift at this threshold.")
    ax, x, y = _base_map(bearing, ax)
    stride = int(np.ceil((shown.sum() / _MOST_ARROWS) ** (1 / shown.ndim)))
    shown &= (np.indices(shown.shape) % stride == 0).all(axis=0) | (stride == 1)
    angle, length = np.radians(bearing.values[shown]), strength.values[shown]
    longest = float(np.quantile(length, 0.95)) if length.size else 1.0
    length = length.clip(max=1.5 * longest)
    ax.quiver(
        x[shown],
        y[shown],
        length * np.sin(angle),
        length * np.cos(angle),
        color=BLUE,
        pivot="middle",
        scale=longest * max(10, 1.2 * np.sqrt(len(length))),
        width=0.004,
    )
    ax.set_title("Where extremes travel next", fontsize=11)
    return ax


def _cross(ax: Any, x: Array, y: Array, is_flagged: Array) -> None:
    if is_flagged.any():
        size = np.clip(120 / np.sqrt(x.size), 1, 6)
        style = {"ms": size, "mew": size / 6, "color": ORANGE, "rasterized": x.size > 2_000}
        ax.plot(x[is_flagged], y[is_flagged], "x", **style)
        ax.set_xlabel(f"{ax.get_xlabel()} (crosses: flagged)")


def colour_limits(values: Array) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, [0.02, 0.98]) if finite.size else (0, 1)
    return float(low), float(high)


def positions(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray] | None:
    """Where each series lies, or None if the panel is not a map."""
    if (found := east_and_north(values.coords)) is not None:
        return found if {*found[0].dims, *found[1].dims} == set(values.dims) else None
    if values.ndim == 2 and all(values[dim].dtype.kind in "iuf" for dim in values.dims):
        return values[values.dims[1]], values[values.dims[0]]
    return None


def drawn_at(values: xr.DataArray, east: xr.DataArray, north: xr.DataArray) -> tuple[Array, Array]:
    x, y, _ = (a.transpose(*values.dims).values for a in xr.broadcast(east, north, values))
    if _is_grid(x, y) and is_named(east, EASTING):  # it may cross the date line
        x = np.unwrap(np.unwrap(x, period=360, axis=1), period=360, axis=0)
    return x, y


def map_shape(values: xr.DataArray) -> float:
    """The height of a map over its width."""
    found = positions(values)
    assert found is not None
    x, y = drawn_at(values, *found)
    width, height = (np.nanmax(axis) - np.nanmin(axis) for axis in (x, y))
    return float(height * (_aspect(found[1], y) or 1) / width) if width else 1.0


def _aspect(north: xr.DataArray, y: Array) -> float | None:
    """None where the axes may not be distances."""
    if is_named(north, NORTHING):
        return float(1 / max(0.3, np.cos(np.radians(np.nanmean(y)))))
    return 1.0 if metres_in(str(north.attrs.get("units", ""))) else None


def _marker_area(ax: Any, x: Array, y: Array) -> float:
    """In square points, to reach halfway to the usual neighbour.

    All have one size, since sizes that differ would pass for values.
    """
    from scipy.spatial import cKDTree

    points = np.column_stack([x.ravel(), y.ravel()]).astype(float)
    known, widths = np.isfinite(points).all(axis=1), np.full(x.size, _MARKER_WIDTHS[1])
    if known.sum() > 1:
        room = 0.85 * 72 / ax.figure.dpi * ax.bbox.size  # the colour bar is yet to come
        scales = room / np.ptp(points[known], axis=0).clip(1e-12)
        if ax.get_aspect() != "auto":
            scales = min(scales[0], scales[1] / ax.get_aspect()) * np.array([1, ax.get_aspect()])
        drawn = points[known] * scales
        widths[known] = cKDTree(drawn).query(drawn, 2)[0][:, 1]
    return float(np.clip(np.median(widths), *_MARKER_WIDTHS) ** 2)


def _is_grid(x: Array, y: Array) -> bool:
    return x.ndim == 2 and min(x.shape) > 1 and bool(np.isfinite(x + y).all())


def _flattened(values: xr.DataArray) -> xr.DataArray:
    lone = [dim for dim in values.dims if values.sizes[dim] == 1]
    return values.squeeze(lone[: max(0, values.ndim - 2)])


def _base_map(values: xr.DataArray, ax: Any) -> tuple[Any, Array, Array]:
    if (found := positions(values)) is None:
        raise ArgumentError(
            "A map needs two dimensions, or a longitude and a latitude. Here the dimensions are: "
            f"{listing(values.dims) or 'none'}. Select one of any other, or use ranking."
        )
    east, north = found
    (ax,) = axes_for(ax, 1, 1, (7, 5))[:1]
    x, y = drawn_at(values, east, north)
    geographic = is_named(north, NORTHING)
    ax.locator_params(axis="x", nbins=4)  # a narrow map has little room for long numbers
    ax.set_aspect(_aspect(north, y) or "auto")
    ax.set_xlabel("Longitude" if geographic else literal(str(east.name).removeprefix("panel_")))
    ax.set_ylabel("Latitude" if geographic else literal(north.name))
    return ax, x, y
