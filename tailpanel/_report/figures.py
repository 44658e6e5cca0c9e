"""The report's pictures, as embedded PNG files."""

import base64
import io
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from .. import plot
from .._base.errors import InputError
from .._base.notices import ignoring
from .._summary.words import group_name
from ..plot._curves import tails_of
from ..plot._maps import colour_limits, drawn_at, positions
from .view import Picture, View

MOST_MAPS = 36
_SIZES = {"": (5.6, 4.2), "wide": (9.0, 3.0), "small": (4.2, 3.6)}


def _axes(width: str = "", height: float | None = None) -> Any:
    across, usual = _SIZES[width]
    return Figure(figsize=(across, height or usual), layout="compressed").subplots()


def _saved(ax: Any, description: str, width: str = "") -> Picture:
    file = io.BytesIO()
    with ignoring("Glyph"):  # a name in a script that the font lacks
        ax.figure.savefig(file, format="png", dpi=100 if width == "small" else 130)
    source = "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
    return Picture(source, description, width)


def drawn(
    draw: Callable[..., Any], description: str, width: str = "", height: float | None = None
) -> list[Picture]:
    """None if there is nothing to draw."""
    try:
        return [_saved(draw(ax=_axes(width, height)), description, width)]
    except InputError:
        return []


def curve_pictures(shown: xr.Dataset) -> list[Picture]:
    """One for each tail, so that a phone can stack them."""
    sides = tails_of(shown)
    axes = plot.curves(shown, ax=[_axes() for _ in sides]) if sides else []
    for ax in axes:
        ax.set_ylabel(axes[0].get_ylabel())
    return [_saved(ax, "The curves") for ax in axes]


def stability_pictures(values: xr.Dataset, names: list[str]) -> Iterator[Picture]:
    for name in names if values.sizes.get("threshold", 0) > 1 else ():
        if "threshold" in values[name].dims:
            draw = partial(plot.stability, values, name)
            yield from drawn(draw, f"{name} over the thresholds", height=3.4)


def is_map(view: View) -> bool:
    one = next(iter(view.values.values())).isel({view.group: 0} if view.group else {})
    return one.size > 1 and positions(one) is not None


def panel_pictures(view: View, names: list[str]) -> Iterator[Picture]:
    """Maps where the series have positions, and else rankings."""
    values = view.values
    if is_map(view):
        for name in names[: 1 if view.group else None]:
            yield from _maps(view, values[name])
    elif view.total > 1:
        height = 1.8 + 0.18 * min(30, view.total)
        for name in names:
            draw = partial(plot.ranking, values[name].assign_attrs(_title(values[name])))
            yield from drawn(draw, f"Ranking by {name}", height=height)


def _title(measure: xr.DataArray) -> dict[str, str]:
    return {"long_name": measure.attrs["meaning"]}


def _maps(view: View, measure: xr.DataArray) -> Iterator[Picture]:
    """Of each group of times, on one colour scale."""
    group, limits = view.group, colour_limits(measure.values)
    count, width = (measure.sizes[group], "small") if group else (1, "")
    for i in range(min(count, MOST_MAPS)):
        layer, title = measure, _title(measure)
        if group:
            layer = measure.isel({group: i})
            title = {"long_name": group_name(group, layer[group].item())}
        ax = plot.map(layer.assign_attrs(title), limits=limits, ax=_axes(width))
        picture = _saved(ax, f"Map: {title['long_name']}", width)
        (own,) = np.nonzero(view.rows % count == i)  # the groups' axis is the last
        yield replace(picture, places=_places(ax, layer, own, view.rows[own] // count))


def _places(ax: Any, layer: xr.DataArray, rows: Any, series: Any) -> list[list[float]]:
    """As shares of the picture's width and height, from its top left corner."""
    found = positions(layer)
    assert found is not None
    points = np.column_stack([axis.ravel()[series] for axis in drawn_at(layer, *found)])
    x, y = (ax.transData + ax.figure.transFigure.inverted()).transform(points).T
    places = zip(rows.tolist(), x.round(4).tolist(), (1 - y).round(4).tolist(), strict=True)
    return [[*place] for place in places if np.isfinite(place).all()]
