"""Recognise open, high, low and close by their values, whatever their names."""

import itertools
from typing import NamedTuple

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Array
from ..options import ReadOptions
from .grid import Table
from .numbers import read_numbers

_FEWEST_ROWS, _MOST_ROWS = 12, 500
_MOST_COLUMNS = 16


class Bars(NamedTuple):
    close: int | None  # None if it cannot be told from the open


def find_bars(
    table: Table, among: list[int], times: Array | None, options: ReadOptions
) -> Bars | None:
    if not 4 <= len(among) <= _MOST_COLUMNS or len(table.lines) < _FEWEST_ROWS:
        return None
    sample = table.rows(np.arange(min(_MOST_ROWS, len(table.lines))))
    try:
        values = read_numbers(sample, among, options)
    except InputError:  # reading will say so, if it needs that column
        return None
    if times is not None and times[0] > times[len(sample.lines) - 1]:
        values = values[:, ::-1]
    values = np.where(np.isfinite(values) & (values > 0), values, np.nan)
    for start in range(len(among) - 3):
        four = values[start : start + 4]
        four = four[:, ~np.isnan(four).any(axis=0)]
        for high, low in itertools.permutations(range(4), 2):
            first, second = (i for i in range(4) if i not in (high, low))
            if _are_bars(four[first], four[high], four[low], four[second]):
                close = _closing(four, first, second)
                if close is None:
                    return Bars(None)
                later = values[start + 4 : start + 5]
                is_adjusted = len(later) and _follows(later[0], values[start + close])
                return Bars(among[start + (4 if is_adjusted and not table.has_header else close)])
    return None


def _follows(adjusted: Array, close: Array) -> bool:
    """An adjusted close moves as the close does, but for a few days."""
    with np.errstate(invalid="ignore"):
        apart, moves = (np.abs(np.diff(np.log(v))) for v in (adjusted / close, close))
        return bool(np.mean(apart <= 0.2 * moves) > 0.6)


def _are_bars(first: Array, high: Array, low: Array, second: Array) -> bool:
    """Four yields may keep their order too, but the middle two do not change places so often."""
    if len(first) < _FEWEST_ROWS:
        return False
    inside = (np.maximum(first, second) <= high) & (np.minimum(first, second) >= low)
    swaps = np.mean(np.diff(np.sign(first - second)) != 0)
    return bool(inside.mean() > 0.97 and swaps > 0.15 and np.median(high / low) < 1.3)


def _closing(four: Array, first: int, second: int) -> int | None:
    """A bar opens near where the last one closed."""
    forward = np.median(np.abs(four[first, 1:] - four[second, :-1]))
    backward = np.median(np.abs(four[second, 1:] - four[first, :-1]))
    if min(forward, backward) < 0.5 * max(forward, backward):
        return second if forward < backward else first
    return second if (first, second) == (0, 3) else None
