"""Colours, labels and axes that all plots share. No global style is touched."""

import textwrap
from typing import Any

import numpy as np

from .._base.errors import ArgumentError
from .._base.text import printable

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN = "#0072B2", "#D55E00", "#009E73"
GREY, LIGHT = "#555555", "#BBBBBB"


def literal(text: object, most: int = 60) -> str:
    """Users' text, kept from being read as mathematics."""
    shown = printable(text)
    return (shown if len(shown) <= most else shown[: most - 1] + "…").replace("$", r"\$")


def wrapped(text: str, width: int = 48) -> str:
    return textwrap.fill(text[:1].upper() + text[1:], width).replace("$", r"\$")


def axes_for(ax: Any, rows: int, columns: int, size: tuple[float, float], **shared: Any) -> Any:
    """A flat array of at least rows x columns axes."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(rows, columns, figsize=size, layout="constrained", **shared)[1]
    axes = np.ravel(ax)
    if len(axes) < rows * columns:
        raise ArgumentError(f"This plot needs {rows * columns} axes, but ax holds {len(axes)}.")
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
    return axes
