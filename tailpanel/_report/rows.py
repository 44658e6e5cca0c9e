"""The rows of the report's table and their curves, as data for the page's script."""

import base64
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from .._base.types import Array
from .._results.specs import group_dims, series_dims
from .._summary.measures import best_curve, name_coords, series_names
from .._summary.words import Words
from . import columns
from .view import View, measure_of

MOST_ROWS = 1_500
_MOST_POINTS = 121
_MISSING = 255
_BOUNDS = ("cdf_lower", "cdf_upper", "model_lower", "model_upper")


def choose_rows(values: xr.Dataset, leading: list[str]) -> Array:
    """The most extreme first. Of a large panel, the two ends and an even sample between."""
    flat = values[leading[0]].values.ravel().astype(float)
    flat *= -1 if columns.counts_down(values[leading[0]]) else 1
    known = np.flatnonzero(np.isfinite(flat))
    order = known[np.argsort(-flat[known], kind="stable" if len(known) <= MOST_ROWS else None)]
    if len(order) <= MOST_ROWS:
        others = np.flatnonzero(~np.isfinite(flat))
        others = others[
            np.argsort(
                -values.get("n_obs", values[leading[0]]).values.ravel()[others], kind="stable"
            )
        ]
        return np.concatenate([order, others])[:MOST_ROWS]
    end = MOST_ROWS // 4
    named = np.setdiff1d(_most_at_risk(values), [*order[:end], *order[-end:]])
    rest = np.setdiff1d(
        order[end:-end], named
    )  # evenly over the panel, so that a map has rows everywhere
    places = np.linspace(0, len(rest) - 1, MOST_ROWS - 2 * end - len(named)).astype(int)
    sample = np.append(rest[places], named)
    return np.concatenate([order[:end], sample[np.argsort(-flat[sample])], order[-end:]])


def _most_at_risk(values: xr.Dataset) -> Array:
    """The page names the first of them, so the table must hold it."""
    now, status = (measure_of(values, name) for name in ("forecast", "forecast_status"))
    if now is None or status is None:
        return np.empty(0, np.int64)
    return np.argsort(-now.where(status == 0).values.ravel(), kind="stable")[:10]


def table_data(cube: xr.Dataset, view: View) -> dict[str, Any]:
    """`cube` is at one threshold."""
    dims, words, values, rows = series_dims(cube), view.words, view.values, view.rows
    first = columns.leading_measures(values)[0]
    names = [name[:500] for name in series_names(values, dims, rows)]
    places = np.unravel_index(rows, [values.sizes[dim] for dim in dims]) if dims else ()
    keys = [_sort_keys(values, dim, place) for dim, place in zip(dims, places, strict=True)]
    return {
        "columns": [{"name": "Series", "cells": names, "keys": keys}, *columns.of(view)],
        "order": [first, "ascending" if columns.counts_down(values[first]) else "descending"],
        "curves": _curves(cube, rows),
        "words": {
            "sides": [words.extreme("A"), words.extreme("B")],
            "steps": [words.later, words.earlier],
            "ratio": words.ratio,
            "envelope": f"range under {Words.about(cube, 'independence').benchmark}",
        },
    }


def _sort_keys(values: xr.Dataset, dim: Hashable, place: Array) -> list[Any]:
    """Groups of times keep their order, numbers sort as numbers, and names as text."""
    labels = values[dim].values
    if dim in group_dims(values):
        return [*place.tolist()]
    if labels.dtype.kind in "iuf" and not name_coords(values, dim):
        return [*np.argsort(np.argsort(labels))[place].tolist()]
    return series_names(values, (dim,), place)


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
