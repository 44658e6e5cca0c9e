"""The rows of the report's table and their curves, as data for the page's script."""

import base64
import re
from typing import Any

import numpy as np
import xarray as xr

from .._analyses.estimate import STEPS
from .._base.suspects import SUSPECT_FLAGS
from .._base.types import Array
from .._results.specs import series_dims, spec_of
from .._summary.measures import best_curve, series_names
from .._summary.quality import flag_words, status_words
from .._summary.table import brief
from .._summary.words import Words, capital
from .view import View

MOST_ROWS = 1_500
_MOST_POINTS = 121
_MISSING = 255
_LEFT_TO_SHOW = re.compile(
    "eta$|drift_strength|limit_status|(outlook|limit)_(lower|upper|cases|status|shrunk)_[-\\d]|limit_.*_then_.*_(lower|upper)$"
)
_BOUNDS = ("cdf_lower", "cdf_upper", "model_lower", "model_upper")


def leading_measures(values: xr.Dataset) -> list[str]:
    """What the maps show; the first also orders the table."""
    outlooks = [
        n for n in _shown(values) if n.startswith("outlook_") and values[n].attrs["is_chance"]
    ]
    steps = sorted(STEPS, key=lambda name: name not in ("lower_then_lower", "upper_then_upper"))
    steps = steps[1::-1] + steps[2:] if "log_returns" in spec_of(values).data.transform else steps
    chances = [name for name in (*outlooks, *steps) if name in values and (values[name] > 0).any()]
    others = ["alpha"] if "alpha" in values else _shown(values)
    return [*dict.fromkeys([*chances[:1], *others[:1]])]


def _shown(values: xr.Dataset) -> list[str]:
    return [name for name in brief(values) if not _LEFT_TO_SHOW.match(name)]


def choose_rows(values: xr.Dataset, leading: list[str]) -> Array:
    """The highest first. Of a large panel, the two ends and an even sample between."""
    flat = values[leading[0]].values.ravel().astype(float)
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
    rest = np.sort(order[end:-end])  # evenly over the panel, so that a map has rows everywhere
    sample = rest[np.linspace(0, len(rest) - 1, MOST_ROWS - 2 * end).astype(int)]
    return np.concatenate([order[:end], sample[np.argsort(-flat[sample])], order[-end:]])


def table_data(cube: xr.Dataset, view: View) -> dict[str, Any]:
    """`cube` is at one threshold."""
    dims, words, values, rows = series_dims(cube), view.words, view.values, view.rows
    names = _shown(values)
    first = [leading_measures(values)[0], *(n for n in names if n.startswith("today_value"))]
    first += [name for name in ("threshold_value", "largest_peak") if name in values]
    columns = {name: values[name].values.ravel()[rows] for name in dict.fromkeys([*first, *names])}
    status = np.full(len(rows), "ok", object)
    if view.quality:
        status = status_words(columns.pop("status"), columns["n_upper"], columns["n_lower"])
    if "suspect" in columns:
        doubts = flag_words(columns.pop("suspect"), SUSPECT_FLAGS)
        status = np.where(
            doubts == "ok",
            status,
            np.where(status == "ok", "", status + ", ") + "suspect: " + doubts,
        )
    useless = set()
    for side, other in (("lower", "upper"), ("upper", "lower")) if view.quality else ():
        if not values[f"n_{side}"].any():
            useless |= {f"n_{side}", "p", f"{other}_then_{side}"}
    shown = {k: v for k, v in columns.items() if np.isfinite(v).any() and k not in useless}
    return {
        "columns": [
            {"name": "Series", "cells": [name[:200] for name in series_names(values, dims, rows)]},
            *(_column(values[name], cells) for name, cells in shown.items()),
            *([{"name": "Status", "cells": status.tolist()}] if view.quality else []),
        ],
        "curves": _curves(cube, rows),
        "words": {
            "sides": [words.extreme("A"), words.extreme("B")],
            "steps": [words.later, words.earlier],
            "ratio": words.ratio,
            "envelope": f"range under {Words.about(cube, 'independence').benchmark}",
        },
    }


def _column(measure: xr.DataArray, cells: Array) -> dict[str, Any]:
    words = Words.about(measure)
    name, kind = str(measure.name), "share" if measure.attrs["is_chance"] else "number"
    heading, meaning = _heading(name, words), measure.attrs["meaning"]
    if name in ("threshold_value", "largest_peak") or name.startswith("today_value"):
        kind, words = "amount", words.driver
        if words.in_percent:
            kind, cells = "share", np.expm1(cells.clip(max=50))
            meaning += ", as a gain" if name == "threshold_value" else ""
        elif words.units not in ("", "1"):
            heading += f" ({words.units})"
    if name == "drift_bearing":
        kind, cells = "amount", cells.round()
    meaning += ", by a fitted model" * name.startswith("outlook_")
    kind = "count" if cells.dtype.kind in "iu" else kind
    return {
        "name": capital(heading),
        "key": name,
        "meaning": meaning,
        "kind": kind,
        "cells": [
            (cell if kind == "count" else float(f"{cell:.4g}")) if np.isfinite(cell) else None
            for cell in cells.tolist()
        ],
    }


def _heading(name: str, words: Words) -> str:
    upper, lower = words.sides["A"], words.sides["B"]
    if found := re.fullmatch(r"outlook_([^_]+)_([^_]+)_(\d+)", name):
        return f"{'another' if found[1] == found[2] else 'followed'} {words.within(int(found[3]))}"
    if name.startswith("today_value"):
        return "after passing"
    if name in STEPS:
        first, second = (upper if part == "upper" else lower for part in name.split("_then_"))
        return f"{first}, then a larger {second}"
    return {
        "threshold_value": "threshold",
        "n_obs": "values",
        "n_upper": f"extreme {upper}s",
        "n_lower": "extreme losses" if lower == "loss" else "extreme lows",
        "p": f"share of {upper}s",
        "n_leads": "series it leads",
        "n_trails": "series it trails",
        "drift_bearing": "drift (° from north)",
    }.get(name, name.replace("_", " ").replace("upper", upper).replace("lower", lower))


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
