"""Checks on options that are lists of numbers."""

from typing import Any

import numpy as np

from .checks import one_of, whole_number
from .errors import ArgumentError, listing, option
from .terms import LEVEL_KINDS, MAX_LAG, MAX_THRESHOLDS, MAX_X_POINTS
from .types import Array


def finite_vector(name: str, values: Any, most: int) -> Array:
    count = len(values) if isinstance(values, range) else as_floats(name, values).size
    if count > most:
        raise ArgumentError(f"{name} has {count:,} values; the limit is {most:,}.")
    vector = np.atleast_1d(as_floats(name, values))
    if vector.ndim != 1 or vector.size == 0 or not np.isfinite(vector).all():
        raise ArgumentError(f"{name} must be one finite number or a flat list of them.")
    return vector


def as_floats(name: str, values: Any) -> Array:
    try:
        return np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ArgumentError(f"{name} must be numbers, not {values!r}.") from None


def x_grid(x: Any) -> Array:
    if x is None:
        return np.arange(-60, 61) / 20
    return finite_vector("x", x, MAX_X_POINTS)


def threshold_list(threshold: Any, kind: str, *, signed: bool = False) -> Array:
    values = finite_vector("threshold", threshold, MAX_THRESHOLDS)
    check_thresholds(values, kind, signed=signed)
    if len(np.unique(values)) < len(values):
        raise ArgumentError(f"threshold repeats a value: {listing(values)}.")
    return values


def check_thresholds(values: Array, kind: str, *, signed: bool = False) -> None:
    one_of("threshold_kind", kind, LEVEL_KINDS)
    if kind == "quantile":
        usable = (values > 0) & (values < 1)
        rule = (
            "a quantile must lie between 0 and 1, such as 0.95; for a number of extremes "
            f"or a level in the data's units, set {option('threshold_kind')} to count or level"
        )
    elif kind == "count":
        usable = np.isfinite(values) & (values >= 1) & (values == np.floor(values))
        rule = "a count must be a whole number of at least 1"
    elif kind == "return_period":
        usable, rule = np.isfinite(values) & (values > 0), "a return period is a number of years"
    else:
        usable = np.isfinite(values) & (signed | (values >= 0))
        rule = (
            f"a level must be finite, and for a negative one set {option('tail')} to lower, or "
            f"choose a {option('side')}"
        )
    if not usable.all():
        raise ArgumentError(f"threshold {values[~usable].flat[0]:g} cannot be used: {rule}.")


def step_list(name: str, steps: Any, least: int, most: int) -> Array:
    given = finite_vector(name, steps, MAX_LAG + 1).tolist()
    return np.array([*dict.fromkeys(whole_number(name, h, least, most) for h in given)])


def lag_list(lags: Any) -> Array:
    """A number h means 0 to h."""
    if not np.iterable(lags):
        return np.arange(whole_number("lags", lags, 0, MAX_LAG) + 1)
    return step_list("lags", lags, 0, MAX_LAG)
