"""The report's pictures, as embedded SVG files."""

import base64
import io
import threading
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import matplotlib
import xarray as xr
from matplotlib.figure import Figure

from .. import plot
from .._base.errors import InputError
from .._base.notices import ignoring
from ..plot._curves import tails_of
from .view import Chart, Picture

WIDTH = 4.8  # inches; on a phone, a point is then a pixel
_SETTINGS: Any = {"svg.fonttype": "none", "svg.hashsalt": "tailpanel"}
_SAVING = threading.Lock()  # the settings are global


def axes(height: float = 3.6) -> Any:
    return Figure(figsize=(WIDTH, height), layout="compressed").subplots()


def saved(ax: Any, description: str) -> Picture:
    """Text stays text, so that the browser finds a font for any script."""
    file = io.BytesIO()
    with _SAVING, matplotlib.rc_context(_SETTINGS), ignoring("Glyph"):
        ax.figure.savefig(file, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()
    return Picture(source, description)


def drawn(draw: Callable[..., Any], description: str, height: float = 3.6) -> list[Picture | Chart]:
    """None if there is nothing to draw."""
    try:
        return [saved(draw(ax=axes(height)), description)]
    except InputError:
        return []


def curve_pictures(shown: xr.Dataset) -> list[Picture | Chart]:
    """One for each tail, so that a phone can stack them."""
    sides = tails_of(shown)
    each = plot.curves(shown, ax=[axes(4) for _ in sides]) if sides else []
    for ax in each:
        ax.set_ylabel(each[0].get_ylabel())
    return [saved(ax, "The curves") for ax in each]


def stability_pictures(values: xr.Dataset, names: list[str]) -> Iterator[Picture | Chart]:
    for name in names if values.sizes.get("threshold", 0) > 1 else ():
        if name in values and "threshold" in values[name].dims:
            yield from drawn(partial(plot.stability, values, name), f"{name} over the thresholds")
