"""One number for each series and threshold: the stored ones, and some read off the curves."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._analyses.variables import RESERVED_NAMES
from .._base.checks import INCREMENTS
from .._base.errors import ArgumentError, listing
from .._base.types import Array
from .._engine.pooling import panel_dims

# Each is the chance that the next value is larger in size than the extreme, and on that side.
STEPS = {
    "upper_then_upper": ("A1", 1.0),
    "upper_then_lower": ("A1", -1.0),
    "lower_then_lower": ("B1", 1.0),
    "lower_then_upper": ("B1", -1.0),
}
_HORIZON = 5


def series_dims(cube: xr.Dataset) -> tuple[Hashable, ...]:
    """The panel's dimensions, and that of the groups of times if there is one."""
    group = cube.attrs.get("by")
    return panel_dims(cube) + ((group,) if group in cube.dims else ())


def best_curve(cube: xr.Dataset) -> str | None:
    return next((name for name in ("cdf", "mixture", "forward", "backward") if name in cube), None)


def completed(cube: Any) -> xr.Dataset:
    """Give a selection from a cube the shape of a whole one."""
    if not isinstance(cube, xr.Dataset) or "threshold" not in cube.coords:
        raise ArgumentError("This takes a Dataset of results, such as estimate or open_cube gives.")
    if 0 in cube.sizes.values():
        raise ArgumentError(f"The selection is empty: its sizes are {dict(cube.sizes)}.")
    if "increment" in cube.coords and cube["increment"].size < len(INCREMENTS):
        with_increments = [name for name, v in cube.data_vars.items() if "x" in v.dims]
        if "increment" not in cube.dims:
            cube = cube.drop_vars("increment_description", errors="ignore")
            curves = cube[with_increments].expand_dims("increment")
            cube = cube.drop_vars(["increment", *with_increments]).merge(curves, compat="override")
        cube = cube.reindex(increment=list(INCREMENTS))
    if "status" in cube and cube["status"].dtype.kind == "f":  # `where` has masked some series
        fills = {"status": 1, "n_upper": 0, "n_lower": 0, "n_obs": 0, "n_gaps": 0}
        cube = cube.assign(
            {k: cube[k].fillna(v).astype(int) for k, v in fills.items() if k in cube}
        )
    whole: xr.Dataset = cube if "threshold" in cube.dims else cube.expand_dims("threshold")
    return whole


def choose_threshold(cube: xr.Dataset, threshold: float | None) -> float:
    """By default 0.95, or else the middle one."""
    stored = sorted(np.atleast_1d(cube["threshold"].values).tolist())
    if threshold is None:
        return 0.95 if 0.95 in stored else float(stored[len(stored) // 2])
    if threshold not in stored:
        raise ArgumentError(f"There is no threshold {threshold}, only {listing(stored)}.")
    return threshold


def beyond(cube: xr.Dataset, increment: str, x: float) -> xr.DataArray | None:
    """The share of cases with a ratio further from 0 than x, if the cube has that point."""
    # The forward estimator counts cases at this threshold; the others aim at the limit.
    curve = "forward" if "forward" in cube else best_curve(cube)
    if curve is None or not {"increment", "x"} <= set(cube.dims):
        return None
    at = np.flatnonzero(cube["x"].values == x)
    if not at.size or increment not in cube.indexes["increment"]:
        return None
    below = cube[curve].sel(increment=increment, drop=True).isel(x=at[0], drop=True)
    return (below if x < 0 else 1 - below).clip(0, 1)


def measures(cube: xr.Dataset) -> xr.Dataset:
    """Lazy if the cube is."""
    plain = {*series_dims(cube), "threshold"}
    found = {name: v for name, v in cube.data_vars.items() if set(v.dims) <= plain}
    for name, step in STEPS.items():
        if (chance := beyond(cube, *step)) is not None:
            found[name] = chance
    if "extremogram" in cube and "lag" in cube.dims and cube["lag"].max() > 0:
        lag = int(cube["lag"].where(cube["lag"] > 0).min())
        found[f"extremogram_{lag}"] = cube["extremogram"].sel(lag=lag, drop=True)
    if "follow_probability" in cube and {"horizon", "from_tail", "to_tail"} <= set(cube.dims):
        horizon = min(_HORIZON, int(cube["horizon"].max()))
        for tail in ("upper", "lower"):
            same = {"horizon": horizon, "from_tail": tail, "to_tail": tail}
            for basis in ("", "_observed", "_independent"):
                chances = cube[f"follow_probability{basis}"]
                found[f"{tail}_within_{horizon}{basis}"] = chances.sel(same, drop=True)
    return xr.Dataset(found, attrs=cube.attrs).drop_vars("increment_description", errors="ignore")


def measure(cube: xr.Dataset, name: str) -> xr.DataArray:
    known = measures(cube)
    if name not in known.data_vars:
        raise ArgumentError(f"There is no result {name!r}. Choose from: {listing(known, 60)}.")
    return known[name]


def label_coords(values: xr.Dataset | xr.DataArray, dims: tuple[Hashable, ...]) -> list[Hashable]:
    """The coordinates that describe a series, beyond its dimensions' own."""
    return [
        name
        for name, coordinate in values.coords.items()
        if name not in dims and name not in RESERVED_NAMES
        if coordinate.dims and set(coordinate.dims) <= set(dims)
    ]


def series_names(
    values: xr.Dataset | xr.DataArray, dims: tuple[Hashable, ...], flat: Array
) -> list[str]:
    """A name for the series at each flat position."""
    if not dims:
        return [str(values.attrs.get("variable", "the series"))] * len(flat)
    places = np.unravel_index(flat, [values.sizes[dim] for dim in dims])
    parts = []
    for dim, place in zip(dims, places, strict=True):
        texts = [c for c in label_coords(values, (dim,)) if "name" in str(c).lower()]
        labels = values[dim].values[place]
        if labels.dtype.kind in "iuf":
            words = pd.Series(
                [
                    f"{dim} {label:.6g}" if labels.dtype.kind == "f" else f"{dim} {label}"
                    for label in labels
                ]
            )
        else:
            words = pd.Series(labels.tolist()).astype(str)
        if texts:
            words = (
                pd.Series(values[texts[0]].values[place].tolist()).astype(str) + " (" + words + ")"
            )
        parts.append(words.tolist())
    return [", ".join(words) for words in zip(*parts, strict=True)]
