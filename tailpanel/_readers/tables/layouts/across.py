"""Months, days or hours across the columns, beside the year, month or day of each row."""

import re

import numpy as np
import pandas as pd

from ...._base.errors import InputError, option
from ... import vocabulary as words
from ...vocabulary import find, key
from ..description import Description, When
from ..grid import MONTHS, Kind
from ..identifiers import label_columns
from ..numbers import read_numbers
from ..view import View

ORDER = 20
_PREFIXES = {
    "day": ("d", "day", "tag", "jour", "dia", "chuva", "vazao"),
    "minute": ("h", "hr", "hour", "he", "hora", "stunde"),
    "month": ("m", "month", "mon", "mes"),
}
_SIZES = {"month": 12, "minute": 24, "day": 31}
_WORDS = {"month": "months", "minute": "times of day", "day": "days"}


def describe(view: View, forced: bool) -> Description | None:
    table = view.table
    if not 12 <= len(table.names) <= 400 or not view.when.roles:
        return None
    found = _months(view) or _clocks(view) or _numbered(view, forced) or _unnamed(view, forced)
    if found is None:
        return None
    unit, offsets = found
    when = _row_times(view, unit)
    if when is None:
        return None
    others = [i for i in view.rest if i not in offsets]
    field = find(table.names, words.FIELDS, [i for i in others if view.is_words(i)])
    where = None if field is None else (field, view.field(table.coded(field)[1]))
    # Flags and totals stand beside the values, so only a known name makes a label.
    named = [i for i in others if words.asset_rank(table.names[i]) is not None or i < min(offsets)]
    labels = label_columns(view, [*(i for i in named if i != field), min(offsets)])
    return Description(
        "across",
        when,
        tuple(offsets),
        labels=tuple(i for i in labels if i not in offsets),
        where=where,
        across=unit,
        offsets=tuple(offsets.values()),
        variable=where and where[1],
        after_file=True,
        remark=""
        if forced
        else f"{_WORDS[unit]} run across the columns, and were put in order. If each column is a "
        f"series, set {option('layout')} to wide.",
    )


def _row_times(view: View, unit: str) -> When | None:
    """The rows' times, if they are coarser than the columns'."""
    when, times = view.when, view.times
    assert times is not None
    if times.dtype.kind != "M":
        is_year = unit == "month" and times.min() >= 1000 and times.max() <= 9999
        return When("parts", (("year", when.columns["date"]),)) if is_year else None
    if unit == "month" and "month" not in when.columns and "day" in when.columns:
        return when  # a block for each year, with its days down the rows
    start = times.astype({"month": "M8[Y]", "day": "M8[M]", "minute": "M8[D]"}[unit])
    return when if (start == times).all() else None


def _months(view: View) -> tuple[str, dict[int, int]] | None:
    names = {i: MONTHS.get(view.table.names[i].lower().strip(". ")) for i in view.rest}
    offsets = {i: month - 1 for i, month in names.items() if month}
    if sorted(offsets.values()) != list(range(12)):
        return None
    order = list(offsets.values())
    if order[0] and order == [(order[0] + month) % 12 for month in range(12)]:
        raise InputError(
            f"{view.table.source}: months run across the columns, but not from January, so their "
            "years are not known. Rearrange the table to have a row for each month."
        )
    return "month", offsets


def _clocks(view: View) -> tuple[str, dict[int, int]] | None:
    clocks = {i: re.fullmatch(r"(\d\d?):(\d\d)(:00)?", view.table.names[i]) for i in view.rest}
    offsets = {i: 60 * int(found[1]) + int(found[2]) for i, found in clocks.items() if found}
    if len(offsets) < 12:
        return None
    last = max(offsets)
    return "minute", offsets | {last: offsets[last] or 24 * 60}


def _numbered(view: View, forced: bool) -> tuple[str, dict[int, int]] | None:
    groups: dict[str, dict[int, int]] = {}
    for i in view.rest:
        if found := re.fullmatch(r"(\D*)(\d\d?)(?:h|st|nd|rd|th)?", key(view.table.names[i])):
            groups.setdefault(found[1], {})[i] = int(found[2])
    for prefix in sorted(groups, key=lambda prefix: "flag" in prefix):
        numbers = dict(sorted(groups[prefix].items(), key=lambda item: item[1]))
        for unit, size in _SIZES.items():
            firsts = (0, 1) if unit == "minute" else (1,)
            sizes = range(28, 32) if unit == "day" and prefix in _PREFIXES[unit] else (size,)
            if sorted(numbers.values()) not in [[*range(a, a + n)] for a in firsts for n in sizes]:
                continue
            step = 60 if unit == "minute" else 1
            offsets = {i: step * (n - (unit != "minute")) for i, n in numbers.items()}
            if (
                forced
                or prefix in _PREFIXES[unit]
                or _values_agree(view, unit, list(offsets), prefix)
            ):
                return unit, offsets
    return None


def _unnamed(view: View, forced: bool) -> tuple[str, dict[int, int]] | None:
    columns = [i for i in view.rest if not view.table.names[i] and not view.is_words(i)]
    for unit, size in _SIZES.items():
        if len(columns) == size and (forced or _values_agree(view, unit, columns, None)):
            return unit, {i: n * (60 if unit == "minute" else 1) for n, i in enumerate(columns)}
    return None


def _values_agree(view: View, unit: str, columns: list[int], prefix: str | None) -> bool:
    """Numbered columns may be stations. Days give themselves away by the short months."""
    times, table = view.times, view.table
    assert times is not None
    if unit == "month":
        return prefix == "" and times.dtype.kind != "M"
    if times.dtype.kind != "M" or any(table.kind(i) is Kind.TEXT for i in columns):
        return False
    values = read_numbers(table, columns, view.options)
    if unit == "day":
        short = pd.DatetimeIndex(times).days_in_month.to_numpy() < 31
        return bool(short.any() and len(np.unique(values[-1, short])) == 1)
    # The last hour of a day is nearer to the first of the next than to the first of its own.
    values = np.where(np.isfinite(values), values, np.nan)
    across_night, within = np.abs(values[0, 1:] - values[-1, :-1]), np.abs(values[0] - values[-1])
    known = ~np.isnan(across_night) & ~np.isnan(within[1:])
    return bool(known.sum() > 7 and across_night[known].mean() < 0.7 * within[1:][known].mean())
