"""Names for the columns of a table that has no header: the user's, or what the values show."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..options import ReadOptions
from .grid import MONTHS, Kind, Table, is_text, kind_of
from .sniff_times import calendar_column

_MONTH_NAMES = [next(name for name, n in MONTHS.items() if n == month) for month in range(1, 13)]


def with_names(table: Table, options: ReadOptions) -> tuple[Table, ReadOptions]:
    """`columns` is used up if it names them all."""
    if table.has_header:
        return table, options
    given = options.column_names
    if len(given) == len(table.names) and not set(given) <= set(table.labels):
        return replace(table, names=list(given), has_header=True), replace(options, columns=None)
    if options.layout == "sideways":
        names = [str(column[0].as_py() or "").strip() for column in table.columns]
        return replace(table.rows(np.arange(1, len(table.lines))), names=names), options
    if options.time is not None:
        return table, options
    return _code_and_year(table) or _elements(table) or _date_parts(table) or table, options


def _named(table: Table, *names: str) -> Table:
    return replace(table, names=[*names, *table.names[len(names) :]])


def _date_parts(table: Table) -> Table | None:
    """Year, month and day, perhaps after a station's number."""
    for lead in ((), ("station",)):
        values = len(table.names) - len(lead)
        parts = ("year", "month") if values == 2 + 31 else ("year", "month", "day")
        columns = enumerate(parts, len(lead))
        if values > 3 and all(calendar_column(table, part, i) for i, part in columns):
            return _named(table, *lead, *parts)
    return None


def _elements(table: Table) -> Table | None:
    """Station, date, what is measured, and its value, as in GHCN-Daily."""
    kinds = [table.kind(i) for i in range(min(4, len(table.names)))]
    if kinds[::2] != [Kind.TEXT, Kind.TEXT] or kinds[3:] != [Kind.NUMBER]:
        return None
    date, element = (str(table.columns[i][0]).strip() for i in (1, 2))
    is_date = kind_of(date) is Kind.DATE or (len(date) == 8 and date.isdecimal())
    is_code = len(element) == 4 and element.isupper()
    return _named(table, "station", "date", "element", "value") if is_date and is_code else None


def _code_and_year(table: Table) -> Table | None:
    """A region's code and the year, apart or run together, before twelve months."""
    first = table.columns[0]
    if len(table.names) == 14 and calendar_column(table, "year", 1):
        is_code = 2 * len(table.coded(0)[1]) <= len(first)
        return _named(table, "station", "year", *_MONTH_NAMES) if is_code else None
    if len(table.names) != 13 or not is_text(first):
        return None
    parts = pc.extract_regex(first, r"^(?P<code>\w{3,})(?P<year>(?:1[89]|20)\d\d)$")
    if parts.null_count:
        return None
    code, year = (pc.struct_field(parts, name) for name in ("code", "year"))
    if np.median(np.diff(year.cast(pa.int64()).to_numpy(), prepend=0)) != 1:
        return None
    names = ["station", "year", *_MONTH_NAMES]
    return replace(table, names=names, columns=[code, year, *table.columns[1:]], first_column=-1)
