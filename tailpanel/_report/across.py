"""A result across the panel: maps where the series have positions, and else a ranking."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .. import plot
from .._analyses._today import nearest
from .._results import catalogue
from .._results.specs import spec_of
from .._summary.measures import cell_labels, cell_stem
from .._summary.words import capital, group_name, percent
from ..plot._maps import colour_limits, drawn_at, map_shape, positions
from . import figures
from .view import Bar, Chart, Picture, Section, View

MOST_MAPS = 36
_AT_EACH_END = 6
_MARGINS = (1.6, 1.1)  # inches beside a map, and above and below it


def section(view: View, names: list[str]) -> Section | None:
    # Return levels have a section of their own.
    if view.total < 2 or not names or (names[0].startswith("return_") and not view.group):
        return None
    measures = [view.values[name] for name in names[: 1 if view.group and is_map(view) else None]]
    sentences, note = [spread_sentence(view, measures[0])], ""
    if is_map(view):
        note = "Click a map to pick the nearest series."
    if is_map(view) and view.group:
        sentences.insert(0, f"The maps show the {meaning(measures[0])}, on one colour scale.")
        if (count := view.cube.sizes[view.group]) > MOST_MAPS:
            note += f" Only the first {MOST_MAPS} of {count:,} groups have a map."
    pictures = [picture for measure in measures for picture in pictures_of(view, measure)]
    title = f"{'Where' if is_map(view) else 'In which series'} is it likeliest?"
    title = title if names[0].startswith("outlook") else "Across the panel"
    return Section(15, "panel", title, sentences=sentences, pictures=pictures, note=note)


def meaning(measure: xr.DataArray) -> str:
    return str(measure.attrs["meaning"])


def spread_sentence(view: View, measure: xr.DataArray) -> str:
    stem = cell_stem(measure.name).removesuffix("_shrunk")
    if "_shrunk" not in str(measure.name) or f"{stem}_reliability" not in view.cube:
        return "One series’ figure rests on few extremes, so some of this spread is chance."
    real = view.cube[f"{stem}_reliability"]
    labels = cell_labels(measure.name)
    at = {"threshold": view.level}
    at |= dict(zip(catalogue.variables()[stem].dims, map(float, labels), strict=False))
    cell = nearest(view.cube, **{dim: label for dim, label in at.items() if dim in real.dims})
    share = np.nan_to_num(float(real.sel(cell).mean()))
    how_much = f"About {100 * share:.0f}%" if share >= 0.05 else "Next to none"
    if str(spec_of(real).options.get("pool")).startswith("within "):
        return (
            f"{how_much} of the difference between a place’s own figure and its neighbours’ is "
            "real, and the rest is chance. So the figures shown are shrunk towards the neighbours."
        )
    return (
        f"{how_much} of the spread between the series’ own figures in the whole panel is real, "
        "and the rest is chance. So the figures shown are shrunk: each is drawn towards "
        "the others."
    )


def is_map(view: View) -> bool:
    one = next(iter(view.values.values())).isel({view.group: 0} if view.group else {})
    return one.size > 1 and positions(one) is not None


def pictures_of(
    view: View, measure: xr.DataArray, named: int | None = None
) -> list[Picture | Chart]:
    """A map rings the series at the flat position `named`."""
    if not measure.count():
        return []
    if is_map(view):
        rows = [*np.flatnonzero(view.rows == named).tolist(), -1]
        return [
            replace(one, ringed=None if named is None else rows[0]) for one in _maps(view, measure)
        ]
    plain = percent if measure.attrs["is_chance"] else "{:.3g}".format
    return [ranking(view, measure, view.words.amount if measure.attrs.get("is_amount") else plain)]


def ranking(view: View, measure: xr.DataArray, text: Callable[[float], str]) -> Chart:
    """The most extreme first. Of many series, the two ends and the median."""
    flat = measure.values.ravel().astype(float)
    known = np.flatnonzero(np.isfinite(flat))
    median = float(np.median(flat[known]))
    order = known[np.argsort(flat[known] if median < 0 else -flat[known], kind="stable")]
    hidden = len(order) - 2 * _AT_EACH_END
    order = np.delete(order, np.s_[_AT_EACH_END:-_AT_EACH_END]) if hidden > 3 else order
    names = view.names(measure, order)
    bars = [Bar(name, v, text(v)) for name, v in zip(names, flat[order].tolist(), strict=True)]
    if hidden > 3:
        bars.insert(_AT_EACH_END, Bar(f"Median of {len(known):,}", median, text(median), (), True))
    return Chart(capital(meaning(measure)), bars)


def map_height(layer: xr.DataArray) -> float:
    return float(np.clip((figures.WIDTH - _MARGINS[0]) * map_shape(layer), 1.8, 5.6) + _MARGINS[1])


def _maps(view: View, measure: xr.DataArray) -> Iterator[Picture]:
    """Of each group of times, on one colour scale."""
    if measure.attrs.get("is_amount") and view.words.in_percent:
        measure = measure.copy(data=np.expm1(measure.values)).assign_attrs(is_chance=True)
    group, limits = view.group, colour_limits(measure.values)
    count = measure.sizes[group] if group else 1
    for i in range(min(count, MOST_MAPS)):
        layer = measure.isel({group: i} if group else {})
        title = group_name(group, layer[group].item()) if group else meaning(measure)
        height = map_height(layer)
        ax = plot.map(layer.assign_attrs(long_name=title), limits=limits, ax=figures.axes(height))
        picture = figures.saved(ax, f"Map: {title}")
        (own,) = np.nonzero(view.rows % count == i)  # the groups' axis is the last
        places = _places(ax, layer, own, view.rows[own] // count)
        yield replace(picture, places=places, column=str(measure.name))


def _places(ax: Any, layer: xr.DataArray, rows: Any, series: Any) -> list[list[float]]:
    """As shares of the picture's width and height, from its top left corner."""
    found = positions(layer)
    assert found is not None
    points = np.column_stack([axis.ravel()[series] for axis in drawn_at(layer, *found)])
    x, y = (ax.transData + ax.figure.transFigure.inverted()).transform(points).T
    places = zip(rows.tolist(), x.round(4).tolist(), (1 - y).round(4).tolist(), strict=True)
    return [[*place] for place in places if np.isfinite(place).all()]
