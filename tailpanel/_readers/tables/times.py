"""Decide which columns of a table give the time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._base.types import Array
from .. import vocabulary as words
from ..options import ReadOptions
from ..vocabulary import find, key
from . import dates
from .grid import MONTHS, Kind, Table
from .numbers import read_numbers


def find_times(table: Table, options: ReadOptions) -> tuple[Array | None, set[int]]:
    """Each row's time, if the table has any, and the columns that say when rather than what."""
    n_columns = len(table.names)
    near_edge = [i for i in range(n_columns) if i < 12 or i >= n_columns - 3]
    dated = [i for i in near_edge if table.kind(i) is Kind.DATE]
    parts = _calendar_parts(table, near_edge)
    if options.time is not None:
        column: int | None = words.named(table.labels, options.time, "time", table.source)
    else:
        column = find(table.names, words.DATES, dated)
        column = dated[0] if column is None and dated else column
    spent = {*dated, *parts.values()}
    if column is not None and table.kind(column) is not Kind.NUMBER:
        clock = next((i for i in near_edge if table.kind(i) is Kind.CLOCK), None)
        times = dates.read_dates(table, column, clock, options.dayfirst)
        spent |= {column} | _counters(table, options) | ({clock} if clock is not None else set())
        if clock is not None:
            return times, spent
        return _with_time_of_day(table, times, spent, near_edge, options)
    if parts and column in (None, parts["year"]):
        return _from_parts(table, parts, options), spent | _counters(table, options)
    numeric = [i for i in near_edge if table.kind(i) is Kind.NUMBER]
    if column is None:
        column = find(table.names, words.DATES, numeric)
        if column is None and n_columns > 1:
            column = find(table.names, words.PERIODS, numeric[:1])
        if column is None or n_columns == 1:
            return _unnamed_times(table, numeric, options)
    times = _numbered_times(table, column, options)
    spent |= {column} | _counters(table, options)
    return _with_time_of_day(table, times, spent, near_edge, options)


def _column(table: Table, column: int, options: ReadOptions) -> Array:
    return np.asarray(read_numbers(table, [column], replace(options, missing=None))[0])


def _calendar_parts(table: Table, among: list[int]) -> dict[str, int]:
    """Columns of year, month and so on. MO and DAY are tickers too, so the values must agree."""
    kinds = {
        "year": (words.YEARS, 1000, 9999),
        "month": (words.MONTHS, 1, 12),
        "day": (words.DAYS, 1, 31),
        "day of year": (words.DAYS_OF_YEAR, 1, 366),
        "hour": (words.HOURS, 0, 24),
        "minute": (words.MINUTES, 0, 59),
    }
    if not table.has_header and len(among) > 3:
        table = replace(table, names=["year", "month", "day", *table.names[3:]])
    parts = {}
    for part, (names, least, most) in kinds.items():
        column = find(table.names, names, among)
        if column is not None:
            cells = table.columns[column][:50].to_pylist()
            found = pd.to_numeric(pd.Series([_month_number(c) for c in cells]), errors="coerce")
            if (found.between(least, most) & (found % 1 == 0)).mean() > 0.6:
                parts[part] = column
    if "hour" not in parts:
        parts.pop("minute", None)
    needed = 2 if table.has_header else 3
    enough = "year" in parts and len({"year", "month", "day", "day of year"} & set(parts)) >= needed
    return parts if enough else {}


def _month_number(cell: object) -> object:
    return MONTHS.get(str(cell).strip(" .").lower(), cell)


def _from_parts(table: Table, parts: dict[str, int], options: ReadOptions) -> Array:
    values = {}
    for part, column in parts.items():
        if table.kind(column) is Kind.TEXT:
            cells = pd.Series([_month_number(cell) for cell in table.columns[column].to_pylist()])
            values[part] = pd.to_numeric(cells, errors="coerce").to_numpy(np.float64)
        else:
            values[part] = _column(table, column, options)
    ones = np.ones(len(table.lines))
    seconds = 3600 * values.get("hour", 0 * ones) + 60 * values.get("minute", 0 * ones)
    if "month" in values:
        times = dates.from_parts(values["year"], values["month"], values.get("day", ones))
    else:
        times = dates.from_parts(values["year"], ones, ones)
        seconds += 86_400 * (values.get("day of year", values.get("day", ones)) - 1)
    times = times + pd.to_timedelta(seconds, unit="s").to_numpy().astype("m8[us]")
    if np.isnat(times).any():
        raise dates.not_dates(table, parts.get("day", parts["year"]), times)
    return np.asarray(times)


