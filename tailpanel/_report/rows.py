"""The rows of the report's table and their curves, as data for the page's script."""

import base64
from typing import Any

import numpy as np
import xarray as xr

from .._base.suspects import SUSPECT_FLAGS
from .._base.types import Array
from .._summary.measures import best_curve, series_dims, series_names
from .._summary.quality import flag_words, status_words
from .._summary.table import brief
from .._summary.words import Words

MOST_ROWS = 1_500
_MOST_POINTS = 121
_MISSING = 255
_BOUNDS = ("cdf_lower", "cdf_upper", "model_lower", "model_upper")


def choose_rows(values: xr.Dataset, key: str) -> Array:
    """Every series, or else the two ends by `key` and an even sample of the rest."""
    flat = values[key].values.ravel()
    if flat.size <= MOST_ROWS:
        return np.arange(flat.size)
    usable = np.flatnonzero(np.isfinite(flat))
    if len(usable) <= MOST_ROWS:
        return usable
    order, end = usable[np.argsort(flat[usable])], MOST_ROWS // 4
    rest = np.sort(order[end:-end])
    sample = rest[np.linspace(0, len(rest) - 1, MOST_ROWS - 2 * end).astype(int)]
    return np.sort(np.concatenate([order[:end], sample, order[-end:]]))


def table_data(cube: xr.Dataset, values: xr.Dataset, rows: Array) -> dict[str, Any]:
    """`cube` and `values` are at one threshold."""
    dims, words = series_dims(cube), Words(cube.attrs)
    columns = {
        name: values[name].broadcast_like(values["status"]).transpose(*dims).values.ravel()[rows]
        for name in brief(values)
    }
    status = status_words(columns.pop("status"), columns["n_upper"], columns["n_lower"])
    if "suspect" in columns:
        doubts = flag_words(columns.pop("suspect"), SUSPECT_FLAGS)
        status = np.where(
            doubts == "ok",
            status,
            np.where(status == "ok", "", status + ", ") + "suspect: " + doubts,
        )
    one_tailed = not columns["n_lower"].any()
    useless = ("n_lower", "p", "upper_then_lower") if one_tailed else ()
    shown = {k: v for k, v in columns.items() if np.isfinite(v).any() and k not in useless}
    return {
        "columns": [
            {"name": "Series", "cells": [name[:200] for name in series_names(values, dims, rows)]},
            *(_column(values[name], cells, words) for name, cells in shown.items()),
            {"name": "Status", "cells": status.tolist()},
        ],
        "curves": _curves(cube, rows),
        "words": {
            "sides": [words.extreme("A"), words.extreme("B")],
            "steps": [words.later, words.earlier],
            "ratio": words.ratio,
            "envelope": f"range under {words.benchmark}",
        },
    }


def _column(measure: xr.DataArray, cells: Array, words: Words) -> dict[str, Any]:
    name = str(measure.name)
    heading = name.replace("_", " ")
    if name not in ("p", "alpha"):
        heading = heading.replace("upper", words.sides["A"]).replace("lower", words.sides["B"])
    heading = {
        "n_obs": "values",
        "n_upper": f"extreme {words.sides['A']}s",
        "p": f"share of {words.sides['A']}s",
    }.get(name, heading)
    if name == "n_lower":
        heading = "extreme losses" if words.sides["B"] == "loss" else "extreme lows"
    kind = (
        "count" if cells.dtype.kind in "iu" else "share" if measure.attrs["is_chance"] else "number"
    )
    return {
        "name": heading.capitalize(),
        "key": name,
        "meaning": words.meaning(measure),
        "kind": kind,
        "cells": [
            (cell if kind == "count" else float(f"{cell:.4g}")) if np.isfinite(cell) else None
            for cell in cells.tolist()
        ],
    }


def _curves(cube: xr.Dataset, rows: Array) -> dict[str, Any] | None:
    """A byte to a point, which is finer than a screen shows."""
    best, dims = best_curve(cube), series_dims(cube)
    if best is None:
        return None
    order = np.argsort(cube["x"].values)
    points = order[np.unique(np.linspace(0, len(order) - 1, _MOST_POINTS).round().astype(int))]
    places = np.unravel_index(rows, [cube.sizes[dim] for dim in dims]) if dims else ()
    chosen = {dim: xr.Variable("__row", place) for dim, place in zip(dims, places, strict=True)}
    data: dict[str, Any] = {"x": cube["x"].values[points].tolist()}
    for key, name in {"cdf": best, **{name: name for name in _BOUNDS if name in cube}}.items():
        curves = (
            cube[name].variable.isel(chosen).transpose(..., "increment", "x").values[..., points]
        )
        levels = np.where(np.isnan(curves), _MISSING, np.clip(curves, 0, 1) * 250 + 0.5)
        data[key] = base64.b64encode(levels.astype(np.uint8).tobytes()).decode()
    return data
