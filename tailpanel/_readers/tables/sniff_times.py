"""Decide which columns of a table give the time, and how they spell it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ..._base.errors import InputError, option
from ..._base.types import Array
from .. import vocabulary as words
from ..options import ReadOptions
from ..vocabulary import find, key
from . import calendar
from .clocks import with_time_of_day
from .date_parts import RANGES, parts_by_values
from .dates import by_format, read_dates
from .description import When
from .grid import Kind, Table
from .times import column_numbers, month_number

_DIGIT_ORDERS = {8: ("%d%m%Y", "%m%d%Y"), 6: ("%y%m%d", "%d%m%y", "%m%d%y")}
_PART_NAMES = (
    words.YEARS,
    words.MONTHS,
    words.DAYS,
    words.DAYS_OF_YEAR,
    words.HOURS,
    words.MINUTES,
)


def sniff_times(table: Table, options: ReadOptions) -> When:
    n_columns = len(table.names)
    edge = [i for i in range(n_columns) if i < 12 or i >= n_columns - 3]
    dated = [i for i in edge if table.kind(i) is Kind.DATE]
    if options.time is False:
        return When(spent=frozenset(dated))
    if len(listed := _listed(table, options)) > 1:
        return _of_columns(table, listed, options)
    parts = _calendar_parts(table, list(range(n_columns)) if n_columns < 50 else edge)
    column = _date_column(table, edge, dated, options)
    numeric = [i for i in edge if table.kind(i) is Kind.NUMBER]
    if column is None and "minute" not in parts:
        by_values = parts_by_values(table, numeric[:8])
        parts = (
            by_values | parts
            if parts.items() <= by_values.items() or "day" in by_values.keys() - parts.keys()
            else parts
        )
    if column is not None and (options.date_format or table.kind(column) is not Kind.NUMBER):
        when = _spelt_out(table, column, edge, options)
    elif parts and column in (None, parts["year"]):
        when = When("parts", tuple(parts.items()))
    else:
        column = _named_count(table, numeric, options) if column is None else column
        if column is None:
            when = _unnamed(table, numeric, options)
        else:
            when = _numbered(table, column, options)
    if not when.roles:
        return when
    spent = {*dated, *parts.values(), *when.columns.values(), *_counters(table, options)}
    if when.spelling != "numbers" and not {"clock", "hour"} & set(when.columns):
        when = with_time_of_day(table, when, [i for i in edge if i not in spent], options)
    return replace(when, spent=frozenset({*spent, *when.columns.values()}))


def _listed(table: Table, options: ReadOptions) -> list[int]:
    names = options.time_names
    if len(names) == 1 and words.lookup(table.labels, names[0]) is None:
        names = tuple(name.strip() for name in names[0].split(","))
    return [words.named(table.labels, name, "time", table.source) for name in names]


def _of_columns(table: Table, columns: list[int], options: ReadOptions) -> When:
    """A date and a time of day; or year, month, day, hour and minute, by default in that order."""
    first, second, *_ = columns
    if table.kind(first) is Kind.DATE or options.date_format:
        when = _spelt_out(table, first, columns, options)
    elif (
        not calendar_column(table, "year", first)
        and len(columns) == 2
        and table.kind(first) is Kind.NUMBER
        and not calendar_column(table, "year", second)
    ):
        when = _numbered(table, first, options)
    else:
        plain = [i for i in columns if table.kind(i) is not Kind.CLOCK]
        parts = max(_calendar_parts(table, plain), parts_by_values(table, plain), key=len)
        order = dict(zip((part for part in RANGES if part != "day of year"), plain, strict=False))
        when = When("parts", tuple((parts if len(parts) == len(plain) else order).items()))
    left = [i for i in columns if i not in when.columns.values()]
    when = with_time_of_day(table, when, left, options, named=True) if left else when
    if unused := [table.labels[i] for i in columns if i not in when.columns.values()]:
        raise InputError(
            f"{table.source}: {unused[0]!r} is no part of a date. Check {option('time')}."
        )
    return replace(when, spent=frozenset(columns))


def _date_column(
    table: Table, edge: list[int], dated: list[int], options: ReadOptions
) -> int | None:
    if options.time is not None:
        return _listed(table, options)[0]
    column = find(table.names, words.DATES, dated)
    if column is None and dated:  # a date of listing hardly varies
        distinct = [pc.count_distinct(table.columns[i]).as_py() if dated[1:] else 1 for i in dated]
        return next(i for i, n in zip(dated, distinct, strict=True) if 2 * n >= max(distinct))
    if column is None and options.date_format:
        return find(table.names, words.DATES + words.PERIODS, edge) or 0
    return column


def _spelt_out(table: Table, column: int, edge: list[int], options: ReadOptions) -> When:
    roles, daily = {"date": column}, False if options.timezone else None
    clock = next((i for i in edge if table.kind(i) is Kind.CLOCK and i != column), None)
    date_format = options.date_format
    if clock is not None:
        has_hours = not date_format or any(code in date_format for code in ("%H", "%I"))
        roles["clock" if has_hours else "time of day"] = clock
    zone = find(table.names, words.ZONES, [i for i in edge if table.kind(i) is Kind.TEXT])
    if zone is not None and not date_format:
        names = table.coded(zone)[1]
        timed = clock is not None or ":" in table.cell(0, column)
        roles |= {"zone": zone} if timed and all(3 <= len(name) <= 4 for name in names) else {}
    return read_dates(
        table, When("text", tuple(roles.items()), date_format, options.dayfirst, daily)
    )[1]


def calendar_column(table: Table, part: str, column: int) -> bool:
    """Whether the values suit a year, a month and so on. MO and DAY are tickers too."""
    least, most = RANGES[part]
    cells = table.columns[column][:50].to_pylist()
    found = pd.to_numeric(pd.Series([str(month_number(c)) for c in cells]), errors="coerce")
    return bool((found.between(least, most) & (found == found.round())).mean() > 0.6)


def _calendar_parts(table: Table, among: list[int]) -> dict[str, int]:
    found = {
        part: find(table.names, names, among)
        for part, names in zip(RANGES, _PART_NAMES, strict=True)
    }
    parts = {p: i for p, i in found.items() if i is not None and calendar_column(table, p, i)}
    if "hour" not in parts:
        parts.pop("minute", None)
    enough = "year" in parts and {"month", "day", "day of year"} & set(parts)
    return parts if enough else {}


def _is_fixed_clock(table: Table, column: int) -> bool:
    is_named = key(table.names[column]) in words.CLOCKS and len(table.lines) > 2
    return is_named and pc.count_distinct(table.columns[column]).as_py() == 1


def _named_count(table: Table, numeric: list[int], options: ReadOptions) -> int | None:
    """T is a ticker and a temperature too, so the values must run in order."""
    if len(table.names) == 1:
        return None
    column = find(table.names, words.DATES, [i for i in numeric if not _is_fixed_clock(table, i)])
    if column is not None:
        return column
    column = find(table.names, words.PERIODS, numeric[:1])
    if column is None:  # after a station's number
        column = find(table.names, words.YEARS[:2], numeric[:3])
        column = column if column and calendar_column(table, "year", column) else None
    if column is None:
        return None
    numbers = column_numbers(table, column, options)
    numbers = numbers[np.isfinite(numbers)]
    steps = np.diff(numbers)
    distinct, counts = np.unique(numbers, return_counts=True)
    regular = len(np.unique(np.diff(distinct))) <= 1 and len(np.unique(counts)) == 1
    ordered = len(steps) and max(np.mean(steps >= 0), np.mean(steps <= 0)) > 0.9
    is_year = key(table.names[column]) in words.YEARS and calendar_column(table, "year", column)
    return column if regular or ordered or is_year else None


def _numbered(table: Table, column: int, options: ReadOptions) -> When:
    numbers, roles = column_numbers(table, column, options), (("date", column),)
    if calendar.compact_dates(numbers) is not None:
        return When("compact", roles)
    name = key(table.names[column])
    if name in ("t", "step", *words.YEARS) or not np.isfinite(numbers).all():
        return When("numbers", roles)
    if date_format := _digit_order(table, column, options):
        return read_dates(table, When("text", roles, date_format))[1]
    # A column called time that starts at 5000 may as well be seconds of an experiment.
    is_count = name == "time" and 0 <= numbers.min() <= 20_000 and numbers.max() < 1e8
    return When("numbers", roles) if is_count else _counted(numbers, column)


def _counted(numbers: Array, column: int) -> When:
    unit = calendar.epoch_unit(np.abs(numbers).max()) or When.epoch_unit
    return When(calendar.count_spelling(numbers) or "numbers", (("date", column),), epoch_unit=unit)


def _digit_order(table: Table, column: int, options: ReadOptions) -> str | None:
    """Of the orders that fit every date, the one in which the record jumps about least."""
    texts = table.coded(column)[1]
    widths = {len(text) for text in texts}
    padded = len(widths) == 1 and max(widths) % 2 == 0
    if not all(text.isdecimal() for text in texts) or not (padded or len(texts) > 60):
        return None
    travel = {}
    for order in _DIGIT_ORDERS.get(max(widths) + max(widths) % 2, ()):
        dates = by_format(texts, order)
        excluded = {True: "%m%d", False: "%d%m", None: "-"}[options.dayfirst]
        if not dates.hasnans and not order.startswith(excluded):
            times: Array = dates.to_numpy().astype("M8[us]")
            times = calendar.with_centuries(times) if "%y" in order else times
            travel[order] = np.abs(np.diff(times.astype("M8[D]").astype(np.int64))).sum()
    ranked = sorted(travel, key=lambda order: travel[order])
    if len(ranked) > 1 and 2 * travel[ranked[0]] >= travel[ranked[1]]:
        raise InputError(
            f"{table.source}: dates such as {texts[0]!r} can be read in several orders. Set "
            f"{option('date_format')} to one of: {', '.join(ranked)}."
        )
    return ranked[0] if ranked else None


def _unnamed(table: Table, numeric: list[int], options: ReadOptions) -> When:
    """A column that no name marks as time, but whose values can hardly be anything else."""
    for column in numeric if len(table.names) > 1 else ():
        if not str(table.columns[column][0]).strip().removeprefix("-").isdecimal():
            continue
        numbers, roles = column_numbers(table, column, options), (("date", column),)
        steps = np.diff(np.nan_to_num(numbers, nan=np.nan, posinf=np.nan, neginf=np.nan))
        # Away from the edges, YYYYMM is too likely to be chance.
        likely = column in (*numeric[:2], numeric[-1]) or numbers[0] > 1e7
        if likely and np.any(steps != 0) and calendar.compact_dates(numbers) is not None:
            return When("compact", roles)
        ordered = (np.all(steps > 0) or np.all(steps < 0)) and np.all(steps == np.round(steps))
        unnamed = key(table.names[column]) in words.COUNTERS
        counts = len(steps) > 1 and (
            table.has_header or np.median(np.abs(steps)) == 1 or numbers.min() > 9e8
        )
        # Under any name, Unix times of whole minutes that advance by hours or days are times.
        usual = np.median(np.abs(steps)) if len(steps) > 10 else 0
        is_unix = ordered and usual > 0 and usual % 3600 == 0 and np.abs(numbers).max() > 1e8
        if column == 0 and (is_unix or (ordered and unnamed and counts)):
            is_date = is_unix or numbers.min() > 20_000
            return _counted(numbers, column) if is_date else When("numbers", roles)
    return When()


def _counters(table: Table, options: ReadOptions) -> set[int]:
    """Row numbers beside the dates, as pandas and R write them."""
    found = set()
    for column in {0, len(table.names) - 1} if table.has_header else ():
        if key(table.names[column]) in words.COUNTERS and table.kind(column) is Kind.NUMBER:
            numbers = column_numbers(table, column, options)
            if np.all(numbers == np.round(numbers)) and pd.Index(numbers).is_unique:
                found.add(column)
    return found
