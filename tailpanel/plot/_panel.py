"""One number for each series: as a map, as a ranking, and over the thresholds."""

from typing import Any

import numpy as np
import xarray as xr

from .._base.checks import whole_number
from .._base.errors import ArgumentError, InputError, listing
from .._summary.measures import (
    choose_threshold,
    completed,
    measure,
    series_dims,
    series_names,
)
from .._summary.words import Words
from ._style import BLUE, GREY, LIGHT, axes_for, literal, wrapped

_EASTING = ("lon", "longitude", "degrees_east", "nav_lon", "xlong")
_NORTHING = ("lat", "latitude", "degrees_north", "nav_lat", "xlat")


def map(
    cube: xr.Dataset | xr.DataArray,
    variable: str = "alpha",
    *,
    threshold: float | None = None,
    ax: Any = None,
) -> Any:
    """Any result over a grid, or over stations with a longitude and a latitude.

    `cube` may also be a DataArray of your own choosing. Series without a result are grey.
    """
    values, label = _one_per_series(cube, variable, threshold)
    values = values.squeeze(
        [d for d in values.dims if values.sizes[d] == 1][: max(0, values.ndim - 2)]
    )
    east, north = positions(values)
    if east is None or north is None:
        raise ArgumentError(
            "A map needs two dimensions, or a longitude and a latitude. Here the dimensions are: "
            f"{listing(values.dims) or 'none'}. Select one of any other, or use ranking."
        )
    (ax,) = axes_for(ax, 1, 1, (7, 5))[:1]
    x, y, z = (a.transpose(*values.dims).values for a in xr.broadcast(east, north, values))
    low, high = np.quantile(z[np.isfinite(z)], [0.02, 0.98]) if np.isfinite(z).any() else (0, 1)
    colours = {"cmap": "viridis", **({"vmin": low, "vmax": high} if low < high else {})}
    if z.ndim == 2 and min(z.shape) > 1 and np.isfinite(x + y).all():
        ax.set_facecolor("#E8E8E8")
        if east.name in _EASTING:  # a grid may cross the date line
            x = np.unwrap(np.unwrap(x, period=360, axis=1), period=360, axis=0)
        drawn = ax.pcolormesh(x, y, z, shading="nearest", rasterized=True, **colours)
    else:
        size, missing = float(np.clip(8000 / z.size, 2, 70)), np.isnan(z)
        ax.scatter(x[missing], y[missing], size, LIGHT, marker="x")
        drawn = ax.scatter(x[~missing], y[~missing], size, z[~missing], **colours)
    geographic = _matches(north, _NORTHING)
    if geographic:
        ax.set_aspect(1 / max(0.3, np.cos(np.radians(np.nanmean(y)))))
    ax.set_xlabel("Longitude" if geographic else literal(str(east.name).removeprefix("panel_")))
    ax.set_ylabel("Latitude" if geographic else literal(north.name))
    ax.set_title(wrapped(label, 60), fontsize=11)
    ax.figure.colorbar(
        drawn, cax=ax.inset_axes([1.03, 0, 0.035, 1]), extend="both" if low < high else "neither"
    )
    return ax


def positions(values: xr.DataArray) -> tuple[xr.DataArray | None, xr.DataArray | None]:
    """Where each series lies, or None if the panel is not a map."""
    numeric = [c for c in values.coords.values() if c.dims and c.dtype.kind in "iuf"]
    east, north = (
        next((c for c in numeric if _matches(c, names)), None) for names in (_EASTING, _NORTHING)
    )
    if east is not None and north is not None:
        return (east, north) if {*east.dims, *north.dims} == set(values.dims) else (None, None)
    if values.ndim == 2 and all(values[dim].dtype.kind in "iuf" for dim in values.dims):
        return values[values.dims[1]], values[values.dims[0]]
    return None, None


def _matches(coordinate: xr.DataArray, names: tuple[str, ...]) -> bool:
    clues = (coordinate.name, coordinate.attrs.get("standard_name"), coordinate.attrs.get("units"))
    return any(str(clue).lower() in names for clue in clues)