def _with_time_of_day(
    table: Table, days: Array, spent: set[int], among: list[int], options: ReadOptions
) -> tuple[Array, set[int]]:
    """Add a column of hours, or of times written as 93500. HR and TIME are tickers too."""
    column = find(table.names, (*words.HOURS, *words.CLOCKS), [i for i in among if i not in spent])
    if column is None or days.dtype.kind != "M":
        return days, spent
    if table.kind(column) is Kind.CLOCK:
        clocks = pd.to_datetime(table.columns[column].to_pandas(), format="mixed", errors="coerce")
        seconds = (clocks - clocks.dt.normalize()).dt.total_seconds().to_numpy()
    elif table.kind(column) is Kind.NUMBER:
        numbers = _column(table, column, options)
        if np.any(numbers % 1 > 0) or (pd.Index(days).is_unique and np.ptp(numbers) > 0):
            return days, spent
        highest = np.nanmax(numbers)
        full = numbers * (1e4 if highest <= 24 else 100 if highest <= 2400 else 1)
        seconds = full // 1e4 * 3600 + full // 100 % 100 * 60 + full % 100
        if highest > 240_000 or np.any(full // 100 % 100 > 59):
            return days, spent
    else:
        return days, spent
    if np.isnan(seconds).any():
        raise dates.not_dates(table, column, seconds)
    return days + seconds.astype(np.int64).astype("m8[s]"), spent | {column}


def _numbered_times(table: Table, column: int, options: ReadOptions) -> Array:
    numbers = _column(table, column, options)
    times = dates.compact_dates(numbers)
    name = key(table.names[column])
    # A column called time that starts at 5000 may as well be seconds of an experiment.
    is_count = name in ("t", "step", "year") or (name == "time" and numbers.min() <= 20_000)
    if times is None and np.isfinite(numbers).all() and not is_count:
        times = dates.counted_dates(numbers)
    if times is None:
        times = numbers.astype(np.int64) if np.all(numbers % 1 == 0) else numbers
    if pd.isna(times).any():
        raise dates.not_dates(table, column, times)
    return times


def _unnamed_times(
    table: Table, numeric: list[int], options: ReadOptions
) -> tuple[Array | None, set[int]]:
    """A column that no name marks as time, but whose values can hardly be anything else."""
    for column in numeric if len(table.names) > 1 else ():
        if not str(table.columns[column][0]).strip().isdecimal():
            continue
        numbers = _column(table, column, options)
        steps = np.diff(numbers)
        compact = dates.compact_dates(numbers)
        # Away from the edges, YYYYMM is too likely to be chance.
        likely = column in (*numeric[:2], numeric[-1]) or numbers[0] > 1e7
        if compact is not None and likely and np.any(steps != 0):
            if np.isnat(compact).any():
                raise dates.not_dates(table, column, compact)
            return compact, {column} | _counters(table, options)
        ordered = (np.all(steps > 0) or np.all(steps < 0)) and np.all(numbers % 1 == 0)
        unnamed = key(table.names[column]) in words.COUNTERS
        counts = len(steps) > 1 and (
            table.has_header or np.median(np.abs(steps)) == 1 or numbers.min() > 9e8
        )
        if column == 0 and ordered and unnamed and counts:
            serial = dates.counted_dates(numbers) if numbers.min() > 20_000 else None
            return numbers.astype(np.int64) if serial is None else serial, {column}
    return None, set()


def _counters(table: Table, options: ReadOptions) -> set[int]:
    """Row numbers beside the dates, as pandas and R write them."""
    found = set()
    for column in {0, len(table.names) - 1} if table.has_header else ():
        if key(table.names[column]) in words.COUNTERS and table.kind(column) is Kind.NUMBER:
            numbers = _column(table, column, options)
            if np.all(numbers % 1 == 0) and len(np.unique(numbers)) == len(numbers):
                found.add(column)
    return found
