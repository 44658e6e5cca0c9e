"""The options that the plots share, for their docstrings."""

from collections.abc import Callable
from typing import Any, TypeVar

from .._base.docstrings import SHARED, described, documented

_F = TypeVar("_F", bound=Callable[..., Any])
_OPTIONS = {
    "cube": "A result, or a stored cube.",
    "result": "The result of the analysis of this name, or a cube that holds it.",
    "variable": "Any column of `tailpanel show`.",
    "threshold": "One of the result's thresholds: by default 0.95, or else the middle one.",
    "increment": 'Which curve: "A1", "B1", "A-1" or "B-1".',
    "data": "The series from which the result was made.",
    "dim": SHARED["dim"],
    "ax": "The matplotlib axes to draw on. By default, those of a new figure.",
}


def picture(function: _F) -> _F:
    return documented(function, _OPTIONS, described("matplotlib.axes.Axes", "One, or an array."))
