"""The vocabulary of options, their defaults and limits, and the checks on them."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from .errors import ArgumentError, listing, option
from .types import Array

INCREMENTS = ("A1", "B1", "A-1", "B-1")
ESTIMATORS = ("forward", "backward", "mixture", "cdf")
MARGINS = ("rank", "raw", "rescaled")
THRESHOLD_KINDS = ("quantile", "count", "level")
TAILS = ("abs", "upper", "lower")
EXTREMAL_INDEX_METHODS = ("intervals", "runs", "kgaps", "tail_chain")
TAIL_INDEX_METHODS = ("hill", "moment", "gpd")

DEFAULT_THRESHOLDS = (0.9, 0.95, 0.975)
MAX_X_POINTS = 10_000
MAX_THRESHOLDS = 1_000
MAX_LAG = 10_000
MAX_DRAWS = 1_000_000


def one_of(name: str, value: Any, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ArgumentError(f"{name} must be one of {listing(choices)}, not {value!r}.")
    return value


def some_of(name: str, values: Any, choices: Sequence[str]) -> tuple[str, ...]:
    """One choice or several, returned once each in the order of `choices`."""
    given = values if np.iterable(values) and not isinstance(values, str) else [values]
    chosen = {one_of(name, value, choices) for value in given}
    if not chosen:
        raise ArgumentError(f"{name} is empty; choose from {listing(choices)}.")
    return tuple(choice for choice in choices if choice in chosen)


def whole_number(name: str, value: Any, least: int = 1, most: int = 2**62) -> int:
    if not _is_number(value) or not least <= value <= most or value != int(value):
        span = f"of at least {least}" if most >= 2**62 else f"from {least} to {most:,}"
        raise ArgumentError(f"{name} must be a whole number {span}, not {value!r}.")
    return int(value)


def number_in(
    name: str, value: Any, low: float, high: float = np.inf, *, ends: str = "()"
) -> float:
    """A finite number in an interval, whose `ends` are written as in mathematics."""
    if not (
        _is_number(value)
        and (low < value or (ends[0] == "[" and value == low))
        and (value < high or (ends[1] == "]" and value == high))
    ):
        span = f"{ends[0]}{low:g}, {high:g}{ends[1]}"
        raise ArgumentError(f"{name} must be a number in {span}, not {value!r}.")
    return float(value)


def seed_value(seed: Any) -> int:
    return whole_number("seed", seed, 0, 2**63 - 1)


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


def threshold_list(threshold: Any, kind: str) -> Array:
    values = finite_vector("threshold", threshold, MAX_THRESHOLDS)
    check_thresholds(values, kind)
    if len(np.unique(values)) < len(values):
        raise ArgumentError(f"threshold repeats a value: {listing(values)}.")
    return values


def check_thresholds(values: Array, kind: str) -> None:
    one_of("threshold_kind", kind, THRESHOLD_KINDS)
    if kind == "quantile":
        usable = (values > 0) & (values < 1)
        rule = (
            "a quantile must lie between 0 and 1, such as 0.95; for a number of extremes "
            f"or a level in the data's units, set {option('threshold_kind')} to count or level"
        )
    elif kind == "count":
        usable = np.isfinite(values) & (values >= 1) & (values == np.floor(values))
        rule = "a count must be a whole number of at least 1"
    else:
        usable = np.isfinite(values) & (values >= 0)
        rule = "a level must be finite and not negative (the lower extremes lie below -level)"
    if not usable.all():
        raise ArgumentError(f"threshold {values[~usable].flat[0]:g} cannot be used: {rule}.")


def lag_list(lags: Any) -> Array:
    """A number h means 0 to h."""
    if not np.iterable(lags):
        return np.arange(whole_number("lags", lags, 0, MAX_LAG) + 1)
    given = finite_vector("lags", lags, MAX_LAG + 1).tolist()
    return np.array(list(dict.fromkeys(whole_number("lags", h, 0, MAX_LAG) for h in given)))


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
