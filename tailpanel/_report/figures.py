"""The report's pictures, as embedded PNG files."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from .. import plot
from .._summary.measures import series_dims
from .._summary.words import Words
from ..plot._curves import tails_of
from ..plot._panel import positions
from ..plot._style import literal

_MOST_MAPS = 4


@dataclass(frozen=True)
class Picture:
    source: str
    description: str
    wide: bool = False


def _draw(
    draw: Callable[..., Any], description: str, columns: int = 1, height: float = 4.2
) -> Picture:
    figure, file = Figure(figsize=(5.6 * columns, height), layout="constrained"), io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        draw(ax=figure.subplots(1, columns, sharey=True))
        figure.savefig(file, format="png", dpi=130)
    return Picture(
        "data:image/png;base64," + base64.b64encode(file.getvalue()).decode(),
        description,
        columns > 1,
    )


def pooled_pictures(cube: xr.Dataset, pooled: xr.Dataset | None, level: float) -> Iterator[Picture]:
    sides = [] if pooled is None else tails_of(pooled.sel(threshold=level))
    if pooled is not None and sides:
        shown = pooled if series_dims(cube) else cube
        yield _draw(partial(plot.curves, shown, threshold=level), "The curves", len(sides))
    if "extremogram" in cube or "cluster_extremogram" in cube:
        yield _draw(partial(plot.extremogram, cube, threshold=level), "The extremogram")


def stability_pictures(values: xr.Dataset, names: list[str]) -> Iterator[Picture]:
    for name in names if values.sizes["threshold"] > 1 else ():
        yield _draw(
            partial(plot.stability, values, name), f"{name} over the thresholds", height=3.4
        )


def panel_pictures(values: xr.Dataset, names: list[str]) -> Iterator[Picture]:
    """Maps where the series have positions, and else rankings. `values` is at one threshold."""
    group, words = values.attrs.get("by"), Words(values.attrs)
    layers = [values]
    if group in values.dims:
        layers = [values.isel({group: i}) for i in range(min(_MOST_MAPS, values.sizes[group]))]
    if values["alpha"].size < 2:
        return
    if positions(layers[0]["alpha"])[0] is None:
        height = 1.6 + 0.18 * min(30, values["alpha"].size)
        for name in names:
            yield _draw(partial(plot.ranking, values, name), f"Ranking by {name}", height=height)
        return
    for name in names[: 1 if len(layers) > 1 else None]:
        for layer in layers:
            prefix = f"{literal(layer[group].item())}: " if len(layers) > 1 else ""
            shown = layer[name].assign_attrs(long_name=prefix + words.meaning(values[name]))
            yield _draw(partial(plot.map, shown), f"Map of {name}", height=4.8)
