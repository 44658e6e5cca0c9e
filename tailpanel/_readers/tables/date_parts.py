"""Know columns of year, month, day, hour and minute by their values, in any language."""

import itertools

import numpy as np
import pandas as pd

from ..._base.types import Array
from . import calendar
from .grid import Kind, Table

RANGES = {
    "year": (1000, 9999),
    "month": (1, 12),
    "day": (1, 31),
    "day of year": (1, 366),
    "hour": (0, 24),
    "minute": (0, 59),
}
# The parts of a date, and the days from one row to the next. The fullest that fits is taken.
_FORMS = ((("year", "month", "day"), 7), (("year", "month"), 31), (("year", "day of year"), 7))
_ROWS = 2_000


def parts_by_values(table: Table, among: list[int]) -> dict[str, int]:
    """Whole numbers in their ranges, which together make dates that advance in small steps."""
    numbers = {i: own for i in among if (own := _whole_numbers(table, i)) is not None}
    fits = {
        part: [i for i, own in numbers.items() if low <= own.min() and own.max() <= high]
        for part, (low, high) in RANGES.items()
    }
    for form, most_days in _FORMS:
        for columns in itertools.product(*(fits[part] for part in form)):
            parts = dict(zip(form, columns, strict=True))
            days = _days({part: numbers[i] for part, i in parts.items()})
            if len(set(columns)) == len(form) and _advances(days, most_days):
                return parts | _finer(days, numbers, fits, set(columns))
    return {}


def _whole_numbers(table: Table, column: int) -> Array | None:
    if table.kind(column) is not Kind.NUMBER:
        return None
    cells = table.columns[column][:_ROWS]
    if "." in str(cells[0]).removesuffix(".0"):  # most columns of values go no further
        return None
    numbers = pd.to_numeric(cells.to_pandas(), errors="coerce").to_numpy(np.float64)
    return numbers if np.all(np.nan_to_num(numbers, nan=0.5, posinf=0.5) % 1 == 0) else None


def _days(values: dict[str, Array]) -> Array:
    ones = np.ones(len(values["year"]))
    dates = calendar.from_parts(values["year"], values.get("month", ones), values.get("day", ones))
    days = (dates - np.datetime64(0, "D")) / np.timedelta64(1, "D")
    return np.asarray(days + values.get("day of year", ones))


def _advances(times: Array, most: float) -> bool:
    steps = np.diff(times)
    steps = steps[steps != 0]
    small = max(np.count_nonzero((way > 0) & (way <= most)) for way in (steps, -steps))
    return bool(len(steps) >= 10 and small >= 0.9 * len(steps))


def _finer(
    days: Array, numbers: dict[int, Array], fits: dict[str, list[int]], used: set[int]
) -> dict[str, int]:
    """An hour, and then a minute, if they tell apart rows of one date and keep them in order."""
    found = {}
    for part, per_day in (("hour", 24), ("minute", 1440)):
        for column in (i for i in fits[part] if i == max(used) + 1):
            finer = days + numbers[column] / per_day
            steps = np.abs(np.diff(np.unique(finer)))
            is_even = len(steps) > 0 and np.isclose(steps, np.median(steps)).mean() > 0.95
            if len(np.unique(finer)) > 1.5 * len(np.unique(days)) and is_even:
                found[part], days, used = column, finer, {column}
    return found