def ranking(
    cube: xr.Dataset | xr.DataArray,
    variable: str = "alpha",
    *,
    threshold: float | None = None,
    n: int = 30,
    ax: Any = None,
) -> Any:
    """The series in order of a result. Of more than `n`, the two ends are shown."""
    values, label = _one_per_series(cube, variable, threshold)
    flat, n = values.values.ravel().astype(float), whole_number("n", n, 2)
    order = np.argsort(flat)[: np.count_nonzero(~np.isnan(flat))]
    if not len(order):
        raise InputError(f"No series has a value of {variable} at this threshold.")
    hidden = max(0, len(order) - n)
    shown = np.delete(order, np.s_[n // 2 : n // 2 + hidden])
    rows = np.arange(len(shown)) + (np.arange(len(shown)) >= n // 2) * bool(hidden)
    (ax,) = axes_for(ax, 1, 1, (7, 1.6 + 0.2 * len(shown)))[:1]
    errors = None
    if isinstance(cube, xr.Dataset) and f"{variable}_se" in cube:
        errors = 2 * _one_per_series(cube, f"{variable}_se", threshold)[0].values.ravel()[shown]
        label += ", ± 2 standard errors"
    ax.errorbar(flat[shown], rows, xerr=errors, fmt="o", color=BLUE, ms=5, lw=1)
    ax.axvline(np.median(flat[order]), color=GREY, lw=1, ls=":", label=f"Median of {len(order):,}")
    names = [literal(name, 40) for name in series_names(values, values.dims, shown)]
    gap = {n // 2: f"… {hidden:,} more"} if hidden else {}
    ax.set_yticks([*rows, *gap], [*names, *gap.values()], fontsize=9)
    ax.grid(axis="y", color="#EEEEEE")
    ax.set_title(wrapped(label, 50), fontsize=11)
    ax.set_ylim(-0.8, rows[-1] + 0.8)
    ax.legend(loc="lower right", frameon=False, fontsize=9)
    return ax


def stability(cube: xr.Dataset, variable: str = "alpha", *, ax: Any = None) -> Any:
    """A result over the thresholds: trust the range in which it is level.

    For a panel, the median and the middle half of the series.
    """
    cube = completed(cube).sortby("threshold")
    thresholds, words = cube["threshold"].values, Words(cube.attrs)
    values = measure(cube, variable)
    columns = values.broadcast_like(cube["threshold"]).transpose("threshold", ...).values
    columns = columns.reshape(len(thresholds), -1).astype(float)
    finite = (column[np.isfinite(column)] for column in columns)
    low, middle, high = np.transpose(
        [np.quantile(c, [0.25, 0.5, 0.75]) if c.size else [np.nan] * 3 for c in finite]
    )
    many, spread = columns.shape[1] > 1, "Middle half of the series"
    if not many and f"{variable}_se" in cube:
        low, high = (middle + sign * 2 * cube[f"{variable}_se"].values.ravel() for sign in (-1, 1))
        spread = "± 2 standard errors"
    (ax,) = axes_for(ax, 1, 1, (5.8, 4))[:1]
    ax.plot(thresholds, middle, "o-", color=BLUE, label="Median" if many else "Estimate")
    if (high > low).any():
        ax.fill_between(thresholds, low, high, color=BLUE, alpha=0.16, lw=0, label=spread)
        ax.legend(frameon=False, fontsize=9)
    ax.set(xlabel=f"Threshold ({words.kind})", ylabel=wrapped(words.meaning(values), 40))
    return ax


def _one_per_series(
    cube: xr.Dataset | xr.DataArray, variable: str, threshold: float | None
) -> tuple[xr.DataArray, str]:
    if isinstance(cube, xr.DataArray):
        if "threshold" in cube.dims:
            cube = cube.sel(threshold=choose_threshold(cube.to_dataset(name="value"), threshold))
        return cube.compute(), str(cube.attrs.get("long_name", cube.name or "value"))
    cube = completed(cube)
    at = ""
    if "threshold" in cube.dims or threshold is not None:
        level = choose_threshold(cube, threshold)
        cube, at = cube.sel(threshold=level), f"; threshold {level:g}"
    values = measure(cube, variable).transpose(*series_dims(cube)).compute()
    return values, Words(cube.attrs).meaning(values) + at
