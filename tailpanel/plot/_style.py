"""Colours, labels and axes that all plots share. No global style is touched."""

import textwrap
from collections.abc import Sequence
from os.path import commonprefix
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
    return labels([text], most)[0]


def labels(texts: Sequence[object], most: int) -> list[str]:
    """Long ones lose their middle, but not the part in which one differs from its nearest."""
    whole, shown = [printable(text) for text in texts], []
    for text in whole:
        shared = (commonprefix([text, other]) for other in whole if other != text)  # noqa: RUF071
        alike = max(map(len, shared), default=0)
        if len(text) > most:
            start = (
                min(alike, len(text) - most // 2) if alike >= most // 2 else len(text) - most // 2
            )
            rest = text[start : start + most // 2]
            text = f"{text[: (most - 1) // 2]}…{rest}{'…' if start + len(rest) < len(text) else ''}"
        shown.append(text.replace("$", r"\$"))
    return shown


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
