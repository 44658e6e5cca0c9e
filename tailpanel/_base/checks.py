"""Checks on options that are words or single numbers."""

import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

from .errors import ArgumentError, listing


def one_of(name: str, value: Any, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ArgumentError(f"{name} must be one of {listing(choices)}, not {value!r}.")
    return value


def some_of(name: str, values: Any, choices: Sequence[str]) -> tuple[str, ...]:
    """One choice or several, returned once each in the order of `choices`."""
    given = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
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
    name: str, value: Any, low: float, high: float = math.inf, *, ends: str = "()"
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


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
