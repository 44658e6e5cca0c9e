"""Colours, labels and axes that all plots share. No global style is touched."""

import textwrap
from typing import Any

import numpy as np

from .._base.errors import ArgumentError
from .._base.text import printable
from .._base.types import Array

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
GREY, LIGHT = "#555555", "#BBBBBB"


def literal(text: object, most: int = 60) -> str:
    """Users' text, kept from being read as mathematics."""
    shown = printable(text)
    return (shown if len(shown) <= most else shown[: most - 1] + "…").replace("$", r"\$")


def wrapped(text: str, width: int = 48) -> str:
    return textwrap.fill(printable(text[:1].upper() + text[1:]), width).replace("$", r"\$")


def percent_tick(share: float, _: object) -> str:
    return f"{100 * share:.4g}%".replace("-", "−")


def time_axis(times: Array) -> Array:
    """matplotlib knows only the usual calendar, so dates of any other become years."""
    if times.dtype.kind == "O" and len(times) and hasattr(times[0], "calendar"):
        return np.array([time.year + (time.dayofyr - 1) / 366 for time in times])
    return times


def axes_for(ax: Any, rows: int, columns: int, size: tuple[float, float], **shared: Any) -> Any:
    """A flat array of at least rows x columns axes."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(rows, columns, figsize=size, layout="compressed", **shared)[1]
    axes = np.ravel(ax)
    if len(axes) < rows * columns:
        raise ArgumentError(f"This plot needs {rows * columns} axes, but ax holds {len(axes)}.")
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
    return axes
